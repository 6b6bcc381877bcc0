"""The optimal planner: choose projects and years together, check, cut, and choose again."""

import time
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from refnet.network.model import components
from refnet.planning.cases import INTACT
from refnet.planning.checker import Check, Violation
from refnet.planning.cuts import make_cut
from refnet.planning.layout import Built
from refnet.planning.schedule import Schedule, built_by, commitments, present_value
from refnet.planning.sequential import Sequential
from refnet_models.expansion import Cut, expansion_model
from refnet_solvers import highs

_MOST_ROUNDS = 200
_SMALL_MODEL = 60
"""Cuts. Blocks this small share a model, and are solved with no gap."""
_GAP = 0.002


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


class Optimiser:
    """Starts from the sequential plan, which stays the answer unless a cheaper one complies."""

    def __init__(self, sequential: Sequential, fallback: Schedule, seconds: float) -> None:
        self.sequential, self.fallback = sequential, fallback
        self.checker, self.layout = sequential.checker, sequential.layout
        self.years = range(self.checker.study.settings.planning.years + 1)
        self.deadline = time.monotonic() + seconds
        self.cuts: list[Cut] = []
        self.proved = not sequential.unresolved
        self.timed_out = False
        self._solved: dict[tuple[int, ...], Schedule] = {}
        self._blocks: dict[Check, set[int]] = {}
        self._passed: set[tuple[Check, int, Built]] = set()

    def run(self) -> Outcome:
        checker, trial = self.checker, commitments(self.checker)
        if trial == self.fallback:
            return self._outcome(trial, trial)
        found: Schedule | None = None
        for number in range(_MOST_ROUNDS):
            if self._out_of_time():
                break
            self.sequential.progress("Optimal plan", number / (number + 8))
            failing = self._screen(trial)
            if not failing:
                candidate = self._postponed(trial)
                if not self._confirm(candidate):
                    found = candidate
                    break
                failing = self._screen(trial)
            if self._add_cuts(failing):
                trial = self._choose()
        if found is None and self.cuts:
            found = self.sequential.complete(trial)
        if found is None or present_value(checker, found) >= present_value(checker, self.fallback):
            found = self.fallback
        self.sequential.progress("Optimal plan", 1)
        return self._outcome(found, trial)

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
        found = []
        for year in self.years:
            built = built_by(schedule, year)
            by_block: dict[int, list[int]] = {}
            for option in built:
                by_block.setdefault(self.layout.option_block[option], []).append(option)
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

    def _confirm(self, schedule: Schedule) -> bool:
        """Run every check in every year. True if any fails; those are then watched."""
        failed = {
            violation.check
            for year in self.years
            for violation in self.checker.violations(built_by(schedule, year), year)
        }
        self.sequential.watched |= failed
        self._passed = {key for key in self._passed if key[0] not in failed}
        for check in failed & self._blocks.keys():
            # It was screened out before by looking too near.
            self._blocks[check].update(self.layout.option_block[list(schedule)].tolist())
        return bool(failed)

    def _postponed(self, schedule: Schedule) -> Schedule:
        """Put off each project until something fails without it: a cut can ask for too much."""
        schedule = dict(schedule)
        for year in self.years:
            due = [
                o for o, when in schedule.items() if when == year and not self.layout.committed[o]
            ]
            for option in sorted(due, key=lambda o: (-self.layout.cost[o], -o)):
                built = built_by(schedule, year)
                if option in built and not self.sequential.needed(built, year, option):
                    schedule |= dict.fromkeys(
                        built - self.layout.without_option(built, option), year + 1
                    )
        return {option: year for option, year in schedule.items() if year in self.years}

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
                compliant = built_by(self.fallback, violation.state.year)
                cut, proved = make_cut(self.checker, violation, compliant)
                self.proved &= proved
                self.cuts.append(cut)
                options = [*cut.building, *cut.leaving_out]
                blocks = self._blocks.setdefault(violation.check, set())
                blocks.update(self.layout.option_block[options].tolist())
                for option in cut.building:
                    self.sequential.blame[option].add(violation.check)
        return len(self.cuts) > count

    def _choose(self) -> Schedule:
        """Solve the model, a block at a time: cuts that share no option are independent."""
        links = [
            (k, o) for k, cut in enumerate(self.cuts) for o in (*cut.building, *cut.leaving_out)
        ]
        cuts, options = np.array(links).T
        after, size = self.layout.after, len(self.layout.options)
        chained = np.flatnonzero(after >= 0)
        first, second = np.r_[size + cuts, chained], np.r_[options, after[chained]]
        label = components(size + len(self.cuts), first, second)[size:]
        blocks = [tuple(np.flatnonzero(label == one).tolist()) for one in np.unique(label)]
        batch: list[tuple[int, ...]] = []
        for block in sorted((b for b in blocks if b not in self._solved), key=len):
            if batch and sum(map(len, batch)) + len(block) > _SMALL_MODEL:
                self._solve(batch)
                batch = []
            batch.append(block)
        if batch:
            self._solve(batch)
        schedule = commitments(self.checker)
        for block in blocks:
            schedule |= self._solved[block]
        return schedule

    def _solve(self, blocks: list[tuple[int, ...]]) -> None:
        layout = self.layout
        cuts = [self.cuts[k] for block in blocks for k in block]
        mentioned = [
            frozenset().union(
                *(
                    layout.with_option(frozenset(), o)
                    for k in block
                    for part in self.cuts[k][1:]
                    for o in part
                )
            )
            for block in blocks
        ]
        options = sorted(frozenset().union(*mentioned))
        model = expansion_model(
            {option: float(layout.cost[option]) for option in options},
            {option: int(layout.after[option]) for option in options if layout.after[option] >= 0},
            self.checker.study.settings.economics.discount_rate,
            cuts,
        )
        for (option, year), variable in model.in_service.items():
            variable.value = int(self.fallback.get(option, np.inf) <= year)
        gap = 0.0 if self.proved or len(cuts) <= _SMALL_MODEL else _GAP
        seconds = max(self.deadline - time.monotonic(), 0.1)
        outcome = highs.solve(model, time_limit=seconds, warm_start=True, gap=gap)
        self.timed_out |= outcome.status == "time_limit"
        self.proved &= outcome.status == "optimal"
        chosen: Schedule = {}
        for (option, year), variable in model.in_service.items():
            if variable.value > 0.5:
                chosen.setdefault(option, year)
        for block, own in zip(blocks, mentioned, strict=True):
            self._solved[block] = {option: year for option, year in chosen.items() if option in own}
