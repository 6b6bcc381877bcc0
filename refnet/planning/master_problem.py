"""The plan that the cuts so far call for, from Pyomo and HiGHS, a block at a time."""

import time
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from refnet.network.model import components
from refnet.planning.checker import OptionLayout
from refnet.planning.schedule import Schedule
from refnet.security.layout import Built
from refnet_models.expansion import Cut, expansion_model
from refnet_solvers import highs

_SMALL = 1500
"""Terms in a block's cuts. Blocks up to this size are solved exactly, and may share a model."""
_GAP = 0.02
_NODES = 1
"""With `_GAP`, bounds the work on a large block in a way that is the same on every machine."""

Block = tuple[int, ...]


class MasterProblem:
    """Cuts that share no option are independent, and a block with no new cut keeps its answer."""

    def __init__(
        self, layout: OptionLayout, rate: float, fallback: Schedule, deadline: float
    ) -> None:
        """`fallback` is a first solution, and must meet every cut unless it is empty."""
        self.layout, self.rate, self.fallback, self.deadline = layout, rate, fallback, deadline
        self.cuts: list[Cut] = []
        self.exact = True
        """Whether every model so far was solved to optimality."""
        self._answers: dict[Block, Schedule] = {}

    def choose(self, insist: bool) -> Schedule:
        """`insist` solves large blocks exactly too."""
        blocks = self._blocks()
        batch: list[Block] = []
        for block in sorted((b for b in blocks if b not in self._answers), key=self._size):
            if batch and sum(map(self._size, (*batch, block))) > _SMALL / 4:
                self._solve(batch, insist)
                batch = []
            batch.append(block)
        if batch:
            self._solve(batch, insist)
        return {option: year for block in blocks for option, year in self._answers[block].items()}

    def _size(self, block: Block) -> int:
        return sum(len(_options(self.cuts[k])) for k in block)

    def _blocks(self) -> list[Block]:
        cuts, options = np.array(
            [(k, o) for k, cut in enumerate(self.cuts) for o in _options(cut)]
        ).T
        after, size = self.layout.after, len(self.layout.options)
        chained = np.flatnonzero(after >= 0)
        first, second = np.r_[size + cuts, chained], np.r_[options, after[chained]]
        label = components(size + len(self.cuts), first, second)[size:]
        return [tuple(np.flatnonzero(label == one).tolist()) for one in np.unique(label)]

    def _solve(self, blocks: list[Block], insist: bool) -> None:
        cuts = [self.cuts[k] for block in blocks for k in block]
        large = not insist and sum(map(self._size, blocks)) > _SMALL
        if large:
            cuts = self._narrowed(cuts)
        gap, nodes = (_GAP, _NODES) if large else (0.0, None)
        for elastic in (False, True):
            model = self._model(cuts, elastic)
            seconds = max(self.deadline - time.monotonic(), 0.1)
            outcome = highs.solve(model, seconds, bool(self.fallback) or elastic, gap, nodes)
            self.exact &= outcome.status == "optimal" and not large
            if outcome.has_solution:
                break
        chosen: Schedule = {}
        for (option, year), variable in model.in_service.items():
            if variable.value > 0.5:
                chosen.setdefault(option, year)
        chosen = self._trimmed(chosen, cuts)
        for block in blocks:
            own = self._mentioned([self.cuts[k] for k in block])
            self._answers[block] = {o: year for o, year in chosen.items() if o in own}

    def _mentioned(self, cuts: Sequence[Cut]) -> Built:
        options = {option for cut in cuts for option in _options(cut)}
        return frozenset().union(*(self.layout.with_option(frozenset(), o) for o in options))

    def _model(self, cuts: Sequence[Cut], elastic: bool = False) -> pyo.ConcreteModel:
        """With no fallback to hold them to, cuts can contradict each other; `elastic` allows it."""
        layout, options = self.layout, sorted(self._mentioned(cuts))
        cost = {option: float(layout.cost[option]) for option in options}
        after = {
            option: int(layout.after[option]) for option in options if layout.after[option] >= 0
        }
        penalty = 2 * max(cost.values()) + 1 if elastic else None
        model = expansion_model(cost, after, self.rate, cuts, penalty)
        for (option, year), variable in model.in_service.items():
            variable.value = int(self.fallback.get(option, np.inf) <= year)
        return model

    def _narrowed(self, cuts: list[Cut]) -> list[Cut]:
        """Keep the options that the linear relaxation or the fallback has a use for."""
        model = self._model(cuts)
        for variable in model.in_service.values():
            variable.domain = pyo.UnitInterval
        if not highs.solve(model).has_solution:
            return cuts
        used = {option for (option, _), share in model.in_service.items() if share.value > 1e-3}
        used.update(self.fallback)
        return [
            cut._replace(building={o: share for o, share in cut.building.items() if o in used})
            for cut in cuts
        ]

    def _trimmed(self, chosen: Schedule, cuts: Sequence[Cut]) -> Schedule:
        """Delay what no cut needs. The model has no reason to when an option costs nothing."""
        asks = defaultdict(list)
        for cut in sorted(cuts, key=lambda cut: cut.year):
            for option in cut.building:
                asks[option].append(cut)
        for option in sorted(chosen, reverse=True):
            year = chosen.pop(option)
            needs = [when for other, when in chosen.items() if self.layout.after[other] == option]
            needs += [cut.year for cut in asks[option] if cut.year >= year and not cut.met(chosen)]
            if needs:
                chosen[option] = min(needs)
        return chosen


def _options(cut: Cut) -> tuple[int, ...]:
    return (*cut.building, *cut.leaving_out)
