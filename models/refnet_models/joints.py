"""Taking the sections of a circuit as one, so that a model's size does not depend on them."""

import math
from collections import defaultdict

from refnet_models.expansion import Condition, Path


def without_joints(condition: Condition) -> Condition:
    """A joint has no demand, and joins two routes whose circuits are alike but for their length."""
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
