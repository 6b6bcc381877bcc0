"""Published networks against pandapower."""

from dataclasses import replace

import numpy as np
import pytest

from refnet.formats.main import import_network
from refnet.formats.pandapower.export import to_pandapower
from refnet.network.hourly import HourlyFlows
from tests.formats.support import branch_losses_mw, network_file, solved

pp = pytest.importorskip("pandapower")


def test_ieee_14_and_its_loss_coefficients():
    net = pytest.importorskip("pandapower.networks").case14()
    ours = HourlyFlows(import_network(net).study).dataset.isel(time=0)
    ours, theirs = ours.sel(bus=net.bus.index.astype(str)).load(), solved(net)
    np.testing.assert_allclose(ours["v_pu"], theirs.res_bus.vm_pu, atol=1e-6, rtol=0)
    assert ours["losses_mw"].item() == pytest.approx(branch_losses_mw(theirs), rel=1e-5)
    for bus in (2, 3, 8, 13):
        for column, name in (("p_mw", "mlc_p"), ("q_mvar", "mlc_q")):
            probe, losses = pp.create_load(net, bus, 0), []
            for move in (0.01, -0.01):
                net.load.loc[probe, column] = move
                losses.append(branch_losses_mw(solved(net)))
            net.load = net.load.drop(probe)
            assert ours[name][bus] == pytest.approx((losses[0] - losses[1]) / 0.02, abs=1e-6)


def test_hours_of_ehv3_at_their_settled_taps():
    study = import_network(network_file("ukgds/ehv3.xls")).study
    year, level = HourlyFlows(study).dataset, study.profiles.iloc[:, 0].to_numpy()
    for step in (level.argmin(), 3000, level.argmax()):
        hour = year.isel(time=step)
        loads = study.loads.assign(**(study.loads[["p_mw", "q_mvar"]] * level[step]))
        net = to_pandapower(replace(study, loads=loads), hour["ratio"].to_series().to_dict())
        theirs = solved(net, tolerance_mva=1e-8)
        v_pu = hour["v_pu"].sel(bus=theirs.bus.index.astype(str))
        np.testing.assert_allclose(v_pu, theirs.res_bus.vm_pu, atol=1e-6, rtol=0)
        assert hour["losses_mw"].item() == pytest.approx(branch_losses_mw(theirs), rel=1e-5)
