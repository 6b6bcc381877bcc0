"""Who is owed what after an outage, against cases worked by hand."""

import pytest

from refnet import InputError, run
from tests.planning.cases import (
    first_project,
    line,
    plan_of,
    study_of,
    substation,
    transformer,
    years_to,
)  # fmt: skip


def with_load(tables, **columns):
    tables["loads"][0] |= columns
    return tables


@pytest.mark.parametrize(("firm", "built"), [(None, 0), (False, 0), (True, 1)])
def test_a_single_customer_is_owed_what_it_chose(firm, built):
    plan = plan_of(with_load(substation(30, 100, count=1), single_customer=True, firm=firm))
    assert list(plan.tables["plan"]["driver"]) == ["loss_of_supply"] * built
    assert set(plan.tables["compliance"]["class"]) <= {"single customer"}


def test_a_single_customers_two_circuits_need_not_each_carry_it_unless_it_is_firm():
    assert first_project(with_load(substation(25, 20), single_customer=True)) is None
    assert (
        first_project(with_load(substation(25, 20), single_customer=True, firm=True))["year"] == 0
    )


def test_a_single_customer_is_part_of_the_demand_of_the_group_above():
    tables = substation(14, 20)
    tables["buses"].append({"id": "works", "kv": 11})
    tables["lines"] = [line("service", "lv", "works")]
    tables["loads"].append({"id": "works", "bus": "works", "p_mw": 4, "single_customer": True})
    assert first_project(tables)["timing_years"] == pytest.approx(years_to(20, 18))


def test_only_a_single_customer_chooses():
    with pytest.raises(InputError, match=r"row 1, column firm.*single_customer"):
        plan_of(with_load(substation(5, 20), single_customer=False, firm=True))


@pytest.mark.parametrize(
    ("columns", "limit"),
    [
        ({"transfer_mw": 3}, 23),
        ({"transfer_mw": 3, "transfer_minutes": 181}, 20),
        ({"transfer_mw": 3, "transfer_for": "lost_supply"}, 20),
    ],
)
def test_a_transfer_adds_to_firm_capacity_if_it_is_in_time(columns, limit):
    project = first_project(with_load(substation(18, 20), **columns))
    assert project["timing_years"] == pytest.approx(years_to(limit, 18))


def test_a_transfer_backs_up_a_single_transformer_but_for_the_last_megawatt():
    tables = with_load(substation(5, 20, count=1), transfer_mw=5, transfer_for="lost_supply")
    plan = plan_of(tables)
    assert plan.projects[0].timing_years == pytest.approx(years_to(6, 5))
    assert plan.tables["compliance"]["headroom_mw"][0] == pytest.approx(1)


@pytest.mark.parametrize(("shedding", "limit"), [("best", 4 + 1), ("pro_rata", 4 + 4.5 / 9)])
def test_the_operator_leaves_off_the_demand_that_helps_most(shedding, limit):
    # With one side of this class B ring out, the weak middle carries the far load alone.
    tables = {
        "buses": [{"id": bus, "kv": 11} for bus in "sab"],
        "supplies": [{"id": "grid", "bus": "s"}],
        "lines": [line("sa", "s", "a"), line("ab", "a", "b", 4), line("bs", "b", "s")],
        "loads": [{"id": bus, "bus": bus, "p_mw": 4.2} for bus in "ab"],
    }
    project = first_project(tables, shedding=shedding)
    assert project["timing_years"] == pytest.approx(years_to(limit, 4.2))


def test_voltage_binds_after_an_outage_only_where_there_is_a_customer():
    # On one 12 ohm feeder the 33 kV terminal is near 0.91 pu, and the tap changer makes it up.
    tables = substation(8, 20, v_target_pu=1.0)
    tables["buses"] += [{"id": name, "kv": 33} for name in "ab"]
    for row, name in zip(tables["transformers"], "ab", strict=True):
        row["from_bus"] = name
    tables["lines"] = [line(name, "hv", name, r_ohm=12, x_ohm=6) for name in "ab"]
    assert first_project(tables, flow="ac", years=0) is None
    every = first_project(tables, flow="ac", years=0, outage_voltage_at="every_bus")
    assert every["driver"] == "voltage"


def test_a_generator_gains_no_second_supply_because_its_cable_is_doubled():
    tables = {
        "buses": [{"id": bus, "kv": 33} for bus in "sw"],
        "supplies": [{"id": "grid", "bus": "s"}],
        "lines": [line("cable", "s", "w", 44.9)],
        "generators": [{"id": "wind", "bus": "w", "p_mw": 46, "technology": "wind"}],
    }
    assert list(plan_of(tables).tables["plan"]["project"]) == ["cable #2"]
    # Nor when the demand beside it is owed the second cable.
    tables["loads"] = [{"id": "village", "bus": "w", "p_mw": 2}]
    assert list(plan_of(tables).tables["plan"]["project"]) == ["cable #2"]


def two_lines_above(mw_at_bar=0):
    tables = {
        "buses": [{"id": "s", "kv": 132}, {"id": "hv", "kv": 132}, {"id": "lv", "kv": 33}],
        "supplies": [{"id": "grid", "bus": "s"}],
        "lines": [line(name, "s", "hv", 200) for name in ("f1", "f2")],
        "transformers": [transformer(f"t{k}", 90) for k in (1, 2, 3)],
        "loads": [{"id": "city", "bus": "lv", "p_mw": 150}],
    }
    tables["loads"] += [{"id": "lamp", "bus": "hv", "p_mw": mw_at_bar}] * bool(mw_at_bar)
    return tables


@pytest.mark.parametrize("mw_at_bar", [0, 0.001])
def test_a_second_outage_is_seen_however_far_above_the_group(mw_at_bar):
    (project,) = plan_of(two_lines_above(mw_at_bar), years=0).tables["plan"].itertuples()
    assert (project.outage, project.driver) == ("f1 + f2", "loss_of_supply")


def test_the_setting_keeps_second_outages_to_a_groups_own_feeders():
    assert first_project(two_lines_above(), years=0, second_outages="feeders") is None


def test_a_pair_that_cuts_off_part_of_a_ring_is_judged_by_that_part():
    # Three class C sites in a row make 120 MW, which is owed 20 MW. The whole ring has enough.
    stops = ["s", "a", "b", "c", "hub"]
    tables = {
        "buses": [{"id": bus, "kv": 132} for bus in stops],
        "supplies": [{"id": "grid", "bus": "s"}],
        "lines": [line(f"l{k}", *stops[k : k + 2], 400) for k in range(4)],
        "loads": [{"id": bus, "bus": bus, "p_mw": 40} for bus in "abc"],
    }
    tables["lines"] += [line(f"h{k}", "s", "hub", 400) for k in range(3)]
    tables["loads"] += [{"id": "hub", "bus": "hub", "p_mw": 170}]
    found = plan_of(tables, years=0).tables["shortfalls"]
    assert set(found["outage"]) == {"l0 + l3"}


def test_no_standard_looks_at_the_intact_network_alone():
    plan = plan_of(substation(36, 20), standard="none")
    assert plan.projects[0].timing_years == pytest.approx(years_to(40, 36))
    assert set(plan.tables["plan"]["outage"]) == {""}
    assert first_project(substation(18, 30, count=1), standard="none") is None


def test_no_standard_prices_the_intact_network_by_every_method():
    methods = ["lric", "icrp", "lric_intact", "lric_security", "lric_reliability"]
    study = study_of(
        substation(36, 20), settings={"charges": {"methods": methods}}, standard="none"
    )
    horizons = run(study).horizons
    assert set(horizons["method"]) == set(methods)
    assert horizons["horizon_years"].tolist() == pytest.approx([years_to(40, 36)] * len(horizons))
