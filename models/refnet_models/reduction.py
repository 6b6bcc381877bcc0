"""Making a condition of the expansion model smaller, and never stricter."""

import math
from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from refnet_models.expansion import Condition, Path

_UNITS = 1e8
"""The maximum flow is found in whole numbers, of which all the demand together makes this many."""


def behind_bottlenecks(condition: Condition) -> Condition | None:
    """Only the nodes that today's circuits could not serve by any path. The rest join the supply.

    None if there are none. This is for conditions in which power may take any path.
    """
    kept = _starved(condition, 1) | (set() if condition.lossy else _starved(condition, -1))
    if not kept:
        return None
    return condition._replace(
        demand={node: mw for node, mw in condition.demand.items() if node in kept},
        paths=[
            path._replace(
                start=path.start * (path.start in kept), end=path.end * (path.end in kept)
            )
            for path in condition.paths
            if path.start in kept or path.end in kept
        ],
        reliefs=[relief for relief in condition.reliefs if relief.node in kept],
    )


def _starved(condition: Condition, sign: int) -> set[int]:
    """The nodes beyond a minimum cut between the supply and the demand; or, for -1, the export."""
    demand = {node: sign * mw for node, mw in condition.demand.items() if node}
    sink, total = max(condition.demand) + 1, sum(map(abs, demand.values())) or 1.0
    edges = [(node, sink, mw) if mw > 0 else (0, node, -mw) for node, mw in demand.items()]
    for path in condition.paths:
        if today := sum(mw for circuit, mw in path.ratings if not circuit.built_by):
            edges += [(path.start, path.end, today), (path.end, path.start, today)]
    start, end, mw = np.array(edges).T
    units = (np.minimum(mw / total, 1.01) * _UNITS).astype(np.int64)
    ends = start.astype(np.int32), end.astype(np.int32)
    capacity = sparse.csr_array((units, ends), (sink + 1,) * 2).minimum(2 * _UNITS).astype(np.int32)
    found = maximum_flow(capacity, 0, sink)
    if found.flow_value == units[end == sink].sum():
        return set()
    spare = (capacity - found.flow) > 0
    return demand.keys() - set(breadth_first_order(spare, 0, return_predecessors=False).tolist())


def without_joints(condition: Condition) -> Condition:
    """With a circuit's sections as one, so that the model does not depend on how it is entered.

    A joint has no demand, and joins two routes whose circuits are alike but for their length.
    """
    routes: dict[int, dict[int, list[Path]]] = defaultdict(dict)
    for path in condition.paths:
        routes[path.end][path.start] = routes[path.start].setdefault(path.end, [])
        routes[path.start][path.end].append(path)
    demand, relieved = dict(condition.demand), {relief.node for relief in condition.reliefs}
    for node in [n for n, mw in demand.items() if n and not mw and n not in relieved]:
        if len(routes[node]) != 2:
            continue
        (start, first), (end, second) = routes[node].items()
        if joined := _in_series(first, second, start, end):
            del routes[node], routes[start][node], routes[end][node], demand[node]
            routes[start][end] = routes[end][start] = routes[start].get(end, []) + joined
    paths = [p for a, own in routes.items() for b, route in own.items() if a < b for p in route]
    return condition._replace(demand=demand, paths=paths)


def _in_series(first: list[Path], second: list[Path], start: int, end: int) -> list[Path]:
    """Empty unless both sections have the same circuits, sharing the flow in the same way."""
    if len(first) != len(second):
        return []
    first, second = (sorted(each, key=lambda path: path.ratings) for each in (first, second))
    joined, longer = [], (second[0].reactance or 1) / (first[0].reactance or 1)
    for one, other in zip(first, second, strict=True):
        if sorted(one.ratings) != sorted(other.ratings):
            return []
        reactance = None
        if one.reactance and other.reactance:
            if not math.isclose(other.reactance, one.reactance * longer, rel_tol=1e-9):
                return []
            reactance = one.reactance + other.reactance
        widest = one.widest_angle + other.widest_angle
        joined.append(Path(start, end, one.ratings, reactance, widest))
    return joined
