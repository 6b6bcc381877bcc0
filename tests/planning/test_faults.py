"""Networks on which the planner once gave a wrong answer, and the same circuit entered two ways.

Three more are in tests/security: the charging battery in test_hours.py, and the doubled cable of a
wind farm and the second outage far above a group in test_owed.py.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import refnet
from tests.planning.cases import line, study_of
from tests.security.networks import FULL

CASES = Path(__file__).parents[1] / "cases" / "faults"


@pytest.mark.parametrize("name", ["one-section", "sectioned-circuit"])
def test_the_cheap_circuit_of_a_ring_is_doubled_whole(name):
    results = refnet.plan_expansion(CASES / name)
    (project,) = results.plan.itertuples()
    assert (project.year, project.cost) == (5, pytest.approx(300_000))
    assert results.summary["plan"]["plan_present_value"] == pytest.approx(214_898, abs=1)


def test_a_line_of_no_cost_is_relieved_by_a_priced_project_that_is_charged_for():
    results = refnet.nodal_charges(CASES / "zero-cost")
    assert results.plan["year"].min() == 6 and results.unresolved.empty
    # The catalogue's price for its 3 km may be less than that of the line beside it.
    assert 50_000 < results.summary["plan"]["plan_present_value"] <= 1e6 / 1.069**6 + 1
    charges = results.charges.query("bus == 'A' and method == 'improved_icrp'")
    assert charges["charge_per_kw_year"].item() > 0


@pytest.mark.parametrize("element", ["xward", "switch"])
def test_an_imported_equivalent_or_switch_is_not_copied_for_nothing(element):
    import pandapower as pp

    net = pp.create_empty_network()
    near, far = pp.create_buses(net, 2, 11)
    pp.create_ext_grid(net, near)
    if element == "xward":
        pp.create_line_from_parameters(net, near, far, 10, 0.5, 0.4, 0, 0.2)
        pp.create_load(net, far, 0.95, 0.9)
        pp.create_xward(net, far, 0, 0, 0, 0, r_ohm=0, x_ohm=20, vm_pu=1)
    else:
        pp.create_switch(net, near, far, "b", z_ohm=0.001)
        pp.create_load(net, far, 4, 1)
    results = refnet.plan_expansion(refnet.import_network(net).study)
    assert (results.plan["cost"] > 0).all()
    assert not results.plan["project"].str.contains(element).any()
    if element == "xward":
        # The far bus is at 0.939 pu.
        assert 0 in {*results.plan["year"], *results.unresolved["year"]}


def ring(seed, sections):
    """Four towns on a ring with a chord, and one on a spur. Circuits are cut into unequal rows."""
    rng, cuts = np.random.default_rng(seed), np.random.default_rng(0)
    buses, lines = list("sabcde"), []
    for name in ("sa", "ab", "bc", "cd", "ds", "sb", "ce"):
        km, rating, per_km = rng.uniform(2, 9), rng.uniform(14, 24), rng.uniform(1e5, 3e5)
        joints = [f"{name} joint {k}" for k in range(1, sections)]
        buses += joints
        lengths = km * cuts.dirichlet([9] * sections)
        for k, ends in enumerate(pairwise([name[0], *joints, name[1]])):
            per_length = {"length_km": 1, "r_ohm": 0.1, "x_ohm": 0.3, "cost": per_km}
            size = {column: value * lengths[k] for column, value in per_length.items()}
            lines.append(line(f"{name}{k}", *ends, rating, kind="overhead", **size))
    return {
        "buses": [{"id": bus, "kv": 33} for bus in buses],
        "supplies": [{"id": "grid", "bus": "s"}],
        "lines": lines,
        "loads": [
            {"id": bus, "bus": bus, "p_mw": rng.uniform(4, 8), "q_mvar": 1} for bus in "abcde"
        ],
    }


@pytest.mark.parametrize("flow", ["dc", "ac"])
@pytest.mark.parametrize("seed", range(3 if FULL else 2))
def test_a_circuit_as_one_row_or_as_five_gives_the_same_plan(seed, flow):
    def projects(sections):
        results = refnet.plan_expansion(study_of(ring(seed, sections), 0.04, flow=flow, years=8))
        assert results.unresolved.empty
        plan = results.plan.assign(circuit=results.plan["branch"].str[:2])
        return sorted(plan[["year", "circuit", "action", "cost"]].itertuples(index=False))

    one, five = projects(1), projects(5)
    assert len(one) >= 2, "the case is too easy"
    assert [row[:3] for row in five] == [row[:3] for row in one]
    assert [row.cost for row in five] == pytest.approx([row.cost for row in one])
