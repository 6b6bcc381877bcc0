import numpy as np
import pytest

from refnet.network.model import build_network
from refnet.reading.build import make_study
from refnet_solvers.ac import AcSolver
from tests.networks import random_tables


def differences(solver, withdrawal, measure):
    def slope(step):
        high, low = (measure(solver.solve(withdrawal + sign * step)) for sign in (1, -1))
        return (high - low) / 2e-4

    return np.array(
        [slope(step) + 1j * slope(1j * step) for step in 1e-4 * np.eye(len(withdrawal))]
    ).T


@pytest.mark.parametrize("seed", range(3))
def test_sensitivities_are_central_differences(seed):
    network = build_network(make_study(**random_tables(seed, controls=True)))
    grid, withdrawal = network.grid, network.customers.by_node(network.customers.power)
    solver = AcSolver(grid)
    solution = solver.solve(withdrawal)
    np.testing.assert_allclose(
        solver.voltage_sensitivities(solution, np.arange(grid.nodes)),
        differences(solver, withdrawal, lambda s: np.abs(s.voltage)),
        atol=1e-8,
    )
    held = AcSolver(grid._replace(ratio=solution.ratio, tap_target=0 * grid.tap_target))
    np.testing.assert_allclose(
        solver.flow_sensitivities(solution, np.arange(grid.branches)),
        differences(held, withdrawal, lambda s: np.maximum(abs(s.from_power), abs(s.to_power))),
        atol=1e-6,
    )


def test_a_transformer_fed_from_below_keeps_its_taps():
    tables = random_tables(0, controls=True)
    tables["supplies"] = tables["supplies"][1:]
    network = build_network(make_study(**tables))
    solution = AcSolver(network.grid).solve(network.customers.by_node(network.customers.power) / 4)
    assert solution.share == 1
    np.testing.assert_array_equal(solution.ratio, network.grid.ratio)
