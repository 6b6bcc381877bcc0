"""Levi's detailed method: year by year, one reinforcement at a time, and check again."""

import copy
from collections import defaultdict
from functools import reduce
from itertools import chain, combinations, islice

import numpy as np

from refnet.network.model import components
from refnet.planning.checker import OptionChecker
from refnet.planning.schedule import Schedule, built_by, commitments
from refnet.planning.shortlist import blocks_near, cured_share, reaches_in, shortlist
from refnet.progress import Progress, silent
from refnet.security.contingencies import INTACT
from refnet.security.layout import Built
from refnet.security.states import TOLERANCE, State, load_flow
from refnet.security.verdicts import FAULTS, Check, Violation

_MOST_STEPS = 40
"""Reinforcements for one violation, before it is given up."""
_LEAST_RELIEF = 0.005
_SETS_TRIED = 200
_FINALISTS = 8
_STATES_WEIGHED = 12
_HARM = 10
"""Making one state worse counts this many times as much as making another better."""


class Sequential:
    """Takes the worst violation, and builds what gives the most relief for the money."""

    def __init__(self, checker: OptionChecker, progress: Progress = silent) -> None:
        self.checker, self.layout, self.progress = checker, checker.layout, progress
        self.blame: dict[int, set[Check]] = defaultdict(set)
        """The checks that each option has been seen to help."""
        self.intact = [FAULTS, *((regime, INTACT) for regime in range(len(checker.cases.regimes)))]
        self.watched = set(self.intact)
        """Those, and every check that has failed."""
        self.unresolved: list[Violation] = []
        self._blocks: dict[tuple[str, int, int], frozenset[int]] = {}

    def plan(self, start: Schedule | None = None) -> Schedule:
        """What nothing cures is waived, and listed in `unresolved`."""
        schedule = self._run(commitments(self.checker) | (start or {}), may_waive=True)
        assert schedule is not None
        return self.postponed(schedule, sure=True) if start is None else schedule

    def complete(self, start: Schedule) -> Schedule | None:
        """Add to a plan until it complies; None if it cannot."""
        return self._run(dict(start), may_waive=False)

    def _run(self, schedule: Schedule, may_waive: bool) -> Schedule | None:
        checker, years = self.checker, self.checker.study.settings.planning.years
        for year in range(years + 1):
            # What could not be cured is tried again only when there is something new to try.
            if may_waive and not (self.layout.earliest == year).any():
                checker.waivers[year] = copy.deepcopy(checker.waivers.get(year - 1, {}))
            before = built_by(schedule, year)
            built = self._secure(before, year, may_waive)
            if built is None:
                return None
            schedule |= dict.fromkeys(built - before, year)
            self.progress(
                "Sequential plan" if may_waive else "Confirming the plan", (year + 1) / (years + 1)
            )
        return schedule

    def _secure(self, before: Built, year: int, may_waive: bool) -> Built | None:
        """Mend the intact network, then the checks known to be tight, then confirm them all."""
        checker, built = self.checker, before
        while True:
            found = checker.violations(built, year, self.intact)
            found = found or checker.violations(built, year, sorted(self.watched))
            if not found:
                built = self._pruned(built, before, year)
                found = checker.violations(built, year)
            if not found:
                return built
            self.watched.update(violation.check for violation in found)
            while found:
                worst = max(found, key=_order)
                # Other work may have cured it since it was found.
                if worst.state.built == built:
                    cured = self._cure(worst, found)
                    if cured is None and not may_waive:
                        return None
                    built = built if cured is None else cured
                    if cured is None:
                        self._give_up(worst)
                found = [violation for violation in found if violation.check != worst.check]
                found += checker.violations(built, year, [worst.check])

    def _cure(self, target: Violation, others: list[Violation]) -> Built | None:
        """Build until the target is gone. If it will not go, build nothing."""
        near = self._near(target)
        related = [violation for violation in others if near & self._near(violation)]
        related.sort(key=_order, reverse=True)
        states = list(dict.fromkeys(v.state for v in [target, *related] if v.check != FAULTS))
        regimes = range(len(self.checker.cases.regimes))
        intact = [State(target.state.built, target.state.year, regime) for regime in regimes]
        states = list(dict.fromkeys(states[:_STATES_WEIGHED] + intact))
        first = target
        for _ in range(_MOST_STEPS):
            option = self._choose(target, states)
            if option is None:
                break
            built = self.layout.with_option(target.state.built, option)
            if not (still := self._remains(target, built)):
                return built
            target = still
        return self._together(first)

    def _remains(self, target: Violation, built: Built) -> Violation | None:
        for added in built - target.state.built:
            self.blame[added].add(target.check)
        found = self.checker.violations(built, target.state.year, [target.check])
        return next((violation for violation in found if violation[:2] == target[:2]), None)

    def _together(self, target: Violation) -> Built | None:
        """Try small sets of options, cheapest first: some help only together."""
        layout, built = self.layout, target.state.built
        options = [o for o in shortlist(self.checker, target).tolist() if o not in built]
        sets = chain.from_iterable(combinations(options, size) for size in (2, 3, 4))
        trials = {reduce(layout.with_option, some, built) for some in islice(sets, _SETS_TRIED)}
        for trial in sorted(
            trials, key=lambda t: (layout.cost[sorted(t - built)].sum(), sorted(t))
        ):
            if self.checker.excess(target, trial) <= TOLERANCE and not self._remains(target, trial):
                return trial
        return None

    def _near(self, violation: Violation) -> frozenset[int]:
        key = violation.kind, violation.element, violation.state.case
        if key not in self._blocks:
            self._blocks[key] = frozenset(blocks_near(self.checker, violation))
        return self._blocks[key]

    def _choose(self, target: Violation, states: list[State]) -> int | None:
        checker, layout, built = self.checker, self.layout, target.state.built
        offers = []
        for option in shortlist(checker, target).tolist():
            if option in built:
                continue
            trial = layout.with_option(built, option)
            share = cured_share(checker, target, trial)
            if share == 0 and reaches_in(checker, target, option):
                share = _LEAST_RELIEF
            if share >= _LEAST_RELIEF:
                cost = max(layout.cost[list(trial - built)].sum(), 1e-9)
                offers.append((option, trial, share, cost))
        offers.sort(key=lambda offer: -_rounded(offer[2] / offer[3]))
        if len(offers) <= 1 or target.kind == "fault_level":
            return offers[0][0] if offers else None

        own = checker.scope_for(target.state, target.kind, target.element)
        scopes = [
            own if s.case == INTACT or s == target.state else checker.scope_for(s) for s in states
        ]

        def severities(network: Built) -> np.ndarray:
            trials = map(load_flow, scopes, (state._replace(built=network) for state in states))
            return np.array([checker.severity(solved) for solved in trials])

        def worth(trial: Built, cost: float) -> float:
            relief = now - severities(trial)
            return _rounded(np.where(relief > 0, relief, _HARM * relief).sum() / cost)

        now, finalists = severities(built), offers[:_FINALISTS]
        worths = [worth(trial, cost) for _, trial, _, cost in finalists]
        return finalists[int(np.argmax(worths)) if max(worths) > 0 else 0][0]

    def _pruned(self, built: Built, before: Built, year: int) -> Built:
        """Drop what this year's later choices have made needless, the dearest first."""
        for option in sorted(built - before, key=lambda o: (-self.layout.cost[o], -o)):
            if option in built and not self.needed(built, year, option):
                built = self.layout.without_option(built, option)
        return built

    def needed(self, built: Built, year: int, option: int, sure: bool = False) -> list[Violation]:
        """What fails without an option, among the checks that it helped or that are near it.

        If `sure` and none of those fails, every check is run.
        """
        without, block = self.layout.without_option(built, option), self.layout.change_block[option]
        cases = self.checker.cases.all
        near = (c for c in self.watched if c[1] == INTACT or block in cases[c[1]].blocks)
        for checks in (self.blame[option], near):
            if found := self.checker.violations(without, year, sorted(checks)):
                self.blame[option].update(violation.check for violation in found)
                return found
        return self.checker.violations(without, year) if sure else []

    def postponed(self, schedule: Schedule, sure: bool) -> Schedule:
        """Put off each project until something fails without it.

        Unless `sure`, only the likely checks are run, and the result must be completed again.
        """
        schedule, layout = dict(schedule), self.layout
        last = self.checker.study.settings.planning.years
        for year in range(last + 1):
            due = [o for o, when in schedule.items() if when == year and not layout.committed[o]]
            due.sort(key=lambda o: (-layout.cost[o], -o))
            built, before = built_by(schedule, year), None
            # One can have been needed only because of another that has now gone.
            while built != before and (sure or before is None):
                before = built
                for option in due:
                    if option in built and not self.needed(built, year, option, sure):
                        without = layout.without_option(built, option)
                        schedule |= dict.fromkeys(built - without, year + 1)
                        built = without
        return {option: year for option, year in schedule.items() if year <= last}

    def _give_up(self, violation: Violation) -> None:
        """Waive a limit. A voltage goes with those beside it, which have the same cause."""
        checker, elements = self.checker, [violation.element]
        if violation.kind.endswith("voltage"):
            grid, lines = self.layout.grid, (self.layout.rows["kind"] != "transformer").to_numpy()
            level = components(grid.nodes, grid.from_node[lines], grid.to_node[lines])
            solved = load_flow(checker.scope_for(violation.state, *violation[:2]), violation.state)
            if found := solved.excesses.get(violation.kind):
                beside = level[found.elements] == level[violation.element]
                elements += found.elements[beside & (found.amounts > TOLERANCE)].tolist()
        checker.waive(violation, elements)
        self.unresolved.append(violation)


def _order(violation: Violation) -> int:
    """Coarse enough that rounding error does not choose between equal violations."""
    return int(violation.severity * 1e9 + 0.5)


def _rounded(worth: float) -> float:
    """So that equal options tie, and the first listed wins, whatever the rounding error."""
    return float(f"{worth:.9g}")
