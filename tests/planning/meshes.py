"""Seeded meshes that fail N-1, with candidates of which at least three are needed."""

from itertools import combinations

import numpy as np
from scipy.spatial import Delaunay

from tests.planning.exact import flows, grid_of, is_secure

SETTINGS = {
    "planning": {
        "years": 0, "flow": "dc", "standard": "n-1", "parallel_circuits": 0, "larger_sizes": 0,
    },
    "regimes": [{"name": "peak", "generation": 1.0}],
}  # fmt: skip


def mesh(seed):
    """A study's tables. There are 10 buses at seed 0, and one more for each five, to 30 at 99."""
    rng = np.random.default_rng(seed)
    while True:
        tables = drawn(rng, buses=10 + seed % 100 * 21 // 100)
        grid = grid_of(tables)
        pairs = combinations(np.flatnonzero(~grid.exists), 2)
        few = [(), *((twins[0],) for twins in grid.twins()), *pairs]
        if is_secure(grid, np.ones_like(grid.exists)) and not any(
            is_secure(grid, grid.with_built(built)) for built in few
        ):
            return tables


def drawn(rng, buses, weak=6, new_routes=6, copies=2):
    """A ring with chords, and at times a spur. The `weak` lines are too small for an outage."""
    place = rng.uniform(0, 30 * buses**0.5, (buses, 2))
    spur = rng.random() < 0.3
    ring = np.argsort(np.arctan2(*(place - place.mean(axis=0))[: buses - spur].T))
    routes = sorted({tuple(sorted(pair)) for pair in zip(ring, np.roll(ring, 1), strict=True)})
    near = {pair for three in Delaunay(place).simplices for pair in combinations(sorted(three), 2)}
    near = [tuple(pair) for pair in rng.permutation(sorted(near - set(routes)))]
    on_ring = [pair for pair in near if max(pair) < len(ring)]
    to_spur = [pair for pair in near if max(pair) >= len(ring)]
    routes += on_ring[: buses // 3] + to_spur[:1]
    unused = (to_spur[1:3] + on_ring[buses // 3 :])[:new_routes]
    names = [str(k + 1) for k in range(buses)]

    def line(first, second):
        km = 10 + np.linalg.norm(place[first] - place[second])
        return {
            "id": f"{first + 1}-{second + 1}", "from_bus": names[first], "to_bus": names[second],
            "r_ohm": 0, "x_ohm": round(km * rng.uniform(0.08, 0.16), 2),
            "rating_mva": rng.choice([60, 80, 120]), "cost": round(km * rng.uniform(0.7, 1.1)),
        }  # fmt: skip

    tables = {
        "buses": [{"id": name, "kv": 100} for name in names],
        "supplies": [{"id": "S", "bus": "1"}],
        "loads": [{"id": f"D{n}", "bus": n, "p_mw": rng.uniform(10, 40)} for n in names[1:]],
        "lines": [line(*route) for route in routes],
        "candidates": [],
    }
    grid = grid_of(tables)
    mw = flows(grid, grid.exists)[1]
    worst = mw[np.isfinite(mw[:, 0])].max(axis=0)
    order = rng.permutation(len(routes))
    share = rng.uniform(1.05, 1.5, len(routes))
    share[order[:weak]] = rng.uniform(0.5, 0.9, weak)
    for row, need in zip(tables["lines"], worst * share, strict=True):
        row["rating_mva"] = 10 * max(np.ceil(need / 10), 3)
    # Some sound lines may be doubled too, to draw flow off the others or to carry a new route's.
    offered = [tables["lines"][k] for k in order[: weak + new_routes // 2]]
    offered += [line(*route) for route in unused]
    tables["candidates"] = [
        row | {"id": f"new {row['id']}/{k + 1}"} for row in offered for k in range(copies)
    ]
    return tables
