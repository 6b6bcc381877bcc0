"""The operating conditions that are checked: the user's regimes, or the year's stressed hours."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from refnet.network.customers import Customers
from refnet.study.calendar import seasons
from refnet.study.model import Study
from refnet.study.settings import general

Direction = Literal["demand", "export"]
Season = Literal["winter", "summer"]
HOURLY_REGIMES: dict[str, tuple[Season, Direction]] = {
    "winter_peak": ("winter", "demand"),
    "summer_peak": ("summer", "demand"),
    "summer_minimum": ("summer", "export"),
    "winter_minimum": ("winter", "export"),
}
COMPENSATION_SWITCHES_AT = 0.5
"""In a fixed regime, capacitors are in from this level of demand, and reactors below it."""
_SUMMER_SHARE = 2 / 3
"""Of the winter's demand, where the profiles have no summer."""


class Hours(NamedTuple):
    """The steps of the year that are checked in one regime. The first is the system's worst."""

    steps: np.ndarray
    leading: int
    """This many, at the front, come within 1% of the worst of every group and circuit."""


Selection = dict[str, Hours]
"""By regime. It is empty where the regimes are fixed."""


@dataclass(frozen=True, eq=False)
class Regime:
    """Conditions of one season and one purpose. A fixed regime has one, with no hour."""

    name: str
    season: Season
    levels: np.ndarray
    """(shape, hour): the multiplier of P, plus j times that of Q."""
    exports: bool
    """Whether generators run at their output, and not at their F factors."""
    capacitors: bool
    hours: tuple[str, ...] = ("",)
    leading: int = 1
    direction: Direction | None = None
    """Where given, it judges only the limits that demand drives, or only those that export does."""

    @property
    def sign(self) -> int:
        """The direction, as kernels take it."""
        return {"demand": -1, None: 0, "export": 1}[self.direction]


class Condition(NamedTuple):
    regime: Regime
    hour: int


def scaled(power: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """P + jQ, each by its own multiplier."""
    both = np.empty(np.broadcast_shapes(power.shape, levels.shape), dtype=complex)
    np.multiply(power.real, levels.real, out=both.real)
    np.multiply(power.imag, levels.imag, out=both.imag)
    return both


def uses_hours(study: Study) -> bool:
    """Whether the conditions come from the profiles."""
    settings = study.settings
    if settings.planning.conditions == "regimes" or "regimes" in settings.model_fields_set:
        return False
    return has_profiles(study)


def has_profiles(study: Study) -> bool:
    tables = study.loads, study.generators
    return len(study.time) > 1 and any(
        (t["in_service"] & (t["profile"] != "")).any() for t in tables
    )


class Shapes:
    """Customers whose multipliers are always the same share a shape."""

    def __init__(self, study: Study, customers: Customers) -> None:
        table = customers.table
        keys = pd.DataFrame(
            {
                "is_load": customers.is_load,
                "profile": table["profile"],
                "q_profile": table["q_profile"].where(table["q_profile"] != "", table["profile"]),
                "f_factor": table["f_factor"].fillna(0),
                "sign": np.where(table["p_mw"] < 0, -1, 1),
            }
        )
        self.of_customer = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
        self._table, self._study = keys.drop_duplicates(), study
        self.count = len(self._table)
        self.is_load = self._table["is_load"].to_numpy(bool)[:, None]
        self._f_factor = self._table["f_factor"].to_numpy(float)[:, None]

    def totals(self, power: np.ndarray, place: np.ndarray, places: int) -> sparse.csr_array:
        """(place, shape): a value of each customer, added up by where the customer is."""
        return sparse.csr_array((power, (place, self.of_customer)), (places, self.count))

    def fixed(self, regime: general.Regime) -> np.ndarray:
        generation = self._f_factor if regime.generation == "secure" else regime.generation
        return np.where(self.is_load, regime.demand, generation) * (1 + 1j)

    def year(self) -> np.ndarray:
        """(shape, step): the profiles as they stand."""
        profiles = self._study.profiles
        p, q = (
            profiles.reindex(columns=self._table[name], fill_value=1.0).to_numpy(float).T
            for name in ("profile", "q_profile")
        )
        return p + 1j * q

    def toward_demand(self, year: np.ndarray) -> np.ndarray:
        """A generator counts at its F factor, except while it draws power, as a store does."""
        sign = self._table["sign"].to_numpy()[:, None]
        output = sign * year.real
        credit = sign * self._f_factor * (output > 0).any(axis=1, keepdims=True) * (1 + 1j)
        return np.where(self.is_load | (output < 0), year, credit)


def hourly_levels(study: Study, shapes: Shapes) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each regime that rests on hours: its steps, and the levels in them.

    A season that the profiles lack borrows the other's hours.
    """
    year = shapes.year()
    demand = shapes.toward_demand(year)
    summer = seasons(study.time.clock) == "summer"
    steps = {"winter": np.flatnonzero(~summer), "summer": np.flatnonzero(summer)}
    found = {
        name: (steps[season], (demand if direction == "demand" else year)[:, steps[season]])
        for name, (season, direction) in HOURLY_REGIMES.items()
        if len(steps[season])
    }
    if not summer.any():
        found["summer_peak"] = steps["winter"], demand * np.where(shapes.is_load, _SUMMER_SHARE, 1)
        least = year[np.arange(len(year)), year.real.argmin(axis=1), None]
        found["summer_minimum"] = steps["winter"][:1], np.where(shapes.is_load, least, 1 + 1j)
    elif summer.all():
        peak = np.abs(year.real).max(axis=1, keepdims=True)
        to_full = np.where(shapes.is_load & (peak > 0), 1 / np.clip(peak, 1e-9, 1), 1)
        found["winter_peak"] = steps["summer"], demand * to_full
    return {name: found[name] for name in HOURLY_REGIMES if name in found}


def missing_season_warnings(study: Study) -> list[str]:
    summer = seasons(study.time.clock) == "summer"
    if not uses_hours(study) or (summer.any() and not summer.all()):
        return []
    if summer.all():
        return [
            "The profiles have no winter, so security is checked with each load's summer hours "
            "raised to peak at its p_mw. Give a whole year, or [[regimes]] of your own."
        ]
    return [
        "The profiles have no summer (May to August), so security is checked with two thirds of "
        "the winter's demand, and with each load at its least beside generators at full output. "
        "Give a whole year, or [[regimes]] of your own."
    ]


class Conditions:
    """Every regime, for one set of customers."""

    def __init__(self, study: Study, customers: Customers, selection: Selection) -> None:
        self.customers, self.shapes = customers, Shapes(study, customers)
        if selection:
            self.regimes = self._hourly(study, selection)
        else:
            self.regimes = [
                Regime(
                    r.name,
                    r.season,
                    self.shapes.fixed(r),
                    exports=r.generation != "secure",
                    capacitors=r.demand >= COMPENSATION_SWITCHES_AT,
                )
                for r in study.settings.regimes
            ]
        names = [regime.name for regime in self.regimes]
        weight = [r.demand for r in study.settings.regimes]
        if selection:
            weight = [regime.direction == "demand" for regime in self.regimes]
        everywhere = range(len(names))
        summer = [at for at in everywhere if self.regimes[at].season == "summer"]
        self.maintenance = max(summer or everywhere, key=weight.__getitem__)
        """The regime of second outages: the heaviest in summer."""
        self.peak = max(
            everywhere,
            key=lambda at: (names[at] == "winter_peak", at not in summer, weight[at]),
        )

    def _hourly(self, study: Study, selection: Selection) -> list[Regime]:
        levels, times = hourly_levels(study, self.shapes), study.time.times
        text = "%Y-%m-%d %H:%M:%S" if times.second.any() else "%Y-%m-%d %H:%M"
        summer = seasons(study.time.clock) == "summer"
        regimes = []
        for name, hours in selection.items():
            (season, direction), (steps, values) = HOURLY_REGIMES[name], levels[name]
            borrowed = summer[steps[0]] != (season == "summer")
            labels = times[hours.steps].strftime(text)
            regimes.append(
                Regime(
                    name,
                    season,
                    np.ascontiguousarray(values[:, steps.searchsorted(hours.steps)]),
                    exports=direction == "export",
                    capacitors=direction == "demand",
                    hours=tuple(f"from {label}" if borrowed else label for label in labels),
                    leading=hours.leading,
                    direction=direction,
                )
            )
        return regimes

    def levels(self, condition: Condition) -> np.ndarray:
        """By customer, for `scaled`."""
        return condition.regime.levels[self.shapes.of_customer, condition.hour]

    def named(self, regime: str, hour: str) -> Condition:
        own = next(each for each in self.regimes if each.name == regime)
        return Condition(own, own.hours.index(hour))
