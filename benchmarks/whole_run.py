"""`refnet run` as a user types it: every stage, the result files and the report. Each runs once."""

import json
import shutil
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import refnet
from benchmarks import inputs
from benchmarks.measure import Work, apart, difference, timed, timed_command
from benchmarks.show import show

GRIDS = [f"1-HVMV-{kind}-all-{year}-no_sw" for kind in ("mixed", "urban") for year in range(3)]
HOURS = np.arange(0, 8784, 121)
"""The hours that pandapower is timed on."""


def run() -> dict[str, Any]:
    done = {}
    for code in inputs.chosen(GRIDS):
        done[code] = compared(code)
        show({code: done[code]})
    if not done:
        return {"skipped": f"no grid was run. There are {', '.join(GRIDS)}"}
    slowest = min(done, key=lambda code: done[code]["times_faster"])
    largest = max(done, key=lambda code: done[code]["refnet"]["peak_mb"])
    return {
        "worst_time": {"grid": slowest, "times_faster": done[slowest]["times_faster"]},
        "worst_memory": {"grid": largest, "peak_mb": done[largest]["refnet"]["peak_mb"]},
    }


def compared(code: str) -> dict[str, Any]:
    study = inputs.simbench_study(code)
    ours = _run_once(study)
    theirs = timed(_pandapower_year, study, inputs.simbench_net(code), repeats=3)
    apart_pu = difference(apart(_voltages, study), theirs.answer, 1e-6, "Voltages")
    return {
        "refnet": ours,
        "pandapower_flows_alone": theirs.figures,
        "largest_difference_pu": apart_pu,
        "times_faster": theirs.seconds / ours["seconds"],
    }


def ten_times_buses(code: str = inputs.HVMV) -> dict[str, Any]:
    study = inputs.simbench_study(code)
    return _scaled(study, inputs.with_more_buses(study, 10), 10, 1e-6)


def ten_times_steps(code: str = inputs.HVMV) -> dict[str, Any]:
    # Interpolation smooths the profiles a little, so the losses are not quite the same.
    study = inputs.simbench_study(code)
    return _scaled(study, inputs.with_more_steps(study, 10), 1, 0.03)


def _scaled(study: Path, larger: Path, losses_grow: float, allowed: float) -> dict[str, Any]:
    one, ten = _run_once(study), _run_once(larger)
    grown = ten["losses_mwh"] / one["losses_mwh"] / losses_grow
    difference(np.array(grown), np.array(1), allowed, "The year's losses, relative to each other,")
    return {"once": one, "ten_times": ten, "times_as_long": ten["seconds"] / one["seconds"]}


def _run_once(study: Path) -> dict[str, Any]:
    """Figures are kept, so that the three benchmarks share one run of the plain study."""
    kept, results = inputs.scratch(f"{study.name}.json"), inputs.scratch("results")
    if not kept.exists():
        _warm_up()
        figures: dict[str, Any] = timed_command("run", study, "-o", results)
        figures["written_mb"] = sum(path.stat().st_size for path in results.rglob("*")) / 1e6
        kept.write_text(json.dumps(figures | apart(_described, results)))
        shutil.rmtree(results)
    return json.loads(kept.read_text())


@cache
def _warm_up() -> None:
    apart(_compile)


def _compile() -> None:
    import refnet_data

    quick = {"planning.years": 1}
    refnet.run(refnet.load_study(refnet_data.EXAMPLES / "simbench-hv", quick))


def _described(folder: Path) -> dict[str, Any]:
    hourly = refnet.load_results(folder).hourly
    losses = float((hourly["losses_mw"] * hourly["hours"]).sum())
    return {"buses": hourly.sizes["bus"], "steps": hourly.sizes["time"], "losses_mwh": losses}


def _voltages(folder: Path) -> np.ndarray:
    from refnet.network.hourly import HourlyFlows

    return HourlyFlows(refnet.load_study(folder)).solve(HOURS).v_pu


def _pandapower_year(folder: Path, path: Path) -> Work:
    """Recycling is as its time series module does it: only the powers change from hour to hour."""
    import pandapower as pp

    study, net = refnet.load_study(folder), inputs.read_net(path)
    levels = study.profiles.iloc[HOURS].assign(**{"": 1.0})
    powers = {}
    # pandapower counts a store's power as demand.
    kinds = (
        ("load", study.loads, 1),
        ("sgen", study.generators, 1),
        ("storage", study.generators, -1),
    )
    for kind, table, sign in kinds:
        rows = table.set_index("id").loc[[f"{kind} {at}" for at in net[kind].index]]
        reactive = rows["q_profile"].where(rows["q_profile"] != "", rows["profile"])
        for column, profile in (("p_mw", rows["profile"]), ("q_mvar", reactive)):
            powers[kind, column] = sign * levels[profile].to_numpy() * rows[column].to_numpy()
    buses = study.buses["id"].astype(int)
    pp.runpp(net, numba=True)
    recycle = {"bus_pq": True, "trafo": False, "gen": False}

    def solve() -> np.ndarray:
        voltages = []
        for hour in range(len(HOURS)):
            for (kind, column), values in powers.items():
                net[kind][column] = values[hour]
            pp.runpp(net, numba=True, recycle=recycle)
            voltages.append(net.res_bus["vm_pu"][buses].to_numpy())
        return np.array(voltages)

    method = "runpp with numba, recycling its matrices"
    return Work(solve, len(study.time) / len(HOURS), method)
