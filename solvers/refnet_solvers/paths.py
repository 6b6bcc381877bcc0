"""Ways through the tree of a network."""

from refnet_solvers.graph import Tree


def path_up(tree: Tree, node: int) -> list[int]:
    """The nodes from this one to the supply, without the supply."""
    path = []
    while tree.rank[node] > 0:
        path.append(node)
        node = tree.parent[node]
    return path
