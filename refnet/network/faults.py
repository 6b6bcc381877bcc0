"""Initial symmetrical three-phase fault current, by IEC 60909's equivalent source."""

import numpy as np
import pandas as pd

from refnet.network.model import Network
from refnet.study.model import Study
from refnet_solvers.elimination import factorise, pattern_of, substitute
from refnet_solvers.graph import graph_of, walk
from refnet_solvers.grid import Grid

VOLTAGE_FACTOR = 1.1
GENERATOR_R_OVER_X = 0.1
_CHUNK = 256


class FaultLevels:
    """Loads, shunts, charging and tap positions are left out, as the standard says."""

    def __init__(self, study: Study, network: Network, grid: Grid, rows: pd.DataFrame) -> None:
        """`rows` is the branch table of `grid`, which may hold more than the network does."""
        self._network, self._grid, self._graph = network, grid, graph_of(grid)
        at = network.node_of[study.supplies["bus"]].to_numpy()
        infeed = study.supplies["fault_mva"].to_numpy()
        self.unlimited = np.isin(np.arange(grid.nodes), at[np.isnan(infeed)])
        """The nodes of supplies that give no fault infeed."""
        self._supplies = np.zeros(grid.nodes, dtype=complex)
        admittance = _source(np.nan_to_num(infeed), study.supplies["r_over_x"].to_numpy())
        np.add.at(self._supplies, at, admittance)
        self._pattern = pattern_of(grid._replace(supply_voltage=self.unlimited.astype(complex)))

        reactance = (rows["x_pu"] * rows["base_mva"]).to_numpy(dtype=float)
        correction = 0.95 * VOLTAGE_FACTOR / (1 + 0.6 * np.abs(reactance))
        self._series = grid.series / np.where(rows["kind"] == "transformer", correction, 1)

    def kiloamps(self, on: np.ndarray, nodes: np.ndarray, year: float = 0) -> np.ndarray:
        """At each of `nodes`. A generator's infeed grows with its capacity."""
        grid, pattern, customers = self._grid, self._pattern, self._network.customers
        today, then = customers.power.real, customers.grown(year).real
        growth = np.divide(then, today, out=np.ones_like(today), where=today != 0)
        infeed = customers.table["fault_mva"].fillna(0).to_numpy() * growth
        live = walk(self._graph, on).rank >= 0
        matrix = np.zeros(pattern.slots, dtype=complex)
        sources = self._supplies + customers.by_node(_source(infeed, GENERATOR_R_OVER_X))
        matrix[: grid.nodes] = np.where(live, sources, 1)
        used = np.flatnonzero(on & live[grid.from_node])
        for slots in (grid.from_node, grid.to_node):
            np.add.at(matrix, slots[used], self._series[used])
        for slots in (pattern.from_to, pattern.to_from):
            np.add.at(matrix, slots[used], -self._series[used])
        factorise(pattern, matrix)

        impedance = np.empty(len(nodes))
        for first in range(0, len(nodes), _CHUNK):
            faulted = nodes[first : first + _CHUNK]
            own = faulted, np.arange(len(faulted))
            x = np.zeros((grid.nodes, len(faulted)), dtype=complex)
            x[own] = 1
            substitute(pattern, matrix, x)
            impedance[first : first + _CHUNK] = np.abs(x[own])
        current = VOLTAGE_FACTOR / (impedance * np.sqrt(3) * self._network.node_kv[nodes])
        return np.where(self.unlimited[nodes], np.inf, current)


def _source(fault_mva: np.ndarray, r_over_x: np.ndarray | float) -> np.ndarray:
    return fault_mva / VOLTAGE_FACTOR * np.hypot(r_over_x, 1) / (r_over_x + 1j)
