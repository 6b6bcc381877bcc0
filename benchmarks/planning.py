"""Each planner's present value and time at 2% growth, beside one AC N-1 pass in pandapower."""

import statistics
from typing import Any

import numpy as np

import refnet
import refnet_data
from benchmarks.inputs import ehv3_workbook
from benchmarks.measure import seconds_of
from refnet.formats.pandapower.export import to_pandapower
from refnet.network.model import build_network
from refnet.planning.stage import make_plan
from refnet.reading.load import with_settings
from refnet.security.circuits import circuits_of

SAMPLE = 30
"""The outages that pandapower is timed on."""


def _studies() -> dict[str, refnet.Study]:
    """Both examples, and the UKGDS workbooks that lie beside the one given as EHV3."""
    studies = {n: refnet.load_study(refnet_data.EXAMPLES / n) for n in ("uk-gsp", "simbench-hv")}
    if ehv3 := ehv3_workbook():
        for path in (ehv3.with_stem(f"ehv{number}") for number in (1, 3, 5)):
            if path.exists():
                studies[path.stem] = refnet.import_network(path).study
    return {name: with_settings(study, {"growth.demand": 0.02}) for name, study in studies.items()}


def _plan(study: refnet.Study, method: str) -> dict[str, Any]:
    study = with_settings(study, {"planning.method": method})
    summary: dict[str, Any] = {}
    seconds = seconds_of(lambda: summary.update(make_plan(study, build_network(study)).summary))
    names = {"present_value": "plan_present_value", "status": "plan_status"}
    return {"seconds": seconds} | {short: summary[name] for short, name in names.items()}


def _pandapower_pass(study: refnet.Study) -> float:
    """Seconds for the intact network and each outage, in each year and three regimes."""
    import pandapower as pp

    net = to_pandapower(study)
    lines = np.random.default_rng(0).choice(net.line.index[net.line["in_service"]], SAMPLE)
    solved = []

    def solve(line: int) -> None:
        net.line.at[line, "in_service"] = False
        pp.runpp(net, init="dc", numba=True)
        net.line.at[line, "in_service"] = True

    pp.runpp(net, init="dc", numba=True)
    for line in lines:
        try:
            solved.append(seconds_of(lambda line=line: solve(line)))
        except pp.LoadflowNotConverged:
            net.line.at[line, "in_service"] = True
    settings = study.settings
    cases = 1 + len(set(circuits_of(study, build_network(study))))
    return statistics.median(solved) * cases * (settings.planning.years + 1) * len(settings.regimes)


def run() -> dict[str, Any]:
    studies = _studies()
    _plan(studies["uk-gsp"], "optimal")
    figures: dict[str, Any] = {}
    for name, study in studies.items():
        plans = {method: _plan(study, method) for method in ("predictive", "sequential", "optimal")}
        peer = _pandapower_pass(study)
        figures[name] = plans | {
            "saving_pct": 100
            * (1 - plans["optimal"]["present_value"] / plans["sequential"]["present_value"]),
            "pandapower_seconds": peer,
            "refnet_times_faster": peer / plans["optimal"]["seconds"],
        }
    return figures | {"mean_saving_pct": statistics.mean(f["saving_pct"] for f in figures.values())}
