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
        b, above = parent_branch[node], parent[node]
        z = _ON_MOVING_VOLTAGE / series[b] * (1 if to_node[b] == node else -1)
        known, least, most = flows[b, solved], -can_raise[node], can_lower[node]
        for case in range(flows.shape[1]):
            change = flows[b, case] - known
            rise = rises[above, case] - z.real * change.real - z.imag * change.imag
            rises[node, case] = rise - min(max(rise, least), most)
    return rises


@kernel
def overloaded(
    flows: np.ndarray,
    solved: int,
    loading: np.ndarray,
    rating: np.ndarray,
    from_node: np.ndarray,
    rises: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The branches that may pass their rating in some case, and their loadings as a share of it.

    `flows` are linear, and `loading` is the AC value in the case `solved`.
    """
    rows, shares = np.empty(len(flows), np.int64), np.empty(flows.shape)
    count = 0
    for b in range(len(flows)):
        if loading[b] == 0 and not flows[b].any():
            continue
        known, node, over = abs(flows[b, solved]), from_node[b], False
        for case in range(flows.shape[1]):
            gain = np.sqrt(flows[b, case].real ** 2 + flows[b, case].imag ** 2) - known
            mva = loading[b] + gain + _ON_RISING_FLOW * max(gain, 0)
            shares[count, case] = mva * (1 + max(-rises[node, case], 0)) / rating[b]
            over |= shares[count, case] > 1
        rows[count] = b
        count += over
    return rows[:count], shares[:count]


@kernel
def furthest_past(rises: np.ndarray, nodes: np.ndarray, sign: int, room: np.ndarray) -> np.ndarray:
    """By case: the most by which any of these nodes moves, in this direction, beyond its room."""
    worst = np.zeros(rises.shape[1])
    for at, node in enumerate(nodes):
        for case in range(len(worst)):
            worst[case] = max(worst[case], sign * rises[node, case] - room[at])
    return worst
