"""A checked study, with every default filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd

from refnet.study.schema import TABLES
from refnet.study.settings import Settings


def empty_table(name: str) -> pd.DataFrame:
    """One of the schema's tables, with every column and no rows."""
    return _empty(name).copy()


@cache
def _empty(name: str) -> pd.DataFrame:
    dtypes = {"text": str, "number": float, "flag": bool}
    return pd.DataFrame(
        {
            c.name: pd.Series(
                dtype="boolean" if c.kind == "flag" and c.default is None else dtypes[c.kind]
            )
            for c in TABLES[name].columns
        }
    )


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The steps of the year."""

    times: pd.DatetimeIndex
    """The start of each step, unique and rising, with no time zone attached."""
    clock: pd.DatetimeIndex
    """What the local clock shows at each of `times`."""
    hours: np.ndarray
    """The hours of the year that each step stands for."""

    def __len__(self) -> int:
        return len(self.hours)

    @classmethod
    def snapshot(cls) -> "TimeAxis":
        """One step that stands for the whole year, dated at a winter weekday's evening peak."""
        times = pd.DatetimeIndex(["2025-01-15 17:00"], name="time")
        return cls(times, times, np.array([8760.0]))


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The input to every stage. Treat its tables as read-only.

    Each table has every column of the schema and rows numbered from 0. A blank is "" in a text
    column, NaN in a number column and NA in a flag that has no default.
    """

    settings: Settings
    buses: pd.DataFrame
    supplies: pd.DataFrame
    lines: pd.DataFrame
    transformers: pd.DataFrame
    loads: pd.DataFrame
    generators: pd.DataFrame
    switches: pd.DataFrame
    shunts: pd.DataFrame
    groups: pd.DataFrame
    outages: pd.DataFrame
    candidates: pd.DataFrame
    forecasts: pd.DataFrame
    conductors: pd.DataFrame
    transformer_types: pd.DataFrame
    equipment: pd.DataFrame
    standard: pd.DataFrame
    time: TimeAxis
    profiles: pd.DataFrame
    """A column of multipliers for each profile, indexed by `time.times`."""
    prices: np.ndarray
    """The energy price of each step, per MWh."""
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    """Every default that was assumed, in sentences."""
    input_hashes: Mapping[str, str] = field(default_factory=dict)
    """SHA-256 of each file read, by name."""
    given_tables: frozenset[str] = frozenset()
    """The tables that the user gave. The others are empty, bundled or made from the settings."""
    flexibility: pd.DataFrame = field(default_factory=lambda: empty_table("flexibility"))

    @property
    def has_flat_price(self) -> bool:
        """Whether `prices` is just the setting `economics.energy_price_per_mwh`."""
        flat = self.settings.economics.energy_price_per_mwh
        return "prices" not in self.given_tables and bool((self.prices == flat).all())

    def __repr__(self) -> str:
        branches = len(self.lines) + len(self.transformers)
        return (
            f"<Study {self.settings.name!r}: {len(self.buses)} buses, {branches} branches, "
            f"{len(self.time)} time steps>"
        )
