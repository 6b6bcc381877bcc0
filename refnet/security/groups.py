"""Demand groups: whatever a set of circuits supplies."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from refnet.network.model import Network, components
from refnet_solvers.graph import Tree, branch_blocks, graph_of, tree_of

_SAME_LEVEL = 1.1


@dataclass(frozen=True)
class Groups:
    """Substations, voltage-level networks, meshes and radial sections, each with all below it."""

    names: list[str]
    members: sparse.csr_array
    """(group, node): 1 where the node is in the group."""
    of_branch: np.ndarray
    """The group that judges each branch's outage; -1 for a branch that supplies nothing."""
    of_node: np.ndarray
    """The smallest group that holds each node; -1 at a supply or a dead node."""

    def nodes(self, group: int) -> np.ndarray:
        return self.members.indices[self.members.indptr[group] : self.members.indptr[group + 1]]


def find_groups(network: Network, own: pd.DataFrame) -> Groups:
    """A branch is judged by a user's group that it feeds, or the smallest that it touches."""
    grid = network.grid
    tree = tree_of(grid)
    block = branch_blocks(grid, tree)
    live = (block >= 0) & (grid.from_node != grid.to_node)
    # (name, nodes, the branches it may judge, whether it overrides)
    found: list[tuple[str, np.ndarray, np.ndarray, bool]] = []
    for name, rows in own.groupby("group", sort=False):
        nodes = np.unique(network.node_of[rows["bus"]])
        feeds = np.isin(grid.from_node, nodes) != np.isin(grid.to_node, nodes)
        found.append(
            (str(name), nodes, np.flatnonzero(feeds & live & _inward(network, tree, nodes)), True)
        )
    for name, nodes in _voltage_levels(network, tree):
        inside = np.zeros(grid.nodes, dtype=bool)
        inside[nodes] = True
        touching = np.flatnonzero((inside[grid.from_node] | inside[grid.to_node]) & live)
        found.append((name, nodes, touching, False))
    for head, branches in pd.Series(np.flatnonzero(live)).groupby(block[live]):
        nodes = tree.order[tree.rank[head] - 1 :][: tree.size[head]]
        label = _label(network, nodes[tree.block[nodes] == head])
        name = f"{label} section" if len(branches) == 1 else f"{label} network"
        found.append((name, np.sort(nodes), branches.to_numpy(), False))
    return _assign(network, found)


def _assign(network: Network, found: list[tuple[str, np.ndarray, np.ndarray, bool]]) -> Groups:
    """Keep the groups that judge a branch. Those with the same customers are one group."""
    grid = network.grid
    served = np.zeros(grid.nodes, dtype=bool)
    served[network.customers.node] = True
    same: dict[bytes, int] = {}
    first = [
        same.setdefault(nodes[served[nodes]].tobytes() or b"empty%d" % at, at)
        for at, (_, nodes, _, _) in enumerate(found)
    ]
    of_branch, of_node = np.full(grid.branches, -1), np.full(grid.nodes, -1)
    for at in sorted(range(len(found)), key=lambda at: (found[at][3], -len(found[at][1]))):
        of_branch[found[at][2]] = of_node[found[at][1]] = first[at]
    kept = np.setdiff1d(np.r_[of_branch, of_node], [-1])
    names = pd.Series([found[at][0] for at in kept], dtype=object)
    repeat = names.groupby(names).cumcount()
    nodes = [found[at][1] for at in kept]
    start = np.cumsum([0, *map(len, nodes)])
    columns = np.concatenate([np.zeros(0, dtype=int), *nodes])
    return Groups(
        [f"{name} ({n + 1})" if n else name for name, n in zip(names, repeat, strict=True)],
        sparse.csr_array((np.ones(len(columns)), columns, start), (len(kept), grid.nodes)),
        np.where(of_branch < 0, -1, np.searchsorted(kept, of_branch)),
        np.where(of_node < 0, -1, np.searchsorted(kept, of_node)),
    )


def _inward(network: Network, tree: Tree, nodes: np.ndarray) -> np.ndarray:
    """Whether a supply still reaches one end of each branch once `nodes` are taken out."""
    grid = network.grid
    outside = ~np.isin(grid.from_node, nodes) & ~np.isin(grid.to_node, nodes)
    part = components(grid.nodes, grid.from_node[outside], grid.to_node[outside])
    fed = np.isin(part, part[tree.rank == 0])
    fed[nodes] = False
    return fed[grid.from_node] | fed[grid.to_node]


def _voltage_levels(network: Network, tree: Tree) -> Iterator[tuple[str, np.ndarray]]:
    """Each network of one voltage that is fed only from above, with everything below it."""
    grid, branches = network.grid, network.branches
    step = branches["kv"].to_numpy() / branches["to_kv"].to_numpy()
    down, up = step > _SAME_LEVEL, step < 1 / _SAME_LEVEL
    level = components(grid.nodes, grid.from_node[~down & ~up], grid.to_node[~down & ~up])
    high = np.r_[grid.from_node[down], grid.to_node[up]]
    low = np.r_[grid.to_node[down], grid.from_node[up]]
    feeds = sparse.csr_array((np.ones(len(low)), (level[high], level[low])), (grid.nodes,) * 2)
    graph = graph_of(grid)
    passive = (np.diff(graph.start) == 2) & (tree.rank > 0)
    passive[network.customers.node] = False
    for top in np.unique(level[low]):
        inside = np.isin(level, breadth_first_order(feeds, top, return_predecessors=False))
        if (tree.rank[inside] <= 0).any():
            continue
        # A feeder that serves nothing but its transformer belongs with it.
        edge = list(high[inside[low] & ~inside[high]])
        while edge:
            node = edge.pop()
            if passive[node] and not inside[node]:
                inside[node] = True
                edge.extend(graph.far[graph.start[node] : graph.start[node + 1]])
        yield _label(network, low[level[low] == top]), np.flatnonzero(inside)


def _label(network: Network, nodes: np.ndarray) -> str:
    """Groups go by the id of their first bus, which a reader can look up."""
    return str(network.node_bus[nodes.min()])
