"""Parts of a network that meet only at supplies. Under DC flow each can be solved alone."""

from collections.abc import Iterator

import numpy as np

from refnet.network.model import components
from refnet_solvers.dc import DcFactors
from refnet_solvers.grid import BRANCH_FIELDS, Grid

_FEWEST_NODES = 256
"""Smaller parts are bundled, since each has an overhead."""


class Part:
    """Takes the whole grid's branch positions. Its results are over its own nodes and branches."""

    def __init__(self, grid: Grid, nodes: np.ndarray, branches: np.ndarray) -> None:
        self.nodes, self.branches = nodes, branches
        own = grid.take(branches)
        own = own._replace(
            from_node=np.searchsorted(nodes, own.from_node),
            to_node=np.searchsorted(nodes, own.to_node),
            **{name: getattr(grid, name)[nodes] for name in Grid._fields[len(BRANCH_FIELDS) :]},
        )
        self._model = DcFactors(own)
        self._position = {branch: at for at, branch in enumerate(branches.tolist())}

    def sensitivities(self, failed: np.ndarray, branches: np.ndarray) -> np.ndarray:
        out = self._own(failed)
        return (self._model.without(out) if out else self._model).sensitivities(self._own(branches))

    def outage_flows(
        self, outages: list[np.ndarray], withdrawal: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """As `DcFactors.outage_flows`."""
        own = [self._own(failed) for failed in outages]
        return self._model.outage_flows(own, withdrawal[self.nodes])

    def _own(self, branches: np.ndarray) -> list[int]:
        return [self._position[b] for b in branches.tolist() if b in self._position]


def split(grid: Grid) -> tuple[list[Part], np.ndarray]:
    """The parts, and the position among them of each branch's."""
    supply = grid.supply_voltage != 0
    inner = ~supply[grid.from_node] & ~supply[grid.to_node]
    island = components(grid.nodes, grid.from_node[inner], grid.to_node[inner])
    sizes = np.bincount(island)
    bundle = ((np.cumsum(sizes) - sizes) // _FEWEST_NODES)[island]
    of_branch = bundle[np.where(supply[grid.from_node], grid.to_node, grid.from_node)]
    used, of_branch = np.unique(of_branch, return_inverse=True)
    parts = []
    for at in range(len(used)):
        branches = np.flatnonzero(of_branch == at)
        parts.append(
            Part(grid, np.union1d(grid.from_node[branches], grid.to_node[branches]), branches)
        )
    return parts, of_branch
