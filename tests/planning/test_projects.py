"""What the planner is offered, against hand figures and a fresh check of the planned network."""

from itertools import pairwise

import numpy as np
import pytest

import refnet
from refnet.network.model import build_network
from refnet.planning.planned_network import with_options
from tests.planning.cases import checker_of, line, plan_of, study_of, substation, transformer
from tests.planning.feeders import (
    PEAK,
    afresh,
    last_secure_year,
    of_kind,
    option_named,
    two_primaries,
)

NOTHING = frozenset()


def offered(tables, **planning):
    study = study_of(tables, settings=PEAK, **planning)
    return study, checker_of(study)


def network(kv, buses, lines, mw):
    return {
        "buses": [{"id": bus, "kv": kv} for bus in buses],
        "supplies": [{"id": "grid", "bus": buses[0]}],
        "lines": lines,
        "loads": [{"id": bus, "bus": bus, "p_mw": each} for bus, each in mw.items()],
    }


def in_sections(count):
    buses = ["s", *(f"j{k}" for k in range(count - 1)), "town"]
    each = {"r_ohm": 1 / count, "x_ohm": 2 / count, "cost": 1e6 / count, "length_km": 5 / count}
    lines = [line(f"l{k}", *ends, 20, **each) for k, ends in enumerate(pairwise(buses))]
    return network(33, buses, lines, {"town": 8})


def test_one_row_or_five_gives_the_same_options():
    one, five = (offered(in_sections(n), flow="ac")[1].layout.options for n in (1, 5))
    assert [o.action for o in one] == [o.action for o in five]
    assert [o.cost for o in one] == pytest.approx([o.cost for o in five])


def test_switch_bays_are_added_at_both_ends():
    _, checker = offered(in_sections(5), switch_bays=True)
    assert of_kind(checker, "second_supply")[0].cost == pytest.approx(1e6 + 2 * 65_971)


def test_a_full_site_keeps_its_replacements():
    tables = substation(18, 20)
    assert len(of_kind(offered(tables)[1], "parallel_circuit")) == 4
    tables["buses"][1]["max_transformers"] = 2
    _, checker = offered(tables)
    assert not of_kind(checker, "parallel_circuit")
    assert len({option.project for option in of_kind(checker, "larger_transformer")}) == 1


def test_a_lead_time_holds_a_project_back():
    _, checker = offered(substation(18, 20), lead_years={"transformer": 2.5})
    assert {(o.lead_years, o.earliest_year) for o in checker.layout.options} == {(2.5, 3)}


def test_an_open_point_is_moved_off_a_full_feeder():
    lines = [line("sa", "s", "a", 5), line("ab", "a", "b", 5), line("sb", "s", "b", 5)]
    tables = network(11, ["s", "a", "b"], lines, {"a": 3, "b": 3})
    tables["switches"] = [{"id": "nop", "bus": "b", "branch": "sb", "closed": False}]
    study, checker = offered(tables, standard="none", years=0)
    built = option_named(checker, "close nop, open ab at b")
    assert checker.violations(NOTHING, 0)[0].excess == pytest.approx(6 / 5 - 1)
    assert not checker.violations(built, 0) and not afresh(study, checker, built)


def test_a_higher_tap_target_cures_a_low_voltage():
    # V (1 - V) = r P gives 0.935 pu at the far end.
    tables = substation(0, 20, v_target_pu=1.0)
    tables["buses"].append({"id": "far", "kv": 11})
    tables["lines"] = [line("l", "lv", "far", r_ohm=12.1, x_ohm=0)]
    tables["loads"] = [{"id": "d", "bus": "far", "p_mw": 0.608}]
    study, checker = offered(tables, flow="ac", years=0)
    built = option_named(checker, "lv target to 1.01 pu")
    assert checker.violations(NOTHING, 0)[0].kind == "low_voltage"
    assert not checker.violations(built, 0) and not afresh(study, checker, built)


def test_a_split_busbar_halves_the_fault_level():
    # Each transformer gives 11.7 kA.
    tables = substation(4, 20, count=1, r_pct=0)
    tables["buses"][1]["fault_rating_ka"] = 20
    tables["buses"].append({"id": "lv2", "kv": 11, "fault_rating_ka": 20})
    tables["transformers"].append(transformer("t2", 20, "lv2", r_pct=0))
    tables["loads"].append({"id": "more", "bus": "lv2", "p_mw": 4})
    tables["switches"] = [{"id": "section", "bus": "lv", "to_bus": "lv2", "switching_minutes": 1}]
    study, checker = offered(tables, flow="ac", years=0)
    built = option_named(checker, "section run open")
    assert {v.kind for v in checker.violations(NOTHING, 0)} == {"fault_level"}
    assert not checker.violations(built, 0) and not afresh(study, checker, built)
    planned = with_options(study, build_network(study), of_kind(checker, "split_busbar"))
    assert not planned.switches["closed"].any()


@pytest.mark.parametrize(("km", "ties"), [(10, 1), (40, 0)])
def test_a_tie_needs_coordinates_that_are_to_scale(km, ties):
    lines = [line("a", "s", "a", 20, length_km=10), line("b", "s", "b", 20, length_km=km)]
    tables = network(33, ["s", "a", "b"], lines, {"a": 4, "b": 4})
    for bus, (x, y) in zip(tables["buses"], [(0, 0), (1000, 50), (1000, -50)], strict=True):
        bus.update(x=x, y=y)
    found = of_kind(offered(tables)[1], "new_tie")
    assert [o.adds[0]["length_km"] for o in found] == pytest.approx([1] * ties, rel=0.01)


def new_site():
    tables = substation(5, 20)
    tables["buses"].append({"id": "site", "kv": 11})
    tables["loads"].append({"id": "works", "bus": "site", "p_mw": 3})
    row = {"from_bus": "lv", "to_bus": "site", "rating_mva": 10, "r_ohm": 0.1, "x_ohm": 0.1}
    return tables | {"candidates": [row | {"id": f"c{k}", "cost": 1e5 * k} for k in (1, 2, 3)]}


def test_a_new_site_is_connected_and_then_owed_a_second_supply():
    assert [p.name for p in plan_of(new_site(), years=0, standard="none").projects] == ["c1"]
    assert sorted(p.name for p in plan_of(new_site(), years=0).projects) == ["c1", "c2"]


def test_every_stage_runs_without_a_site_that_is_not_connected(tmp_path):
    tables = new_site()
    tables["generators"] = [tables["loads"].pop()]
    results = refnet.run(study_of(tables, years=2, flow="ac"))
    assert any("left out" in warning for warning in results.summary["warnings"])
    results.save(tmp_path / "results")


@pytest.mark.parametrize("seed", [1, 3, 6])
def test_what_passes_at_its_limit_passes_as_a_study_of_its_own(seed):
    study = two_primaries(seed, "ac" if seed == 1 else "dc")
    checker, random = checker_of(study), np.random.default_rng(seed)
    passed = 0
    for kind in ("move_open_point", "new_tie", "bus_section", "parallel_circuit"):
        names = [option.name for option in of_kind(checker, kind) if not option.after]
        built = option_named(checker, *random.permutation(names)[:1])
        if (year := last_secure_year(checker, built)) >= 0:
            passed += 1
            assert not afresh(study, checker, built, year)
    assert passed
