import numpy as np
import pandapower as pp
import pytest

from refnet.network.model import build_network
from refnet.reading.build import make_study
from refnet_solvers.dc import DcFactors
from tests.networks import in_pandapower, random_tables


@pytest.mark.parametrize("seed", range(3))
def test_every_outage_agrees_with_pandapower(seed):
    tables = random_tables(seed, loops=2)
    del tables["shunts"]
    for transformer in tables["transformers"]:
        transformer |= {"iron_loss_kw": 0, "magnetising_kvar": 0}
    study = make_study(**tables)
    network, net = build_network(study), in_pandapower(study)
    factors = DcFactors(network.grid)
    withdrawal = network.customers.by_node(network.customers.power)[:, None]
    outages = [[], [0, 1], [2, 5, 7], *([k] for k in range(len(net.line)))]
    seen = 0
    for positions, flows in factors.outage_flows(outages, withdrawal):
        for at, flow in zip(positions, flows, strict=True):
            net.line["in_service"] = ~net.line.index.isin(outages[at])
            pp.rundcpp(net)
            expected = np.nan_to_num(np.r_[net.res_line.p_from_mw, net.res_trafo.p_hv_mw])
            np.testing.assert_allclose(flow[:, 0].real, expected, atol=1e-8)
            seen += 1
    assert seen == len(outages)
    assert (factors.beyond() >= 0).any()


def test_sensitivities_are_the_flows_of_a_unit_withdrawal():
    grid = build_network(make_study(**random_tables(7))).grid
    factors = DcFactors(grid).without([3])
    np.testing.assert_allclose(
        factors.sensitivities(np.arange(grid.branches)),
        factors.flows(np.eye(grid.nodes), shifts=False),
        atol=1e-12,
    )
