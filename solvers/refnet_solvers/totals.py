"""Customers' powers in each hour, added up. Customers of one shape share their multipliers."""

import numpy as np

from refnet_solvers.compiled import kernel
from refnet_solvers.outage_tables import items


@kernel
def by_set(sets: np.ndarray, mw: np.ndarray, shape: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """(set, hour), for `lists` of customers. `levels` is (shape, hour)."""
    count = sets[0] - 1
    total, by_shape = np.zeros((count, levels.shape[1])), np.zeros(len(levels))
    for at in range(count):
        for customer in items(sets, at):
            by_shape[shape[customer]] += max(mw[customer], 0.0)
        for own, weight in enumerate(by_shape):
            for h in range(levels.shape[1] if weight else 0):
                total[at, h] += weight * levels[own, h]
            by_shape[own] = 0
    return total


@kernel
def by_node(
    chosen: np.ndarray,
    node: np.ndarray,
    power: np.ndarray,
    shape: np.ndarray,
    levels: np.ndarray,
    nodes: int,
    exporting: bool,
) -> np.ndarray:
    """(node, hour): P + jQ of the customers chosen, each part by its own multiplier.

    With `exporting`, each counts only in the hours in which it exports.
    """
    total = np.zeros((nodes, levels.shape[1]), np.complex128)
    for at in range(len(chosen)):
        p, q, row, own = power[at].real, power[at].imag, total[node[at]], levels[shape[at]]
        for h in range(len(own) * chosen[at]):
            if p * own[h].real < 0 or not exporting:
                row[h] += complex(p * own[h].real, q * own[h].imag)
    return total
