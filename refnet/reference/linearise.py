"""How each design would move a bus's voltage, from the AC adjoint at one hour."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from refnet.network.branches import electrical
from refnet.network.hourly import HourlyFlows
from refnet.network.snapshot import operating_grid
from refnet.reference.designs import Designs
from refnet.reference.limits import SIGN
from refnet_solvers.ac import AcSolution, AcSolver

_BATCH = 32
_NEGLIGIBLE = 0.005
"""A branch with less than this share of the strongest one's pull on a voltage is left out."""


@dataclass(frozen=True)
class VoltageRow:
    """sign × voltage ≈ `value` + the `effect` of each of `designs` that is built."""

    side: int
    node: int
    value: float
    designs: np.ndarray
    effect: np.ndarray


class Trial:
    """The network with a choice of designs, or with a `share` of the change toward them."""

    def __init__(
        self, flows: HourlyFlows, designs: Designs, choice: np.ndarray, share: float = 1.0
    ) -> None:
        self._flows, self._designs = flows, designs
        old, grid = designs.branches, operating_grid(flows.study, flows.network)
        z = old["r_pu"].to_numpy() + 1j * old["x_pu"].to_numpy()
        y = old["g_pu"].to_numpy() + 1j * old["b_pu"].to_numpy()
        self._z = z = share * designs.z[choice] + (1 - share) * z
        self._y = y = share * designs.y[choice] + (1 - share) * y
        new = old.assign(r_pu=z.real, x_pu=z.imag, g_pu=y.real, b_pu=y.imag)
        arrays = electrical(new, grid.from_node, grid.to_node)
        self._solver = AcSolver(grid._replace(series=arrays["series"], shunt=arrays["shunt"]))

    def solve(self, step: int) -> AcSolution:
        flows, customers = self._flows, self._flows.network.customers
        level, power = flows.multipliers[step], customers.power
        drawn = power.real * level[flows.p_column] + 1j * power.imag * level[flows.q_column]
        return self._solver.solve(customers.by_node(drawn))

    def rows(
        self, solution: AcSolution, side: int, nodes: np.ndarray, cheapest: np.ndarray
    ) -> Iterator[VoltageRow]:
        """A row for each node. `cheapest` is the choice that branches would fall back to."""
        designs = self._designs
        sized = designs.kept == ""
        z_range = sized * np.maximum(np.abs(self._z), np.abs(designs.z[cheapest] - self._z))
        y_range = sized * np.maximum(np.abs(self._y), np.abs(designs.y[cheapest] - self._y))
        for node, by_z, by_y in self._slopes(solution, nodes):
            pull = np.abs(by_z) * z_range + np.abs(by_y) * y_range
            at = designs.of(np.flatnonzero(pull > max(_NEGLIGIBLE * pull.max(), 1e-8)))
            b = designs.branch[at]
            change = by_z[b] * (designs.z[at] - self._z[b]) + by_y[b] * (designs.y[at] - self._y[b])
            value = SIGN[side] * abs(solution.voltage[node])
            yield VoltageRow(side, node, value, at, SIGN[side] * change.real)

    def _slopes(
        self, solution: AcSolution, nodes: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each node, a and c by branch, such that d|V| = Re(a dz + c dy).

        A change dz in series acts as a current -I dz / z drawn at one end and given at the other.
        """
        grid = self._solver.grid
        near = solution.voltage[grid.from_node] * grid.rotation.conj() / solution.ratio
        far = solution.voltage[grid.to_node]
        current_per_z = grid.series**2 * (near - far)
        for first in range(0, len(nodes), _BATCH):
            batch = nodes[first : first + _BATCH]
            slopes = self._solver.voltage_sensitivities(solution, batch)
            for node, slope in zip(batch.tolist(), slopes, strict=True):
                at_near, at_far = slope[grid.from_node], slope[grid.to_node]
                by_z = current_per_z * (at_far * far.conj() - at_near * near.conj())
                yield node, by_z, (at_near * np.abs(near) ** 2 + at_far * np.abs(far) ** 2) / 2
