"""From one solved case, safe estimates of its loadings and voltages under other withdrawals."""

import numpy as np

from refnet_solvers.compiled import kernel

_ON_RISING_FLOW = 0.15
_ON_MOVING_VOLTAGE = 1.5
"""Margins for what a linear estimate leaves out."""


@kernel
def voltage_rises(
    order: np.ndarray,
    parent: np.ndarray,
    parent_branch: np.ndarray,
    to_node: np.ndarray,
    series: np.ndarray,
    flows: np.ndarray,
    solved: int,
    can_raise: np.ndarray,
    can_lower: np.ndarray,
) -> np.ndarray:
    """(node, case): the change from the case `solved`, by R P + X Q down the tree from the supply.

    A tap changer takes up as much of it as `can_raise` and `can_lower` its node's voltage.
    """
    rises = np.zeros((len(parent), flows.shape[1]))
    for node in order:
        b = parent_branch[node]
        z = _ON_MOVING_VOLTAGE / series[b] * (1 if to_node[b] == node else -1)
        for case in range(flows.shape[1]):
            change = flows[b, case] - flows[b, solved]
            rise = rises[parent[node], case] - z.real * change.real - z.imag * change.imag
            rises[node, case] = rise - min(max(rise, -can_raise[node]), can_lower[node])
    return rises


@kernel
def loadings(
    flows: np.ndarray, solved: int, loading: np.ndarray, from_node: np.ndarray, rises: np.ndarray
) -> np.ndarray:
    """(branch, case): MVA at nominal voltage, from linear `flows` and the AC `loading` of one."""
    out = np.empty(flows.shape)
    for b in range(len(flows)):
        known = abs(flows[b, solved])
        for case in range(flows.shape[1]):
            gain = np.sqrt(flows[b, case].real ** 2 + flows[b, case].imag ** 2) - known
            mva = loading[b] + gain + _ON_RISING_FLOW * max(gain, 0)
            out[b, case] = mva * (1 + max(-rises[from_node[b], case], 0))
    return out
