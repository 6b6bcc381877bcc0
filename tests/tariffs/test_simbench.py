import numpy as np
import pytest

import refnet_data
from refnet.formats.main import import_network
from refnet.reading.load import load_study
from tests.formats.support import simbench_net
from tests.security.networks import FULL
from tests.tariffs.support import raised_per_hour, tariffs_of


def simbench_study(code):
    if code == "1-HV-mixed--0-no_sw":
        return load_study(refnet_data.EXAMPLES / "simbench-hv")
    return import_network(simbench_net(code)).study


@pytest.mark.parametrize(
    "code", ["1-HV-mixed--0-no_sw", "1-MV-rural--0-no_sw", *["1-HV-urban--0-no_sw"] * FULL]
)
def test_no_hour_has_a_spike_or_a_flipped_sign(code):
    study = simbench_study(code)
    hourly = tariffs_of(study).hourly.load()
    losses = hourly.sel(component="losses")
    marginal = (hourly["mlc_p"] * hourly["price_per_mwh"]).to_numpy()
    located = (losses["tariff_per_mwh"] - losses["even_per_mwh"]).to_numpy()
    assert (located * np.sign(marginal) >= -1e-12).all()
    assert (np.abs(located) <= np.abs(marginal) + 1e-12).all()
    assert ((losses["even_per_mwh"] > 0) & (losses["even_per_mwh"] < 0.05 * study.prices)).all()
    cost = hourly["losses_mw"].to_numpy() * study.prices
    assert raised_per_hour(hourly, "losses") == pytest.approx(cost, rel=1e-9)
    # The paper's own factor, on the same hours.
    plain = hourly["mlc_p"] * hourly["withdrawal_mw"] + hourly["mlc_q"] * hourly["withdrawal_mvar"]
    assert (hourly["losses_mw"] / plain.sum("bus")).max() > 50
