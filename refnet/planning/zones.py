"""Solving an outage in the feeders it touches, and not in the whole network.

While a tap changer holds a busbar's voltage, what hangs from it is a network of its own, and all
that the rest can see is a change in the busbar's withdrawal. That change is screened linearly;
if it could matter, the outage is solved in the whole network after all.
"""

from dataclasses import dataclass

import numpy as np

from refnet.planning.cases import Case
from refnet.planning.layout import Built
from refnet.planning.scope import Scope
from refnet.planning.states import TOLERANCE, Solved
from refnet_solvers.graph import tree_of

LEAST_NODES = 300
"""In a smaller network there is nothing to gain."""
_SAFETY = 1.5
"""Multiplies each linear estimate of a move toward a limit."""


@dataclass(frozen=True, eq=False)
class Zone:
    scope: Scope
    head: int
    options: Built

    def withdrawal(self, solved: Solved) -> complex:
        """What a state of the zone takes from its head."""
        grid, head = self.scope.grid, self.scope.nodes.searchsorted(self.head)
        back = solved.solution.to_power if solved.in_ac else -solved.flow
        return complex(solved.flow[grid.from_node == head].sum() + back[grid.to_node == head].sum())


def find_zones(whole: Scope) -> list[Zone | None]:
    """For each case, the smallest zone that holds its outage and its groups' customers."""
    grid, layout, cases = whole.grid, whole.layout, whole.cases
    if grid.nodes < LEAST_NODES:
        return [None] * len(cases.all)
    voltage = grid.supply_voltage.copy()
    heads = (layout.rows["kind"] == "transformer").to_numpy() & (layout.option_of < 0)
    heads &= (voltage[grid.to_node] == 0) & ((grid.tap_target > 0) | (not whole.uses_ac))
    at = grid.to_node[heads]
    voltage[at] = (grid.tap_target[heads] if whole.uses_ac else 1) * np.exp(
        1j * layout.network.node_angle[at]
    )
    tree = tree_of(grid)
    first = np.full(grid.nodes, -1)
    for node in tree.order:
        hangs = tree.block[node] == node and voltage[tree.parent[node]] != 0
        first[node] = node if hangs else first[tree.parent[node]]
    served = np.isin(np.arange(grid.nodes), layout.network.customers.node)
    zones: dict[int, Zone] = {}

    def zone_of(case: Case) -> Zone | None:
        tops = {int(first[block]) if block >= 0 else -1 for block in case.blocks}
        if len(tops) != 1 or (top := tops.pop()) < 0 or 2 * tree.size[top] > grid.nodes:
            return None
        low, high = tree.rank[top], tree.rank[top] + tree.size[top]
        for group in case.groups:
            nodes = cases.groups.nodes(group)
            ranks = tree.rank[nodes[served[nodes]]]
            if ((ranks < low) | (ranks >= high)).any():
                return None
        if top not in zones:
            inside = (low <= tree.rank) & (tree.rank < high)
            rows = np.flatnonzero(inside[grid.from_node] | inside[grid.to_node])
            head = int(tree.parent[top])
            if (~inside[grid.from_node[rows]] & (grid.from_node[rows] != head)).any() or (
                ~inside[grid.to_node[rows]] & (grid.to_node[rows] != head)
            ).any():
                return None
            nodes = np.union1d(np.flatnonzero(inside), [head])
            options = np.flatnonzero(np.r_[inside, False][layout.option_block])
            scope = whole.part(rows, nodes, head, voltage[head])
            zones[top] = Zone(scope, head, frozenset(options.tolist()))
        return zones[top]

    return [zone_of(case) for case in cases.all]


class Room:
    """How the withdrawal at a busbar may change before anything outside its zones would notice."""

    def __init__(self, intact: Solved, head: int) -> None:
        scope, grid = intact.scope, intact.scope.grid
        self.holds = bool(grid.supply_voltage[head]) or not scope.uses_ac
        if scope.uses_ac and not self.holds and intact.in_ac:
            point = intact.solution.point
            self.holds = point.control[head] != 0 and point.limit[head] == 0
        self.radius = np.inf if grid.supply_voltage[head] else 0.0
        if not self.holds or self.radius:
            return
        feeding = intact.on & (grid.to_node == head)
        size = min(intact.rating_mva[feeding].min(initial=np.inf), 100.0)
        step = 0.02 * size
        now = _excesses(intact, head)
        slopes = []
        for change in (step, 1j * step):
            moved = Solved(scope, intact.state)
            moved.withdrawal[head] += change
            self.holds &= moved.in_ac == intact.in_ac
            slopes.append((_excesses(moved, head) - now) / step if self.holds else 0 * now)
        # A limit that the intact network already passes is reported there.
        near = (now <= TOLERANCE) & (np.hypot(*slopes) > 1e-9)
        self._spare = -now[near]
        self._by_p, self._by_q = (_SAFETY * slope[near] for slope in slopes)
        self._steepness = np.hypot(self._by_p, self._by_q)
        self.radius = float(
            np.minimum(self._spare / self._steepness / 2, size / 2).min(initial=np.inf)
        )
        self._size = size

    def allows(self, change: complex) -> bool:
        if abs(change) <= self.radius:
            return True
        rise = np.maximum(self._by_p * change.real, 0) + np.maximum(self._by_q * change.imag, 0)
        # Apparent power curves upward when the change is across it.
        bend = self._steepness * abs(change) ** 2 / self._size
        return bool((rise + bend <= self._spare).all())


def _excesses(solved: Solved, head: int) -> np.ndarray:
    """Every limit's excess, with the head's tap range as two more."""
    parts = [found.amounts for found in solved.excesses.values()]
    if solved.in_ac:
        point = solved.solution.point
        setting = point.setting[head]
        parts.append(np.array([setting - point.most[head], point.least[head] - setting]))
    return np.concatenate(parts).clip(min=-10)
