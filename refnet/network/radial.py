"""What lies below each node, and the radial lines that lead to it."""

from collections.abc import Iterator

import numpy as np

from refnet_solvers.graph import branch_blocks, tree_of
from refnet_solvers.grid import Grid


class Radial:
    """A block is one radial branch, or a mesh. It goes by its first node, as in `Tree`."""

    def __init__(self, grid: Grid) -> None:
        self.tree = tree = tree_of(grid)
        self.block = np.where(grid.from_node == grid.to_node, -1, branch_blocks(grid, tree))
        """By branch."""
        members = np.bincount(self.block + 1, minlength=grid.nodes + 1)
        self.is_radial = (self.block >= 0) & (members[self.block + 1] == 1)
        """By branch: whether its loss cuts something off."""

    def nodes_below(self, node: int) -> np.ndarray:
        """Itself included, in order."""
        return np.sort(self.tree.order[self.tree.rank[node] - 1 :][: self.tree.size[node]])

    def holds(self, node: int, other: int) -> bool:
        """Whether `other` is at or below `node`."""
        return bool(0 <= self.tree.rank[other] - self.tree.rank[node] < self.tree.size[node])

    def below(self, by_node: np.ndarray) -> np.ndarray:
        """By node: the sum of a value at and below it. It is 0 at a supply or a dead node."""
        order, total = self.tree.order, np.zeros(len(by_node))
        running, start = np.r_[0, np.cumsum(by_node[order])], np.arange(len(order))
        total[order] = running[start + self.tree.size[order]] - running[start]
        return total

    def way_up(self, node: int) -> Iterator[tuple[int, int]]:
        """Each node, and the radial branch that feeds it, as far as a mesh or a supply."""
        while self.tree.rank[node] > 0 and self.is_radial[row := self.tree.parent_branch[node]]:
            yield int(node), int(row)
            node = self.tree.parent[node]

    def blocks_above(self, node: int) -> list[int]:
        """Those between it and a supply, the nearest first."""
        blocks = []
        while self.tree.rank[node] > 0:
            blocks.append(int(self.tree.block[node]))
            node = self.tree.parent[blocks[-1]]
        return blocks

    def loop(self, first: int, second: int) -> tuple[list[int], list[int]]:
        """The blocks that a link between these nodes would make one, and the highest of them."""
        sides = [self.blocks_above(first), self.blocks_above(second)]
        shared = [block for block in sides[0] if block in sides[1]]
        sides = [[block for block in side if block not in shared] for side in sides]
        entries = {
            self.tree.parent[side[-1]] if side else end
            for side, end in zip(sides, (first, second), strict=True)
        }
        if shared and len(entries) > 1:
            return [*sides[0], *sides[1], shared[0]], shared[:1]
        return [*sides[0], *sides[1]], [side[-1] for side in sides if side]
