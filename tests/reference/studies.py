"""Small studies for sizing, and a ladder load flow that owes nothing to refnet."""

import numpy as np
import pandas as pd

from refnet.network.hourly import HourlyFlows
from refnet.reading.build import make_study
from refnet.reference.stage import size_reference

ANNUITY = 0.069 / (1 - 1.069**-40)
KV = 11
MVA_PER_A = np.sqrt(3) * KV / 1000


def catalogue(areas, fixed=20_000, x=0.3):
    """Conductors that follow α = 23, β = 0.53, k = 20 and ρ = 28.2 exactly."""
    return [
        {
            "id": f"{area:g}", "kind": "overhead", "kv": KV, "area_mm2": area,
            "rating_a": 23 * area**0.53, "r_ohm_per_km": 28.2 / area, "x_ohm_per_km": x,
            "cost_per_km": fixed + 20 / ANNUITY * 23 * area**0.53, "fixed_cost_per_km": fixed,
        }
        for area in areas
    ]  # fmt: skip


def line(name, first, second, km=1.0, **more):
    return {
        "id": name, "from_bus": first, "to_bus": second, "length_km": km, "r_ohm": 0.2 * km,
        "x_ohm": 0.3 * km, "rating_mva": 8, "kind": "overhead", **more,
    }  # fmt: skip


def study_of(lines, mw, settings=None, limits=(0.5, 1.5), kv=KV, **tables):
    """Supplied at bus `s`, and sized for transport alone unless `settings` says otherwise."""
    settings = dict(settings or {})
    settings["reference"] = {"security": False} | settings.get("reference", {})
    names = dict.fromkeys(row[end] for row in lines for end in ("from_bus", "to_bus"))
    profile = {"profile": "demand"} if "profiles" in tables else {}
    given = {
        "buses": [{"id": n, "kv": kv, "v_min_pu": limits[0], "v_max_pu": limits[1]} for n in names],
        "supplies": [{"id": "grid", "bus": "s"}],
        "loads": [{"id": f"d{n}", "bus": n, "p_mw": p, **profile} for n, p in mw.items()],
    }
    return make_study(settings, lines=lines, **(given | tables))


def year(prices, **profiles):
    """The tables `profiles` and `prices`, for as many hours as there are prices."""
    time = pd.date_range("2025-01-01", periods=len(prices), freq="h")
    return {
        "profiles": {"time": time, **profiles},
        "prices": {"time": time, "price_per_mwh": prices},
    }


def sized(study):
    flows = HourlyFlows(study)
    return size_reference(study, flows, flows.totals())


def rows(reference):
    return reference.tables["reference"].set_index("branch")


def total_cost(reference):
    return rows(reference)[["capital_cost_per_year", "loss_cost_per_year"]].to_numpy().sum()


def ladder(parents, z_ohm, mva):
    """Voltages in pu and currents in A of a tree whose line k feeds bus k from `parents[k]`.

    The supply is -1. The last axis of `z_ohm` and `mva` is the line; the others broadcast.
    """
    below = np.eye(len(parents))
    for bus, parent in enumerate(parents):
        if parent >= 0:
            below[bus] += below[parent]
    v = np.ones(np.broadcast_shapes(z_ohm.shape, mva.shape), dtype=complex)
    for _ in range(40):
        current = np.conj(mva / v) @ below
        v = 1 - (current * z_ohm / KV**2) @ below.T
    return np.abs(v), np.abs(current) / MVA_PER_A
