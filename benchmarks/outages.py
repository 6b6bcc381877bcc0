"""The worst DC flow on every line and transformer, over the loss of each one in turn."""

from pathlib import Path
from typing import Any

import numpy as np

import refnet
from benchmarks import inputs
from benchmarks.measure import Work, apart, beside, difference, timed

EVERY = 10
"""pandapower is timed on every tenth line and transformer, and the answers compared on those."""


def run() -> dict[str, Any]:
    study, net = inputs.simbench_study(inputs.HVMV), inputs.simbench_net(inputs.HVMV)
    ours = timed(_screen, study)
    theirs = timed(_pandapower, net, repeats=3)
    outages, worst = theirs.answer
    ours_on_those = apart(_worst_mw, study, outages)[worst.index]
    apart_mw = difference(ours_on_those.to_numpy(), worst.to_numpy(), 1e-4, "The worst flows")
    return {
        "grid": inputs.HVMV,
        "outages": len(ours.answer),
        "refnet": ours.figures,
        "pandapower": beside(ours, theirs, largest_difference_mw=apart_mw),
    }


def _screen(folder: Path, only: list[str] | None = None) -> Work:
    import pandas as pd

    from refnet.network.model import build_network
    from refnet_solvers.dc import DcFactors

    network = build_network(refnet.load_study(folder))
    ids = pd.Index(network.branches["id"])
    outages = (np.arange(len(ids)) if only is None else ids.get_indexer(only))[:, None]
    mw = network.customers.by_node(network.customers.power).real + network.grid.node_shunt.real

    def screen() -> pd.Series:
        worst = np.zeros(len(ids))
        for _, flows in DcFactors(network.grid).outage_flows(outages, mw[:, None]):
            worst = np.maximum(worst, np.abs(flows[:, :, 0]).max(axis=0))
        return pd.Series(worst, ids)

    return Work(screen)


def _worst_mw(folder: Path, outages: list[str]) -> Any:
    return _screen(folder, outages).do()


def _pandapower(path: Path) -> Work:
    import pandapower as pp
    import pandas as pd
    from pandapower.contingency import run_contingency

    net = inputs.read_net(path)
    kinds = ("line", "trafo")
    cases = {kind: {"index": net[kind].index[::EVERY]} for kind in kinds}
    outages = [f"{kind} {at}" for kind in kinds for at in cases[kind]["index"]]
    # Its DC flow would otherwise turn the magnetising branch into a slightly different reactance.
    options = {"trafo_model": "pi", "trafo_loading": "power", "numba": True}
    kv = net.bus["vn_kv"][net.line["from_bus"]].to_numpy()
    rating = {"line": 3**0.5 * kv * net.line["max_i_ka"], "trafo": net.trafo["sn_mva"]}

    def screen() -> tuple[list[str], pd.Series]:
        found = run_contingency(
            net, cases, write_to_net=False, contingency_evaluation_function=pp.rundcpp, **options
        )
        worst = [
            (rating[kind] * net[kind]["df"] * net[kind]["parallel"] / 100)
            .mul(np.nan_to_num(found[kind]["max_loading_percent"]))
            .add_prefix(f"{kind} ")
            for kind in kinds
        ]
        return outages, pd.concat(worst)

    return Work(screen, (len(net.line) + len(net.trafo)) / len(outages), "run_contingency, rundcpp")
