"""DC flows after the loss of any two circuits, from one factorisation.

With M the flow that a unit sent across each branch puts on the others, losing the branches O gives
f + M[:, O] x, where (I − M[O, O]) x = f[O]. The lost branches are left a trace of their admittance.
That keeps the system regular when they part the network, and what then flows in the trace is the
power of the part that is cut off.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from refnet_solvers.dc import DcFactors
from refnet_solvers.grid import Grid

_TRACE = 1e-8
_STIFFEST = 1e3
"""Times the median susceptance. A stiffer branch's trace would be a circuit in itself."""
_VALUES_AT_ONCE = 2_000_000


class PairScreen:
    def __init__(
        self, grid: Grid, on: np.ndarray, circuits: Sequence[np.ndarray], watched: np.ndarray
    ) -> None:
        """`circuits` gives the branches of each, and `watched` those whose flows matter."""
        cap = _STIFFEST * np.median(np.abs(grid.dc_susceptance[watched]))
        self._model = DcFactors(
            grid._replace(dc_susceptance=grid.dc_susceptance.clip(-cap, cap)), on
        )
        self._rows = np.union1d(watched, np.concatenate(circuits))
        count = len(self._rows)
        # The last row and column are a branch that does nothing, to pad short circuits with.
        self._moves = np.zeros((count + 1, count + 1))
        self._moves[:count, :count] = self._model.flows(self._model.across(self._rows), False)[
            self._rows
        ]
        self._sizes = np.array([len(circuit) for circuit in circuits])
        self._members = np.full((len(circuits), self._sizes.max()), count)
        for row, circuit in zip(self._members, circuits, strict=True):
            row[: len(circuit)] = self._rows.searchsorted(circuit)

    def cut_off(
        self, demand: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """About how much of `demand` each pair cuts off, and the more that either does alone."""
        flow = self._flows(demand[:, None], shifts=False)
        lost = np.zeros(len(first))
        for at, _, sent in self._pairs(flow, first, second):
            lost[at] = _TRACE * np.abs(sent).max(axis=(1, 2))
        alone = _TRACE * np.abs(self._sent(flow, self._members)).max(axis=(1, 2))
        return lost, np.maximum(alone[first], alone[second])

    def overloads(
        self,
        withdrawal: np.ndarray,
        limit: np.ndarray,
        first: np.ndarray,
        second: np.ndarray,
        new_only: bool,
    ) -> np.ndarray:
        """Whether each pair takes a branch past `limit`, in any column of `withdrawal`.

        With `new_only`, it must also take it past where either circuit's loss alone does.
        """
        flow, limit = self._flows(withdrawal, shifts=True), np.append(limit[self._rows], np.inf)
        spare = np.maximum(limit - np.abs(flow).max(axis=1), 1e-9)
        reach = np.abs(self._moves) / spare[:, None]
        np.fill_diagonal(reach, 0)
        reach = reach.max(axis=0)
        alone = np.zeros((len(self._members), len(flow)))
        if new_only:
            for part in _chunks(len(alone), flow.size * self._members.shape[1]):
                out = self._members[part]
                alone[part] = self._after(flow, out, self._sent(flow, out)) * (1 + 1e-4)
        found = np.zeros(len(first), dtype=bool)
        for at, out, sent in self._pairs(flow, first, second):
            # Most pairs cannot use up any branch's spare capacity, even if their effects all add.
            near = np.flatnonzero(np.einsum("pk,pkc->pc", reach[out], np.abs(sent)).max(axis=1) > 1)
            for part in _chunks(len(near), len(flow) * max(flow.shape[1], out.shape[1])):
                own, pair = near[part], at[near[part]]
                bar = np.maximum(limit, np.maximum(alone[first[pair]], alone[second[pair]]))
                found[pair] = (self._after(flow, out[own], sent[own]) > bar).any(axis=1)
        return found

    def _flows(self, withdrawal: np.ndarray, shifts: bool) -> np.ndarray:
        flow = self._model.flows(withdrawal, shifts)[self._rows]
        return np.vstack([flow, np.zeros(flow.shape[1])])

    def _pairs(
        self, flow: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """In batches of one size: the pairs' positions, their branches, and x."""
        sizes = np.maximum(self._sizes[first], self._sizes[second])
        for size in np.unique(sizes):
            alike = np.flatnonzero(sizes == size)
            for part in _chunks(len(alike), 2 * size * max(2 * size, flow.shape[1])):
                at = alike[part]
                out = np.hstack([self._members[each[at], :size] for each in (first, second)])
                yield at, out, self._sent(flow, out)

    def _sent(self, flow: np.ndarray, out: np.ndarray) -> np.ndarray:
        among = self._moves[out[:, :, None], out[:, None, :]]
        return np.linalg.solve((1 + _TRACE) * np.eye(out.shape[1]) - among, flow[out])

    def _after(self, flow: np.ndarray, out: np.ndarray, sent: np.ndarray) -> np.ndarray:
        """(outage, branch): the greatest size of flow in any column."""
        after = np.abs(flow + self._moves.T[out].transpose(0, 2, 1) @ sent).max(axis=2)
        np.put_along_axis(after, out, 0, axis=1)
        return after


def _chunks(count: int, values_each: int) -> Iterator[slice]:
    step = max(1, _VALUES_AT_ONCE // values_each)
    return (slice(start, start + step) for start in range(0, count, step))
