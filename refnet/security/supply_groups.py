"""Solving an outage under its own supply point, before asking a neighbour for help.

Networks that meet only at open points do not affect each other until such a point is closed, or a
tie is built. So an outage that passes without closing one passes whatever is built elsewhere.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from refnet.network.model import components
from refnet.security.contingencies import INTACT
from refnet.security.layout import Built
from refnet.security.states import Kind, State
from refnet.security.subnetwork import Subnetwork, changes_in

LEAST_NODES = 100
"""In a smaller network there is nothing to gain."""

Labels = frozenset[int]


class SupplyGroups:
    def __init__(self, whole: Subnetwork) -> None:
        self._whole, layout, grid = whole, whole.layout, whole.grid
        rings = [at for at, change in enumerate(layout.changes) if change.makes_ring]
        apart = np.isin(layout.change_of, rings)
        apart[layout.ties] = True
        self._of_node = components(grid.nodes, grid.from_node[~apart], grid.to_node[~apart])
        self._of_ends = self._of_node[np.array([grid.from_node, grid.to_node])]
        rows = np.where(layout.closes >= 0, layout.closes, layout.row)
        self._joins = {
            change: ends
            for change, row in enumerate(rows.tolist())
            if row >= 0 and apart[row] and len(ends := self._of_rows([row])) > 1
        }
        """The changes that join two groups for good."""
        self._labels: dict[Subnetwork, Labels] = {}
        self._scope = lru_cache(maxsize=None)(self._part)
        self._joined = lru_cache(maxsize=4096)(self._with_neighbours)
        self._of_case = lru_cache(maxsize=None)(self._holding)
        self._made = lru_cache(maxsize=256)(lambda built: built.intersection(self._joins))
        self.own = lru_cache(maxsize=256)(_own)

    def of_case(self, case: int, built: Built) -> Subnetwork | None:
        """The part that holds an outage and its groups, if that is much less than the whole."""
        return self._joined(self._of_case(case), self._made(built))

    def scope_for(self, state: State, kind: Kind, element: int) -> Subnetwork | None:
        """The part that shows a state, and a limit in it, as the whole network does."""
        labels = self._of_rows([*state.closed, *state.opened, *[element] * (kind == "thermal")])
        if state.case != INTACT:
            labels |= self._of_case(state.case)
        if kind.endswith("voltage"):
            labels |= {int(self._of_node[element])}
        return self._joined(labels, self._made(state.built))

    def joins_out_of(self, scope: Subnetwork) -> Built:
        """The changes that would join one of these parts to a neighbour."""
        labels = self._labels.get(scope, frozenset())
        return frozenset(change for change, ends in self._joins.items() if len(ends & labels) == 1)

    def widened(self, scope: Subnetwork, built: Built) -> Subnetwork:
        """One of these parts, with all that is joined to it in this network."""
        return self._joined(self._labels[scope], self._made(built)) or self._whole

    def _of_rows(self, rows: Iterable[int]) -> Labels:
        return frozenset(self._of_ends[:, list(rows)].ravel().tolist())

    def _holding(self, position: int) -> Labels:
        cases = self._whole.cases
        case = cases.all[position]
        labels = (self._of_node[cases.groups.nodes(group)].tolist() for group in case.groups)
        return self._of_rows(case.stages[0].rows).union(*labels)

    def _with_neighbours(self, labels: Labels, made: Built) -> Subnetwork | None:
        while more := [self._joins[c] for c in made if len(self._joins[c] & labels) == 1]:
            labels = labels.union(*more)
        return self._scope(labels)

    def _part(self, labels: Labels) -> Subnetwork | None:
        whole, grid = self._whole, self._whole.grid
        rows = np.flatnonzero(np.isin(self._of_ends, list(labels)).all(axis=0))
        nodes = np.flatnonzero(np.isin(self._of_node, list(labels)))
        if not len(rows) or grid.nodes < LEAST_NODES or 3 * len(nodes) > 2 * grid.nodes:
            return None
        scope = whole.part(rows, nodes, grid.supply_voltage, whole.nodes)
        scope.changes, self._labels[scope] = changes_in(whole.layout, rows, nodes), labels
        return scope


def _own(built: Built, scope: Subnetwork) -> Built:
    return built & (scope.changes or frozenset())
