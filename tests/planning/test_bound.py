"""The expansion model may allow too much, but never too little: that is what makes it a bound."""

import math

import numpy as np
import pytest

from refnet.planning.blocks import Block
from refnet.planning.bound import Models
from refnet.planning.sequential import Sequential
from refnet_models.expansion import Choice, expansion_model
from refnet_solvers import highs
from refnet_solvers.graph import tree_of
from tests.planning.cases import checker_of, line, plan_of, substation
from tests.security.networks import FULL, network, study_of, with_ratings

YEARS = 3


def satisfies(planner, schedule, conditions):
    options = range(len(planner.layout.options))
    choices = {o: Choice(0.0, schedule.get(o, YEARS + 1), committed=True) for o in options}
    return highs.solve(expansion_model(choices, [], conditions, 1.0)).has_solution


@pytest.mark.parametrize("flow", ["dc", "ac"])
def test_a_compliant_plan_satisfies_the_model_under_every_rule_of_the_standard(flow):
    binding = proved = 0
    seeds = range(150 if FULL else 12)
    for seed in seeds:
        tables = with_ratings(network(seed)[0], 0.8)
        tables["loads"] = [load | {"growth": 0.05} for load in tables["loads"]]
        offers = {"parallel_circuits": 2, "larger_sizes": 1, "compensation_banks": 1}
        planner = Sequential(checker_of(study_of(tables, years=YEARS, flow=flow, **offers)))
        plan, layout = planner.plan(), planner.layout
        tree = tree_of(layout.grid)
        blocks = [Block(planner.checker, tree, b) for b in np.unique(layout.block) if b >= 0]
        conditions = [
            condition
            for state in planner.states.values()
            for block in blocks
            for exact in (False, True)
            if (condition := block.condition(state, YEARS, exact))
        ]
        if conditions:
            assert satisfies(planner, plan, conditions), seed
            binding += not satisfies(planner, {}, conditions)
        models = Models(planner, plan, math.inf)
        models.solve(exact=True)
        bound, value = models.bound, layout.present_value(plan)
        assert bound <= value * (1 + 1e-6), seed
        proved += bound > 0.999 * value > 0
    print(f"{flow}: the model binds in {binding} of {len(seeds)}, and proves {proved}")
    assert binding >= len(seeds) / 4, "the model asks too little to be tested"


def test_the_gap_of_a_sequential_plan_is_its_waste():
    # The small candidate lasts a year. Then the third transformer is built after all.
    row = {"id": "new", "from_bus": "hv", "to_bus": "lv", "rating_mva": 0.6, "cost": 3e5}
    tables = substation(18, 20) | {"candidates": [row | {"r_ohm": 0, "x_ohm": 22}]}
    summary = plan_of(tables, method="sequential").summary
    assert summary["plan_lower_bound"] == pytest.approx(1e6 / 1.069**6)
    assert summary["plan_gap"] == pytest.approx(1 - 1e6 / 1.069**6 / summary["plan_present_value"])
    assert summary["plan_gap"] > 0.1


def test_under_ac_a_second_supply_is_proved_and_a_voltage_is_not():
    tables = {
        "buses": [{"id": "hv", "kv": 11}, {"id": "lv", "kv": 11}],
        "supplies": [{"id": "grid", "bus": "hv"}],
        "lines": [line("l", "hv", "lv", 10, cost=1e6)],
        "loads": [{"id": "d", "bus": "lv", "p_mw": 2}],
    }
    summary = plan_of(tables, flow="ac").summary
    assert (summary["plan_status"], summary["plan_lower_bound"]) == ("optimal", 1e6)

    tables["lines"][0] |= {"r_ohm": 12.1, "x_ohm": 0}
    tables["loads"][0]["p_mw"] = 0.5
    summary = plan_of(tables, flow="ac").summary
    assert (summary["plan_status"], summary["plan_gap"]) == ("best_found", 1)


def test_a_predictive_plan_claims_nothing():
    summary = plan_of(substation(18, 20), method="predictive").summary
    assert summary["plan_lower_bound"] is summary["plan_gap"] is None
    assert summary["plan_whole_life_cost"] is None
