"""Solving the sizing model for the branches that voltage rows tie together."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from refnet.network.model import components
from refnet.reference.designs import Designs
from refnet.reference.linearise import VoltageRow

_SCALE = 1e3
"""Rows are in thousandths of a per unit, well clear of the solver's tolerances."""
_EXACT_DESIGNS = 150
_GAP = 0.01
_NODES = 200
"""A part with more designs than the first stops at this gap or this many nodes, never on time."""


@dataclass(frozen=True)
class Solved:
    choice: np.ndarray
    gap_per_year: float
    """The most by which the choice may exceed the model's optimum."""
    conflicting: list[int]
    """Rows that must give way before the rest can be met. If there are any, ignore `choice`."""


def solve_coupled(
    designs: Designs, cost: np.ndarray, rows: list[VoltageRow], room: np.ndarray, start: np.ndarray
) -> Solved:
    """The least-cost choice within the rows. An infinite `cost` rules a design out.

    A branch in no row has one design left once the dominated are dropped: its cheapest. The others
    fall into parts that share no row, and each part that its cheapest designs fail is a model.
    """
    cheapest = designs.cheapest(cost)
    choice, gap, conflicting = cheapest.copy(), 0.0, []
    if not rows:
        return Solved(choice, gap, conflicting)
    effect, room = _from_cheapest(designs, cost, cheapest, rows, room)
    extra = cost - cost[cheapest][designs.branch]
    pairs = effect.tocoo()
    part = components(len(rows) + len(choice), pairs.row, len(rows) + designs.branch[pairs.col])
    for label in np.unique(part[: len(rows)][room < 0]):
        inside = np.flatnonzero(part[: len(rows)] == label)
        branches = np.flatnonzero(part[len(rows) :] == label)
        block = effect[inside]
        offered = _undominated(designs, branches, extra, block.tocsc())
        built, shortfall, breached = _solve_part(
            designs.branch[offered],
            extra[offered],
            block[:, offered],
            room[inside],
            start[designs.branch[offered]] == offered,
        )
        choice[designs.branch[offered[built]]] = offered[built]
        gap += shortfall
        conflicting += inside[breached].tolist()
    return Solved(choice, gap, conflicting)


def _from_cheapest(
    designs: Designs,
    cost: np.ndarray,
    cheapest: np.ndarray,
    rows: list[VoltageRow],
    room: np.ndarray,
) -> tuple[sparse.csr_array, np.ndarray]:
    """The rows as a matrix, measured from the cheapest designs, which then have no entries."""
    columns, values, room = [], [], room.copy()
    for at, row in enumerate(rows):
        base = cheapest[designs.branch[row.designs]]
        change = row.effect - row.effect[np.searchsorted(row.designs, base)]
        room[at] -= row.effect[row.designs == base].sum()
        used = np.isfinite(cost[row.designs]) & (change != 0)
        columns.append(row.designs[used])
        values.append(change[used] * _SCALE)
    starts = np.cumsum([0, *map(len, columns)])
    entries = np.concatenate(values), np.concatenate(columns), starts
    return sparse.csr_array(entries, (len(rows), len(cost))), room * _SCALE


def _undominated(
    designs: Designs, branches: np.ndarray, extra: np.ndarray, effect: sparse.csc_array
) -> np.ndarray:
    """Drop each design that a cheaper one of its branch equals or betters in every row."""
    offered = [np.zeros(0, dtype=int)]
    for branch in branches:
        first, last = designs.start[branch : branch + 2]
        order = np.argsort(extra[first:last], kind="stable")
        order = order[np.isfinite(extra[first + order])]
        block = effect[:, first:last]
        values = block.toarray()[np.unique(block.indices)][:, order]
        no_worse = (values[:, :, None] <= values[:, None, :]).all(axis=0)
        offered.append(first + order[~np.triu(no_worse, 1).any(axis=0)])
    return np.concatenate(offered)


def _solve_part(
    branch: np.ndarray,
    cost: np.ndarray,
    effect: sparse.csr_array,
    room: np.ndarray,
    start: np.ndarray,
) -> tuple[np.ndarray, float, np.ndarray]:
    """Which designs are built, the gap, and which rows are in conflict."""
    from refnet_models.sizing import sizing_model
    from refnet_solvers.highs import solve

    def search(elastic: bool) -> tuple[np.ndarray, float, np.ndarray] | None:
        model = sizing_model(branch, cost, effect, room, elastic)
        for variable, value in zip(model.build.values(), start.tolist(), strict=True):
            variable.value = int(value)
        exact = len(branch) <= _EXACT_DESIGNS
        outcome = solve(
            model,
            warm_start=True,
            gap=0 if exact else _GAP,
            node_limit=100 * _NODES if exact else _NODES,
        )
        if outcome.objective is None:
            return None
        built = np.array([v.value == 1 for v in model.build.values()], dtype=bool)
        breach = np.array([v.value for v in model.breach.values()])
        gap = float(cost[built].sum()) if elastic else outcome.objective - (outcome.bound or 0)
        return built, gap if gap > 1e-5 else 0.0, breach > 1e-5

    return search(False) or search(True) or (np.zeros(len(branch), dtype=bool), 0.0, room < 0)
