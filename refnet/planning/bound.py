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
from refnet.planning.blocks import Block
from refnet.planning.critical_states import CriticalState
from refnet.planning.schedule import Schedule, commitments
from refnet.planning.sequential import Sequential
from refnet.security.verdicts import Violation
from refnet_models.expansion import Choice, Condition, expansion_model
from refnet_solvers import highs
from refnet_solvers.graph import tree_of

_MOST_ROUNDS = 40
_MOST_UNFINISHED = 2
_ADDED_A_ROUND = 6
_EXACT_SIZE = 12_000
_RELAXED_SIZE = 2_500
"""Circuits × conditions. A model past the first is relaxed, and cut down to the second."""
_NODES_BY_SIZE = {"one year": 60_000_000, "years": 1_500_000, "relaxed": 20_000}
"""Divided by a model's size, these give its branch-and-bound nodes."""
SAME_COST = 1e-6

Key = tuple[int, CriticalState, int]
"""A block, a state and a year."""


@dataclass(eq=False)
class Part:
    """Blocks that share options, and what their model has shown."""

    options: list[int]
    keys: dict[Key, None] = field(default_factory=dict)
    """Its conditions, the most telling first."""
    bound: float = 0.0
    choice: Schedule | None = None
    """Where the model has found one that is cheaper than the known plan's. It may not comply."""
    settled: bool = False
    """Whether the known plan's choice is proved the cheapest."""
    hopeful: bool = True
    """Whether more conditions could lead to a choice that complies."""
    unfinished: int = 0
    """How many of its solves have run out of nodes."""

    def applied_to(self, plan: Schedule) -> Schedule:
        if self.choice is None:
            return plan
        return {o: year for o, year in plan.items() if o not in self.options} | self.choice


class Models:
    def __init__(self, planner: Sequential, known: Schedule | None, deadline: float) -> None:
        """`known` is a compliant plan, which the models are to beat or prove."""
        self.planner, self.known, self.deadline = planner, known, deadline
        self.checker, self.layout = planner.checker, planner.layout
        layout, self._tree = self.layout, tree_of(self.layout.grid)
        self.parts: dict[int, Part] = {}
        self._committed = commitments(self.checker)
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
        for number, part in enumerate(parts):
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
            if not any(found := self.planner.check(trial, "Checking the model's plan")):
                return trial
            changed, tried = self._add_failures(found), trial
        return trial if self.known is None else self.known

    def _part(self, block: int) -> Part:
        label, nodes = self._label[block], self.layout.grid.nodes
        if label not in self.parts:
            free = (self._label[nodes:] == label) & (self.layout.earliest <= self.checker.years)
            self.parts[label] = Part(np.flatnonzero(free).tolist())
        return self.parts[label]

    def _block(self, label: int) -> Block:
        if label not in self._blocks:
            self._blocks[label] = Block(self.checker, self._tree, label)
        return self._blocks[label]

    def _add_reasons(self, option: int, year: int, blocks: np.ndarray, thorough: bool) -> None:
        """The states that the known plan builds an option for, from its year to the last."""
        last, reasons = self.checker.years, list(self.planner.needed_for[option].items())
        years = (min(year + 2, last), (year + last) // 2, year) if thorough else (year, last)
        for critical, (kind, _) in reasons[-3 if thorough else -1 :]:
            if kind in ("thermal", "loss_of_supply", "export"):
                for block in blocks.tolist():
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

    def _solve(self, part: Part, exact: bool) -> None:
        keys, part.choice = list(part.keys), None
        if time.monotonic() > self.deadline:
            return
        sizes = np.cumsum([len(self._block(block).rows) for block, _, _ in keys])
        if not (exact := exact and sizes[-1] <= _EXACT_SIZE):
            part.hopeful, keys = False, keys[: max(int(sizes.searchsorted(_RELAXED_SIZE)), 4)]
        for key in keys:
            if (key, exact) not in self._conditions:
                self._conditions[key, exact] = self._block(key[0]).condition(*key[1:], exact)
        conditions = [each for key in keys if (each := self._conditions[key, exact])]
        if not conditions or not part.options:
            return
        model = self._model(part, conditions)
        work = "relaxed" if not exact else "years" if self.checker.years else "one year"
        nodes = 1 + _NODES_BY_SIZE[work] // int(sizes[len(keys) - 1])
        outcome = highs.solve(model, self.deadline - time.monotonic(), True, 0, nodes, proving=True)

        to_beat = np.inf
        if self.known is not None:
            own = {
                o: self.known[o] for o in part.options if o in self.known.keys() - self._committed
            }
            to_beat = self.layout.present_value(own) * (1 - SAME_COST)
        part.bound = max(part.bound, outcome.bound or 0.0)
        part.settled = part.bound >= to_beat
        part.unfinished += outcome.status != "optimal"
        part.hopeful &= part.unfinished <= _MOST_UNFINISHED
        if outcome.objective is not None and outcome.objective < to_beat:
            built = reversed([slot for slot, chosen in model.built.items() if chosen.value > 0.5])
            part.choice = dict(built) | {
                o: y for o, y in self._committed.items() if o in part.options
            }

    def _model(self, part: Part, conditions: list[Condition]) -> Any:
        """Starting from the known plan."""
        layout = self.layout
        choices = {
            o: Choice(layout.cost[o], layout.earliest[o], layout.committed[o], layout.after[o])
            for o in part.options
        }
        shared = ((sorted(own.intersection(choices)), most) for own, most in layout.limits)
        limits = [(own, most) for own, most in shared if len(own) > most]
        model = expansion_model(choices, limits, conditions, layout.discount)
        for (option, year), variable in model.built.items():
            if self.known is not None and not variable.fixed:
                variable.value = int(self.known.get(option, np.inf) <= year)
        return model
