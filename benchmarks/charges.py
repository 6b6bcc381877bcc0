"""Every bus priced by all six methods under full N-1, beside a pandapower loop.

The loop is the papers' own procedure: a load flow for each bus and each outage. It is timed on a
sample, for one regime and without the pricing itself; refnet does three regimes and all of it.
`lric` and `improved_icrp` take predictive timings from the stage's own screen, so no planner is
timed on either side.
"""

import json
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any, get_args

import numpy as np

import refnet
from refnet.charges.stage import price_buses
from refnet.network.model import build_network
from refnet.planning.plan import Plan
from refnet.reading.load import with_settings
from refnet.security.circuits import circuits_of
from refnet.study.settings.charges import Charges, Method

GRID = "1-HVMV-mixed-all-0-no_sw"
SAMPLE = 100
INCREMENTS_MW = {"derivative": 0.0, "increment_1_mw": 1.0}


def _price(study: refnet.Study, increment_mw: float) -> float:
    charges = Charges(
        methods=get_args(Method), increment_mw=increment_mw, unplanned_branches="predictive"
    )
    study = replace(study, settings=study.settings.model_copy(update={"charges": charges}))
    start = time.perf_counter()
    price_buses(study, build_network(study), Plan((), {}, {}, ()))
    return time.perf_counter() - start


def _time_refnet(study: refnet.Study) -> tuple[dict[str, float], float]:
    """Seconds once the kernels are loaded, and this process's peak memory in MB."""
    _price(study, 0)
    seconds = {name: _price(study, mw) for name, mw in INCREMENTS_MW.items()}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def _seconds_a_load_flow(net: Any) -> float:
    import pandapower as pp

    rng = np.random.default_rng(0)
    probe = pp.create_load(net, net.bus.index[0], 1.0)
    pp.rundcpp(net)
    lines = net.line.index[net.line["in_service"]]
    start = time.perf_counter()
    for bus, line in zip(rng.choice(net.bus.index, SAMPLE), rng.choice(lines, SAMPLE), strict=True):
        net.load.at[probe, "bus"] = bus
        net.line.at[line, "in_service"] = False
        pp.rundcpp(net)
        net.line.at[line, "in_service"] = True
    return (time.perf_counter() - start) / SAMPLE


def run() -> dict[str, Any]:
    import simbench

    # The worker starts first, so that its peak memory is its own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
        worker.submit(int).result()
        study = refnet.import_network(f"simbench:{GRID}").study
        study = with_settings(study, {"planning.conditions": "regimes"})
        seconds, peak_mb = worker.submit(_time_refnet, study).result()
    network = build_network(study)
    buses, outages = len(network.buses), len(set(circuits_of(study, network)))
    each = _seconds_a_load_flow(simbench.get_simbench_net(GRID))
    loop = each * buses * outages
    return {
        "grid": GRID,
        "buses": buses,
        "outages": outages,
        "refnet_seconds": seconds,
        "refnet_peak_mb": peak_mb,
        "pandapower_seconds_a_load_flow": each,
        "pandapower_loop_seconds": loop,
        "times_faster": {name: loop / value for name, value in seconds.items()},
    }


if __name__ == "__main__":
    print(json.dumps(run(), indent=2))
