"""The least that any compliant plan can cost, and the plan that costs it where that is found.

Each set of blocks that shares an option has a model of its own. Its plan is checked, the states
that fail are added, and it is solved again, until its plan passes or cannot beat the best known.
"""

import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from refnet.network.model import components
from refnet.planning.blocks import Block, Bought
from refnet.planning.critical_states import CriticalState
from refnet.planning.schedule import Schedule, commitments, networks_of
from refnet.planning.sequential import Sequential
from refnet.security.layout import Built
from refnet.security.verdicts import Violation
from refnet_models.expansion import Choice, Condition, expansion_model
from refnet_solvers import highs
from refnet_solvers.graph import tree_of

_MOST_ROUNDS = 40
_ADDED_A_ROUND = 6
_RELAXED_SIZE = 2_500
_RELAXED_WORK = 20_000
_EXACT_SIZE = {"one year": 12_000, "years": 2_500}
_EXACT_WORK = {"one year": 9_000_000, "years": 600_000}
"""A model's size is its paths, over all its conditions. Past the exact size it is relaxed and cut
down. Work is size × branch-and-bound nodes: for each relaxed model, and for all the exact ones."""
_ROOT_NODES = 20
"""What the start of a solve counts as."""
SAME_COST = 1e-6

Key = tuple[int, CriticalState, int]
"""A block, a state and a year."""


@dataclass(eq=False)
class Part:
    """Blocks that share options, and what their model has shown."""

    options: Built
    keys: dict[Key, None] = field(default_factory=dict)
    """Its conditions, the most telling first."""
    bound: float = 0.0
    choice: Schedule | None = None
    """Where the model has found one that is cheaper than the known plan's. It may not comply."""
    settled: bool = False
    """Whether the known plan's choice is proved the cheapest."""
    hopeful: bool = True
    """Whether more conditions could lead to a choice that complies."""

    def applied_to(self, plan: Schedule) -> Schedule:
        if self.choice is None:
            return plan
        return {o: year for o, year in plan.items() if o not in self.options} | self.choice


class Models:
    def __init__(
        self,
        planner: Sequential,
        known: Schedule | None,
        deadline: float,
        bought: Bought | None = None,
    ) -> None:
        """`known` is a compliant plan, which the models are to beat or prove."""
        self.planner, self.known, self.deadline, self._bought = planner, known, deadline, bought
        self.checker, self.layout = planner.checker, planner.layout
        layout, self._tree = self.layout, tree_of(self.layout.grid)
        self.parts: dict[int, Part] = {}
        self._committed = commitments(self.checker)
        span = "years" if self.checker.years else "one year"
        effort = self.checker.study.settings.planning.search_effort
        self._exact_size = int(_EXACT_SIZE[span] * max(effort, 1) ** 0.5)
        self._work_left = int(_EXACT_WORK[span] * effort)
        self._blocks: dict[int, Block] = {}
        self._conditions: dict[tuple[Key, bool], Condition | None] = {}

        adding, moving = np.flatnonzero(layout.change_of >= 0), np.flatnonzero(layout.opens >= 0)
        options = np.r_[layout.change_of[adding], moving]
        blocks = layout.block[np.r_[adding, layout.opens[moving]]]
        options, blocks, nodes = options[blocks >= 0], blocks[blocks >= 0], layout.grid.nodes
        self._label = components(nodes + len(layout.options), blocks, nodes + options)
        dearest = sorted((known or {}).items(), key=lambda item: -layout.cost[item[0]])
        for thorough in (False, True):
            for option, year in dearest:
                self._add_reasons(option, year, np.unique(blocks[options == option]), thorough)

    @property
    def bound(self) -> float:
        """Under the present value of the capital."""
        unavoidable = self.layout.present_value(self._committed)
        return unavoidable + sum(part.bound for part in self.parts.values())

    def solve(self, exact: bool, parts: list[Part] | None = None) -> None:
        """Each model once. Unless `exact`, power may take any path."""
        parts = list(self.parts.values()) if parts is None else parts
        for number, part in enumerate(sorted(parts, key=lambda part: len(part.options))):
            self._solve(part, exact and not self.checker.whole.uses_ac)
            self.planner.progress("Lower bound", (number + 1) / len(parts))

    def search(self) -> Schedule:
        """The cheapest plan that is seen to comply. With no known plan, it may not comply."""
        changed, tried = list(self.parts.values()), self.known
        for _ in range(_MOST_ROUNDS):
            self.solve(True, changed)
            trial = self.known or self._committed
            for part in self.parts.values():
                trial = part.applied_to(trial) if part.hopeful or self.known is None else trial
            if trial in (tried, self.known) or time.monotonic() > self.deadline:
                break
            networks = networks_of(trial, self.checker.years)
            if not any(found := self.checker.over_years(networks, progress=self.planner.progress)):
                return trial
            changed, tried = self._add_failures(found), trial
        return trial if self.known is None else self.known

    def _part(self, block: int) -> Part:
        label, nodes = self._label[block], self.layout.grid.nodes
        if label not in self.parts:
            self.parts[label] = Part(
                frozenset(np.flatnonzero(self._label[nodes:] == label).tolist())
            )
        return self.parts[label]

    def _block(self, label: int) -> Block:
        if label not in self._blocks:
            self._blocks[label] = Block(self.checker, self._tree, label, self._bought)
        return self._blocks[label]

    def _add_reasons(self, option: int, year: int, blocks: np.ndarray, thorough: bool) -> None:
        """The states that the known plan builds an option for, from its year to the last."""
        last, reasons = self.checker.years, list(self.planner.needed_for[option].items())
        years = (min(year + 2, last), (year + last) // 2, year) if thorough else (last, year)
        for critical, (kind, _) in reasons[-3 if thorough else -1 :]:
            for block in blocks.tolist() if kind != "fault_level" else ():
                self._part(block).keys |= dict.fromkeys((block, critical, y) for y in years)

    def _add_failures(self, found: list[list[Violation]]) -> list[Part]:
        """Each limit's first and worst. Gives the parts that have gained a condition."""
        added: Counter[Part] = Counter()
        limits: dict[Part, set] = defaultdict(set)
        for year, violations in enumerate(found):
            for violation in sorted(violations, key=lambda v: -round(v.severity, 9)):
                for block in self._blocks_near(violation):
                    part = self._part(block)
                    seen = limits[part]
                    if violation[:2] not in seen and added[part] < _ADDED_A_ROUND:
                        key = block, self.planner.states.of(violation, once=True), year
                        if key not in part.keys:
                            part.keys[key] = None
                            added[part] += 1
                            seen.add(violation[:2])
        for part in limits:
            # Otherwise the check fails where the model, which is looser, does not.
            part.hopeful &= added[part] > 0
        return [part for part in added if part.hopeful or self.known is None]

    def _blocks_near(self, violation: Violation) -> list[int]:
        layout = self.layout
        if violation.kind == "thermal":
            return [int(layout.block[violation.element])]
        if violation.kind not in ("loss_of_supply", "export"):
            return []
        if blocks := self.checker.cases.all[violation.state.case].blocks:
            return sorted(blocks - {-1})
        waiting = np.concatenate([island.nodes for island in layout.islands])
        return np.unique(layout.node_block[waiting]).tolist()

    def _fitting(self, part: Part, exact: bool, most: int) -> tuple[list[Condition], int]:
        """Its conditions, up to the first that takes their size past `most`; and that size."""
        conditions, size = [], 0
        for key in part.keys:
            if (key, exact) not in self._conditions:
                self._conditions[key, exact] = self._block(key[0]).condition(*key[1:], exact)
            if condition := self._conditions[key, exact]:
                conditions.append(condition)
                if (size := size + sum(len(path.ratings) for path in condition.paths)) > most:
                    break
        return conditions, size

    def _solve(self, part: Part, exact: bool) -> None:
        part.choice = None
        if time.monotonic() > self.deadline or not part.options:
            return
        if exact := exact and self._work_left > 0:
            conditions, size = self._fitting(part, True, self._exact_size)
            exact = size <= self._exact_size
        if not exact:
            part.hopeful, (conditions, size) = False, self._fitting(part, False, _RELAXED_SIZE)
        if not conditions:
            return
        model, seconds = self._model(conditions), self.deadline - time.monotonic()
        # One solve leaves work for the next, which may have the conditions that this one lacks.
        nodes = 1 + (self._work_left * 2 // 3 if exact else _RELAXED_WORK) // max(size, 1)
        outcome = highs.solve(
            model, seconds, warm_start=True, node_limit=min(nodes, 10**9), proving=True
        )

        to_beat = np.inf
        if self.known is not None:
            own = {
                o: self.known[o] for o in part.options if o in self.known.keys() - self._committed
            }
            to_beat = self.layout.present_value(own) * (1 - SAME_COST)
        part.bound = max(part.bound, outcome.bound or 0.0)
        part.settled = part.bound >= to_beat
        self._work_left -= exact * size * (outcome.nodes + _ROOT_NODES)
        if outcome.objective is not None and outcome.objective < to_beat:
            built = reversed([slot for slot, chosen in model.built.items() if chosen.value > 0.5])
            part.choice = dict(built) | {
                o: y for o, y in self._committed.items() if o in part.options
            }

    def _model(self, conditions: list[Condition]) -> Any:
        """Starting from the known plan."""
        layout = self.layout
        circuits = {c for each in conditions for path in each.paths for c, _ in path.ratings}
        options: Built = frozenset()
        for option in {o for circuit in circuits for o in (*circuit.built_by, *circuit.removed_by)}:
            options = layout.with_option(options, option)
        choices = {
            o: Choice(layout.cost[o], layout.earliest[o], layout.committed[o], layout.after[o])
            for o in sorted(options)
        }
        shared = ((sorted(own.intersection(choices)), most) for own, most in layout.limits)
        limits = [(own, most) for own, most in shared if len(own) > most]
        model = expansion_model(choices, limits, conditions, layout.discount)
        for (option, year), variable in model.built.items():
            if self.known is not None and not variable.fixed:
                variable.value = int(self.known.get(option, np.inf) <= year)
        return model
