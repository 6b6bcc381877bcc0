"""Solving an outage under its own supply point, before asking a neighbour for help.

Networks that meet only at open points do not affect each other until such a point is
closed. So an outage that passes without closing one passes whatever is built elsewhere.
"""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from refnet.security.contingencies import INTACT
from refnet.security.layout import Built
from refnet.security.states import Kind, State
from refnet.security.subnetwork import Subnetwork, changes_in

LEAST_NODES = 100
"""In a smaller network there is nothing to gain."""


class SupplyGroups:
    def __init__(self, whole: Subnetwork) -> None:
        self._whole, layout = whole, whole.layout
        self._of_node, self._of_row = layout.supply_groups()
        self._scope = lru_cache(maxsize=None)(self._part)
        self._of_case = lru_cache(maxsize=None)(self._holding)
        self._joining: dict[int, set[int]] = defaultdict(set)
        for change, tie in enumerate(layout.closes.tolist()):
            if tie >= 0 and self._of_row[tie] < 0:
                for end in (whole.grid.from_node, whole.grid.to_node):
                    self._joining[int(self._of_node[end[tie]])].add(change)
        self.own = lru_cache(maxsize=256)(_own)

    def of_case(self, case: int, built: Built) -> Subnetwork | None:
        """The part that holds an outage and its groups, if that is much less than the whole."""
        return self._apart(self._of_case(case), built)

    def _apart(self, label: int, built: Built) -> Subnetwork | None:
        """None where an open point to a neighbour has been closed for good."""
        scope = self._scope(label)
        return scope if scope and built.isdisjoint(self._joining[label]) else None

    def scope_for(self, state: State, kind: Kind, element: int) -> Subnetwork | None:
        """The part that shows a state, and a limit in it, as the whole network does."""
        found = set(self._of_row[[*state.closed, *state.opened]].tolist())
        if state.case != INTACT:
            found.add(self._of_case(state.case))
        if kind == "thermal" or kind.endswith("voltage"):
            found.add(int((self._of_row if kind == "thermal" else self._of_node)[element]))
        return self._apart(found.pop(), state.built) if len(found) == 1 else None

    def _holding(self, position: int) -> int:
        cases = self._whole.cases
        case = cases.all[position]
        labels = [self._of_node[cases.groups.nodes(group)] for group in case.groups]
        found = np.unique(np.concatenate([self._of_row[case.stages[0].rows], *labels]))
        return int(found[0]) if len(found) == 1 else -1

    def _part(self, label: int) -> Subnetwork | None:
        whole, grid, layout = self._whole, self._whole.grid, self._whole.layout
        rows = np.flatnonzero(self._of_row == label)
        nodes = np.union1d(grid.from_node[rows], grid.to_node[rows])
        if label < 0 or grid.nodes < LEAST_NODES or 3 * len(nodes) > 2 * grid.nodes:
            return None
        scope = whole.part(rows, nodes, grid.supply_voltage, whole.nodes)
        scope.changes = changes_in(layout, rows, nodes)
        return scope


def _own(built: Built, scope: Subnetwork) -> Built:
    return built & (scope.changes or frozenset())
