"""Results and studies as one exact file: a NumPy .npz of arrays and JSON, with nothing pickled.

The CSV files are for people, who may save them from a spreadsheet. This is what refnet reads back.
"""

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from refnet.reading.frames import with_every_column
from refnet.store.record import Record
from refnet.study.model import Study, TimeAxis
from refnet.study.schema import TABLES
from refnet.study.settings import Settings

Arrays = dict[str, np.ndarray]


def pack(results: Record) -> bytes:
    """Everything but the hourly values. Equal results give equal bytes."""
    arrays: Arrays = {}
    reference = results.reference_study
    contents = {
        "summary": results.summary,
        "study": _study(results.study, arrays),
        "reference_study": reference and _study(reference, arrays),
    }
    return pack_tables(results.tables, contents, arrays)


def unpack(data: bytes) -> Record:
    """The inverse of `pack`. Raises ValueError if the data is damaged."""
    tables, contents, arrays = unpack_tables(data)
    reference = contents["reference_study"]
    return Record(
        _to_study(contents["study"], arrays),
        tables,
        contents["summary"],
        reference_study=reference and _to_study(reference, arrays),
    )


def pack_tables(
    tables: Mapping[str, pd.DataFrame], contents: Mapping[str, Any], arrays: Arrays | None = None
) -> bytes:
    """Tables, without their indexes, and `contents` that JSON can hold."""
    named: dict[str, Any] = dict(arrays or {})
    described = {"tables": {name: _frame(table, named) for name, table in tables.items()}}
    text = json.dumps({**contents, **described}, default=lambda cell: np.asarray(cell).item())
    buffer = io.BytesIO()
    np.savez(buffer, contents=np.frombuffer(text.encode(), np.uint8), **named)
    return buffer.getvalue()


def unpack_tables(data: bytes) -> tuple[dict[str, pd.DataFrame], dict[str, Any], Arrays]:
    """The inverse of `pack_tables`. Raises ValueError if the data is damaged."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as file:
            arrays = dict(file)
        contents = json.loads(arrays["contents"].tobytes())
        tables = {name: _to_frame(table, arrays) for name, table in contents.pop("tables").items()}
    except (BadZipFile, EOFError, KeyError, TypeError) as error:
        raise ValueError("not a refnet archive") from error
    return tables, contents, arrays


def digest(study: Study) -> str:
    """A SHA-256 that changes with any value or setting of the study."""
    described = _study(study, {})
    del described["written_settings"]
    return hashlib.sha256(json.dumps(described).encode()).hexdigest()


def _array(values: np.ndarray, arrays: Arrays) -> str:
    """Named by content, so that the reference study shares its profiles with the study."""
    values = np.ascontiguousarray(values)
    hashed = hashlib.sha256(f"{values.dtype.str}{values.shape}".encode())
    hashed.update(values.tobytes())
    arrays[name := hashed.hexdigest()[:32]] = values
    return name


def _frame(frame: pd.DataFrame, arrays: Arrays) -> dict[str, Any]:
    columns = {}
    for name, column in frame.items():
        dtype, stored = column.dtype, dict[str, Any]()
        if isinstance(dtype, np.dtype) and dtype.kind != "O":
            stored["array"] = _array(column.to_numpy(), arrays)
        else:
            cells = column.astype(object)
            if dtype != np.dtype(object):
                cells = cells.where(column.notna(), None)
            stored |= {"dtype": str(dtype), "cells": [None if c is pd.NA else c for c in cells]}
        if isinstance(dtype, pd.CategoricalDtype):
            stored |= {"categories": dtype.categories.tolist(), "ordered": dtype.ordered}
        columns[name] = stored
    return columns


def _to_frame(columns: dict[str, Any], arrays: Arrays) -> pd.DataFrame:
    def column(stored: dict[str, Any]) -> pd.Series:
        if "array" in stored:
            return pd.Series(arrays[stored["array"]])
        dtype = stored["dtype"]
        if "categories" in stored:
            dtype = pd.CategoricalDtype(stored["categories"], stored["ordered"])
        return pd.Series(stored["cells"], dtype=dtype)

    return pd.DataFrame({name: column(stored) for name, stored in columns.items()})


def _study(study: Study, arrays: Arrays) -> dict[str, Any]:
    time = {f.name: np.asarray(getattr(study.time, f.name)) for f in fields(TimeAxis)}
    return {
        "settings": study.settings.model_dump(mode="json"),
        "written_settings": study.settings.model_dump(mode="json", exclude_unset=True),
        "tables": {name: _frame(getattr(study, name), arrays) for name in TABLES},
        "time": {name: _array(values, arrays) for name, values in time.items()},
        "profile_names": study.profiles.columns.tolist(),
        "profiles": _array(study.profiles.to_numpy(float), arrays),
        "prices": _array(study.prices, arrays),
        "warnings": study.warnings,
        "assumptions": study.assumptions,
        "input_hashes": dict(sorted(study.input_hashes.items())),
        "given_tables": sorted(study.given_tables),
    }


def _to_study(stored: dict[str, Any], arrays: Arrays) -> Study:
    settings = Settings.model_validate(stored["written_settings"])
    if not _holds(settings.model_dump(mode="json"), stored["settings"]):  # A default has changed.
        settings = Settings.model_validate(stored["settings"])
    times, clock = (
        pd.DatetimeIndex(arrays[stored["time"][name]], name="time") for name in ("times", "clock")
    )
    profiles = pd.DataFrame(arrays[stored["profiles"]], times, pd.Index(stored["profile_names"]))
    return Study(
        settings,
        **{
            name: with_every_column(name, _to_frame(table, arrays))
            for name, table in stored["tables"].items()
        },
        time=TimeAxis(times, clock, arrays[stored["time"]["hours"]]),
        profiles=profiles,
        prices=arrays[stored["prices"]],
        warnings=tuple(stored["warnings"]),
        assumptions=tuple(stored["assumptions"]),
        input_hashes=stored["input_hashes"],
        given_tables=frozenset(stored["given_tables"]),
    )


def _holds(now: Any, stored: Any) -> bool:
    """Whether every stored setting has its value still. Later releases add others."""
    if isinstance(now, dict) and isinstance(stored, dict):
        return all(_holds(now.get(key), value) for key, value in stored.items())
    return now == stored
