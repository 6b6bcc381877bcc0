"""The optimal planner: choose projects and years together, check, cut, and choose again."""

import time
from dataclasses import dataclass
from itertools import groupby

from refnet.planning.checker import OptionChecker
from refnet.planning.cuts import make_cut
from refnet.planning.master_problem import MasterProblem
from refnet.planning.schedule import Schedule, built_by, commitments, present_value
from refnet.planning.sequential import Sequential
from refnet.security.contingencies import INTACT
from refnet.security.layout import Built
from refnet.security.verdicts import Check, Violation

LARGE_NODES = 80
_MOST_ROUNDS = 100
_MOST_INEXACT_ROUNDS = 6
"""Large meshes close in slowly, and by then mending the model's plan costs little more."""


@dataclass(frozen=True)
class Outcome:
    schedule: Schedule
    status: str
    """`optimal` if proved; `best_found` if the search ended without proof; or `time_limit`."""
    lower_bound: float | None = None
    """A proved floor under the present value."""


def overall_status(statuses: list[str]) -> str:
    """The weakest of several areas' claims."""
    return next((s for s in ("time_limit", "best_found") if s in statuses), statuses[0])


def optimise(sequential: Sequential, fallback: Schedule | None) -> tuple[Sequential, Outcome]:
    """The best plan, with the planner that holds its waivers and knows what each option is for."""
    checker = sequential.checker
    deadline = time.monotonic() + checker.study.settings.planning.time_limit_seconds
    if sequential.unresolved and checker.network.grid.nodes < LARGE_NODES:
        # The sequential plan's early choices can be what shut out a later cure.
        afresh = Sequential(
            OptionChecker(checker.study, checker.network, checker.layout.options, checker.hours),
            sequential.progress,
        )
        outcome = Optimiser(afresh, None, deadline).run()
        if not afresh.unresolved:
            return afresh, outcome
    return sequential, Optimiser(sequential, fallback, deadline).run()


class Optimiser:
    """Cuts are added to the model until its plan passes the checks."""

    def __init__(self, sequential: Sequential, fallback: Schedule | None, deadline: float) -> None:
        """`fallback`, the sequential plan, stays the answer unless a cheaper one complies."""
        self.sequential, self.fallback = sequential, fallback
        self.checker, self.layout = sequential.checker, sequential.layout
        self.years = range(self.checker.study.settings.planning.years + 1)
        self.deadline = deadline
        rate = self.checker.study.settings.economics.discount_rate
        self.master = MasterProblem(self.layout, rate, fallback or {}, self.deadline)
        self.cuts = self.master.cuts
        self.proved = not sequential.unresolved
        self.timed_out = False
        self._blocks: dict[Check, set[int]] = {}
        self._passed: set[tuple[Check, int, Built]] = set()

    def run(self) -> Outcome:
        sequential, fallback = self.sequential, self.fallback
        trial = commitments(self.checker)
        if trial != fallback:
            trial = self._search(trial)
        if fallback is None:
            mended: Schedule | None = sequential.plan(trial)
            self.proved &= not sequential.unresolved
        elif not self.cuts:
            mended = None
        elif (mended := sequential.complete(trial)) is None:
            sooner = {o: min(year, trial.get(o, year)) for o, year in fallback.items()}
            mended = sequential.complete(trial | sooner)
        # A cut can ask for too much, and mending can make an earlier choice needless.
        later = (
            None
            if mended is None
            else sequential.complete(sequential.postponed(mended, sure=False))
        )
        plans = [plan for plan in (later, mended, fallback) if plan is not None]
        best = min(plans, key=lambda plan: round(present_value(self.checker, plan), 6))
        best = sequential.postponed(best, sure=True)
        sequential.progress("Optimal plan", 1)
        return self._outcome(best, trial)

    def _search(self, trial: Schedule) -> Schedule:
        """Cut and choose until the model's plan complies, or the rounds or the time run out."""
        inexact, confirmed = 0, self.fallback is not None
        for number in range(_MOST_ROUNDS):
            if self._out_of_time() or (confirmed and inexact >= _MOST_INEXACT_ROUNDS):
                break
            self.sequential.progress("Optimal plan", number / (number + 4))
            # With no sequential plan to show which outages matter, they are all run early on.
            cut = (confirmed or inexact < 2) and self._add_cuts(self._screen(trial))
            if not cut and not self._out_of_time():
                inexact *= confirmed
                cut, confirmed = self._add_cuts(self._confirm(trial)), True
            if not cut:
                break
            before, trial = trial, commitments(self.checker) | self.master.choose(self.proved)
            self.proved &= self.master.exact
            if trial == before and confirmed:
                break
            inexact += not self.master.exact
            self._out_of_time()
        return trial

    def _outcome(self, schedule: Schedule, relaxed: Schedule) -> Outcome:
        """With proved cuts, the model's plan costs no more than any compliant one."""
        value = present_value(self.checker, schedule)
        bound = min(value, present_value(self.checker, relaxed)) if self.proved else None
        if bound is not None and value <= bound * (1 + 1e-9):
            return Outcome(schedule, "optimal", value)
        return Outcome(schedule, "time_limit" if self.timed_out else "best_found", bound)

    def _out_of_time(self) -> bool:
        self.timed_out |= time.monotonic() >= self.deadline
        return self.timed_out

    def _screen(self, schedule: Schedule) -> list[Violation]:
        """Run the watched checks, apart from those that passed with the same options nearby."""
        found: list[Violation] = []
        for year in self.years:
            built = built_by(schedule, year)
            by_block: dict[int, list[int]] = {}
            for option in built:
                by_block.setdefault(self.layout.change_block[option], []).append(option)
            keys = {}
            for check in sorted(self.sequential.watched):
                blocks = self.checker.cases.all[check[1]].blocks | self._blocks.get(check, set())
                nearby = frozenset(o for block in blocks for o in by_block.get(block, ()))
                key = check, year, built if check[1] == INTACT else nearby
                if key not in self._passed:
                    keys[check] = key
            for key, verdict in zip(
                keys.values(), self.checker.verdicts(built, year, keys), strict=True
            ):
                found += verdict.violations
                if not verdict.violations:
                    self._passed.add(key)
        return found

    def _confirm(self, schedule: Schedule) -> list[Violation]:
        """Run every check in every year. Those that fail are watched from now on."""
        found = [v for y in self.years for v in self.checker.violations(built_by(schedule, y), y)]
        failed = {violation.check for violation in found}
        self.sequential.watched |= failed
        self._passed = {key for key in self._passed if key[0] not in failed}
        return found

    def _add_cuts(self, violations: list[Violation]) -> bool:
        """Cut each limit's worst violation, in the first and the last year that it fails."""
        violations = sorted(
            violations, key=lambda v: (v.kind, v.element, v.state.year, -round(v.excess, 9))
        )
        count = len(self.cuts)
        for _, same in groupby(violations, key=lambda v: v[:2]):
            worst = [next(of_year) for _, of_year in groupby(same, key=lambda v: v.state.year)]
            for violation in dict.fromkeys([worst[0], worst[len(worst) // 2], worst[-1]]):
                if self._out_of_time():
                    return len(self.cuts) > count
                year = violation.state.year
                compliant = None if self.fallback is None else built_by(self.fallback, year)
                cut, proved = make_cut(self.checker, violation, compliant)
                self.proved &= proved
                if cut is None:
                    continue
                self.cuts.append(cut)
                options = [*cut.building, *cut.leaving_out]
                blocks = self._blocks.setdefault(violation.check, set())
                blocks.update(self.layout.change_block[options].tolist())
                for option in cut.building:
                    self.sequential.blame[option].add(violation.check)
        return len(self.cuts) > count
