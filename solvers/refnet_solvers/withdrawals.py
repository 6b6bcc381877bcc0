"""Withdrawals that follow profiles, worked out for several time steps at once."""

from typing import NamedTuple

import numpy as np

from refnet_solvers.compiled import inner_kernel
from refnet_solvers.lanes import WIDTH, imag, lane_array, load, padded, put, real, store


class Withdrawals(NamedTuple):
    """Each term adds `power` × its column of the multipliers to the withdrawal at its node."""

    node: np.ndarray
    column: np.ndarray
    power: np.ndarray

    def by_step(self, multipliers: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray]:
        """MW and Mvar, each (step, node), from multipliers (step, column)."""
        steps, columns = multipliers.shape
        mw, mvar = np.empty((padded(steps), nodes)), np.empty((padded(steps), nodes))
        multipliers = np.array(multipliers, dtype=float, order="C")
        _by_step(self, multipliers, lane_array(columns), lane_array(nodes, 2), mw, mvar)
        return mw[:steps], mvar[:steps]


@inner_kernel
def withdraw(
    terms: Withdrawals, multipliers: np.ndarray, first: int, levels: np.ndarray, power: np.ndarray
) -> None:
    """Fill the lanes of `power` with the steps from `first`. The last step fills any left over."""
    for s in range(WIDTH):
        for column in range(len(levels)):
            levels[column, s] = multipliers[min(first + s, len(multipliers) - 1), column]
    for k in range(len(power)):
        store(power, k, 0j)
    for at, k in enumerate(terms.node):
        store(power, k, load(power, k) + terms.power[at] * load(levels, terms.column[at]))


@inner_kernel
def _by_step(
    terms: Withdrawals,
    multipliers: np.ndarray,
    levels: np.ndarray,
    power: np.ndarray,
    mw: np.ndarray,
    mvar: np.ndarray,
) -> None:
    for first in range(0, len(multipliers), WIDTH):
        withdraw(terms, multipliers, first, levels, power)
        for k in range(len(power)):
            put(mw, first, k, real(load(power, k)))
            put(mvar, first, k, imag(load(power, k)))
