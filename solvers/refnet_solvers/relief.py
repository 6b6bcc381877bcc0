"""Sharing out a limited amount of relief among nodes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

_AIM_WITHIN = 0.02
_WORTH_OF_MARGIN = 1e-4
"""The program aims a little inside each limit, for what is not linear, but breaks none for it."""


class Available(NamedTuple):
    """Each node can give its `free` amount, and up to its `counted` amount more.

    The counted amounts in each set of nodes, a row of `inside`, must fit in that set's `room`.
    """

    free: np.ndarray
    counted: np.ndarray
    inside: np.ndarray
    room: np.ndarray


def fill_best_first(worth: np.ndarray, available: Available) -> np.ndarray:
    """All that is allowed, from the nodes that are worth most."""
    free, counted, inside, room = available
    helps = worth > 1e-9 * np.abs(worth).max() + 1e-15
    given, room = free * helps, room.copy()
    order = np.argsort(-(worth / max(np.abs(worth).max(), 1e-15)).round(9), kind="stable")
    sets = inside.T > 0
    for node in order[helps[order] & (counted[order] > 0)]:
        more = room[sets[node]].min(initial=counted[node])
        if more > 0:
            given[node] += more
            room[sets[node]] -= more
        elif not room.any():
            break
    return given


def least_excess(excess: np.ndarray, relief: np.ndarray, available: Available) -> np.ndarray:
    """The amounts x that leave the least sum of max(`excess` − `relief` x, 0)."""
    import highspy

    free, counted, inside, room = available
    limits, nodes = relief.shape
    slack, unused = np.eye(limits), np.zeros((len(room), 2 * limits))
    matrix = sparse.csr_array(
        np.block([[relief, relief, slack, slack], [0 * inside, -inside, unused]])
    )
    lowest = np.r_[excess + _AIM_WITHIN, -room]
    highest = np.r_[free, counted, np.full(limits, _AIM_WITHIN), np.full(limits, np.inf)]
    cost = np.r_[np.zeros(2 * nodes), np.full(limits, _WORTH_OF_MARGIN), np.ones(limits)]
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.addVars(len(cost), np.zeros(len(cost)), highest)
    highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
    rows = len(lowest), lowest, np.full(len(lowest), np.inf)
    highs.addRows(*rows, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return np.zeros(nodes)
    values = np.clip(highs.getSolution().col_value, 0, highest)
    return values[:nodes] + values[nodes : 2 * nodes]
