"""The least that any compliant plan can cost, and the plan that costs it where that is found.

Each set of blocks that shares an option has a model of its own. Under DC flow the model's plan is
checked, the states that fail are added, and it is solved again, until its plan passes.
"""

import time
from collections import defaultdict
from dataclasses import dataclass, field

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
_BOUND_SIZE = 2_500
"""Circuits × conditions. A model past the first is not solved exactly, and is cut to the second."""
_NODES_BY_SIZE = {"one year": 40_000_000, "years": 1_500_000, "bound": 20_000}
"""Divided by a model's size, these give its branch-and-bound nodes."""
_SAME = 1e-6

Key = tuple[int, CriticalState, int]
"""A block, a state and a year."""


@dataclass
class _Part:
    """Blocks that share options."""

    options: list[int]
    keys: dict[Key, None] = field(default_factory=dict)
    """The most telling first."""
    bound: float = 0.0
    choice: Schedule | None = None
    unfinished: int = 0
    """How many of its solves have run out of nodes."""
    open: bool = True
    """Whether its model may yet give a better plan, and prove it."""


@dataclass(frozen=True)
class Proof:
    bound: float
    """Under the present value of the capital."""
    plan: Schedule | None
    """The best that has passed every check."""
    ideas: list[tuple[list[int], Schedule]]
    """Sets of options, each with the model's choice among them, which may not comply."""


class Models:
    def __init__(self, planner: Sequential, deadline: float) -> None:
        self.planner, self.deadline = planner, deadline
        self.checker, self.layout = planner.checker, planner.layout
        layout, self._tree = self.layout, tree_of(self.layout.grid)
        self._blocks: dict[int, Block] = {}
        self._conditions: dict[tuple[Key, bool], Condition | None] = {}
        self._parts: dict[int, _Part] = {}

        adding = np.flatnonzero(layout.change_of >= 0)
        moving = np.flatnonzero(layout.opens >= 0)
        options = np.r_[layout.change_of[adding], moving]
        blocks = layout.block[np.r_[adding, layout.opens[moving]]]
        self._blocks_of = defaultdict(list)
        for option, block in dict.fromkeys(zip(options.tolist(), blocks.tolist(), strict=True)):
            if block >= 0:
                self._blocks_of[option].append(block)
        nodes, live = layout.grid.nodes, blocks >= 0
        self._label = components(nodes + len(layout.options), blocks[live], nodes + options[live])

    def solve(self, known: Schedule | None, rounds: int = _MOST_ROUNDS) -> Proof:
        """`known` is a compliant plan to beat. With no `rounds`, only the bound is sought."""
        for option in sorted(known or {}, key=lambda o: -self.layout.cost[o]):
            self._add_reasons(option, known or {}, 1)
        for option in known or {}:
            self._add_reasons(option, known or {}, 3)
        exact, changed, best = not self.checker.whole.uses_ac, list(self._parts.values()), known
        for number in range(rounds + 1):
            for at, part in enumerate(changed):
                self.planner.progress("Lower bound", (number + at / len(changed)) / (number + 2))
                self._solve(part, known, exact)
            trial = dict(known or commitments(self.checker))
            for part in self._parts.values():
                if part.choice is not None and (part.open or known is None):
                    trial = {o: y for o, y in trial.items() if o not in part.options} | part.choice
            if trial == known or number == rounds or time.monotonic() > self.deadline:
                break
            found = self.planner.check(trial, "Checking the model's plan")
            if not any(found):
                best = trial
                break
            changed = self._add_failures(found)
            if not changed and not self._close_some(known):
                break
        self.planner.progress("Lower bound", 1)
        parts = self._parts.values()
        unavoidable = self.layout.present_value(commitments(self.checker))
        ideas = [(part.options, part.choice) for part in parts if part.choice is not None]
        return Proof(unavoidable + sum(part.bound for part in parts), best, ideas)

    def _close_some(self, known: Schedule | None) -> bool:
        """The check fails where the model does not, so more rounds would change nothing."""
        stuck = [part for part in self._failed if part.open]
        for part in stuck:
            part.open = False
        return bool(stuck) and known is not None

    def _part(self, block: int) -> _Part:
        label, nodes = self._label[block], self.layout.grid.nodes
        if label not in self._parts:
            free = (self._label[nodes:] == label) & (self.layout.earliest <= self.checker.years)
            self._parts[label] = _Part(np.flatnonzero(free).tolist())
        return self._parts[label]

    def _add_reasons(self, option: int, known: Schedule, count: int) -> None:
        """The states that the known plan builds an option for, from its year to the last."""
        year, last = known[option], self.checker.years
        years = (year, last) if count == 1 else (min(year + 2, last), (year + last) // 2, year)
        for critical, (kind, _) in list(self.planner.needed_for[option].items())[-count:]:
            if kind in ("thermal", "loss_of_supply", "export"):
                for block in self._blocks_of[option]:
                    self._part(block).keys.update(
                        dict.fromkeys((block, critical, y) for y in years)
                    )

    def _add_failures(self, found: list[list[Violation]]) -> list[_Part]:
        """The parts that have gained a condition."""
        added: dict[int, list[_Part]] = defaultdict(list)
        self._failed, limits = [], set()
        for year, violations in enumerate(found):
            for violation in sorted(violations, key=lambda v: -round(v.severity, 9)):
                if violation[:2] in limits:
                    continue
                critical = self.planner.states.of(violation, once=True)
                for block in self._blocks_near(violation):
                    part, key = self._part(block), (block, critical, year)
                    self._failed.append(part)
                    if key not in part.keys and len(added[id(part)]) < _ADDED_A_ROUND:
                        part.keys[key] = None
                        added[id(part)].append(part)
                        limits.add(violation[:2])
        return [parts[0] for parts in added.values() if parts and parts[0].open]

    def _blocks_near(self, violation: Violation) -> list[int]:
        layout = self.layout
        if violation.kind == "thermal":
            return [int(layout.block[violation.element])]
        if blocks := self.checker.cases.all[violation.state.case].blocks:
            return sorted(blocks - {-1})
        if violation.kind not in ("loss_of_supply", "export"):
            return []
        waiting = np.concatenate([island.nodes for island in layout.islands])
        return np.unique(layout.node_block[waiting]).tolist()

    def _block(self, label: int) -> Block:
        if label not in self._blocks:
            self._blocks[label] = Block(self.checker, self._tree, label)
        return self._blocks[label]

    def _solve(self, part: _Part, known: Schedule | None, exact: bool) -> None:
        layout, keys = self.layout, list(part.keys)
        sizes = np.cumsum([len(self._block(block).rows) for block, _, _ in keys])
        exact &= sizes[-1] <= _EXACT_SIZE
        if not exact:
            part.open, keys = False, keys[: max(int(sizes.searchsorted(_BOUND_SIZE)), 4)]
        for key in keys:
            if (key, exact) not in self._conditions:
                self._conditions[key, exact] = self._block(key[0]).condition(*key[1:], exact)
        conditions = [each for key in keys if (each := self._conditions[key, exact])]
        if not conditions or not part.options or time.monotonic() > self.deadline:
            part.open = False
            return
        choices = {
            o: Choice(layout.cost[o], layout.earliest[o], layout.committed[o], layout.after[o])
            for o in part.options
        }
        shared = ((sorted(own.intersection(choices)), most) for own, most in layout.limits)
        limits = [(own, most) for own, most in shared if len(own) > most]
        model = expansion_model(choices, limits, conditions, layout.discount)
        for (option, year), variable in model.built.items():
            if known is not None and not variable.fixed:
                variable.value = int(known.get(option, np.inf) <= year)
        work = "bound" if not exact else "years" if self.checker.years else "one year"
        nodes = 1 + _NODES_BY_SIZE[work] // int(sizes[len(keys) - 1])
        outcome = highs.solve(model, self.deadline - time.monotonic(), True, node_limit=nodes)
        part.bound = max(part.bound, outcome.bound or 0.0)
        self._take_choice(part, model, outcome, known)

    def _take_choice(
        self, part: _Part, model: object, outcome: highs.Outcome, known: Schedule | None
    ) -> None:
        layout, part.choice = self.layout, None
        beaten = np.inf
        if known is not None:
            own = {o: known[o] for o in part.options if o in known and not layout.committed[o]}
            beaten = layout.present_value(own) * (1 - _SAME)
        if outcome.objective is None or outcome.objective >= beaten:
            part.open = False
            return
        part.choice = {}
        for (option, year), variable in model.built.items():  # type: ignore[attr-defined]
            if variable.value > 0.5:
                part.choice.setdefault(option, year)
        part.choice |= {o: y for o, y in commitments(self.checker).items() if o in part.options}
        part.unfinished += outcome.status != "optimal"
        part.open &= part.unfinished <= _MOST_UNFINISHED
