"""How much a held busbar's withdrawal may change without the network above noticing."""

import numpy as np

from refnet.security.states import TOLERANCE, LoadFlow

_SAFETY = 1.5
"""Multiplies each linear estimate of a move toward a limit."""


class BusbarMargin:
    """How the withdrawal at a busbar may change before anything outside its zones would notice."""

    def __init__(self, intact: LoadFlow, head: int, like: "BusbarMargin | None" = None) -> None:
        """`like` is the margin in another hour, whose slopes will do for this one."""
        scope, grid = intact.scope, intact.scope.grid
        self.holds = bool(grid.supply_voltage[head]) or not scope.uses_ac
        if scope.uses_ac and not self.holds and intact.in_ac:
            point = intact.solution.point
            self.holds = point.control[head] != 0 and point.limit[head] == 0
        self._slopes: list[np.ndarray] = []
        self.radius = np.inf if grid.supply_voltage[head] else 0.0
        if not self.holds or self.radius:
            return
        feeding = intact.on & (grid.to_node == head)
        size = min(intact.rating_mva[feeding].min(initial=np.inf), 100.0)
        step = 0.02 * size
        now = _excesses(intact, head)
        self._slopes = slopes = like._slopes if like and like.holds else []
        for change in () if slopes else (step, 1j * step):
            moved = LoadFlow(scope, intact.state)
            moved.withdrawal[head] += change
            self.holds &= moved.in_ac == intact.in_ac
            slopes.append((_excesses(moved, head) - now) / step if self.holds else 0 * now)
        # A limit that the intact network already breaks is reported there.
        near = (now <= TOLERANCE) & (np.hypot(*slopes) > 1e-9)
        self._spare = -now[near]
        self._by_p, self._by_q = (_SAFETY * slope[near] for slope in slopes)
        self._steepness = np.hypot(self._by_p, self._by_q)
        self.radius = float(
            np.minimum(self._spare / self._steepness / 2, size / 2).min(initial=np.inf)
        )
        self._size = size

    def allows(self, changes: np.ndarray) -> np.ndarray:
        """For each change in the withdrawal, in an array of any shape."""
        allowed = np.asarray((np.abs(changes) <= self.radius) & self.holds)
        if self.holds and self._slopes and not allowed.all():
            change = np.asarray(changes)[~allowed][:, None]
            rise = np.maximum(self._by_p * change.real, 0) + np.maximum(self._by_q * change.imag, 0)
            # Apparent power curves upward when the change is across it.
            bend = self._steepness * np.abs(change) ** 2 / self._size
            allowed[~allowed] = (rise + bend <= self._spare).all(axis=1)
        return allowed


def _excesses(solved: LoadFlow, head: int) -> np.ndarray:
    """Every limit's excess, with the head's tap range as two more."""
    parts = [found.amounts for found in solved.excesses.values()]
    if solved.in_ac:
        point = solved.solution.point
        setting = point.setting[head]
        parts.append(np.array([setting - point.most[head], point.least[head] - setting]))
    return np.concatenate(parts).clip(min=-10)
