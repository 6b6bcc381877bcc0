"""Seeded networks for tests, and the same networks in pandapower, built without refnet's help."""

import numpy as np
import pandas as pd


def random_tables(seed, buses=12, loops=3, steps=0, controls=False):
    """A 132/33 kV substation feeding a random 33 kV network, with a second supply far out."""
    rng = np.random.default_rng(seed)
    names = [f"b{k}" for k in range(buses)]
    pairs = [(rng.integers(k), k) for k in range(1, buses)]
    pairs += [tuple(rng.choice(buses, 2, replace=False)) for _ in range(loops)]
    transformer = {
        "rating_mva": 40, "r_pct": 0.5, "x_pct": 14, "shift_deg": 30, "iron_loss_kw": 25,
        "magnetising_kvar": 40, "ratio": 0.98,
    }  # fmt: skip
    taps = {"v_target_pu": 1.02, "ratio_min": 0.93, "ratio_max": 1.1} if controls else {}
    tables = {
        "buses": [{"id": n, "kv": 132} for n in ("hv1", "hv2")]
        + [{"id": n, "kv": 33} for n in names],
        "supplies": [
            {"id": "s1", "bus": "hv1", "v_pu": 1.01},
            {"id": "s2", "bus": "hv2", "v_pu": 1.0, "angle_deg": -1},
        ],
        "transformers": [
            {"id": "t1", "from_bus": "hv1", "to_bus": "b0", **transformer, **taps},
            {"id": "t2", "from_bus": "hv1", "to_bus": "b0", **transformer, **taps},
            {"id": "t3", "from_bus": "hv2", "to_bus": names[-1], **transformer},
        ],
        "lines": [
            {
                "id": f"l{k}", "from_bus": names[a], "to_bus": names[b], "rating_mva": 25,
                "r_ohm": rng.uniform(0.2, 1), "x_ohm": rng.uniform(0.3, 1.5),
                "b_us": rng.uniform(0, 200),
            }
            for k, (a, b) in enumerate(pairs)
        ],
        "loads": [
            {"id": f"d{n}", "bus": n, "p_mw": rng.uniform(0.5, 5), "q_mvar": rng.uniform(0, 2)}
            for n in names
        ],
        "generators": [{"id": "g", "bus": names[buses // 2], "p_mw": 8, "q_mvar": -1}],
        "shunts": [{"id": "c", "bus": names[2], "q_mvar": -2, "p_mw": 0.05}],
    }  # fmt: skip
    if controls:
        tables["generators"][0] |= {"v_pu": 1.015, "q_min_mvar": -3, "q_max_mvar": 3}
    if steps:
        tables["profiles"] = {
            "time": pd.date_range("2025-01-01", periods=steps, freq="h"),
            "demand": rng.uniform(0.2, 1.3, steps),
            "wind": rng.uniform(0, 2, steps),
        }
        tables["generators"][0]["profile"] = "wind"
        for load in tables["loads"]:
            load["profile"] = "demand"
    return tables


def in_pandapower(study, step=0, ratios=None):
    """One step of a study with no switches. Elements are in the study's order."""
    import pandapower as pp

    net = pp.create_empty_network()
    bus = {row.id: pp.create_bus(net, row.kv) for row in study.buses.itertuples()}
    kv = study.buses.set_index("id")["kv"]
    level = {"": 1.0, **study.profiles.iloc[step]}
    for row in study.supplies.itertuples():
        pp.create_ext_grid(net, bus[row.bus], row.v_pu, row.angle_deg)
    for row in study.lines.itertuples():
        nanofarads = row.b_us * 1e3 / (100 * np.pi)
        ends = bus[row.from_bus], bus[row.to_bus]
        ka = row.rating_mva / kv[row.from_bus] / np.sqrt(3)
        pp.create_line_from_parameters(net, *ends, 1, row.r_ohm, row.x_ohm, nanofarads, ka)
    for row in study.transformers.itertuples():
        ratio = (ratios or {}).get(row.id, row.ratio)
        pp.create_transformer_from_parameters(
            net, bus[row.from_bus], bus[row.to_bus], row.rating_mva, kv[row.from_bus] * ratio,
            kv[row.to_bus], row.r_pct, np.hypot(row.r_pct, row.x_pct), row.iron_loss_kw,
            np.hypot(row.iron_loss_kw, row.magnetising_kvar) / 10 / row.rating_mva, row.shift_deg,
        )  # fmt: skip
    for row in study.loads.itertuples():
        pp.create_load(net, bus[row.bus], row.p_mw, row.q_mvar, scaling=level[row.profile])
    for row in study.generators.itertuples():
        mw = row.p_mw * level[row.profile]
        if np.isnan(row.v_pu):
            pp.create_sgen(net, bus[row.bus], mw, row.q_mvar * level[row.profile])
        else:
            limits = {"min_q_mvar": row.q_min_mvar, "max_q_mvar": row.q_max_mvar}
            pp.create_gen(net, bus[row.bus], mw, row.v_pu, **limits)
    for row in study.shunts.itertuples():
        pp.create_shunt(net, bus[row.bus], row.q_mvar, row.p_mw)
    return net


def run_pandapower(net):
    """Solve, and give the branches' losses."""
    import pandapower as pp

    pp.runpp(net, init="dc", enforce_q_lims=True, tolerance_mva=1e-10, numba=False)
    return net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
