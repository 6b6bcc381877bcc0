"""One future, planned again and again under different early decisions."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from refnet.planning.bound import SAME_COST, Models
from refnet.planning.checker import OptionChecker
from refnet.planning.costs import Costs
from refnet.planning.drivers import projects_of
from refnet.planning.local_search import LocalSearch
from refnet.planning.loss_saving import build_for_losses
from refnet.planning.plan import Project
from refnet.planning.schedule import Schedule, commitments, networks_of
from refnet.planning.sequential import Sequential

Decision = frozenset[tuple[int, int]]
"""Each option that is ordered in the shared years, with the year in which it enters service."""

SMALL = 30
"""Nodes. Up to here, every trial gets the planner's whole search."""


@dataclass(frozen=True, eq=False)
class Costed:
    """A plan that has passed the security check in one future."""

    schedule: Schedule
    projects: list[Project]
    capital: float
    losses: float
    value_left: float
    cost: float
    """Under the study's objective. Like the three above, it is a present value."""


class Future:
    """It keeps one checker, so that a network which has been judged is not judged again."""

    def __init__(self, name: str, checker: OptionChecker) -> None:
        self.name, self.checker, self.layout = name, checker, checker.layout
        self.planner = Sequential(checker)
        self.costs = Costs(self.planner)
        self.small = self.layout.grid.nodes <= SMALL
        self.plans: dict[Decision, Costed] = {}
        """Every compliant plan seen, by its whole schedule."""
        self.committed = commitments(checker)
        self.earliest = self.layout.earliest.copy()
        self._is_committed = self.layout.committed.copy()
        self._for_losses: set[int] = set()
        self._tried: set[tuple[Decision, bytes, bool]] = set()

    @property
    def best(self) -> Costed:
        """Of plans that cost the same but for rounding, the first that was seen."""
        least = min(plan.cost for plan in self.plans.values())
        return next(p for p in self.plans.values() if p.cost <= least + 1e-9 * abs(least))

    def start_from(self, plan: pd.DataFrame) -> Costed:
        """Take up the future's own plan from its table. What nothing cures is waived here."""
        number = {option.name: at for at, option in enumerate(self.layout.options)}
        schedule: Schedule = {}
        for works, year, cause in plan[["works", "year", "cause"]].itertuples(index=False):
            own = [number[name] for name in _parts(works, number)]
            schedule |= dict.fromkeys(own, int(year))
            self._for_losses.update(own if cause == "losses" else ())
        self.planner.pinned.update(schedule)
        return self.keep(self.planner.plan(schedule))

    def early(self, schedule: Schedule, free_from: np.ndarray) -> Decision:
        return frozenset(
            (o, year) for o, year in schedule.items() if year < free_from[o] and not self._given(o)
        )

    def known(self, decision: Decision, free_from: np.ndarray) -> Costed | None:
        """The cheapest plan seen that starts with just this."""
        own = (p for p in self.plans.values() if self.early(p.schedule, free_from) == decision)
        return min(own, key=lambda plan: plan.cost, default=None)

    def under(
        self, decision: Decision, free_from: np.ndarray, thorough: bool = False
    ) -> Costed | None:
        """The best plan found that orders this, and nothing else, in the shared years."""
        known, thorough = self.known(decision, free_from), thorough or self.small
        key = decision, free_from.tobytes(), thorough
        if key in self._tried or known is self.best or (known and not thorough):
            return known
        self._tried.add(key)
        start = known.schedule if known else self._with_own_later(decision, free_from)
        self._impose(dict(decision), free_from, start)
        if self.layout.has_room_for(start) and (found := self.planner.complete(start)) is not None:
            found = self.planner.finished(found)
        elif self.small and self.layout.has_room_for(dict(decision)):
            found = self._by_the_model()
        else:
            found = None
        if found is not None:
            self._keep_if_allowed(found, decision, free_from)
            if thorough and (free_from <= self.planner.last).any():
                self._keep_if_allowed(self._searched(found), decision, free_from)
        return self.known(decision, free_from)

    def topped_up(
        self, decision: Decision, free_from: np.ndarray, barred: Iterable[int] = ()
    ) -> Decision | None:
        """The decision, with whatever more this future needs ordered in the shared years."""
        shut = np.zeros(len(free_from))
        shut[list(barred)] = self.planner.last + 1
        starts = [self._with_own_later(decision, np.maximum(shut, f)) for f in (0, free_from)]
        found = []
        for start in starts[: 2 if self.small and starts[0] != starts[1] else 1]:
            self._impose({}, shut, start)
            self.planner.pinned.update(dict(decision))
            if (mended := self.planner.complete(start)) is None:
                continue
            mended = self.planner.finished(mended)
            if all(mended.get(option, math.inf) <= year for option, year in decision):
                found.append(self.keep(mended))
        best = min(found, key=lambda plan: plan.cost, default=None)
        return None if best is None else self.early(best.schedule, free_from)

    def short_of_the_standard(self, decision: Decision) -> tuple[Costed, int]:
        """Where nothing added will do: the plan that cures what it can, and how many limits fail.

        Waivers cannot be taken back, so it has a checker of its own.
        """
        old = self.checker
        other = Future(
            self.name, OptionChecker(old.study, old.network, self.layout.options, old.hours)
        )
        other.planner.pinned.update(dict(decision))
        plan = other.keep(other.planner.plan(dict(decision)))
        return plan, len({violation[:2] for violation in other.planner.unresolved})

    def adopt(self, schedule: Schedule, free_from: np.ndarray) -> None:
        """Keep a compliant plan from elsewhere, with its later projects put off until needed."""
        decision = self.early(schedule, free_from)
        self._impose(dict(decision), free_from, {})
        self._keep_if_allowed(self.planner.finished(schedule), decision, free_from)

    def keep(self, schedule: Schedule) -> Costed:
        """Cost a compliant plan. Dating its projects comes first: the value left rests on it."""
        key, layout = frozenset(schedule.items()), self.layout
        if key not in self.plans:
            projects = self._projects(schedule)
            capital, losses = layout.present_value(schedule), self.costs.of_losses(schedule)
            left = layout.discount ** (self.planner.last + 1) * sum(p.value_left for p in projects)
            cost = capital + losses - left if self.costs.whole_life else capital
            self.plans[key] = Costed(dict(schedule), projects, capital, losses, left, cost)
        return self.plans[key]

    def _projects(self, schedule: Schedule) -> list[Project]:
        """Only what is ahead of need counts as pinned, however the plan was come by."""
        planner, networks = self.planner, networks_of(schedule, self.planner.last)
        pinned, ahead = planner.pinned, set()
        for option, year in sorted(schedule.items()):
            if not self._given(option) and not planner.needed(networks[year], year, option):
                ahead.add(option)
                planner.needed(networks[-1], planner.last, option)
        planner.pinned = ahead | set(self.committed)
        projects = projects_of(planner, self.costs, schedule)
        planner.pinned = pinned
        return projects

    def _given(self, option: int) -> bool:
        return bool(self._is_committed[option])

    def _keep_if_allowed(self, plan: Schedule, decision: Decision, free_from: np.ndarray) -> None:
        in_time = all(year >= self.earliest[option] for option, year in plan.items())
        if in_time and self.early(plan, free_from) == decision:
            self.keep(plan)

    def _impose(self, fixed: Schedule, free_from: np.ndarray, start: Schedule) -> None:
        """To the planner, a shared decision is a commitment, and all else has a later date."""
        layout, later = self.layout, np.maximum(self.earliest, free_from)
        layout.earliest[:] = np.where(self._is_committed, self.earliest, later)
        layout.committed[:] = self._is_committed
        for option, year in fixed.items():
            layout.earliest[option], layout.committed[option] = year, True
        self.planner.pinned = {*self.committed, *fixed, *self._for_losses.intersection(start)}
        self.planner.relief.barred.clear()

    def _with_own_later(self, decision: Decision, free_from: np.ndarray) -> Schedule:
        """The decision, and what still fits of the future's best plan, as soon as it is free."""
        layout, start = self.layout, self.committed | dict(decision)
        for option, year in sorted(self.best.schedule.items(), key=lambda item: item[::-1]):
            first, year = int(layout.after[option]), max(year, int(free_from[option]))
            if option in start or (first >= 0 and first not in start):
                continue
            year = max(year, start.get(first, 0))
            if year <= self.planner.last and not layout.overuses(frozenset(start), option):
                start[option] = year
        return start

    def _by_the_model(self) -> Schedule | None:
        """Mending one limit at a time can shut out the only cure."""
        if self.checker.whole.uses_ac:
            return None
        start = commitments(self.checker) | Models(self.planner, None, math.inf).search()
        found = self.planner.complete(start)
        return None if found is None else self.planner.finished(found)

    def _searched(self, plan: Schedule) -> Schedule:
        search = LocalSearch(self.planner, self.costs, plan, math.inf)
        if self.small and not (self.checker.whole.uses_ac or self.costs.whole_life):
            models = Models(self.planner, plan, math.inf)
            search.adopt(models.search())
            if self.layout.present_value(search.plan) * (1 - SAME_COST) <= models.bound:
                return search.plan
        search.run(share=1 / 4 if self.small else 1 / 16)
        if self.costs.whole_life and self.small:
            build_for_losses(search)
        return search.confirmed()


def _parts(works: str, names: Iterable[str]) -> Sequence[str]:
    """The options in a plan's `works`. A user's own name may hold the separator."""
    return [name for name in names if f"; {name}; " in f"; {works}; "]
