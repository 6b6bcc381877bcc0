import numpy as np
import pytest

from refnet.network.model import build_network
from refnet.reading.build import make_study
from refnet_solvers.ac import AcSolver
from refnet_solvers.direct import direct_coefficients
from tests.networks import random_tables
from tests.tariffs.support import feeders, resistor, tariffs_of


def test_direct_coefficients_of_separate_feeders_are_their_average_losses():
    table = tariffs_of(feeders([3, 1], [2, 1])).tables["loss_coefficients"]
    peak = table[table["case"] == "peak_demand"]
    expected = [0, resistor(0.01, 3)[0] / 3, resistor(0.02, 2)[0] / 2]
    assert list(peak["direct_p"]) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_direct_coefficients_allocate_the_whole_rise_in_losses(seed):
    network = build_network(make_study(**random_tables(seed, controls=seed % 2)))
    grid, power = network.grid, network.customers.by_node(network.customers.power)
    flow = AcSolver(grid).solve(power)
    direct, no_load = direct_coefficients(grid, flow.voltage, flow.ratio)
    allocated = (direct.conj() * (power - 1j * flow.generator_mvar)).real.sum()
    assert allocated == pytest.approx(flow.losses_mw - no_load, rel=1e-7)
    held = grid._replace(ratio=flow.ratio, tap_target=0 * flow.ratio, v_target=0 * grid.v_target)
    assert no_load == pytest.approx(AcSolver(held).solve(0 * power).losses_mw, rel=1e-7)


def test_reconciled_and_direct_coefficients_agree_as_in_the_paper():
    tables = random_tables(5, steps=24)
    del tables["shunts"], tables["supplies"][1], tables["transformers"][2], tables["buses"][1]
    table = tariffs_of(make_study(**tables)).tables["loss_coefficients"]
    peak = table[table["case"] == "peak_demand"]
    assert np.abs(peak["reconciled_p"] - peak["direct_p"]).max() < 0.05 * peak["direct_p"].max()
    assert peak["mlc_p"].max() > 1.9 * peak["direct_p"].max()
