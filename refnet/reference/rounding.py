"""Whole designs for a sizing model that is too large to search: mend its rows, then trim."""

import numpy as np
from scipy import sparse

TOLERANCE = 1e-5
_STEPS = 400


class Rounder:
    """Takes `sizing_model`'s arguments. A branch's designs stand together, by rising cost."""

    def __init__(
        self, branch: np.ndarray, cost: np.ndarray, effect: sparse.csr_array, room: np.ndarray
    ) -> None:
        self._cost, self._effect, self._room = cost, effect, room
        _, self._first, self._owner = np.unique(branch, return_index=True, return_inverse=True)
        # An entry for every design of each branch in a row, zero or not.
        owns = sparse.csr_array((np.ones(len(cost)), (np.arange(len(cost)), self._owner)))
        entries = (abs(effect) @ owns @ owns.T).tocsc()
        entries.sort_indices()
        self._start, self._row = entries.indptr, entries.indices
        self._design = np.repeat(np.arange(len(cost)), np.diff(self._start))
        self._place = np.arange(len(self._row)) - self._start[self._design]
        self._value = effect[self._row, self._design] if len(self._row) else np.zeros(0)

    def rounded(self, built: np.ndarray) -> np.ndarray | None:
        """A choice near `built`, which may hold fractions. None if the rows could not be met."""
        choice = np.lexsort((-built.astype(float), self._owner))[self._first]
        for _ in range(_STEPS):
            excess = self._excess(choice)
            if (excess <= TOLERANCE).all():
                return np.isin(np.arange(len(built)), self._trimmed(choice, excess))
            if not len(moves := self._best_moves(choice, excess)):
                break
            choice[self._owner[moves]] = moves
        return None

    def _excess(self, choice: np.ndarray) -> np.ndarray:
        built = np.zeros(len(self._cost))
        built[choice] = 1
        return self._effect @ built - self._room

    def _best_moves(self, choice: np.ndarray, excess: np.ndarray) -> np.ndarray:
        """The designs that relieve the most for their cost, no two in the same broken row."""
        now, design, before = choice[self._owner], self._design, excess[self._row]
        change = self._value - self._value[self._start[now[design]] + self._place]
        eased = np.maximum(before, 0) - np.maximum(before + change, 0)
        relief = np.bincount(design, eased, len(now))
        useful = np.flatnonzero(relief > TOLERANCE / 10)
        price = (self._cost - self._cost[now])[useful] / relief[useful]
        rank = np.full(len(now), len(now))
        rank[useful[np.argsort(price, kind="stable")]] = np.arange(len(useful))
        helps = np.flatnonzero(eased > 0)
        best = np.full(len(excess), len(now))
        np.minimum.at(best, self._row[helps], rank[design[helps]])
        beaten = design[helps[rank[design[helps]] > best[self._row[helps]]]]
        return np.setdiff1d(useful, beaten)

    def _trimmed(self, choice: np.ndarray, excess: np.ndarray) -> np.ndarray:
        """Give each branch, dearest first, its cheapest design that fits."""
        for owner in np.argsort(-self._cost[choice], kind="stable"):
            first, now = self._first[owner], choice[owner]
            if now == first:
                continue
            rows = self._row[self._start[now] : self._start[now + 1]]
            values = self._value[self._start[first] : self._start[now + 1]]
            change = values.reshape(now + 1 - first, len(rows))
            change = change - change[-1]
            best = (change <= np.maximum(-excess[rows], 0)).all(axis=1).argmax()
            choice[owner] = first + best
            excess[rows] += change[best]
        return choice
