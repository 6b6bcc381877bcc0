"""Losses and the value left at the horizon, against sums done by hand."""

import math

import numpy as np
import pandas as pd
import pytest

import refnet
from tests.planning.cases import line, plan_of, study_of, substation, years_to

V = 1 / 1.069
ONLY_CANDIDATES = {"parallel_circuits": 0, "larger_sizes": 0}


def share_left(year, end, last=20):
    """Of an annuity from `year` to `end`, what is still to come after the last year."""
    return (1 - V ** (end - last - 1)) / (1 - V ** (end - year))


def feeder(mw, **more):
    return {
        "buses": [{"id": "hv", "kv": 33}, {"id": "lv", "kv": 33}],
        "supplies": [{"id": "grid", "bus": "hv"}],
        "lines": [line("old", "hv", "lv", **more)],
        "loads": [{"id": "town", "bus": "lv", "p_mw": mw}],
    }


def replacement(name, rating, cost, r_ohm=0.0):
    row = {"id": name, "from_bus": "hv", "to_bus": "lv", "rating_mva": rating, "cost": cost}
    return row | {"r_ohm": r_ohm, "x_ohm": 0.2, "replaces": "old"}


def test_a_stopgap_that_fails_in_year_21_wins_on_capital_and_loses_on_whole_life():
    # 18 MW passes 26 in year 19, and 27 in year 21.
    tables = feeder(18, rating=26, r_ohm=0)
    tables["candidates"] = [replacement("stopgap", 27, 6e5), replacement("lasting", 80, 1e6)]
    settings = ONLY_CANDIDATES | {"standard": "none"}
    capital = plan_of(tables, **settings).tables["plan"]
    assert capital[["project", "year", "value_left"]].values.tolist() == [["stopgap", 19, 0]]

    plan = plan_of(tables, objective="whole_life", **settings)
    left = 1e6 * share_left(19, 59)
    assert plan.tables["plan"][["project", "year"]].values.tolist() == [["lasting", 19]]
    assert plan.summary["plan_present_value"] == pytest.approx(1e6 * V**19)
    assert plan.summary["plan_value_left"] == pytest.approx(left * V**21)
    assert plan.summary["plan_whole_life_cost"] == pytest.approx(1e6 * V**19 - left * V**21)
    assert plan.summary["plan_lower_bound"] == pytest.approx(6e5 * V**19)


def test_an_asset_is_written_off_by_the_time_that_its_limit_is_reached_again():
    plan = plan_of(substation(18, 20), larger_sizes=0).tables["plan"]
    assert plan["value_left"].tolist() == [pytest.approx(1e6 * share_left(6, years_to(40, 18)))]


def test_an_asset_that_is_replaced_leaves_nothing():
    tables = feeder(18, rating=17, r_ohm=0)
    tables["candidates"] = [replacement("first", 25, 1e5), replacement("second", 80, 1e6)]
    plan = plan_of(tables, standard="none", **ONLY_CANDIDATES).tables["plan"]
    assert plan[["project", "year"]].values.tolist() == [["first", 0], ["second", 17]]
    assert plan["value_left"].tolist() == [0, pytest.approx(1e6 * share_left(17, 57))]


def test_losses_are_priced_hour_by_hour():
    rng = np.random.default_rng(0)
    times = pd.date_range("2025-01-01", periods=8760, freq="h")
    homes, wind, price = (
        rng.uniform(0.3, 1, 8760),
        rng.uniform(0, 1, 8760),
        rng.normal(50, 60, 8760),
    )
    tables = feeder(10, r_ohm=2.0)
    tables["loads"][0] |= {"profile": "homes", "q_mvar": 3}
    tables["generators"] = [{"id": "g", "bus": "lv", "p_mw": 8, "profile": "wind"}]
    tables["profiles"] = {"time": times, "homes": homes, "wind": wind}
    tables["prices"] = {"time": times, "price_per_mwh": price}
    summary = plan_of(tables, standard="none", years=5).summary
    expected = 0
    for year in range(6):
        flow = (10 + 3j) * 1.02**year * homes - 8 * wind
        expected += V ** (year + 1) * (price * np.abs(flow) ** 2 * 2.0 / 33**2).sum()
    assert summary["plan_losses_present_value"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("flow", ["dc", "ac"])
def test_a_conductor_is_changed_in_the_first_year_that_its_losses_pay_for_it(flow):
    tables = feeder(10, r_ohm=2.0) | {"candidates": [replacement("thick", 100, 1e6, r_ohm=0.5)]}
    settings = ONLY_CANDIDATES | {"standard": "none", "flow": flow}
    assert plan_of(tables, **settings).tables["plan"].empty

    saved_today, annuity = 10**2 * 1.5 / 33**2 * 8760 * 50, 1e6 * 0.069 / (1 - V**40)
    year = math.ceil(math.log(annuity / saved_today) / math.log(1.02**2))
    (row,) = plan_of(tables, objective="whole_life", **settings).tables["plan"].itertuples()
    assert 0 < year < 20
    assert (row.project, row.year, row.driver, row.cause) == ("thick", year, "losses", "losses")


def test_a_project_brought_forward_for_losses_keeps_the_date_of_its_limit():
    tables = feeder(12, rating=15, r_ohm=2.0)
    tables["candidates"] = [replacement("thick", 100, 1e6, r_ohm=0.5)]
    study = study_of(tables, objective="whole_life", standard="none", **ONLY_CANDIDATES)
    results = refnet.run(study)
    (row,) = results.plan.itertuples()
    assert (row.year, row.driver, row.cause) == (0, "thermal", "losses")
    assert row.timing_years == pytest.approx(years_to(15, 12))
    assert (
        results.charges.query("method == 'lric' and bus == 'lv'")["charge_per_kw_year"].item() > 0
    )


def test_of_two_cures_the_one_that_loses_less_is_chosen():
    tables = feeder(18, rating=17, r_ohm=1.0)
    tables["candidates"] = [replacement("thin", 80, 9e5, 1.0), replacement("thick", 80, 1e6, 0.8)]
    for objective, chosen in (("capital", "thin"), ("whole_life", "thick")):
        plan = plan_of(tables, objective=objective, standard="none", **ONLY_CANDIDATES)
        assert [project.name for project in plan.projects] == [chosen]


def test_an_asset_that_a_later_one_makes_needless_leaves_nothing():
    tables = feeder(18, rating=17, r_ohm=0)
    beside = {"replaces": "", "x_ohm": 0.5}
    tables["candidates"] = [replacement("first", 8, 1e5) | beside, replacement("second", 80, 1e6)]
    plan = plan_of(tables, standard="none", **ONLY_CANDIDATES).tables["plan"]
    # The old line takes 5/7 of the flow, so the pair serves up to 23.8 MW.
    assert plan[["project", "year"]].values.tolist() == [["first", 0], ["second", 15]]
    assert plan["value_left"].tolist() == [0, pytest.approx(1e6 * share_left(15, 55))]
