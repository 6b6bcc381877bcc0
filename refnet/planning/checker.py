"""Whether a network meets the standard in a year. Every planner is judged by this one check."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from refnet.network.faults import FaultLevels
from refnet.network.model import Network
from refnet.planning.cases import INTACT, Cases
from refnet.planning.groups import find_groups
from refnet.planning.headroom import intact_headroom, outage_headroom, to_next_class
from refnet.planning.layout import Built, Layout
from refnet.planning.plan import Option
from refnet.planning.restoration import restore
from refnet.planning.scope import Scope
from refnet.planning.states import (
    TOLERANCE,
    Excess,
    Kind,
    Solved,
    State,
    severity_of,
    weight,
    within,
)
from refnet.planning.zones import Zone, Zones
from refnet.study.model import Study
from refnet_solvers.compiled import in_threads

Check = tuple[int, int]
"""A regime and a case."""
FAULTS: Check = (-1, INTACT)
Waivers = dict[Check, dict[Kind, frozenset[int]]]
_REPORTED_OF_A_KIND = 12
_WORTH_THREADS = 500


class Violation(NamedTuple):
    kind: Kind
    element: int
    excess: float
    state: State

    @property
    def check(self) -> Check:
        return self.state.regime, self.state.case

    @property
    def severity(self) -> float:
        return self.excess * weight(self.kind)


class Verdict(NamedTuple):
    violations: tuple[Violation, ...] = ()
    """The worst of each kind, apart from those waived."""
    failing: frozenset[int] = frozenset()
    """The groups that do not comply, waived or not."""
    headroom: tuple[Sequence[int], Sequence[float]] = ((), ())
    """Some groups, and the MW that each could still take."""


class Checker:
    def __init__(self, study: Study, network: Network, options: Sequence[Option]) -> None:
        self.study, self.network = study, network
        self.groups = find_groups(network, study.groups)
        self.layout = layout = Layout(network, options, self.groups)
        self.cases = Cases(study, layout, self.groups)
        self.whole = Scope(study, self.cases)
        self.faults = FaultLevels(study, network, layout.grid, layout.rows)
        rated = network.buses["fault_rating_ka"].notna().to_numpy() & self.whole.uses_ac
        self.unchecked_buses = np.flatnonzero(rated & self.faults.unlimited[network.bus_nodes])
        self._rated_buses = np.setdiff1d(np.flatnonzero(rated), self.unchecked_buses)
        self.waivers: dict[int, Waivers] = {}
        """By year: what nothing can cure, and is left out so that the rest can be planned."""
        self._verdicts: dict[tuple[Built, float], dict[Check, Verdict]] = {}
        self.zones = Zones(self.whole)
        self.scope_for = lru_cache(maxsize=256)(self.zones.scope_for)
        self._in_zones: dict[float, dict[tuple[Built, Check], tuple[Verdict, list[complex]]]] = {}
        self._intact = lru_cache(maxsize=256)(self._intact_failures)
        self.checks = lru_cache(maxsize=8)(self._checks)

    def _checks(self, built: Built) -> list[Check]:
        """Every check of a network, the intact ones first."""
        active = self.cases.active(self.layout.arrange(built).on).tolist()
        return [FAULTS, *((r, case) for case in active for r in range(len(self.cases.regimes)))]

    def violations(
        self, built: Built, year: float, checks: Iterable[Check] | None = None
    ) -> list[Violation]:
        return [v for verdict in self.verdicts(built, year, checks) for v in verdict.violations]

    def verdicts(
        self, built: Built, year: float, checks: Iterable[Check] | None = None
    ) -> list[Verdict]:
        checks = self.checks(built) if checks is None else list(checks)
        known = self._verdicts.setdefault((built, year), {})
        new = [check for check in checks if check not in known]

        def judge(some: list[Check]) -> None:
            known.update((check, self._judge(built, year, check)) for check in some)

        # Only a large network's solves leave Python for long enough to gain from threads.
        heavy = self.layout.grid.nodes > _WORTH_THREADS and self.zones.trunk is None
        step = 16 if heavy else len(new) + 1
        in_threads(judge, [new[first : first + step] for first in range(0, len(new), step)])
        return [known[check] for check in checks]

    def excess(self, violation: Violation, built: Built, year: float | None = None) -> float:
        """A violation's excess in another network or year, under the same switching."""
        year = violation.state.year if year is None else year
        if violation.kind == "fault_level":
            return float(self.fault_excess(built, year, np.array([violation.element]))[0])
        if not self.exists(violation.state.case, built):
            return -1.0
        scope = self.scope_for(violation.state, violation.kind, violation.element)
        solved = Solved(scope, violation.state._replace(built=built, year=year))
        return solved.excess(violation.kind, violation.element)

    def exists(self, case: int, built: Built) -> bool:
        on = self.layout.arrange(built).on
        return all(on[rows].any() for rows in self.cases.all[case].circuits)

    def fault_excess(self, built: Built, year: float, buses: np.ndarray) -> np.ndarray:
        arranged = self.layout.arrange(built)
        current = self.faults.kiloamps(arranged.on, self.network.bus_nodes[buses], year)
        return current / arranged.fault_rating_ka[buses] - 1

    def severity(self, solved: Solved) -> float:
        """One number for how badly a state fails: 0 if it passes."""
        return severity_of(self.failures(solved))

    def failures(self, solved: Solved) -> dict[Kind, Excess]:
        """The limits that a state passes, apart from those waived."""
        return self._unwaived(self._own_failures(solved, solved.case.blocks), solved.state)

    def _own_failures(self, solved: Solved, near: Iterable[int]) -> dict[Kind, Excess]:
        """A limit that the intact network passes too is its violation, outside the blocks `near`."""
        state = solved.state
        failures = _beyond(solved.excesses)
        if failures and state.case != INTACT:
            for kind, (elements, _) in self._intact(solved.scope, State(*state[:3])).items():
                far = ~within(self.blocks_of(kind, elements), near)
                failures = _drop(failures, kind, elements[far])
        return failures

    def _added(self, solved: Solved) -> float:
        """The severity of the limits that the intact network keeps."""
        return severity_of(self._unwaived(self._own_failures(solved, ()), solved.state))

    def waive(self, violation: Violation, elements: Iterable[int]) -> None:
        """Stop asking for a limit in this year. A waiver for the intact network covers outages."""
        year = math.ceil(violation.state.year)
        kinds = self.waivers.setdefault(year, {}).setdefault(violation.check, {})
        kinds[violation.kind] = kinds.get(violation.kind, frozenset()).union(elements)
        for (_, when), known in self._verdicts.items():
            if math.ceil(when) == year:
                for check in [c for c, verdict in known.items() if verdict.violations]:
                    del known[check]
        in_zones = self._in_zones.get(year, {})
        for key in [key for key, (verdict, _) in in_zones.items() if verdict.violations]:
            del in_zones[key]

    def blocks_of(self, kind: Kind, elements: np.ndarray) -> np.ndarray:
        """Where thermal and voltage limits lie. Others belong to their case, and give -1."""
        if kind == "thermal":
            return self.layout.block[elements]
        if kind.endswith("voltage"):
            return self.layout.node_block[elements]
        return np.full(len(elements), -1)

    def groups_of(self, kind: Kind, elements: np.ndarray, state: State) -> np.ndarray:
        if kind == "thermal":
            return self.layout.group[elements]
        if kind == "collapse":
            elements = np.array([Solved(self.whole, state).solution.weakest_node])
        elif kind == "fault_level":
            elements = self.network.bus_nodes[elements]
        elif not kind.endswith("voltage"):
            return elements
        return self.groups.of_node[elements]

    def _intact_failures(self, scope: Scope, state: State) -> dict[Kind, Excess]:
        return _beyond(Solved(scope, state).excesses)

    def _unwaived(self, failures: dict[Kind, Excess], state: State) -> dict[Kind, Excess]:
        waivers = self.waivers.get(math.ceil(state.year), {})
        for check in {(state.regime, INTACT), (state.regime, state.case)} & waivers.keys():
            for kind, elements in waivers[check].items():
                failures = _drop(failures, kind, np.fromiter(elements, int))
        return failures

    def _judge(self, built: Built, year: float, check: Check) -> Verdict:
        state = State(built, year, *check)
        if check == FAULTS:
            if not len(self._rated_buses):
                return Verdict()
            excess = Excess(self._rated_buses, self.fault_excess(built, year, self._rated_buses))
            return Verdict(*self._report(_beyond({"fault_level": excess}), state))
        if state.case == INTACT:
            solved = Solved(self.whole, state)
            headroom = intact_headroom(solved)
            report = self._report(_beyond(solved.excesses), state)
            return Verdict(*report, (np.arange(len(headroom)), headroom))  # type: ignore[arg-type]
        if (zone := self.zones.of_case[state.case]) and (
            verdict := self._judge_in_zone(zone, state)
        ):
            return verdict
        if self.zones.trunk and self.zones.in_trunk(self.cases.all[state.case]):
            verdict, states = self._judge_outage(self.zones.trunk, state)
            if all(map(self.zones.trunk_suffices, states)):
                return verdict
        return self._judge_outage(self.whole, state)[0]

    def _judge_in_zone(self, zone: Zone, state: State) -> Verdict | None:
        """The verdict from the zone alone, where that is sure to be the whole network's."""
        room = self.zones.room(State(*state[:3]), zone.head)
        if not room.holds:
            return None
        own = self.zones.own(state.built, zone)
        known, key = self._in_zones.setdefault(state.year, {}), (own, (state.regime, state.case))
        if key not in known:
            verdict, states = self._judge_outage(zone.scope, state._replace(built=own))
            before = self.zones.intact(zone, State(own, state.year, state.regime))[0]
            known[key] = verdict, [zone.withdrawal(solved) - before for solved in states]
        verdict, changes = known[key]
        if not all(map(room.allows, changes)):
            return None
        if not verdict.violations:
            return verdict
        moved = (v._replace(state=v.state._replace(built=state.built)) for v in verdict.violations)
        return verdict._replace(violations=tuple(moved))

    def _judge_outage(self, scope: Scope, state: State) -> tuple[Verdict, list[Solved]]:
        """The verdict, and the states that it rests on."""
        if not self.exists(state.case, state.built):
            return Verdict(), []
        case = self.cases.all[state.case]
        duties = self.cases.duties(case, state.year, state.regime)
        if not duties:
            demand = self.cases.demand(state.year, state.regime)
            groups = case.groups if case.outages == 1 else ()
            room = [to_next_class(self.cases, demand, group) for group in groups]
            return Verdict(headroom=(groups, room)), []
        states = []
        violations: tuple[Violation, ...] = ()
        failing: frozenset[int] = frozenset()
        headroom = np.full(len(case.groups), np.inf)
        quickest = np.inf
        for duty in duties:
            # An earlier stage asks for less, so only slow switching can make it the harder one.
            if quickest <= duty.minutes < np.inf:
                continue
            solved = restore(scope, state._replace(duty=duty), self.severity, self._added)
            states.append(solved)
            quickest = max((self.layout.tie_minutes[tie] for tie in solved.state.closed), default=0)
            found, groups_failing = self._report(
                self._own_failures(solved, case.blocks), solved.state
            )
            violations += found
            failing |= groups_failing | (frozenset(case.groups) if groups_failing else frozenset())
            headroom = np.minimum(headroom, outage_headroom(solved))
        return Verdict(violations, failing, (case.groups, headroom.tolist())), states

    def _report(
        self, failures: dict[Kind, Excess], state: State
    ) -> tuple[tuple[Violation, ...], frozenset[int]]:
        failing = frozenset(
            group
            for kind, (elements, _) in failures.items()
            for group in self.groups_of(kind, elements, state).tolist()
        )
        violations = tuple(
            Violation(kind, int(elements[at]), float(amounts[at]), state)
            for kind, (elements, amounts) in self._unwaived(failures, state).items()
            for at in np.argsort(-amounts.round(9), kind="stable")[:_REPORTED_OF_A_KIND]
        )
        return violations, failing


def _beyond(excesses: dict[Kind, Excess]) -> dict[Kind, Excess]:
    return {
        kind: Excess(elements[over], amounts[over])
        for kind, (elements, amounts) in excesses.items()
        if (over := amounts > TOLERANCE).any()
    }


def _drop(failures: dict[Kind, Excess], kind: Kind, elements: np.ndarray) -> dict[Kind, Excess]:
    if kind not in failures:
        return failures
    keep = np.isin(failures[kind].elements, elements, invert=True)
    rest = {other: found for other, found in failures.items() if other != kind}
    if keep.any():
        rest[kind] = Excess(failures[kind].elements[keep], failures[kind].amounts[keep])
    return rest
