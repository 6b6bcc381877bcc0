"""Each group's demand and class, and how much of it may stay off at each stage of restoration."""

from collections.abc import Sequence
from copy import copy
from functools import lru_cache
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from refnet.security.conditions import Conditions
from refnet.security.standard import Stage, Standard
from refnet.study.model import Study
from refnet_solvers.outage_tables import lists
from refnet_solvers.totals import by_set

if TYPE_CHECKING:
    from refnet.security.contingencies import Contingency

_NONE = np.zeros(0, dtype=int)


class Duty(NamedTuple):
    """A stage of restoration, and the MW that each group may leave off in each hour."""

    minutes: float
    allowed_mw: np.ndarray
    excused_mw: np.ndarray
    """By hour: what the stranded group may leave off until repair. No other is blamed for it."""


class Owed(NamedTuple):
    """What one outage's groups are owed in a year and regime. Arrays are by those groups."""

    demand_mw: np.ndarray
    """(group, hour)."""
    peak_mw: np.ndarray
    """The group demand G: the year's highest, before generation."""
    classes: np.ndarray
    duties: list[Duty]
    """The latest first. With none, there is nothing to check."""
    own_choice: np.ndarray
    """The nodes whose single customers are owed what they chose, and are in no group's demand."""

    def at(self, minutes: float) -> Duty:
        return next(duty for duty in self.duties if duty.minutes == minutes)


class GroupDemand:
    """`nodes` lists each group's, and may grow."""

    def __init__(
        self, study: Study, conditions: Conditions, standard: Standard, nodes: list[np.ndarray]
    ) -> None:
        self.standard, self.nodes = standard, nodes
        self.years = range(study.settings.planning.years + 1)
        self._customers = customers = conditions.customers
        self.grown = lru_cache(maxsize=64)(customers.grown)
        self._grown_mw = lru_cache(maxsize=64)(lambda year: self.grown(year).real.copy())
        self._shape = conditions.shapes.of_customer.copy()
        self._every_group = lru_cache(maxsize=1)(
            lambda count: lists([*map(self._who, range(count))])
        )
        self.customer_sets = lru_cache(maxsize=None)(self._customer_sets)
        self.customers_of = lru_cache(maxsize=None)(self._customers_of)
        self.due = lru_cache(maxsize=None)(self._due)
        self._who = lru_cache(maxsize=None)(lambda group: self._loads_at(nodes[group]))
        self._single_only = lru_cache(maxsize=None)(self._serves_no_public)
        self.own_choice = lru_cache(maxsize=None)(self._chosen_by_customers)
        self._inner = lru_cache(maxsize=None)(self._within)
        self._firm = lru_cache(maxsize=None)(self._has_firm)
        self._soonest = lru_cache(maxsize=None)(self._soonest_for)
        self._take_hours(conditions)

    def _take_hours(self, conditions: Conditions) -> None:
        self.conditions = conditions
        self._levels = np.hstack([regime.levels.real for regime in conditions.regimes])
        ends = np.cumsum([0, *(regime.levels.shape[1] for regime in conditions.regimes)])
        self._span = [slice(*ends[at : at + 2]) for at in range(len(ends) - 1)]
        self._regime_levels = [self._levels[:, span].copy() for span in self._span]
        self._hourly = lru_cache(maxsize=8192)(self._of_group)
        self.peaks_mw = lru_cache(maxsize=256)(self._peaks_mw)
        """Every group's, in a year."""
        self.owed = lru_cache(maxsize=4096)(self._owed)

    def under(self, conditions: Conditions) -> "GroupDemand":
        """The same groups, in other hours."""
        other = copy(self)
        other._take_hours(conditions)
        return other

    def peak_mw(self, group: int, year: float) -> float:
        return float(self._hourly(group, year).max())

    def _peaks_mw(self, year: float) -> np.ndarray:
        return self.of_sets(self._every_group(len(self.nodes)), year).max(axis=1)

    def of_sets(self, sets: np.ndarray, year: float, regime: int | None = None) -> np.ndarray:
        """(set, hour): the MW of some `lists` of customers, in one regime or in all."""
        levels = self._levels if regime is None else self._regime_levels[regime]
        return by_set(sets, self._grown_mw(year), self._shape, levels)

    def _customer_sets(self, case: "Contingency") -> list[tuple[int, tuple[int, ...]]]:
        """Each of its groups, with the single customers that are no part of its demand then."""
        singles = tuple(self.own_choice(case)[1].tolist())
        return [(group, singles) for group in case.groups]

    def _customers_of(self, group: int, less: tuple[int, ...]) -> np.ndarray:
        return np.setdiff1d(self._who(group), less) if less else self._who(group)

    def hourly_mw(self, group: int, year: float, regime: int) -> np.ndarray:
        return self._hourly(group, year)[self._span[regime]]

    def class_names(self, year: float) -> np.ndarray:
        """By group."""
        names = np.array(self.standard.names, object)[self.standard.classify(self.peaks_mw(year))]
        names[[*filter(self._single_only, range(len(names)))]] = "single customer"
        return names

    def ever_large(self, nodes: np.ndarray) -> bool:
        """Whether these nodes' demand is ever owed anything after a second outage."""
        who, least = self._loads_at(nodes), self.standard.second_outage_from_mw
        return any(self._sum(who, year).max() > least for year in self._telling_years(who))

    def soonest_after_second(self, groups: Sequence[int]) -> float:
        """The least time that any of these groups is ever given after a second outage."""
        return min(map(self._soonest, groups), default=np.inf)

    def _soonest_for(self, group: int) -> float:
        stages = (self.stages(self.peak_mw(group, year), 2) for year in self.years)
        return min((stage.minutes for own in stages for stage in own), default=np.inf)

    def stages(self, peak_mw: float, outages: int) -> list[Stage]:
        return self.standard.stages(int(self.standard.classify(peak_mw)), peak_mw, outages)

    def _telling_years(self, who: np.ndarray) -> Sequence[int]:
        """Steady growth is greatest at one end, but a forecast can peak between."""
        forecast = self._customers.forecasts and np.isin(who, list(self._customers.forecasts)).any()
        return self.years if forecast else (self.years[-1], 0)

    def _loads_at(self, nodes: np.ndarray) -> np.ndarray:
        inside = np.zeros(self._customers.nodes, dtype=bool)
        inside[nodes] = True
        return np.flatnonzero(inside[self._customers.node] & self._customers.in_group_demand)

    def _sum(self, who: np.ndarray, year: float) -> np.ndarray:
        """MW in each hour of every regime."""
        return self.of_sets(np.concatenate([(2, 2 + len(who)), who]), year)[0]

    def _of_group(self, group: int, year: float, less: tuple[int, ...] = ()) -> np.ndarray:
        return self._sum(self.customers_of(group, less), year)

    def _serves_no_public(self, group: int) -> bool:
        """Whether it is single customers, with no other demand that the standard owes anything."""
        who = self._who(group)
        public = who[~self._customers.single[who]]
        if len(public) == len(who) or self.standard.intact_only:
            return False
        most = max(self._sum(public, year).max() for year in self._telling_years(public))
        return bool(most <= self.standard.owed_from_mw)

    def _chosen_by_customers(self, case: "Contingency") -> tuple[np.ndarray, np.ndarray]:
        """The nodes, and the single customers there."""
        if not self._customers.single.any():
            return _NONE, _NONE
        alone = [self.nodes[group] for group in case.groups if self._single_only(group)]
        who = self._loads_at(np.concatenate([case.cut_off, *alone]))
        who = who[self._customers.single[who]]
        return np.unique(self._customers.node[who]), who

    def _has_firm(self, case: "Contingency", exports: bool) -> bool:
        customers = self._customers
        firm = customers.node[customers.firm & (customers.is_load | exports)]
        return len(firm) > 0 and any(np.isin(firm, self.nodes[g]).any() for g in case.groups)

    def _owed(self, case: "Contingency", year: float, regime: int) -> Owed:
        nodes = self.own_choice(case)[0]
        hourly = np.zeros((len(case.groups), self._levels.shape[1]))
        for row, (group, singles) in zip(hourly, self.customer_sets(case), strict=True):
            row[:] = self._hourly(group, year, singles) if singles else self._hourly(group, year)
        peak, now = hourly.max(axis=1), np.maximum(hourly[:, self._span[regime]], 0)
        classes = self.standard.classify(peak)
        stages = [
            self.standard.stages(rank, mw, case.outages)
            for rank, mw in zip(classes, peak, strict=True)
        ]

        def allowed(minutes: float) -> np.ndarray:
            # A second outage's requirement is a share of the yearly peak, met in summer.
            return _allowed(now, peak if case.outages == 2 else now, stages, minutes)

        times = self._times(case, regime, stages)
        excused = np.zeros(now.shape[1])
        if times and case.stranded >= 0 and len(case.groups) > 1:
            excused = allowed(np.inf)[case.groups.index(case.stranded)]
        return Owed(now, peak, classes, [Duty(t, allowed(t), excused) for t in times], nodes)

    def inner_limits(
        self, case: "Contingency", year: float, regime: int, minutes: float
    ) -> tuple[tuple[int, ...], np.ndarray]:
        """Groups within a first outage's own that are owed something by now, and their limits."""
        owed = self.owed(case, year, regime)
        if case.outages == 2 or owed.classes.max() <= self.standard.first_class_owed_by(minutes):
            return (), _NONE
        peaks, inner = self.peaks_mw(year), self._inner(case.groups)
        lower = inner[self.standard.classify(peaks[inner]) < owed.classes.max()].tolist()
        stages = {group: self.stages(peaks[group], 1) for group in lower}
        groups = tuple(g for g in lower if any(stage.minutes <= minutes for stage in stages[g]))
        now = np.array([self.hourly_mw(group, year, regime) for group in groups])
        return groups, _allowed(now, now, [stages[group] for group in groups], minutes)

    def _within(self, groups: tuple[int, ...]) -> np.ndarray:
        """The other groups whose loads all lie in these."""
        outside = np.ones(self._customers.nodes, dtype=bool)
        outside[np.concatenate([self.nodes[group] for group in groups])] = False
        outside = outside[self._customers.node]
        others = (group for group in range(len(self.nodes)) if group not in groups)
        found = [g for g in others if not outside[self._who(g)].any() and not self._single_only(g)]
        return np.array(found, dtype=int)

    def _due(self, case: "Contingency", regime: int, applying: tuple[bytes, ...]) -> bytes:
        """A flag for each of the standard's times, from each group's flags for its stages."""
        every = self.standard.all_stages
        stages = [
            [s for s in compress(every, own) if s.outages == case.outages] for own in applying
        ]
        times = self._times(case, regime, stages)
        return bytes([minutes in times for minutes in self.standard.times.tolist()])

    def _times(self, case: "Contingency", regime: int, stages: list[list[Stage]]) -> list[float]:
        if not case.circuits:
            return [0.0]
        due = {
            s.minutes for at, own in enumerate(stages) for s in own if at < case.judging(s.minutes)
        }
        if due and case.outages == 1:
            # Smaller groups inside may be owed something between these stages.
            due.update(t for t in self.standard.first_outage_times if min(due) < t < max(due))
        times = sorted(due, reverse=True)
        lasting = any(stages[: case.judging(np.inf)])
        if case.outages == 2:
            return times if regime == self.conditions.maintenance else []
        # No demand is owed, but customers that run on must not overload what is left.
        if not lasting and (
            not case.radial or self._firm(case, self.conditions.regimes[regime].exports)
        ):
            return [np.inf, *times]
        return times


def _allowed(
    now: np.ndarray, basis: np.ndarray, stages: list[list[Stage]], minutes: float
) -> np.ndarray:
    """(group, hour): what is left of the demand `now`, once the stages due are met."""
    mw = now.copy()
    for at, own in enumerate(stages):
        for stage in own:
            if stage.minutes <= minutes:
                mw[at] = np.minimum(mw[at], now[at] - stage.required_mw(basis[at]))
    return np.maximum(mw, 0)
