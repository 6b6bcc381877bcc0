"""A study's year of flows, handed to power-grid-model and lightsim2grid in their quickest form.

Each gets one load for each loaded node, with every step's powers worked out beforehand, and is
asked for voltages alone. Every node is at 1 kV, so that an ohm is one per unit on 1 MVA.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np

import refnet
from benchmarks.measure import Work, seconds_of

CHECKED_EVERY = 175
"""Voltages are compared at every bus, in steps this far apart. A peer's stride must divide it."""
TOLERANCE = 1e-8
TAP_STEP = 0.0125
TAP_BAND = 0.03


class UnsuitedError(Exception):
    """The peer cannot solve this problem."""


class Year:
    """Every `stride`th step of a study."""

    def __init__(self, folder: Path, stride: int) -> None:
        from refnet.network.hourly import HourlyFlows

        self._flows = flows = HourlyFlows(refnet.load_study(folder))
        self._steps = np.arange(0, len(flows.multipliers), stride)
        self.grid, self.bus_nodes = flows.network.grid, flows.network.bus_nodes
        self.unloaded = flows.solver.no_load.voltage
        self.loaded = np.union1d(flows.solver.withdrawals.node, flows.solver.regulated)
        self.scale = len(flows.multipliers) / len(self._steps)
        self.checked = slice(None, None, CHECKED_EVERY // stride)

    def withdrawals(self, nodes: np.ndarray) -> np.ndarray:
        """(step, node). Generators that hold a voltage are given the Mvar that refnet found."""
        flows, solver = self._flows, self._flows.solver
        each = np.zeros((flows.multipliers.shape[1], len(nodes)), dtype=complex)
        terms = solver.withdrawals
        np.add.at(each, (terms.column, nodes.searchsorted(terms.node)), terms.power)
        power = flows.multipliers[self._steps] @ each
        if len(solver.regulated):
            mvar = flows.solve(self._steps, coefficients=False).generator_mvar
            power[:, nodes.searchsorted(solver.regulated)] -= 1j * mvar
        return power


def _threads() -> int:
    return int(os.environ["NUMBA_NUM_THREADS"])


def _components(year: Year, tapped: np.ndarray) -> dict[str, np.ndarray]:
    """power-grid-model's input, with the `tapped` branches as regulated transformers."""
    from power_grid_model import initialize_array

    grid, data = year.grid, {}

    def add(kind: str, count: int, **columns: Any) -> np.ndarray:
        table = initialize_array("input", kind, count)
        table["id"] = sum(map(len, data.values())) + np.arange(count)
        for name, values in columns.items():
            table[name] = values
        if count:
            data[kind] = table
        return table["id"]

    def ends(at: np.ndarray) -> dict[str, Any]:
        nodes = {"from_node": grid.from_node[at], "to_node": grid.to_node[at]}
        return nodes | {"from_status": 1, "to_status": 1}

    add("node", grid.nodes, u_rated=1e3)
    z, y, shift = 1 / grid.series, 2 * grid.shunt, np.angle(grid.rotation)
    # Its tap regulators do not see through a generic branch, so lines must go in as lines.
    is_line = (grid.ratio * grid.rotation == 1) & (y.real == 0)
    is_line[tapped] = False
    at = np.flatnonzero(is_line)
    farads = y.imag[at] / (100 * np.pi)
    add("line", len(at), **ends(at), r1=z.real[at], x1=z.imag[at], c1=farads, tan1=0)
    at = np.setdiff1d(np.flatnonzero(~is_line), tapped)
    add(
        "generic_branch", len(at), **ends(at), r1=z.real[at], x1=z.imag[at], g1=y.real[at],
        b1=y.imag[at], k=grid.ratio[at], theta=shift[at], sn=1e6,
    )  # fmt: skip
    clock = np.rint(shift[tapped] * 6 / np.pi).astype(int) % 12
    low, high = (np.rint((r[tapped] - 1) / TAP_STEP) for r in (grid.ratio_min, grid.ratio_max))
    transformers = add(
        "transformer", len(tapped), **ends(tapped), u1=1e3, u2=1e3, sn=1e6, uk=abs(z[tapped]),
        pk=z.real[tapped] * 1e6, i0=0, p0=0, winding_from=np.where(clock % 2, 2, 1), winding_to=1,
        clock=clock, tap_side=0, tap_pos=0, tap_nom=0, tap_min=low, tap_max=high,
        tap_size=TAP_STEP * 1e3,
    )  # fmt: skip
    add(
        "transformer_tap_regulator", len(tapped), regulated_object=transformers, status=1,
        control_side=1, u_set=grid.tap_target[tapped] * 1e3, u_band=TAP_BAND * 1e3,
    )  # fmt: skip
    at = np.flatnonzero(grid.supply_voltage)
    v = grid.supply_voltage[at]
    add("source", len(at), node=at, status=1, u_ref=abs(v), u_ref_angle=np.angle(v), sk=1e30)
    at = np.flatnonzero(grid.node_shunt)
    y = grid.node_shunt[at]
    add("shunt", len(at), node=at, status=1, g1=y.real, b1=y.imag, g0=0, b0=0)
    add(
        "sym_load",
        len(year.loaded),
        node=year.loaded,
        status=1,
        type=0,
        p_specified=0,
        q_specified=0,
    )
    return data


def _fastest_batch(year: Year, tapped: np.ndarray, choices: list[dict], outputs: dict) -> Work:
    """Try each choice of options on a few steps, and keep the quickest that solves them."""
    from power_grid_model import PowerGridModel
    from power_grid_model.errors import PowerGridError

    data, power = _components(year, tapped), year.withdrawals(year.loaded) * 1e6
    loads = {"p_specified": power.real.copy(), "q_specified": power.imag.copy()}
    del power

    def solve(options: dict, loads: dict) -> dict:
        return PowerGridModel(data).calculate_power_flow(
            update_data={"sym_load": loads}, threading=_threads(), error_tolerance=TOLERANCE,
            max_iterations=100, output_component_types=outputs, **options,
        )  # fmt: skip

    def trial(options: dict) -> float:
        few = {name: values[:: len(values) // 100].copy() for name, values in loads.items()}
        try:
            return min(seconds_of(lambda: solve(options, few)) for _ in range(2))
        except PowerGridError:
            return np.inf

    best = min(choices, key=trial)
    return Work(lambda: solve(best, loads), year.scale, ", ".join(best.values()))


# Its two linear methods are approximations, and do not reach the tolerance.
_METHODS = [{"calculation_method": name} for name in ("iterative_current", "newton_raphson")]


def power_grid_model(folder: Path, stride: int) -> Work:
    year = Year(folder, stride)
    work = _fastest_batch(year, np.arange(0), _METHODS, {"node": ["u_pu"]})
    return work._replace(do=lambda: work.do()["node"]["u_pu"][year.checked, year.bus_nodes])


def power_grid_model_with_taps(folder: Path) -> Work:
    """Gives the voltages, and the ratio of every branch."""
    year = Year(folder, 1)
    tapped = np.flatnonzero(year.grid.tap_target)
    strategies = ("any_valid_tap", "fast_any_tap")
    choices = [m | {"tap_changing_strategy": s} for m in _METHODS for s in strategies]
    outputs = {"node": ["u_pu"], "transformer_tap_regulator": ["tap_pos"]}
    work = _fastest_batch(year, tapped, choices, outputs)

    def solve() -> tuple[np.ndarray, np.ndarray]:
        result = work.do()
        positions = result["transformer_tap_regulator"]["tap_pos"][year.checked]
        ratios = np.tile(year.grid.ratio, (len(positions), 1))
        ratios[:, tapped] = 1 + TAP_STEP * positions
        return result["node"]["u_pu"][year.checked, year.bus_nodes], ratios

    return work._replace(do=solve)


def _matpower_case(year: Year) -> dict[str, Any]:
    grid = year.grid
    (supply,) = np.flatnonzero(grid.supply_voltage)
    earthed = grid.node_shunt.copy()
    np.add.at(earthed, grid.from_node, grid.shunt / grid.ratio**2)
    np.add.at(earthed, grid.to_node, grid.shunt)
    bus, gen, branch = np.zeros((grid.nodes, 13)), np.zeros((1, 21)), np.zeros((grid.branches, 13))
    bus[:, 0], bus[:, [1, 6, 7, 9, 10]] = 1 + np.arange(grid.nodes), 1
    bus[:, 4], bus[:, 5], bus[year.loaded, 2], bus[supply, 1] = earthed.real, earthed.imag, 1e-9, 3
    gen[0, :10] = supply + 1, 0, 0, 1e9, -1e9, abs(grid.supply_voltage[supply]), 1, 1, 1e9, -1e9
    z = 1 / grid.series
    branch[:, :4] = np.column_stack([grid.from_node + 1, grid.to_node + 1, z.real, z.imag])
    branch[:, 8], branch[:, 9], branch[:, 10] = grid.ratio, np.angle(grid.rotation, deg=True), 1
    return {"baseMVA": 1.0, "bus": bus, "gen": gen, "branch": branch}


def lightsim2grid(folder: Path, stride: int) -> Work:
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.injectionSweep import InjectionSweepCPP
    from lightsim2grid.network import init_from_matpower

    year = Year(folder, stride)
    if np.count_nonzero(year.grid.supply_voltage) > 1:
        raise UnsuitedError("not run: it shares the balance among supplies, and holds one angle")
    model, power = init_from_matpower(_matpower_case(year)), year.withdrawals(year.loaded)
    p, q = power.real.copy(), power.imag.copy()
    start = year.unloaded

    def solve() -> np.ndarray:
        sweep = InjectionSweepCPP(model)
        sweep.change_algorithm(AlgorithmType.NRSing_KLU)
        sweep.nb_thread = _threads()
        sweep.modify_load_p(p)
        sweep.modify_load_q(q)
        sweep.compute(start.copy(), 20, TOLERANCE)
        return np.abs(sweep.get_voltages()[year.checked, year.bus_nodes])

    return Work(solve, year.scale, "Newton with KLU")
