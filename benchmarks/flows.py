"""A year of AC flows. refnet also finds both loss coefficients; its peers find voltages only."""

from pathlib import Path
from typing import Any

import numpy as np

import refnet
from benchmarks import inputs, peers
from benchmarks.measure import Work, apart, beside, difference, timed

AGREEMENT_PU = 1e-6


def hvmv() -> dict[str, Any]:
    study = inputs.simbench_study(inputs.HVMV)
    figures = _with_fixed_taps(study, every=1)
    return figures | {"refnet_with_tap_control": timed(_year, study, False, repeats=1).figures}


def mvlv() -> dict[str, Any]:
    return _with_fixed_taps(inputs.simbench_study(inputs.MVLV), every=5)


def _with_fixed_taps(study: Path, every: int) -> dict[str, Any]:
    ours = timed(_year, study, True)
    figures = {"grid": study.name, "refnet": ours.figures}
    for name, prepare, stride in (
        ("power_grid_model", peers.power_grid_model, every),
        ("lightsim2grid", peers.lightsim2grid, every * 5),
    ):
        try:
            theirs = timed(prepare, study, stride, repeats=3)
        except peers.UnsuitedError as reason:
            figures[name] = str(reason)
            continue
        apart_pu = difference(ours.answer, theirs.answer, AGREEMENT_PU, f"{name}'s voltages")
        figures[name] = beside(ours, theirs, largest_difference_pu=apart_pu)
    return figures


def taps() -> dict[str, Any]:
    study = inputs.ehv3_study()
    if study is None:
        return {"skipped": "give the UKGDS workbook with --ehv3 FILE"}
    ours = timed(_year, study, False)
    theirs = timed(peers.power_grid_model_with_taps, study, repeats=3)
    v_pu, ratios = theirs.answer
    at_their_taps = apart(_at_ratios, study, ratios)
    return {
        "grid": "UKGDS EHV3",
        "refnet": ours.figures,
        "power_grid_model": beside(
            ours,
            theirs,
            # Its taps move in steps and ours do not, so only a second solve can agree closely.
            largest_difference_pu=difference(ours.answer, v_pu, peers.TAP_BAND, "Voltages"),
            at_its_taps_pu=difference(at_their_taps, v_pu, AGREEMENT_PU, "Voltages at its taps"),
        ),
    }


def _year(folder: Path, hold_taps: bool) -> Work:
    from refnet.network.hourly import HourlyFlows
    from refnet.network.model import build_network

    study = refnet.load_study(folder, {"flow.hold_taps": hold_taps})
    network = build_network(study)

    def solve() -> np.ndarray:
        flows = HourlyFlows(study, network)
        kept = []
        for block in flows.blocks:
            v_pu = flows.solve(block, coefficients=True).v_pu
            kept.append(v_pu[-block.start % peers.CHECKED_EVERY :: peers.CHECKED_EVERY].copy())
        return np.concatenate(kept)

    return Work(solve)


def _at_ratios(folder: Path, ratios: np.ndarray) -> np.ndarray:
    from refnet_solvers.ac import AcSolver

    year = peers.Year(folder, peers.CHECKED_EVERY)
    grid = year.grid._replace(tap_target=0 * year.grid.tap_target, v_target=0 * year.grid.v_target)
    voltages = [
        AcSolver(grid._replace(ratio=ratio)).solve(power).voltage
        for ratio, power in zip(ratios, year.withdrawals(np.arange(grid.nodes)), strict=True)
    ]
    return np.abs(voltages)[:, year.bus_nodes]
