"""What is bought, put back into the profiles and solved in every hour by the year's AC flows."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import refnet
from refnet.network.hourly import HourlyFlows
from tests.flexibility.towns import offer
from tests.planning.cases import line, substation

HOURS = pd.date_range("2025-01-01", periods=8760, freq="h")


def year_of_demand():
    day, hour = HOURS.dayofyear.to_numpy(), HOURS.hour.to_numpy()
    weather = np.random.default_rng(0).normal(0, 0.02, 365).repeat(24)
    level = 0.6 + 0.15 * np.cos(2 * np.pi * day / 365) + 0.25 * np.exp(-((hour - 18) ** 2) / 8)
    return (level + weather) / (level + weather).max()


def tables():
    """A town on two transformers, and a village at the end of two long lines."""
    found = substation(15.2, 20, v_target_pu=1.0)
    found["buses"].append({"id": "far", "kv": 11})
    found["lines"] = [line(f"l{k}", "lv", "far", 8, r_ohm=1.75, x_ohm=1.4) for k in (1, 2)]
    found["loads"] = [
        {"id": "town", "bus": "lv", "p_mw": 15.2, "q_mvar": 4, "profile": "homes"},
        {"id": "village", "bus": "far", "p_mw": 3, "q_mvar": 0.8, "profile": "homes"},
    ]
    return found | {"profiles": {"time": HOURS, "homes": year_of_demand()}}


def settings(**planning):
    nothing_else = {"larger_sizes": 0, "compensation_banks": 0, "tap_target_steps": 0}
    return {
        "growth": {"demand": 0.02},
        "planning": {"standard": "n-1", "years": 6} | nothing_else | planning,
    }


def as_run(calls, offers, year, out):
    """The year's demand, less each provider's dispatch, with one branch out."""
    found = tables()
    for load in found["loads"]:
        load |= {name: load[name] * 1.02**year for name in ("p_mw", "q_mvar")}
    for row in offers:
        own = calls[(calls["id"] == row["id"]) & (calls["year"] == year)]
        net = (own["called_mw"] - own["recharging_mw"]).set_axis(pd.to_datetime(own["time"]))
        found["profiles"][row["id"]] = net.reindex(HOURS, fill_value=0).to_numpy()
        load = next(load for load in found["loads"] if load["bus"] == row["bus"])
        mvar = -load["q_mvar"] / load["p_mw"] * (row["kind"] == "demand")
        relief = {"id": row["id"], "bus": row["bus"], "p_mw": -1, "q_mvar": mvar}
        found["loads"].append(relief | {"profile": row["id"]})
    for branch in (*found["lines"], *found["transformers"]):
        branch["in_service"] = branch["id"] != out
    return refnet.make_study(settings(), **found)


def test_the_dispatch_keeps_every_limit_in_every_hour_with_nothing_to_spare():
    offers = [
        offer("demand", 0.6, 3000, 30),
        offer("storage", 1, 2000, 10, bus="far", mwh=1.5),
        offer("generation", 3, 4000, 120, bus="far"),
    ]
    results = refnet.plan_expansion(refnet.make_study(settings(), **tables(), flexibility=offers))
    assert results.plan.empty and set(results.flexibility_bought["id"]) == {o["id"] for o in offers}
    loading, lowest = {}, {}
    for out in ("", "t1", "l1"):
        flows = HourlyFlows(as_run(results.flexibility_calls, offers, 6, out))
        totals = flows.totals()
        loading[out] = (totals.peak_current / flows.network.branches["rating_mva"]).max()
        lowest[out] = totals.v_min_pu.min()
    assert 0.9995 < loading["t1"] == max(loading.values()) <= 1 + 1e-6
    assert 0.9405 > lowest["l1"] == min(lowest.values()) >= 0.94 - 1e-6

    store = results.flexibility_calls.query("id == 'storage' and year == 6")
    held = (0.85 * store["recharging_mw"] - store["called_mw"]).cumsum()
    assert np.ptp(np.r_[0, held]) == pytest.approx(1.5) and held.iloc[-1] == pytest.approx(
        0, abs=1e-6
    )


def test_the_tenders_mw_is_what_pandapower_finds_is_needed(tmp_path):
    study = refnet.make_study(settings(tender_years=3), **tables())
    tender = refnet.plan_expansion(study).tender.groupby("project").last()
    assert set(tender["bus"]) >= {"far"} and len(tender) == 2
    for row in tender.itertuples():
        refnet.export(study, tmp_path / "net.json")
        net = pp.from_json(str(tmp_path / "net.json"))
        net.load[["p_mw", "q_mvar"]] *= 1.02**row.year
        pp.create_sgen(net, net.bus.index[net.bus["refnet_id"] == row.bus][0], row.mw)
        net["line" if row.element == "far" else "trafo"].loc[0, "in_service"] = False
        # The tap changer holds its busbar, which a supply there stands for.
        busbar = net.bus.index[net.bus["refnet_id"] == "lv"][0]
        if row.element == "far":
            net.ext_grid["bus"] = busbar
            pp.runpp(net, numba=False)
            assert net.res_bus["vm_pu"].loc[net.load["bus"]].min() == pytest.approx(0.94, abs=2e-4)
        else:
            net.ext_grid["bus"], net.trafo["in_service"] = busbar, False
            net.line.loc[0, "parallel"] = 2  # The village has its third line by then.
            pp.runpp(net, numba=False)
            mva = complex(*net.res_ext_grid.iloc[0])
            assert abs(mva + (0.005 + 0.1j) / 20 * abs(mva) ** 2) == pytest.approx(20, rel=0.001)


def test_a_generator_that_would_overload_its_own_line_is_not_called_so_hard():
    found = tables()
    found["buses"].append({"id": "plant", "kv": 11})
    found["lines"] = [line(f"l{k}", "lv", "far", 8) for k in (1, 2)] + [
        line("spur", "lv", "plant", 0.5)
    ]
    offers = [offer("generation", 5, 100, bus="plant"), offer("demand", 5, 5000)]
    results = refnet.plan_expansion(refnet.make_study(settings(), **found, flexibility=offers))
    last = results.flexibility_bought.query("year == 6").set_index("id")["mw"]
    assert last["generation"] == pytest.approx(0.5, rel=0.002) and last["demand"] > 0.5
