"""Verdicts reached inside a zone, which hold whatever is built outside it."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np

from refnet.security.layout import Built
from refnet.security.states import State, load_flow
from refnet.security.verdicts import ContingencyAnalysis, Verdict
from refnet.security.zones import Zone, Zones

STRIDE = 5
"""Years between the solves of a check that keeps passing."""


class _Found(NamedTuple):
    verdict: Verdict
    states: list[State]
    changes: list[complex]
    """In what the zone takes from its head, in each of those states."""
    actions: tuple
    """The groups' classes and what the operator did."""
    demand_mw: list[float]


class ZoneVerdicts:
    """Where all that grows in a zone grows alike, its flows move along one line, and each limit is
    broken first at an end of it. A check that passes in two years, with the same classes and the
    same switching, then passes in the years between.
    """

    def __init__(self, judge: ContingencyAnalysis, zones: Zones, last_year: int) -> None:
        self._judge, self._zones, self._last_year = judge, zones, last_year
        self._found: dict[tuple[Built, int, int], dict[float, _Found]] = defaultdict(dict)
        self._grows_alike = cache(self._one_rate)

    def judge(self, state: State) -> Verdict | None:
        """None unless the zone's verdict is sure to be the whole network's."""
        zone = self._zones.of_case(state.case)
        if zone is None or not self._zones.room(state.intact, zone.head).holds:
            return None
        own = State(self._zones.own(state.built, zone), *state[1:4])
        years = self._found[own.built, own.regime, own.case]
        found = (
            years.get(own.year) or self._between(zone, own, years) or self._solve(zone, own, years)
        )
        verdict = found.verdict
        if verdict.violations:
            # Whatever it does to the network above is found once these are cured.
            moved = (
                v._replace(state=v.state._replace(built=state.built)) for v in verdict.violations
            )
            return verdict._replace(violations=tuple(moved))
        for passing, change in zip(found.states, found.changes, strict=True):
            passing = passing._replace(built=state.built, year=state.year)
            room = self._zones.room(passing.intact, zone.head)
            if not (room.holds and room.allows(change)) and not self._passes_in_whole(passing):
                return None
        return verdict

    def _passes_in_whole(self, state: State) -> bool:
        return self._judge.severity(load_flow(self._judge.whole, state)) == 0

    def forget_violations(self, year: int) -> None:
        for years in self._found.values():
            if year in years and years[year].verdict.violations:
                del years[year]

    def _solve(self, zone: Zone, state: State, years: dict[float, _Found]) -> _Found:
        verdict, states = self._judge.judge_outage(zone.scope, state)
        cases = self._judge.cases
        owed = cases.demand.owed(cases.all[state.case], state.year, state.regime)
        actions = [solved.state._replace(year=0) for solved in states]
        years[state.year] = _Found(
            verdict,
            [solved.state for solved in states],
            [zone.withdrawal(s) - self._zones.intact(zone, s.state.intact)[0] for s in states],
            (*owed.classes, *actions),
            [cases.demand.peaks_mw(state.year)[group] for group in verdict.headroom[0]],
        )
        return years[state.year]

    def _between(self, zone: Zone, state: State, years: dict[float, _Found]) -> _Found | None:
        start = max((year for year in years if year < state.year), default=None)
        end = min(-(-state.year // STRIDE) * STRIDE, self._last_year)
        if start is None or end <= state.year or years[start].verdict.failing:
            return None
        if not self._grows_alike(zone):
            return None
        first, last = (
            years[start],
            years.get(end) or self._solve(zone, state._replace(year=end), years),
        )
        if last.verdict.failing or last.actions != first.actions:
            return None
        share = (state.year - start) / (end - start)
        groups, early = first.verdict.headroom
        now = self._judge.cases.demand.peaks_mw(state.year)
        # What a group can carry moves slowly, so that is interpolated, and not the headroom.
        ends = zip(
            groups, early, first.demand_mw, last.verdict.headroom[1], last.demand_mw, strict=True
        )
        headroom = [
            (1 - share) * (a + at_a) + share * (b + at_b) - now[g] for g, a, at_a, b, at_b in ends
        ]
        changes = [a + share * (b - a) for a, b in zip(first.changes, last.changes, strict=True)]
        return first._replace(verdict=Verdict(headroom=(groups, headroom)), changes=changes)

    def _one_rate(self, zone: Zone) -> bool:
        customers = self._judge.network.customers
        inside = np.isin(customers.node, zone.scope.nodes) & (customers.node != zone.head)
        rates = set(customers.table["growth"].to_numpy()[inside]) - {0}
        return len(rates) <= 1 and not inside[list(customers.forecasts)].any()
