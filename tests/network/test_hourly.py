import numpy as np
import pandas as pd
import pytest

from refnet.errors import InputError, NoSolutionError
from refnet.network.hourly import HourlyFlows
from refnet.network.snapshot import solve_snapshot
from refnet.reading.build import make_study
from tests.networks import in_pandapower, random_tables, run_pandapower


def feeder(**changes):
    tables = {
        "buses": {"id": ["a", "b"], "kv": [11, 11]},
        "supplies": [{"id": "s", "bus": "a"}],
        "lines": [{"id": "l", "from_bus": "a", "to_bus": "b", "r_ohm": 1.21, "x_ohm": 0}],
        "loads": [{"id": "d", "bus": "b", "p_mw": 9}],
    }
    return tables | changes


def test_a_resistive_feeder_by_hand():
    # V (1 - V) = 0.01 × 9 gives V = 0.9, so 10 MW enters; dP/dload = 1 / (2V - 1).
    year = HourlyFlows(make_study(**feeder())).dataset.sel(bus="b")
    assert year["v_pu"].item() == pytest.approx(0.9, abs=1e-12)
    assert year["losses_mw"].item() == pytest.approx(1, abs=1e-10)
    assert year["mlc_p"].item() == pytest.approx(0.25, abs=1e-10)


@pytest.mark.parametrize("controls", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_flows_agree_with_pandapower(seed, controls):
    study = make_study(**random_tables(seed, steps=40, controls=controls))
    flows = HourlyFlows(study)
    year, currents = flows.dataset, flows.solve(flows.blocks[0], currents=True).end_current_sq
    for step in (0, 17, 39):
        hour = year.isel(time=step)
        net = in_pandapower(study, step, hour["ratio"].to_series().to_dict())
        assert hour["losses_mw"].item() == pytest.approx(run_pandapower(net), rel=1e-7)
        np.testing.assert_allclose(hour["v_pu"], net.res_bus.vm_pu, atol=1e-8)
        plain = ~np.isin(net.bus.index, [*net.ext_grid.bus, *net.shunt.bus])
        np.testing.assert_allclose(
            hour["withdrawal_mvar"][plain], net.res_bus.q_mvar[plain], atol=1e-6
        )
        ka = np.sqrt(currents[step, : len(net.line)]) / 33 / np.sqrt(3)
        np.testing.assert_allclose(ka, net.res_line.i_ka, atol=1e-7)


@pytest.mark.parametrize("controls", [False, True])
def test_loss_coefficients_are_central_differences_with_taps_held(controls):
    tables = random_tables(5, steps=34, controls=controls)
    year = HourlyFlows(make_study(**tables)).dataset.load()
    for step in (3, 33):
        hour = year.isel(time=step)
        net = in_pandapower(make_study(**tables), step, hour["ratio"].to_series().to_dict())
        for bus in (3, 8):
            for column, name in (("p_mw", "mlc_p"), ("q_mvar", "mlc_q")):
                load, losses = bus - 2, []
                for move in (0.01, -0.02, 0.01):
                    net.load.loc[load, column] += move / net.load.scaling[load]
                    losses.append(run_pandapower(net))
                assert hour[name][bus] == pytest.approx((losses[0] - losses[1]) / 0.02, abs=1e-7)
    assert not year["mlc_p"].sel(bus=["hv1", "hv2"]).any()


def test_controls_hold_their_target_or_stand_at_the_right_limit():
    tables = random_tables(1, steps=200, controls=True)
    for transformer in tables["transformers"][:2]:
        transformer |= {"ratio_min": 0.975, "ratio_max": 0.982}
    year = HourlyFlows(make_study(**tables)).dataset.load()
    ratio, error = year["ratio"].values, year["v_pu"].sel(bus="b0").values - 1.02
    np.testing.assert_array_equal(ratio[:, 0], ratio[:, 1])
    low, high = np.isclose(ratio[:, 0], 0.975, 0, 1e-12), np.isclose(ratio[:, 0], 0.982, 0, 1e-12)
    assert low.any() and high.any() and (~low & ~high).any()
    assert (error[low] < 0).all() and (error[high] > 0).all()
    np.testing.assert_allclose(error[~low & ~high], 0, atol=1e-10)
    holding = np.abs(year["v_pu"].sel(bus="b6") - 1.015) < 1e-10
    assert holding.any() and not holding.all()
    assert not year["mlc_q"].sel(bus="b6")[holding].any()


def test_newton_takes_a_step_too_near_collapse_for_the_fixed_point():
    level = np.r_[np.ones(39), 2.777]
    profiles = {"time": pd.date_range("2025-01-01", periods=40, freq="h"), "p": level}
    loads = [{"id": "d", "bus": "b", "p_mw": 9, "profile": "p"}]
    year = HourlyFlows(make_study(**feeder(profiles=profiles, loads=loads))).dataset
    np.testing.assert_allclose(
        year["v_pu"].sel(bus="b"), 0.5 + np.sqrt(0.25 - 0.09 * level), atol=1e-8
    )


def test_a_step_with_no_solution_is_named_with_its_place():
    profiles = {"time": pd.date_range("2025-01-01", periods=3, freq="h"), "p": [1, 5.5, 1]}
    loads = [{"id": "d", "bus": "b", "p_mw": 9, "profile": "p"}]
    with pytest.raises(NoSolutionError, match=r"1 of 3 steps:\n.*01:00.* 50% .*bus b"):
        HourlyFlows(make_study(**feeder(profiles=profiles, loads=loads))).totals()


def test_a_year_at_the_supply_alone_has_no_losses():
    profiles = {"time": pd.date_range("2025-01-01", periods=3, freq="h"), "p": [1, 2, 3]}
    study = make_study(
        buses=[{"id": "a", "kv": 11}],
        supplies=[{"id": "s", "bus": "a"}],
        loads=[{"id": "d", "bus": "a", "p_mw": 2, "profile": "p"}],
        profiles=profiles,
    )
    year = HourlyFlows(study).dataset.sel(bus="a")
    np.testing.assert_array_equal(year["withdrawal_mw"], [2, 4, 6])
    assert (year["v_pu"] == 1).all() and not year["mlc_p"].any() and not year["losses_mw"].any()


def test_a_network_that_only_just_fails_is_not_said_to_carry_everything():
    # The feeder's limit is 25 MW.
    study = make_study(**feeder(loads=[{"id": "d", "bus": "b", "p_mw": 25.05}]))
    for solve in (solve_snapshot, lambda study: HourlyFlows(study).totals()):
        with pytest.raises(NoSolutionError, match=" 99% "):
            solve(study)


@pytest.mark.parametrize(("seed", "loops"), [(0, 0), (1, 5), (2, 60)])
def test_the_fixed_point_is_newtons_answer_on_large_networks(seed, loops, monkeypatch):
    tables = random_tables(seed, buses=400, loops=loops, steps=11)
    for load in tables["loads"]:
        load["p_mw"], load["q_mvar"] = load["p_mw"] / 40, load["q_mvar"] / 40
    for line in tables["lines"]:
        line["b_us"] /= 10
    tables["shunts"][0]["p_mw"] = 3
    dead = tables["lines"][398]
    tables["lines"].append(dead | {"id": "dead"})
    ends = ("from_bus", "to_bus")
    tables["switches"] = [
        {"id": e, "bus": dead[e], "branch": "dead", "closed": False} for e in ends
    ]
    flows = HourlyFlows(make_study(**tables))
    # A step on its own goes to Newton's method.
    alone = {step: flows.solve(np.array([step]), currents=True) for step in (0, 7, 10)}
    monkeypatch.delattr("refnet_solvers.series._newton_steps")
    together = flows.solve(slice(None), currents=True)
    for step, one in alone.items():
        for ours, newtons in zip(together, one, strict=True):
            np.testing.assert_allclose(ours[step], newtons[0], atol=2e-8, rtol=1e-6)


@pytest.mark.parametrize("joint", ["switch", "link"])
def test_a_closed_switch_or_a_line_with_no_impedance_changes_nothing(joint):
    tables = random_tables(2, steps=33, controls=True)
    before = HourlyFlows(make_study(**tables)).dataset.load()
    for new, old in (("x", "b0"), ("y", "b3")):
        tables["buses"].append({"id": new, "kv": 33})
        if joint == "switch":
            tables.setdefault("switches", []).append({"id": new, "bus": old, "to_bus": new})
        else:
            link = {"id": new, "from_bus": old, "to_bus": new, "r_ohm": 0, "x_ohm": 0}
            tables["lines"].append(link)
    tables["transformers"][1]["to_bus"] = "x"
    tables["loads"][3]["bus"] = "y"
    after = HourlyFlows(make_study(**tables)).dataset.sel(bus=before["bus"])
    for name in ("v_pu", "mlc_p", "losses_mw", "ratio"):
        np.testing.assert_allclose(after[name], before[name], atol=2e-8)


def test_a_line_open_at_one_end_is_still_charged():
    import pandapower as pp

    tables = random_tables(4)
    net = in_pandapower(make_study(**tables))
    last = len(net.line) - 1
    pp.create_switch(net, net.line.to_bus[last], last, "l", closed=False)
    line = tables["lines"][last]
    switches = [{"id": "s", "bus": line["to_bus"], "branch": line["id"], "closed": False}]
    ours = solve_snapshot(make_study(**tables, switches=switches))
    assert ours.losses_mw == pytest.approx(run_pandapower(net), rel=1e-8)


def test_supplies_that_disagree_at_one_node_are_refused():
    supplies = [{"id": "s", "bus": "a"}, {"id": "t", "bus": "a", "v_pu": 1.05}]
    with pytest.raises(InputError):
        HourlyFlows(make_study(**feeder(supplies=supplies)))


@pytest.mark.parametrize("controls", [False, True])
def test_blocks_and_threads_do_not_change_a_bit(controls, monkeypatch):
    study = make_study(**random_tables(0, steps=203, controls=controls))
    monkeypatch.setattr("refnet_solvers.compiled.thread_count", lambda: 3)
    whole = HourlyFlows(study).dataset.load()
    monkeypatch.setattr("refnet_solvers.compiled.thread_count", lambda: 1)
    monkeypatch.setattr("refnet.network.hourly._BLOCK_VALUES", 1)
    flows = HourlyFlows(study)
    assert len(flows.blocks) == 4
    assert flows.dataset.equals(whole)
    picked = {"time": [150, 3, 70], "bus": [5, 2]}
    assert flows.dataset.isel(picked).equals(whole.isel(picked))
    totals = flows.totals()
    np.testing.assert_array_equal(totals.v_min_step, whole["v_pu"].values.argmin(axis=0))
    np.testing.assert_array_equal(totals.v_max_step, whole["v_pu"].values.argmax(axis=0))
    squares = flows.solve(slice(None), currents=True).series_current_sq
    np.testing.assert_array_equal(totals.current_sq_at_system_peak, squares[totals.system_peak])
    np.testing.assert_allclose(totals.current_sq_hours, study.time.hours @ squares)
