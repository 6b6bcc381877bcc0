"""Today's shortfalls, firm capacities and calendar years."""

import re

import pytest

import refnet
from refnet.report.findings import findings
from tests.planning.cases import line, plan_of, study_of, substation, transformer, with_neighbour


def short_and_growing():
    """One substation is over its firm capacity, and the other reaches it in year 6."""
    tables = substation(22, 20)
    tables["buses"].append({"id": "lv2", "kv": 11})
    tables["transformers"] += [transformer(name, 20, "lv2", cost=2e6) for name in ("t3", "t4")]
    tables["loads"].append({"id": "village", "bus": "lv2", "p_mw": 18})
    return tables


def test_todays_shortfalls_stand_apart_from_growth():
    results = refnet.plan_expansion(study_of(short_and_growing(), years=8, larger_sizes=0))
    assert list(results.plan["cause"]) == ["today", "growth"]
    summary = results.summary["plan"]
    assert (summary["plan_cost_for_today"], summary["plan_cost_for_growth"]) == (1e6, 2e6)
    assert summary["plan_present_value_for_growth"] == pytest.approx(2e6 / 1.069**6)
    assert set(results.shortfalls["element"]) == {"t1", "t2"}
    assert "Today's shortfalls take" in findings(results)[0]


@pytest.mark.parametrize(
    ("tables", "table", "column"),
    [
        (substation(22, 20), "transformers", "emergency_factor"),
        (substation(7.3, 20, count=1), "loads", "transfer_mw"),
        (substation(0.77, 0.7, count=1), "transformers", "rating_mva"),
    ],
)
def test_the_data_that_is_said_to_clear_a_shortfall_does(tables, table, column):
    remedy = plan_of(tables, years=0).tables["shortfalls"]["cleared_by"][0]
    value = float(re.search(rf"{column} of ([\d.]*\d)", remedy)[1])
    for scale, cleared in ((1, True), (0.98, False)):
        changed = tables | {table: [row | {column: value * scale} for row in tables[table]]}
        assert plan_of(changed, years=0).tables["shortfalls"].empty == cleared


def row_of(tables):
    return plan_of(tables, years=0).tables["substations"].iloc[0]


def test_firm_capacity_and_headroom_of_two_transformers():
    tables = substation(18, 20, emergency_factor=1.1, rating_summer_mva=15)
    tables["generators"] = [{"id": "sun", "bus": "lv", "p_mw": 4, "technology": "solar"}]
    row = row_of(tables)
    assert (row["demand_mw"], row["firm_capacity_mva"]) == pytest.approx((18, 22))
    # Winter leaves 22 - 18, and summer 16.5 - 12.
    assert row["demand_headroom_mw"] == pytest.approx(4)
    # At the summer minimum it imports 5.4 - 4 MW.
    assert row["generation_headroom_mw"] == pytest.approx(16.5 + 1.4)
    assert row["non_firm_generation_headroom_mw"] == pytest.approx(30 + 1.4)


def test_firm_capacity_is_set_by_a_weaker_feeder_and_found_beyond_the_tails():
    tables = substation(9, 20)
    tables["buses"] += [{"id": "a", "kv": 33}, {"id": "tail", "kv": 11}]
    tables["transformers"][0] |= {"from_bus": "a", "to_bus": "tail"}
    tables["lines"] = [line("feeder", "hv", "a", 14), line("tails", "tail", "lv")]
    row = row_of(tables)
    assert (row["transformers"], row["limited_by"], row["outage"]) == (2, "feeder", "t2")
    assert row["firm_capacity_mva"] == pytest.approx(14)


def test_one_transformer_has_the_firm_capacity_of_what_backs_it_up():
    alone = substation(5, 20, count=1)
    assert (row_of(alone)["firm_capacity_mva"], row_of(alone)["demand_headroom_mw"]) == (0, -5)
    alone["loads"][0]["transfer_mw"] = 7
    assert (row_of(alone)["firm_capacity_mva"], row_of(alone)["demand_headroom_mw"]) == (7, 2)
    tied = row_of(with_neighbour(substation(5, 20, count=1), 60, rating=8))
    assert (tied["firm_capacity_mva"], tied["demand_headroom_mw"]) == pytest.approx((8, 3))


def test_headroom_counts_the_circuits_shared_with_a_neighbour():
    tables = substation(10, 20)
    tables["buses"].append({"id": "grid", "kv": 33})
    tables["supplies"][0]["bus"] = "grid"
    tables["lines"] = [line(name, "grid", "hv", 25) for name in ("l1", "l2")]
    tables["loads"].append({"id": "neighbour", "bus": "hv", "p_mw": 12})
    row = row_of(tables)
    assert (row["firm_capacity_mva"], row["demand_headroom_mw"]) == pytest.approx((20, 3))
    assert row["demand_limited_by"] in ("l1", "l2")


def test_a_base_year_gives_calendar_years(tmp_path):
    results = refnet.run(study_of(substation(18, 20), base_year=2025))
    assert list(results.plan["calendar_year"]) == [2031]
    assert list(results.compliance["calendar_year"]) == list(range(2025, 2046))
    assert "All of it is needed in 2031." in " ".join(findings(results))
    results.save(tmp_path)
    assert refnet.load_results(tmp_path).plan.equals(results.plan)


def test_forecasts_may_be_by_calendar_year():
    tables = substation(18, 20) | {"forecasts": [{"id": "town", "year": 2035, "p_mw": 23}]}
    assert plan_of(tables, base_year=2025).projects[0].timing_years == pytest.approx(4)
    assert any("base_year" in warning for warning in study_of(tables).warnings)
    with pytest.raises(refnet.InputError, match=r"column year.*2041 or later"):
        study_of(tables, base_year=2040)


def test_generation_headroom_counts_a_substations_own_generators_but_not_non_firm_others():
    tables = substation(10, 20)
    tables["buses"].append({"id": "grid", "kv": 33})
    tables["supplies"][0]["bus"] = "grid"
    tables["lines"] = [line(name, "grid", "hv", 50) for name in ("l1", "l2")]
    tables["generators"] = [
        {"id": name, "bus": bus, "p_mw": mw, "firm": False}
        for name, bus, mw in (("own", "lv", 8), ("offshore", "hv", 60))
    ]
    assert row_of(tables)["generation_headroom_mw"] == pytest.approx(20 + 3 - 8)
