"""Small seeded networks, and their best plan by trying every plan.

Only the list of options comes from refnet. The flows and the N-1 check are dense and plain.
"""

from itertools import combinations

import numpy as np

from refnet.io.build import make_study

YEARS, RATE = 6, 0.069
SHAPES = {
    # Each route with its number of circuits. Bus 0 is the supply.
    "radial": [
        [(0, 1, 2), (1, 2, 2)],
        [(0, 1, 2), (0, 2, 1), (2, 3, 1)],
        [(0, 1, 1), (1, 2, 2), (1, 3, 1)],
        [(0, 1, 3), (1, 2, 1)],
    ],
    "meshed": [
        [(0, 1, 1), (0, 2, 1), (1, 2, 1)],
        [(0, 1, 1), (1, 2, 1), (2, 3, 1), (3, 0, 1)],
        [(0, 1, 2), (0, 2, 1), (1, 2, 1)],
        [(0, 1, 1), (0, 2, 1), (1, 2, 1), (1, 3, 1), (2, 3, 1)],
    ],
}


def small_study(shape, seed, method="optimal"):
    rng = np.random.default_rng(seed)
    routes = SHAPES[shape][seed % 4]
    ends = [(a, b) for a, b, circuits in routes for _ in range(circuits)]
    buses = range(1 + max(max(pair) for pair in ends))
    mw = rng.uniform(4, 10, len(buses))
    lines = [
        {
            "id": f"l{k}", "from_bus": str(a), "to_bus": str(b), "r_ohm": 0.3, "kind": "overhead",
            "x_ohm": rng.uniform(0.5, 2), "cost": rng.uniform(1e5, 1e6),
            "rating_mva": (mw[1:].sum() if a == 0 or b == 0 else 1.4 * mw[b]) * rng.uniform(0.9, 1.5),
        }
        for k, (a, b) in enumerate(ends)
    ]  # fmt: skip
    settings = {
        "planning": {
            "method": method, "years": YEARS, "flow": "dc", "standard": "n-1",
            "parallel_circuits": 1, "larger_sizes": 1,
        },
        "regimes": [{"name": "peak"}],
    }  # fmt: skip
    loads = [
        {"id": f"d{b}", "bus": str(b), "p_mw": mw[b], "growth": rng.uniform(0.02, 0.09)}
        for b in buses[1:]
    ]
    return make_study(
        settings,
        buses=[{"id": str(b), "kv": 33} for b in buses],
        supplies=[{"id": "s", "bus": "0"}],
        lines=lines,
        loads=loads,
    )


def secure_years(study, options):
    """Whether the network with these options is secure, in each year."""
    rows = {r["id"]: r | {"x_pu": r["x_ohm"] / 33**2} for r in study.lines.to_dict("records")}
    rows |= {row["id"]: row for option in options for row in option.adds}
    incidence = np.zeros((len(rows), len(study.buses)))
    for k, row in enumerate(rows.values()):
        incidence[k, int(row["from_bus"])], incidence[k, int(row["to_bus"])] = 1, -1
    incidence = incidence[:, 1:]
    rating = np.array([row["rating_mva"] for row in rows.values()])
    susceptance = np.array([1 / row["x_pu"] for row in rows.values()])
    out = np.vstack([np.ones(len(rows)), 1 - np.eye(len(rows))]) * susceptance
    matrices = np.einsum("bi,ob,bj->oij", incidence, out, incidence)
    if (np.linalg.eigvalsh(matrices)[:, 0] < 1e-6).any():
        return np.zeros(YEARS + 1, dtype=bool)
    growth = (1 + study.loads["growth"].to_numpy()[:, None]) ** np.arange(YEARS + 1)
    angles = np.linalg.solve(matrices, (study.loads["p_mw"].to_numpy()[:, None] * growth)[None])
    flows = out[:, :, None] * (incidence @ angles)
    return (np.abs(flows) <= rating[:, None] * (1 + 1e-9)).all(axis=(0, 1))


def least_present_value(study, options):
    """Dynamic programming over every set of options in every year; inf if none is secure."""
    count = len(options)
    sets = [s for size in range(count + 1) for s in combinations(range(count), size)]
    code = np.array([sum(1 << k for k in s) for s in sets])
    secure = np.zeros((1 << count, YEARS + 1), dtype=bool)
    secure[code] = [secure_years(study, [options[k] for k in s]) for s in sets]
    best = np.where(np.arange(1 << count) == 0, 0.0, np.inf)
    for year in range(YEARS + 1):
        for k, option in enumerate(options):
            has = np.flatnonzero(np.arange(1 << count) >> k & 1)
            best[has] = np.minimum(best[has], best[has ^ 1 << k] + option.cost / (1 + RATE) ** year)
        best[~secure[:, year]] = np.inf
    return best.min()
