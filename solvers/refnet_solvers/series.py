"""AC flows and marginal loss coefficients for a series of time steps.

Without voltage controls, blocks of steps go through the fixed point together. Newton's method
takes networks with controls, and any step that the fixed point does not settle.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refnet_solvers.ac import AcSolver, settled_ratios
from refnet_solvers.compiled import in_threads, kernel, lane_kernel
from refnet_solvers.elimination import Pattern, factorise
from refnet_solvers.fixed_point import iterate, iterate_adjoint
from refnet_solvers.grid import Grid
from refnet_solvers.jacobian import GENERATOR, Point, adjoint
from refnet_solvers.newton import solve, starting_point

LANES = 32
"""Steps solved together. Blocks that start at multiples of this give the same bits every time."""
VOLTAGE_TOLERANCE = 1e-9
COEFFICIENT_TOLERANCE = 1e-8


class Withdrawals(NamedTuple):
    """Each term adds `power` × its column of the multipliers to the withdrawal at its node."""

    node: np.ndarray
    column: np.ndarray
    power: np.ndarray


@dataclass(frozen=True)
class Series:
    """Results by (step, ...). Whatever was not asked for has no columns."""

    share: np.ndarray
    """1 where a step solved; otherwise the share of its withdrawals that the network can carry."""
    losses_mw: np.ndarray
    v_pu: np.ndarray
    mlc_p: np.ndarray
    mlc_q: np.ndarray
    """These three are at the solver's reported nodes."""
    ratio: np.ndarray
    """At `SeriesSolver.tapped`."""
    generator_mvar: np.ndarray
    """At `SeriesSolver.regulated`."""
    series_current_sq: np.ndarray
    """By branch, per unit: times the per-unit resistance it is the load loss in MW."""
    end_current_sq: np.ndarray
    """By branch, at its busier end."""


class SeriesSolver:
    """Solves one grid for any number of steps, and reports at the nodes `reported`."""

    def __init__(self, grid: Grid, withdrawals: Withdrawals, reported: np.ndarray) -> None:
        self.grid, self.withdrawals, self.reported = grid, withdrawals, reported
        self.tapped = np.flatnonzero(grid.tap_target)
        self.regulated = np.flatnonzero(grid.v_target)
        ac = AcSolver(grid)
        self._pattern = ac.pattern
        on = np.ones(grid.branches, dtype=bool)
        self._start = starting_point(grid, ac.graph, on, grid.node_shunt)
        self.no_load = ac.solve(np.zeros(grid.nodes))
        self._linear = self.no_load.share == 1 and not self._start.control.any()
        if self._linear:
            self._factors = _admittance_factors(grid, ac.pattern, self._start.free, False)
            self._transposed = _admittance_factors(grid, ac.pattern, self._start.free, True)
            # A dead node has no power, so any voltage but 0 keeps it out of the way.
            self._unloaded = np.where(self.no_load.voltage == 0, 1, self.no_load.voltage)

    def solve(self, multipliers: np.ndarray, coefficients: bool, currents: bool) -> Series:
        """`multipliers` is (step, column)."""
        steps, buses = len(multipliers), len(self.reported)
        widths = (
            buses,
            *[buses * coefficients] * 2,
            len(self.tapped),
            len(self.regulated),
            *[self.grid.branches * currents] * 2,
        )
        out = Series(np.ones(steps), np.empty(steps), *(np.empty((steps, n)) for n in widths))
        blocks = [slice(first, first + LANES) for first in range(0, steps, LANES)]
        in_threads(lambda block: self._block(multipliers[block], out, block), blocks)
        return out

    def _block(self, multipliers: np.ndarray, out: Series, block: slice) -> None:
        grid, pattern, lanes = self.grid, self._pattern, len(multipliers)
        power = _withdraw(self.withdrawals, np.ascontiguousarray(multipliers.T), grid.nodes)
        voltage, gradient, mlc = (np.empty_like(power) for _ in range(3))
        ratio = np.repeat(grid.ratio[self.tapped, None], lanes, axis=1)
        mvar = np.zeros((len(self.regulated), lanes))
        wanted = bool(out.mlc_p.shape[1])

        def measure() -> None:
            currents = out.series_current_sq[block], out.end_current_sq[block]
            out.losses_mw[block] = _branch_pass(
                grid, self._start.branches, self.tapped, ratio, voltage, gradient, *currents
            )

        settled = np.zeros(lanes, dtype=bool)
        if self._linear and lanes > 1:
            unloaded = self._unloaded
            settled = iterate(pattern, self._factors, unloaded, power, voltage, VOLTAGE_TOLERANCE)
            measure()
            if wanted:
                settled &= iterate_adjoint(
                    pattern, self._transposed, power, voltage, gradient, mlc, COEFFICIENT_TOLERANCE
                )
        if not settled.all():
            _newton_lanes(
                grid, pattern, self._start, self.tapped, self.regulated, np.flatnonzero(~settled),
                power, wanted, out.share[block], voltage, ratio, mvar, mlc,
            )  # fmt: skip
            measure()
        out.ratio[block], out.generator_mvar[block] = ratio.T, mvar.T
        _report(self.reported, voltage, mlc, out.v_pu[block], out.mlc_p[block], out.mlc_q[block])


def _admittance_factors(
    grid: Grid, pattern: Pattern, free: np.ndarray, transposed: bool
) -> np.ndarray:
    matrix = np.zeros(pattern.slots, dtype=complex)
    turns = grid.ratio * (grid.rotation.conj() if transposed else grid.rotation)
    live = free[grid.from_node] | free[grid.to_node]
    matrix[: grid.nodes] = np.where(free, grid.node_shunt, 1)
    np.add.at(matrix, grid.from_node, live * (grid.series + grid.shunt) / grid.ratio**2)
    np.add.at(matrix, grid.to_node, live * (grid.series + grid.shunt))
    np.add.at(matrix, pattern.from_to, live * -grid.series / turns.conj())
    np.add.at(matrix, pattern.to_from, live * -grid.series / turns)
    factorise(pattern, matrix)
    return matrix


@lane_kernel
def _withdraw(terms: Withdrawals, multipliers: np.ndarray, nodes: int) -> np.ndarray:
    out = np.zeros((nodes, 2, multipliers.shape[1]))
    for k, node in enumerate(terms.node):
        column, power = terms.column[k], terms.power[k]
        for s in range(multipliers.shape[1]):
            out[node, 0, s] += power.real * multipliers[column, s]
            out[node, 1, s] += power.imag * multipliers[column, s]
    return out


@lane_kernel
def _branch_pass(
    grid: Grid,
    branches: np.ndarray,
    tapped: np.ndarray,
    ratio: np.ndarray,
    v: np.ndarray,
    gradient: np.ndarray,
    series_sq: np.ndarray,
    end_sq: np.ndarray,
) -> np.ndarray:
    """Each step's losses, with their gradient in the voltages and, if asked for, the currents."""
    lanes = v.shape[2]
    losses, local = np.zeros(lanes), np.empty((5, lanes))
    gradient[:], series_sq[:], end_sq[:] = 0, 0, 0
    for b in branches:
        f, t = grid.from_node[b], grid.to_node[b]
        if grid.tap_target[b] > 0:
            row = np.searchsorted(tapped, b)
            for s in range(lanes):
                local[4, s] = 1 / ratio[row, s]
        else:
            local[4] = 1 / grid.ratio[b]
        c, d = grid.rotation[b].real, grid.rotation[b].imag
        g, h = grid.series[b].real, grid.shunt[b].real
        for s in range(lanes):
            ur = (v[f, 0, s] * c + v[f, 1, s] * d) * local[4, s]
            ui = (v[f, 1, s] * c - v[f, 0, s] * d) * local[4, s]
            local[0, s], local[1, s] = ur, ui
            local[2, s], local[3, s] = ur - v[t, 0, s], ui - v[t, 1, s]
        for s in range(lanes):
            ur, ui, dr, di = local[0, s], local[1, s], local[2, s], local[3, s]
            ar, ai = g * dr + h * ur, g * di + h * ui
            losses[s] += ar * ur + ai * ui
            gradient[f, 0, s] += 2 * (ar * c - ai * d) * local[4, s]
            gradient[f, 1, s] += 2 * (ar * d + ai * c) * local[4, s]
        for s in range(lanes):
            vr, vi = v[t, 0, s], v[t, 1, s]
            ar, ai = h * vr - g * local[2, s], h * vi - g * local[3, s]
            losses[s] += ar * vr + ai * vi
            gradient[t, 0, s] += 2 * ar
            gradient[t, 1, s] += 2 * ai
        if series_sq.shape[1]:
            for s in range(lanes):
                through = grid.series[b] * complex(local[2, s], local[3, s])
                one = (through + grid.shunt[b] * complex(local[0, s], local[1, s])) * local[4, s]
                two = through - grid.shunt[b] * complex(v[t, 0, s], v[t, 1, s])
                series_sq[s, b] = through.real**2 + through.imag**2
                end_sq[s, b] = max(one.real**2 + one.imag**2, two.real**2 + two.imag**2)
    return losses


@kernel
def _newton_lanes(
    grid: Grid,
    pattern: Pattern,
    start: Point,
    tapped: np.ndarray,
    regulated: np.ndarray,
    lanes: np.ndarray,
    power: np.ndarray,
    coefficients: bool,
    share: np.ndarray,
    voltage: np.ndarray,
    ratio: np.ndarray,
    mvar: np.ndarray,
    mlc: np.ndarray,
) -> None:
    nodes = len(power)
    withdrawal, gradient = np.empty(nodes, np.complex128), np.zeros((1, nodes), np.complex128)
    one, one_gradient, nothing = np.empty((nodes, 2, 1)), np.empty((nodes, 2, 1)), np.empty((1, 0))
    one_ratio = np.empty((len(tapped), 1))
    previous = start
    for s in lanes:
        for node in range(nodes):
            withdrawal[node] = complex(power[node, 0, s], power[node, 1, s])
        point, share[s] = solve(grid, pattern, previous, withdrawal)
        if share[s] < 1:
            point, share[s] = solve(grid, pattern, start, withdrawal)
        previous = point if share[s] == 1 else start
        ratios = settled_ratios(grid, point)
        for row, b in enumerate(tapped):
            ratio[row, s] = one_ratio[row, 0] = ratios[b]
        for row, node in enumerate(regulated):
            mvar[row, s] = point.setting[node] if point.control[node] == GENERATOR else 0.0
        for node in range(nodes):
            voltage[node, 0, s] = one[node, 0, 0] = point.voltage[node].real
            voltage[node, 1, s] = one[node, 1, 0] = point.voltage[node].imag
        if coefficients:
            _branch_pass(
                grid, point.branches, tapped, one_ratio, one, one_gradient, nothing, nothing
            )
            for node in range(nodes):
                gradient[0, node] = complex(one_gradient[node, 0, 0], one_gradient[node, 1, 0])
            found = adjoint(grid, pattern, point, withdrawal, True, gradient)
            for node in range(nodes):
                mlc[node, 0, s], mlc[node, 1, s] = found[0, node].real, found[0, node].imag


@lane_kernel
def _report(
    nodes: np.ndarray,
    voltage: np.ndarray,
    mlc: np.ndarray,
    v_pu: np.ndarray,
    mlc_p: np.ndarray,
    mlc_q: np.ndarray,
) -> None:
    # In tiles, so that both sides of the transposition stay in cache.
    for first in range(0, len(nodes), 32):
        tile = nodes[first : first + 32]
        for s in range(voltage.shape[2]):
            for k, node in enumerate(tile):
                v_pu[s, first + k] = np.sqrt(voltage[node, 0, s] ** 2 + voltage[node, 1, s] ** 2)
            if mlc_p.shape[1]:
                for k, node in enumerate(tile):
                    mlc_p[s, first + k], mlc_q[s, first + k] = mlc[node, 0, s], mlc[node, 1, s]
