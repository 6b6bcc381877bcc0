"""The HiGHS driver, against enumeration and hand calculation."""

import itertools

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

from refnet_solvers.highs import Outcome, solve


def knapsack(size, seed=0, rows=3):
    random = np.random.default_rng(seed)
    worth, weight = random.uniform(1, 9, size), random.uniform(1, 9, (rows, size))
    room = weight.sum(axis=1) / 2
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(size), domain=pyo.Binary)
    model.fits = pyo.Constraint(
        range(rows), rule=lambda m, r: sum(weight[r, i] * m.take[i] for i in m.take) <= room[r]
    )
    model.worth = pyo.Objective(
        expr=7 + sum(worth[i] * model.take[i] for i in model.take), sense=pyo.maximize
    )
    return model, worth, weight, room


@pytest.mark.parametrize("seed", range(4))
def test_equals_enumeration_and_is_silent(seed, capfd):
    model, worth, weight, room = knapsack(9, seed)
    picks = np.array(list(itertools.product((0, 1), repeat=9)))
    best = 7 + (picks @ worth)[(picks @ weight.T <= room).all(axis=1)].max()
    outcome = solve(model)
    assert (outcome.status, outcome.has_solution) == ("optimal", True)
    assert [outcome.objective, outcome.bound, pyo.value(model.worth)] == pytest.approx([best] * 3)
    assert all(type(variable.value) is int for variable in model.take.values())
    assert capfd.readouterr() == ("", "")


def test_linear_programme_with_a_fixed_variable_and_a_range():
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = pyo.Var(), pyo.Var(bounds=(0, 1.5)), pyo.Var()
    model.z.fix(2)
    model.row = pyo.Constraint(expr=(6, model.x + model.y + model.z, 9))
    model.cost = pyo.Objective(expr=3 * model.x + model.y + model.z)
    assert solve(model) == Outcome("optimal", True, 11.0, 11.0)
    assert (model.x.value, model.y.value) == (2.5, 1.5)


def test_infeasible_model_keeps_its_values():
    model, *_ = knapsack(5)
    model.too_many = pyo.Constraint(expr=sum(model.take.values()) >= 5)
    assert solve(model) == Outcome("infeasible", False, None, None)
    assert model.take[0].value is None


def test_model_with_nothing_left_to_choose():
    model, *_ = knapsack(5)
    model.take.fix(0)
    assert solve(model) == Outcome("optimal", True, 7.0, 7.0)
    model.take.fix(1)
    assert solve(model).status == "infeasible"


def test_out_of_time_returns_the_warm_start_or_nothing():
    model, worth, *_ = knapsack(60)
    cold = solve(model, time_limit=0)
    assert (cold.status, cold.has_solution) == ("time_limit", False)
    for i, variable in model.take.items():
        variable.value = int(i == 3)
    warm = solve(model, time_limit=0, warm_start=True)
    assert (warm.status, warm.has_solution) == ("time_limit", True)
    assert warm.objective == pytest.approx(7 + worth[3])


def test_node_limit_stops_at_the_same_point():
    first, second = (solve(knapsack(40, rows=8)[0], node_limit=1) for _ in range(2))
    assert first == second
    assert first.status == "node_limit"
    assert first.objective < first.bound


def test_runs_after_other_code_sized_the_thread_pool():
    other = highspy.Highs()
    other.resetGlobalScheduler(True)
    other.silent()
    other.setOptionValue("threads", 2)
    other.minimize(other.addVariable())
    assert solve(knapsack(5)[0]).status == "optimal"


def test_nonlinear_and_undefined_rows_are_refused():
    model, *_ = knapsack(3)
    model.odd = pyo.Constraint(expr=model.take[0] * model.take[1] <= 1)
    with pytest.raises(ValueError, match="odd is not linear"):
        solve(model)
    model.odd.set_value(float("nan") * model.take[0] <= 1)
    with pytest.raises(ValueError, match="not finite"):
        solve(model)
