"""A scenario's own forecast table, checked as the study's is."""

from dataclasses import replace
from hashlib import sha256
from pathlib import Path

import numpy as np

from refnet.errors import InputError, Problem
from refnet.reading import limits
from refnet.reading.columns import settle_marks, typed
from refnet.reading.folder import headings_of
from refnet.reading.frames import no_rows, to_frame
from refnet.reading.text import read_text
from refnet.reading.workbook import SUFFIXES, Workbook
from refnet.study import checks
from refnet.study.defaults import count_from_base_year
from refnet.study.findings import Findings, quoted
from refnet.study.model import Study
from refnet.study.schema import TABLES


def with_forecasts(study: Study, file: Path, name: str) -> Study:
    """The study with this table in place of its whole `forecasts`. `name` is as the user wrote."""
    if not file.is_file():
        remedy = "Give its path from the folder of the scenarios file."
        raise InputError(Problem(f"There is no forecast table {quoted(name)}.", remedy))
    data, found, headings = limits.read_bytes(file), Findings(), headings_of("forecasts")
    if file.suffix.lower() in SUFFIXES:
        book = Workbook(data, name)
        named = (sheet for sheet in book.sheet_names if sheet.strip().lower() == "forecasts")
        sheet = book.sheet(next(named, next(iter(book.sheet_names), "")), headings, found)
    else:
        sheet = read_text(data, name, headings, found)
    limits.within(len(sheet), limits.ROWS, "rows", name)
    settle_marks([(sheet, TABLES["forecasts"])], found)
    rows = typed(sheet, TABLES["forecasts"], found)
    found.raise_problems()

    tables = {table: no_rows(table) for table in TABLES} | {"forecasts": rows}
    customers = {
        kind: replace(tables[kind], columns={"id": getattr(study, kind)["id"].to_numpy(object)})
        for kind in ("loads", "generators")
    }
    checks.resolve_references(tables | customers, (), (), found)
    count_from_base_year(tables, study.settings.planning.base_year, found)
    frame = to_frame("forecasts", rows)
    both = np.isin(rows["id"], list(set(study.loads["id"]) & set(study.generators["id"])))
    found.refuse(rows, both, "id", "It names both a load and a generator. Rename one of them.")
    repeated = frame.duplicated(["id", "year"]).to_numpy()
    found.refuse(rows, repeated, "year", "It repeats an earlier row's id and year. Keep one.")
    found.raise_problems()
    if lost := set(study.forecasts["id"]) - set(frame["id"]):
        found.warnings.append(
            f"{name}: {len(lost):,} of the customers with a forecast in the study have none here, "
            f"such as {quoted(min(lost))}. They grow at their growth rate."
        )
    return replace(
        study,
        forecasts=frame,
        warnings=tuple(dict.fromkeys([*study.warnings, *found.warnings])),
        assumptions=tuple(dict.fromkeys([*study.assumptions, *found.assumptions])),
        input_hashes={**study.input_hashes, name: sha256(data).hexdigest()},
        given_tables=study.given_tables | {"forecasts"},
    )
