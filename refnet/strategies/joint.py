"""The strategy model with the network in it, solved until its plans pass in every future."""

from collections.abc import Sequence

import numpy as np

from refnet.planning.blocks import Block
from refnet.planning.critical_states import CriticalState
from refnet.planning.schedule import Schedule, networks_of
from refnet.security.layout import Built
from refnet.security.verdicts import Violation
from refnet.strategies.future import Future
from refnet_models.expansion import Choice, Condition
from refnet_models.strategy import Aim, strategy_model
from refnet_solvers import highs
from refnet_solvers.graph import tree_of

_MOST_ROUNDS = 30
_ADDED_A_ROUND = 6
_MOST_SIZE = 4_000
_WORK = 2_000_000
"""Size is circuits, over all conditions and futures. Work is size × branch-and-bound nodes."""


class _Conditions:
    """What one future has been seen to ask of the network."""

    def __init__(self, future: Future) -> None:
        self.future, self._tree = future, tree_of(future.layout.grid)
        self._blocks: dict[int, Block] = {}
        self._found: dict[tuple[int, CriticalState, int], Condition | None] = {}

    @property
    def all(self) -> list[Condition]:
        return [condition for condition in self._found.values() if condition]

    def learn_from(self, plan: Schedule) -> int | None:
        """How many conditions the plan's failures add; None if it passes."""
        checker, added = self.future.checker, 0
        found = checker.over_years(networks_of(plan, checker.years))
        for year, violations in enumerate(found):
            for violation in sorted(violations, key=lambda v: -round(v.severity, 9)):
                if added < _ADDED_A_ROUND:
                    critical = self.future.planner.states.of(violation, once=True)
                    added += sum(self._add(b, critical, year) for b in self._near(violation))
        return added if any(found) else None

    def _near(self, violation: Violation) -> list[int]:
        layout = self.future.layout
        if violation.kind == "thermal":
            return [int(layout.block[violation.element])]
        if violation.kind not in ("loss_of_supply", "export"):
            return []
        return sorted(self.future.checker.cases.all[violation.state.case].blocks - {-1})

    def _add(self, label: int, critical: CriticalState, year: int) -> bool:
        if label < 0 or (label, critical, year) in self._found:
            return False
        if label not in self._blocks:
            self._blocks[label] = Block(self.future.checker, self._tree, label)
        exact = not self.future.checker.whole.uses_ac
        found = self._blocks[label].condition(critical, year, exact)
        self._found[label, critical, year] = found
        return found is not None


class Joint:
    """It knows capital alone. Whatever it cannot say exactly it allows, so it gives a floor."""

    def __init__(self, futures: Sequence[Future]) -> None:
        self.futures = futures
        self._conditions = [_Conditions(future) for future in futures]

    def solve(
        self, free_from: np.ndarray, probabilities: Sequence[float] | None
    ) -> tuple[list[Schedule], bool]:
        """A plan for each future, or none; and whether they pass and are proved the best."""
        plans, proved = [dict(future.committed) for future in self.futures], True
        effort = self.futures[0].checker.study.settings.planning.search_effort
        for again in range(_MOST_ROUNDS):
            added = [own.learn_from(p) for own, p in zip(self._conditions, plans, strict=True)]
            if all(count is None for count in added):
                return plans, proved
            conditions = [own.all for own in self._conditions]
            size = sum(len(p.ratings) for own in conditions for each in own for p in each.paths)
            # With nothing new, only the first round has a model that has not been solved.
            if not size or size > _MOST_SIZE or (again and not any(added)):
                break
            nodes = 1 + int(_WORK * effort) // size
            plans, proved = self._once(conditions, free_from, probabilities, nodes)
            if not plans:
                break
        return plans, False

    def _once(
        self,
        conditions: list[list[Condition]],
        free_from: np.ndarray,
        probabilities: Sequence[float] | None,
        nodes: int,
    ) -> tuple[list[Schedule], bool]:
        first = self.futures[0]
        layout, options = first.layout, Built()
        for condition in (each for own in conditions for each in own):
            for circuit, _ in (rated for path in condition.paths for rated in path.ratings):
                for option in (*circuit.built_by, *circuit.removed_by):
                    options = layout.with_option(options, option)
        choices = {
            o: Choice(layout.cost[o], first.earliest[o], o in first.committed, layout.after[o])
            for o in sorted(options)
        }
        shared = ((sorted(own & options), most) for own, most in layout.limits)
        least = [f.best.capital - f.layout.present_value(f.committed) for f in self.futures]
        model = strategy_model(
            choices,
            [(own, most) for own, most in shared if len(own) > most],
            conditions,
            [future.layout.discount for future in self.futures],
            dict(enumerate(free_from.tolist())),
            Aim(least, probabilities),
        )
        outcome = highs.solve(model, node_limit=min(nodes, 10**9))
        if outcome.objective is None:
            return [], False
        plans = [
            dict(reversed([slot for slot, on in own.built.items() if (on.value or 0) > 0.5]))
            for own in model.future.values()
        ]
        return [plan | first.committed for plan in plans], outcome.status == "optimal"
