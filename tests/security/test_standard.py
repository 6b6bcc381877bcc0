"""Each class and stage of the standard, against dates worked by hand."""

import numpy as np
import pytest

from tests.planning.cases import (
    first_project,
    line,
    plan_of,
    substation,
    transformer,
    with_neighbour,
    years_to,
)  # fmt: skip


@pytest.mark.parametrize("method", ["predictive", "sequential", "optimal"])
@pytest.mark.parametrize(
    ("mw", "rating", "timing", "year"), [(18, 20, 5.32, 6), (9, 10, 10.13, 11)]
)
def test_two_equal_transformers(method, mw, rating, timing, year):
    project = first_project(substation(mw, rating), method=method)
    assert (project["timing_years"], project["year"]) == (pytest.approx(timing, abs=0.005), year)
    assert project["present_value"] == pytest.approx(1e6 / 1.069**year)
    assert (project["driver"], project["regime"]) == ("thermal", "winter_peak")
    assert {project["element"], project["outage"]} == {"t1", "t2"}


def test_class_a_needs_a_second_supply_only_when_it_becomes_class_b():
    plan = plan_of(substation(0.9, 5, count=1))
    (project,) = plan.tables["plan"].itertuples()
    assert (project.action, project.driver, project.year) == ("second_supply", "loss_of_supply", 6)
    assert project.timing_years == pytest.approx(years_to(1, 0.9))
    table = plan.tables["compliance"]
    assert list(table["class"][5:7]) == ["A", "B"]
    assert list(table["compliant"][5:7]) == [True, False]
    assert table["planned_compliant"].all()
    assert set(table["first_non_compliant_year"]) == {6}


def test_growing_into_class_c_takes_away_the_megawatt_that_may_stay_off():
    assert first_project(substation(11, 11.5))["timing_years"] == pytest.approx(years_to(12, 11))


@pytest.mark.parametrize(
    ("mw", "rating", "minutes", "limit"),
    [
        (10, 10, 181, 11),  # B: the open point is too slow for 3 hours
        (10, 10, 180, None),
        (18, 8, 60, 20),  # C within 15 minutes: G - 12
        (40, 30, 60, 45),  # C within 15 minutes: 2G/3
        (18, 8, 15, None),
        (18, 20, 200, 20),  # C within 3 hours: all of G
        (70, 60, 1, 80),  # D at once: G - 20
        (70, 80, 200, 80),  # D within 3 hours: all of G
    ],
)
def test_each_stage_of_restoration(mw, rating, minutes, limit):
    # Strong when intact, and held to the rating after an outage.
    tables = with_neighbour(substation(mw, 10 * rating, emergency_factor=0.1), minutes)
    project = first_project(tables, years=10)
    if limit is None:
        assert project is None
    else:
        assert project["timing_years"] == pytest.approx(years_to(limit, mw))


def test_class_d_over_100_mw_must_survive_a_second_outage():
    project = first_project(substation(90, 200))
    assert (project["outage"], project["regime"]) == ("t1 + t2", "summer_peak")
    assert project["timing_years"] == pytest.approx(years_to(100, 90))


@pytest.mark.parametrize(("mw", "summer", "limit"), [(120, 30, 130), (180, 70, 210)])
def test_class_d_second_outage_is_g_less_100_or_a_third_on_summer_ratings(mw, summer, limit):
    tables = with_neighbour(substation(mw, 400), 60, rating=400)
    tables["lines"][0]["rating_summer_mva"] = summer
    project = first_project(tables)
    assert (project["element"], project["outage"]) == ("tie", "t1 + t2")
    assert project["timing_years"] == pytest.approx(years_to(limit, mw))


def test_class_e_gets_all_at_once_and_two_thirds_after_a_second_outage():
    assert first_project(substation(400, 230, 3, rating_summer_mva=1000))[
        "timing_years"
    ] == pytest.approx(years_to(460, 400))
    project = first_project(substation(400, 300, 3))
    assert project["timing_years"] == pytest.approx(years_to(450, 400))
    assert project["outage"].count("+") == 1


def test_class_f_is_checked_as_e_and_says_so():
    plan = plan_of(substation(1600, 1200, 3), years=8)
    assert plan.projects[0].timing_years == pytest.approx(years_to(1800, 1600))
    assert any("class F" in warning and "class E" in warning for warning in plan.warnings)


def test_a_transfer_moves_a_section_without_overloading_the_neighbour():
    # 4 of the 22 MW can move. In parallel the stiff tie would take far more than its 6 MVA.
    tables = substation(18, 20)
    tables["buses"] += [{"id": "end", "kv": 11}, {"id": "next", "kv": 11}]
    tables["supplies"].append({"id": "other", "bus": "next"})
    tables["lines"] = [line("feeder", "lv", "end"), line("tie", "next", "end", rating=6)]
    tables["loads"].append({"id": "village", "bus": "end", "p_mw": 4})
    switch = {"id": "nop", "bus": "end", "branch": "tie", "closed": False}
    project = first_project(tables | {"switches": [switch]})
    assert project["timing_years"] == pytest.approx(years_to(20, 18))
    tables["lines"][1]["rating_mva"] = 3.5
    assert first_project(tables | {"switches": [switch]})["year"] == 0


@pytest.mark.parametrize(("technology", "counted"), [("chp", 0.67), ("wind", 0.24), ("solar", 0)])
def test_generation_defers_a_project_by_its_f_factor(technology, counted):
    generators = [{"id": "g", "bus": "lv", "p_mw": 5, "technology": technology}]
    project = first_project(substation(18, 20) | {"generators": generators})
    assert project["timing_years"] == pytest.approx(years_to(20 + 5 * counted, 18))


@pytest.mark.parametrize("firm", [True, None, False])
def test_export_at_summer_minimum(firm):
    generators = [{"id": "g", "bus": "lv", "p_mw": 20, "growth": 0.02, "firm": firm}]
    project = first_project(substation(10, 20) | {"generators": generators}, growth=0)
    if firm is False:
        assert project is None
    else:
        assert project["regime"] == "summer_minimum"
        assert project["timing_years"] == pytest.approx(years_to(23, 20))


def test_only_firm_generation_is_owed_a_second_way_out():
    def drivers(firm):
        generators = [{"id": "g", "bus": "lv", "p_mw": 3, "firm": firm}]
        plan = plan_of(substation(0.1, 5, 1) | {"generators": generators})
        return list(plan.tables["plan"]["driver"])

    assert (drivers(True), drivers(None)) == (["export"], [])


def test_emergency_and_summer_ratings():
    project = first_project(substation(18, 20, emergency_factor=1.2))
    assert project["timing_years"] == pytest.approx(years_to(24, 18))
    project = first_project(substation(18, 20, rating_summer_mva=13))
    assert project["regime"] == "summer_peak"
    assert project["timing_years"] == pytest.approx(years_to(13, 12))


def test_a_feeder_is_judged_with_its_transformer():
    # Beside a class C substation, a class B one on two feeder-transformers keeps its megawatt.
    tables = substation(9, 100)
    tables["buses"] += [{"id": name, "kv": 33} for name in ("a", "b")]
    for row, bus in zip(tables["transformers"], "ab", strict=True):
        row["from_bus"] = bus
    tables["lines"] = [line("la", "hv", "a", 10), line("lb", "hv", "b", 10)]
    assert first_project(tables)["timing_years"] == pytest.approx(years_to(11, 9))


def test_branches_of_one_circuit_trip_together():
    tables = substation(18, 20, 3)
    assert first_project(tables) is None
    for row in tables["transformers"][:2]:
        row["circuit"] = "tee"
    project = first_project(tables)
    assert (project["outage"], project["element"], project["year"]) == ("tee", "t3", 6)


def test_a_second_supply_doubles_every_branch_of_a_circuit():
    tables = substation(5, 20, 1, from_bus="a", circuit="c")
    tables["buses"].append({"id": "a", "kv": 33})
    tables["lines"] = [line("l", "hv", "a", circuit="c")]
    plan = plan_of(tables)
    assert [(p.name, p.branches, p.cost) for p in plan.projects] == [("t1 #2", ("l", "t1"), 6e6)]
    assert plan.tables["compliance"]["planned_compliant"].all()


def test_n_minus_1_and_a_users_own_standard():
    assert first_project(substation(9, 10), standard="n-1")["year"] == 6
    own = [{"class": "all", "within_minutes": 0, "less_mw": 2.5}]
    project = first_project(substation(9, 10) | {"standard": own})
    assert project["timing_years"] == pytest.approx(years_to(12.5, 9))


def test_a_users_outage_list_goes_as_deep_as_it_says():
    outages = [{"outage": "fire", "branch": f"t{k}"} for k in (1, 2, 3)]
    project = first_project(substation(18, 20, 4) | {"outages": outages})
    assert (project["outage"], project["element"], project["year"]) == ("fire", "t4", 6)


def test_a_users_group_sets_the_class_of_the_circuits_that_feed_it():
    tables = substation(9, 10)
    tables["buses"].append({"id": "lv2", "kv": 11})
    tables["transformers"] += [transformer(name, 50, "lv2") for name in ("t3", "t4")]
    tables["loads"].append({"id": "works", "bus": "lv2", "p_mw": 9})
    assert first_project(tables)["year"] == 11
    groups = [{"group": "both", "bus": bus} for bus in ("lv", "lv2")]
    assert first_project(tables | {"groups": groups})["year"] == 6


@pytest.mark.parametrize(("mw", "rating", "spare"), [(18, 20, 20), (9, 10, 11), (11, 11.5, 12)])
def test_headroom_is_the_firm_capacity_less_the_demand(mw, rating, spare):
    table = plan_of(substation(mw, rating), years=4).tables["compliance"]
    np.testing.assert_allclose(table["headroom_mw"], spare - mw * 1.02 ** table["year"], atol=1e-9)
