"""Small seeded networks, and their best plan by trying every plan.

Only the list of options comes from refnet. The flows and the N-1 check are dense and plain.
"""

import numpy as np

from refnet.reading.build import make_study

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
    growth = rng.uniform(0.03, 0.12, len(buses))

    def rating(a, b):
        """Near the worst flow today, and never so low that no plan will do."""
        beyond = [b, *(far for near, far, _ in routes if near == b)]
        served = beyond if shape == "radial" else buses[1:] if 0 in (a, b) else buses[-2:]
        today, last = mw[served].sum(), (mw * (1 + growth) ** YEARS)[served].sum()
        circuits = ends.count((a, b))
        if shape == "radial" and circuits == 1:
            return last * rng.uniform(1, 1.2)
        return max(today * rng.uniform(0.7, 1.3) / max(circuits - 1, 1), last * 0.5 / circuits)

    lines = [
        {
            "id": f"l{k}", "from_bus": str(a), "to_bus": str(b), "r_ohm": 0.3, "kind": "overhead",
            "x_ohm": rng.uniform(0.5, 2), "cost": rng.uniform(1e5, 1e6),
            "rating_mva": rating(a, b),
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
    loads = [{"id": f"d{b}", "bus": str(b), "p_mw": mw[b], "growth": growth[b]} for b in buses[1:]]
    return make_study(
        settings,
        buses=[{"id": str(b), "kv": 33} for b in buses],
        supplies=[{"id": "s", "bus": "0"}],
        lines=lines,
        loads=loads,
    )


def flow_factors(study, options):
    """For the intact network and each outage: which sets are whole, and their (line, bus) factors.

    Bit k of a set's number is option k. The ratings come first.
    """
    rows = [r | {"x_pu": r["x_ohm"] / 33**2} for r in study.lines.to_dict("records")]
    existing = [row["id"] for row in rows]
    rows += [option.adds[0] for option in options]
    built = np.arange(1 << len(options))[:, None] >> np.arange(len(options)) & 1
    on = np.hstack([np.ones((len(built), len(existing))), built])
    for k, option in enumerate(options):
        if option.replaces:
            on[:, existing.index(option.replaces)] -= built[:, k]
    incidence = np.zeros((len(rows), len(study.buses)))
    for k, row in enumerate(rows):
        incidence[k, int(row["from_bus"])], incidence[k, int(row["to_bus"])] = 1, -1
    incidence = incidence[:, 1:]
    states = []
    for survives in np.vstack([np.ones(len(rows)), 1 - np.eye(len(rows))]):
        susceptance = on * survives / [row["x_pu"] for row in rows]
        matrices = np.einsum("bi,sb,bj->sij", incidence, susceptance, incidence)
        whole = np.linalg.eigvalsh(matrices)[:, 0] > 1e-6
        matrices[~whole] = np.eye(incidence.shape[1])
        states.append((whole, susceptance[:, :, None] * (incidence @ np.linalg.inv(matrices))))
    return np.array([row["rating_mva"] for row in rows]), states


def peaks(study):
    """(load, year)."""
    growth = (1 + study.loads["growth"].to_numpy()[:, None]) ** np.arange(YEARS + 1)
    return study.loads["p_mw"].to_numpy()[:, None] * growth


def secure_years(study, options):
    """(set of options, year): whether it is secure."""
    rating, states = flow_factors(study, options)
    within = (
        whole[:, None] & (np.abs(factors @ peaks(study)) <= rating[:, None] * (1 + 1e-9)).all(1)
        for whole, factors in states
    )
    return np.all(list(within), axis=0)


def least_present_value(study, options, running=None):
    """Dynamic programming over every set of options in every year; inf if none is secure.

    `running` is what each set costs in each year.
    """
    count = len(options)
    if running is None:
        running = np.where(secure_years(study, options), 0, np.inf)
    best = np.where(np.arange(1 << count) == 0, 0.0, np.inf)
    for year in range(YEARS + 1):
        for k, option in enumerate(options):
            has = np.flatnonzero(np.arange(1 << count) >> k & 1)
            best[has] = np.minimum(best[has], best[has ^ 1 << k] + option.cost / (1 + RATE) ** year)
        best += running[:, year] / (1 + RATE) ** year
    return best.min()
