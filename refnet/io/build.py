"""Making a study from tables in memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import refnet_data
from refnet.study.defaults import derive_defaults
from refnet.study.model import Study, TimeAxis
from refnet.study.schema import CATALOGUES, TABLES, Table
from refnet.study.settings import Settings


def make_study(settings: Settings | Mapping[str, Any] | None = None, **tables: Any) -> Study:
    """A study from tables, each a DataFrame or anything that makes one."""
    chosen = Settings.model_validate(settings or {})
    given = {name: pd.DataFrame(table) for name, table in tables.items()}
    for name in CATALOGUES:
        if name not in given:
            given[name] = pd.read_csv(refnet_data.CATALOGUES / f"{name}.csv")
    if "standard" not in given:
        given["standard"] = pd.read_csv(refnet_data.STANDARDS[chosen.planning.standard])
    typed = {name: _typed(given.get(name, pd.DataFrame()), TABLES[name]) for name in TABLES}
    complete, _ = derive_defaults(typed, chosen)
    time = TimeAxis.snapshot()
    profiles = pd.DataFrame(index=time.times)
    if "profiles" in given:
        times = pd.DatetimeIndex(given["profiles"]["time"], name="time")
        time = TimeAxis(times, times, np.full(len(times), 8760 / len(times)))
        if len(times) > 8000:
            time.hours[:] = (times[1] - times[0]) / pd.Timedelta(hours=1)
        profiles = given["profiles"].drop(columns="time").set_index(times).astype(float)
    prices = np.full(len(time), chosen.economics.energy_price_per_mwh, dtype=float)
    if "prices" in given:
        prices = given["prices"]["price_per_mwh"].to_numpy(float)
    return Study(chosen, time=time, profiles=profiles, prices=prices, **complete)


def _typed(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    frame = frame.reset_index(drop=True).reindex(columns=[c.name for c in table.columns])
    for column in table.columns:
        values = frame[column.name].astype(object)
        if column.default is not None:
            values = values.where(values.notna(), column.default)
        if column.kind == "text":
            frame[column.name] = values.where(values.notna(), "").astype(str)
        elif column.kind == "number":
            frame[column.name] = values.astype(float)
        else:
            frame[column.name] = values.astype("boolean" if column.default is None else bool)
    return frame
