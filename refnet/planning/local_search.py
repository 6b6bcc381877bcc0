"""Improving a plan by taking a few projects out, and mending it in another way."""

import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from refnet.planning.bound import Part
from refnet.planning.costs import Costs
from refnet.planning.critical_states import CriticalState
from refnet.planning.relief import Style
from refnet.planning.schedule import Schedule, networks_of
from refnet.planning.sequential import Sequential

_MOVES = 150
_MOVES_A_PROJECT = 2
"""Together these bound the search, so that it does the same on any machine."""
_PASSES_WITH_NO_GAIN = 3
_MOST_REMOVED = 5
_NEIGHBOURS = 8
_YEARS_AHEAD = 20


class LocalSearch:
    def __init__(self, planner: Sequential, costs: Costs, plan: Schedule, deadline: float) -> None:
        self.planner, self.costs, self.deadline = planner, costs, deadline
        self.layout, self.last = planner.layout, planner.last
        self.plan = plan
        """The best so far. It keeps the known critical states, but has not been checked."""
        self._chance = np.random.default_rng(0)

    def try_choices(self, parts: Iterable[Part]) -> None:
        """Mend each model's choice, which need not comply, and keep it if it is still cheaper."""
        for part in parts:
            if (
                idea := part.applied_to(self.plan)
            ) != self.plan and time.monotonic() < self.deadline:
                self.consider(idea, Style(years_ahead=_YEARS_AHEAD))

    def run(self, leaving: Collection[int] = ()) -> None:
        """`leaving` are options that need not be moved."""
        fixed = self.planner.pinned.union(leaving)
        most = _MOVES + _MOVES_A_PROJECT * len(self.plan.keys() - fixed)
        for number, (removed, style) in zip(range(most), self._moves(fixed), strict=False):
            if time.monotonic() > self.deadline:
                break
            self.planner.progress("Improving the plan", number / most)
            self.consider({o: year for o, year in self.plan.items() if o not in removed}, style)
        self.planner.progress("Improving the plan", 1)

    def _moves(self, fixed: set[int]) -> Iterator[tuple[set[int], Style]]:
        """Pass after pass over the projects, the dearest first, and each pass bolder."""
        layout, chance = self.layout, self._chance
        tries: dict[int, int] = defaultdict(int)
        while True:
            waiting = [o for o in self.plan if o not in fixed]
            waiting = [o for o in waiting if tries[o] <= _PASSES_WITH_NO_GAIN and layout.cost[o]]
            if not waiting:
                return
            worth = {o: layout.present_value({o: self.plan[o]}) / 2.5 ** tries[o] for o in waiting}
            option = max(waiting, key=lambda o: (np.float32(worth[o]), -o))
            turn, before = tries[option], self.plan
            tries[option] += 1
            near = self._neighbours(option)
            if turn >= 2:
                near = chance.permutation(near).tolist()
            count = (_MOST_REMOVED - 1, 1, 2, 3)[turn % 4]
            removed = frozenset(self.plan)
            for each in (option, *near[:count]):
                removed = layout.without_option(removed, each)
            yield (
                set(self.plan) - removed,
                Style(
                    banned=frozenset([option] if turn else []),
                    years_ahead=_YEARS_AHEAD * (turn % 4 != 3),
                    at_a_stroke=turn % 4 == 1,
                    chance=chance if turn >= 2 else None,
                ),
            )
            if self.plan is not before:
                tries.update(dict.fromkeys(self.plan.keys() & {option, *near}, 0))

    def _neighbours(self, option: int) -> list[int]:
        """The projects that serve the same limits or states, or lie in the same block."""
        layout, reasons = self.layout, self.planner.needed_for
        states, limits = reasons[option].keys(), set(reasons[option].values())
        ends = self._ends(option)

        def closeness(other: int) -> float:
            return (
                2 * bool(limits.intersection(reasons[other].values()))
                + bool(states & reasons[other].keys())
                + bool(ends & self._ends(other))
                + 0.5 * (layout.change_block[other] == layout.change_block[option])
            )

        scores = {
            o: closeness(o) for o in self.plan if o != option and o not in self.planner.pinned
        }
        near = [other for other, score in scores.items() if score]
        return sorted(near, key=lambda o: (-scores[o], -layout.cost[o], o))[:_NEIGHBOURS]

    def _ends(self, option: int) -> set[int]:
        layout, row = self.layout, self.layout.row[option]
        if row < 0:
            return {layout.node[option]} - {-1}
        return {layout.grid.from_node[row], layout.grid.to_node[row]}

    def consider(self, start: Schedule, style: Style) -> bool:
        """Mend a changed plan, and keep it if it is cheaper."""
        planner, changed = self.planner, self._changed(start)
        states = {state: None for option in changed for state in planner.needed_for[option]}
        near = {
            other for option in changed & self.plan.keys() for other in self._neighbours(option)
        }
        trial: Schedule | None = start
        for _ in range(4):
            assert trial is not None
            first = min(each.get(o, self.last) for each in (trial, self.plan) for o in changed)
            if (trial := planner.mended(trial, states, first, style)) is None:
                return False
            if not (changed := self._changed(trial)):
                return False
            trial = planner.postponed(trial, changed - planner.pinned, states)
            trial = planner.postponed(trial, near - changed)
            changed = self._changed(trial)
            if not self._cheaper(trial, changed | near):
                return False
            if not (broken := self._broken(trial, changed, states)):
                self.plan = trial
                return True
            states.update(dict.fromkeys(broken))
        return False

    def _changed(self, trial: Schedule) -> set[int]:
        return {o for o in trial.keys() | self.plan.keys() if trial.get(o) != self.plan.get(o)}

    def _cheaper(self, trial: Schedule, valued: Collection[int]) -> bool:
        before = self.costs.of(self.plan, valued)
        return self.costs.of(trial, valued) < before - 1e-7 * abs(before)

    def _broken(
        self, trial: Schedule, changed: set[int], known: Collection[CriticalState]
    ) -> list[CriticalState]:
        """A few of the critical states that the change makes fail."""
        networks, before = networks_of(trial, self.last), networks_of(self.plan, self.last)
        years = [year for year in range(self.last + 1) if networks[year] != before[year]]
        marks = {plan[o] for plan in (trial, self.plan) for o in changed if o in plan}
        blocks, found = set(self.layout.change_block[sorted(changed)].tolist()), []
        for state in self.planner.states.values():
            if state.own(frozenset(changed)):
                case = state.scope.cases.all[state.state.case]
                close = state in known or not case.circuits or not blocks.isdisjoint(case.blocks)
                own = marks | set(trial.values()) if close else self.planner.marks(state, trial)
                year = self.planner.first_failure(state, networks, years[0], own | {years[-1] + 1})
                if year is not None and state.at(before[year], year):
                    state.excuse(before[year], year)
                if year is not None and state.at(networks[year], year):
                    found.append(state)
                    if len(found) == 3:
                        break
        return found

    def build_for_losses(self) -> None:
        """Build, or bring forward, what pays for itself in losses."""
        layout, losses = self.layout, self.costs.losses
        annuity = self.planner.checker.study.settings.economics.annuity_factor * layout.cost
        networks = networks_of(self.plan, self.last)
        most = np.max([losses.by_row(networks[y], y) for y in {0, self.last // 2, self.last}], 0)
        on_route = np.bincount(layout.route, most, len(most))[layout.route]
        at_stake = np.bincount(layout.change_of + 1, on_route, len(annuity) + 1)[1:]
        # A new route has no losses of its own to save, but may save some of its block's.
        own_route = (layout.row >= 0) & (layout.route[layout.row] == layout.row)
        in_block = np.bincount(layout.block + 1, most)[layout.change_block + 1]
        at_stake = np.where(own_route, in_block, at_stake)
        worthwhile = np.flatnonzero((at_stake > annuity) & ~layout.committed).tolist()
        for option in sorted(worthwhile, key=lambda o: np.float32(annuity[o] - at_stake[o])):
            if time.monotonic() < self.deadline:
                self._build_if_it_pays(option, float(annuity[option]))

    def _build_if_it_pays(self, option: int, annuity: float) -> None:
        layout, cost, networks = (
            self.layout,
            self.costs.losses.cost,
            networks_of(self.plan, self.last),
        )
        first = max(layout.earliest[option], self.plan.get(layout.after[option], 0))
        if layout.after[option] >= 0 and layout.after[option] not in self.plan:
            return
        due = self.plan.get(option, self.last + 1)
        if first >= due or layout.overuses(networks[-1], option):
            return

        def gain(year: int) -> float:
            saved = cost(networks[year], year) - cost(networks[year] | {option}, year)
            return (saved - annuity) * layout.discount**year

        if max(gain(first), gain(due - 1)) <= 0:
            return
        totals = np.cumsum([gain(year) for year in range(due - 1, first - 1, -1)])
        self.planner.pinned.add(option)
        if totals.max() <= 0 or not self.consider(
            self.plan | {option: due - 1 - int(totals.argmax())}, Style()
        ):
            self.planner.pinned.discard(option)
