"""How hard each of many ways of switching a grid would work it, by linear flows."""

import numpy as np

from refnet_solvers.ac import AcSolver
from refnet_solvers.compiled import YES, in_threads, kernel
from refnet_solvers.dc import factorised, linear_flows
from refnet_solvers.grid import Grid
from refnet_solvers.limits import size

_NODES_AT_ONCE = 100_000
"""Nodes × switchings in one compiled call, which Ctrl-C has to wait for."""


def strains(
    solver: AcSolver, on: np.ndarray, withdrawal: np.ndarray, rating: np.ndarray
) -> list[np.ndarray]:
    """For each row of `on`: its overloads added up, Σ |z| S², and the live nodes."""
    used = np.flatnonzero(on.any(axis=0))
    packed, on = solver.packed_with(used), np.ascontiguousarray(on[:, used])
    power, step = np.array(withdrawal, complex)[:, None], 1 + _NODES_AT_ONCE // len(withdrawal)
    parts = in_threads(
        lambda at: _strains(packed, on[at : at + step], power, rating[used]),
        range(0, len(on), step),
    )
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


@kernel
def _strains(packed: tuple, on: np.ndarray, power: np.ndarray, rating: np.ndarray) -> tuple:
    grid, slots = Grid(*packed[0]), packed[2]
    ends, nominal = (grid.from_node, grid.to_node), grid.dc_susceptance
    overload, stress = np.zeros(len(on)), np.zeros(len(on))
    lives = np.empty((len(on), len(power)), np.bool_)
    for at in range(len(on)):
        tree, live, values, factors = factorised(
            packed[1], slots, ends[0], ends[1], nominal, on[at]
        )
        model = slots, ends[0], ends[1], grid.dc_shift, values, factors, tree[1]
        flows = linear_flows(model, power, YES, YES)
        for b in range(len(flows)):
            mva = size(flows[b, 0])
            overload[at] += max(mva / rating[b] - 1, 0.0)
            stress[at] += mva * mva / size(grid.series[b])
        for node in range(len(live)):
            lives[at, node] = live[node]
    return overload, stress, lives
