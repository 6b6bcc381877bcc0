"""The part of the network that a state is solved in: all of it, or what hangs from one busbar."""

from collections.abc import Callable
from copy import copy
from functools import lru_cache

import numpy as np

from refnet.network.branches import ratings
from refnet.security.contingencies import Contingencies, Demand
from refnet.security.layout import Arrangement, Built
from refnet.study.model import Study
from refnet_solvers.ac import AcSolver
from refnet_solvers.dc import DcFactors
from refnet_solvers.grid import BRANCH_FIELDS, Grid


class Subnetwork:
    """Its arrays are by its own rows and nodes; `rows` and `nodes` give the layout's numbers."""

    def __init__(self, study: Study, cases: Contingencies) -> None:
        layout, buses = cases.layout, cases.layout.network.buses
        self.cases, self.layout = cases, layout
        self.uses_ac = study.settings.planning.flow == "ac"
        self.changes: Built | None = None
        """In a zone, the changes that lie in it."""
        self.margin = study.settings.planning.outage_voltage_margin_pu
        self.ratings = {
            (season, after): ratings(layout.rows, season, after)
            for season in ("winter", "summer")
            for after in (False, True)
        }
        self.v_min, self.v_max = np.zeros(layout.grid.nodes), np.full(layout.grid.nodes, np.inf)
        np.maximum.at(self.v_min, buses["node"].to_numpy(), buses["v_min_pu"].to_numpy())
        np.minimum.at(self.v_max, buses["node"].to_numpy(), buses["v_max_pu"].to_numpy())
        self._cover(layout.grid, np.arange(layout.grid.branches), np.arange(layout.grid.nodes))

    def part(self, rows: np.ndarray, nodes: np.ndarray, supply_voltage: np.ndarray) -> "Subnetwork":
        """These rows and nodes alone, both sorted."""
        grid = self.grid.take(rows)._replace(supply_voltage=supply_voltage)
        by_node = {name: getattr(grid, name)[nodes] for name in Grid._fields[len(BRANCH_FIELDS) :]}
        ends = {end: np.searchsorted(nodes, getattr(grid, end)) for end in BRANCH_FIELDS[:2]}
        part = copy(self)
        part.ratings = {key: values[rows] for key, values in self.ratings.items()}
        part.v_min, part.v_max = self.v_min[nodes], self.v_max[nodes]
        part._cover(grid._replace(**by_node, **ends), rows, nodes)
        return part

    def _cover(self, grid: Grid, rows: np.ndarray, nodes: np.ndarray) -> None:
        layout = self.layout
        self.grid, self.rows, self.nodes = grid, rows, nodes
        self.ac = AcSolver(grid)
        self.impedance = 1 / np.abs(grid.series)
        self.route, self.slot, self.block = (
            layout.route[rows],
            layout.slot[rows],
            layout.block[rows],
        )
        self.arrange = lru_cache(maxsize=32)(self._arrange)
        self.demand: Callable[[Built, float, int], Demand] = lru_cache(maxsize=16)(self.own_demand)
        self.factors = lru_cache(maxsize=max(8, 20_000 // len(nodes)))(self._factors)
        self.members = lru_cache(maxsize=None)(self._members)

    def own_rows(self, rows: np.ndarray | tuple[int, ...]) -> np.ndarray:
        return self.rows.searchsorted(rows)

    def _arrange(self, built: Built) -> Arrangement:
        whole = self.layout.arrange(built if self.changes is None else built & self.changes)
        banks = whole.capacitors[self.nodes], whole.reactors[self.nodes]
        return Arrangement(whole.on[self.rows], *banks, whole.fault_rating_ka)

    def _factors(self, on: bytes) -> DcFactors:
        return DcFactors(
            self.grid, np.frombuffer(on, bool).copy(), (self.ac.graph, self.ac.pattern)
        )

    def own_demand(self, built: Built, year: float, regime: int) -> Demand:
        """The withdrawals at the scope's own nodes, which do not depend on what is built."""
        whole = self.cases.demand(year, regime)
        by_node = ("load", "generation", "curtailable", "firm_mw")
        return whole._replace(**{name: getattr(whole, name)[self.nodes] for name in by_node})

    def _members(self, group: int) -> np.ndarray:
        return np.flatnonzero(np.isin(self.nodes, self.cases.groups.nodes(group)))
