"""What a fault takes out, and what circuits and groups are called."""

import pytest

from refnet.network.model import build_network
from refnet.security.circuits import circuits_of
from tests.planning.cases import line, plan_of, study_of, substation, transformer


def feeder(**bus):
    """A class C town on two transformer-feeders, one of them in two sections."""
    tables = substation(18, 20)
    tables["buses"] += [{"id": name, "kv": 33} | bus for name in ("joint", "a", "b")]
    for row, name in zip(tables["transformers"], "ab", strict=True):
        row["from_bus"] = name
    tables["lines"] = [line("a1", "hv", "joint"), line("a2", "joint", "a"), line("b1", "hv", "b")]
    return tables


def circuits(tables, **planning):
    study = study_of(tables, **planning)
    network = build_network(study)
    return dict(zip(network.branches["id"], circuits_of(study, network), strict=True))


def shortfalls(tables, **planning):
    plan = plan_of(tables, years=0, parallel_circuits=0, larger_sizes=0, **planning)
    return plan.tables["shortfalls"]


def test_sections_in_series_are_one_circuit():
    first, second = "hv–lv 1", "hv–lv 2"
    assert circuits(feeder()) == {"a1": first, "a2": first, "t1": first, "b1": second, "t2": second}


def test_a_load_a_breaker_or_the_setting_parts_them():
    tapped, switched = feeder(), feeder()
    tapped["loads"].append({"id": "farm", "bus": "joint", "p_mw": 0.001})
    switched["switches"] = [{"id": "cb", "bus": "joint", "branch": "a2"}]
    for found in (circuits(tapped), circuits(switched), circuits(feeder(has_breakers=True))):
        assert found["a1"] != found["a2"]
    assert all(name == own for name, own in circuits(feeder(), circuits="branches").items())


def test_the_users_own_circuit_rules():
    tables = feeder()
    tables["lines"][0]["circuit"] = "mine"
    found = circuits(tables)
    assert found["a1"] == "mine" != found["a2"] == found["t1"]


def test_circuits_and_groups_are_named_for_their_substations():
    tables = feeder()
    sites = {"hv": "Northgate", "a": "Mill Lane", "b": "Mill Lane", "lv": "Mill Lane"}
    tables["buses"] = [row | {"substation": sites.get(row["id"])} for row in tables["buses"]]
    plan = plan_of(tables)
    assert set(circuits(tables).values()) == {"Northgate–Mill Lane 1", "Northgate–Mill Lane 2"}
    assert set(plan.tables["compliance"]["group"]) == {"Mill Lane 11 kV"}
    assert plan.tables["plan"]["outage"].str.startswith("Northgate–Mill Lane").all()


def ring(minutes):
    """Two 10 MW sites on a closed ring with a breaker at each end and disconnectors between."""
    ends = [("sa", "a"), ("ab", "a"), ("ab", "b"), ("bs", "b")]
    isolator = {"is_breaker": False, "switching_minutes": minutes}
    return {
        "buses": [{"id": bus, "kv": 33} for bus in "sab"],
        "supplies": [{"id": "grid", "bus": "s"}],
        "lines": [line(name, *name) for name in ("sa", "ab", "bs")],
        "switches": [{"id": own + bus, "bus": bus, "branch": own} | isolator for own, bus in ends],
        "loads": [{"id": bus, "bus": bus, "p_mw": 10} for bus in "ab"],
    }


def test_all_between_breakers_is_off_until_the_disconnectors_open():
    # Class C is owed 20 - 12 MW within 15 minutes.
    assert shortfalls(ring(15)).empty
    (row,) = shortfalls(ring(16)).itertuples()
    assert (row.driver, row.reached, row.limit) == ("loss_of_supply", 20, pytest.approx(12))
    assert "disconnectors that open within 15 minutes" in row.cleared_by


def test_a_tee_takes_out_all_its_legs():
    tables = substation(18, 20)
    tables["buses"] += [{"id": "tee", "kv": 33, "has_breakers": False}, {"id": "far", "kv": 33}]
    tables["transformers"][0]["from_bus"] = "tee"
    tables["lines"] = [
        line("in", "hv", "tee"),
        line("leg", "tee", "far"),
        line("back", "hv", "far"),
    ]
    tables["loads"].append({"id": "works", "bus": "far", "p_mw": 2})
    found = circuits(tables)
    assert found["in"] == found["leg"] == found["t1"] != found["back"]


@pytest.mark.parametrize("flow", ["dc", "ac"])
def test_a_fault_can_take_half_of_a_board(flow):
    # The first transformer has no breaker of its own, so the bus section clears its fault.
    taps = {"v_target_pu": 1.0}
    tables = substation(5, 30, count=1, **taps)
    tables["buses"] += [{"id": "half", "kv": 11, "has_breakers": False}]
    tables["transformers"] += [transformer("t2", 30, "half", **taps)]
    tables["switches"] = [{"id": "section", "bus": "lv", "to_bus": "half", "is_breaker": True}]
    tables["loads"].append({"id": "estate", "bus": "half", "p_mw": 4})
    found = shortfalls(tables, flow=flow)
    assert set(found["outage"]) == {"t2"}
    assert found["reached"].tolist() == pytest.approx([4] * len(found))


def test_a_transformers_fault_is_its_own_groups_once_it_is_isolated():
    # The class B primary may leave 1 MW off, though its fault first trips a class C ring.
    tables = {
        "buses": [{"id": bus, "kv": 33} for bus in "sab"] + [{"id": "lv", "kv": 11}],
        "supplies": [{"id": "grid", "bus": "s"}],
        "lines": [line(name, *name) for name in ("sa", "ab", "bs")],
        "transformers": [transformer(name, 8.5, from_bus="a") for name in ("t1", "t2")],
        "loads": [{"id": "town", "bus": "lv", "p_mw": 9}, {"id": "city", "bus": "b", "p_mw": 30}],
        "switches": [
            {"id": "ds", "bus": "a", "branch": "t1", "is_breaker": False, "switching_minutes": 10}
        ],
    }
    assert shortfalls(tables).empty


@pytest.mark.parametrize("sections", [1, 3, 5])
def test_a_circuit_is_doubled_whole_however_it_is_entered(sections):
    stops = ["hv", *(f"j{k}" for k in range(1, sections)), "town"]
    size = {"x_ohm": 1 / sections, "cost": 3e5 / sections}
    tables = {
        "buses": [{"id": bus, "kv": 33} for bus in stops],
        "supplies": [{"id": "grid", "bus": "hv"}],
        "lines": [line(f"l{k}", *stops[k : k + 2], **size) for k in range(sections)],
        "loads": [{"id": "town", "bus": "town", "p_mw": 5}],
    }
    (project,) = plan_of(tables).tables["plan"].itertuples()
    assert (project.action, project.cost) == ("second_supply", pytest.approx(3e5))


def test_an_equivalent_neither_fails_nor_is_built():
    tables = substation(5, 20)
    tables["buses"].append({"id": "source", "kv": 33})
    tables["supplies"][0]["bus"] = "source"
    tables["lines"] = [line("outside", "source", "hv", None, cost=0, failures_per_year=0)]
    assert shortfalls(tables).empty
    tables["lines"][0]["failures_per_year"] = 0.5
    plan = plan_of(tables)
    assert plan.tables["plan"].empty and len(plan.tables["unresolved"])


def test_a_branch_that_is_never_charged_for_is_not_built_for_nothing():
    plan = plan_of(substation(18, 20, cost=0))
    assert (plan.tables["plan"]["cost"] > 1e5).all() and len(plan.projects)
    assert any("catalogue" in warning for warning in plan.warnings)


def test_a_rated_link_of_no_length_can_still_be_doubled():
    tables = substation(5, 20)
    tables["buses"].append({"id": "bar", "kv": 11})
    tables["lines"] = [line("link", "lv", "bar", r_ohm=0, x_ohm=0, cost=None)]
    tables["loads"][0]["bus"] = "bar"
    (project,) = plan_of(tables).projects
    assert project.name == "link #2" and project.cost > 0
