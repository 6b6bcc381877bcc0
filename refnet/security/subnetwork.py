"""The part of the network that a state is solved in: all of it, or what hangs from one busbar."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from refnet.network.branches import ratings
from refnet.security.allowance import Allowance
from refnet.security.contingencies import Contingencies
from refnet.security.demand import Demand
from refnet.security.layout import Arrangement, Built, Layout
from refnet.study.model import Study
from refnet_solvers.ac import AcSolver
from refnet_solvers.dc import DcFactors
from refnet_solvers.grid import BRANCH_FIELDS, Grid

_VALUES_KEPT = 50_000


def changes_in(layout: Layout, rows: np.ndarray, nodes: np.ndarray) -> Built:
    """Those that alter any of these rows or nodes."""
    switched = np.isin(layout.closes, rows) | np.isin(layout.opens, rows)
    found = {*np.flatnonzero(switched | np.isin(layout.node, nodes)).tolist()}
    found.update(layout.change_of[rows].tolist())
    found.update(layout.change_of[np.isin(layout.supersedes, rows)].tolist())
    for at in np.flatnonzero(layout.target_pu > 0).tolist():
        if any(layout.network.node_of[bus] in nodes for bus in layout.changes[at].also_holds):
            found.add(at)
    return frozenset(found - {-1})


class Subnetwork:
    """Its arrays are by its own rows and nodes; `rows` and `nodes` give the layout's numbers."""

    def __init__(self, study: Study, cases: Contingencies) -> None:
        layout, buses = cases.layout, cases.layout.network.buses
        self.cases, self.layout = cases, layout
        self.uses_ac = study.settings.planning.flow == "ac"
        self.changes: Built | None = None
        """In a zone, the changes that lie in it."""
        self.margin = study.settings.planning.outage_voltage_margin_pu
        self.sheds_pro_rata = study.settings.planning.shedding == "pro_rata"
        self.below: Callable[[Any, np.ndarray], np.ndarray] | None = None
        """In the trunk: the losses of the zones, from an intact state and the nodes curtailed."""
        self.heads = np.zeros(0, dtype=int)
        """In the trunk: its own nodes from which zones hang, which tap changers must hold."""
        self.supplied = np.full(
            layout.grid.nodes, study.settings.planning.outage_voltage_at != "customers"
        )
        """The nodes whose voltage limits bind after an outage."""
        self.supplied[layout.network.customers.node] = True
        self.ratings = {
            (season, after): ratings(layout.rows, season, after)
            for season in ("winter", "summer")
            for after in (False, True)
        }
        self.v_min, self.v_max = np.zeros(layout.grid.nodes), np.full(layout.grid.nodes, np.inf)
        np.maximum.at(self.v_min, buses["node"].to_numpy(), buses["v_min_pu"].to_numpy())
        np.minimum.at(self.v_max, buses["node"].to_numpy(), buses["v_max_pu"].to_numpy())
        nodes = np.arange(layout.grid.nodes)
        self._cover(layout.grid, np.arange(layout.grid.branches), nodes, nodes)

    def part(
        self, rows: np.ndarray, nodes: np.ndarray, supply_voltage: np.ndarray, home: np.ndarray
    ) -> "Subnetwork":
        """These rows and nodes alone, both sorted.

        `home` gives, for each node of the layout, the node at which its customers count, if any.
        """
        grid = self.grid.take(rows)._replace(supply_voltage=supply_voltage)
        by_node = {name: getattr(grid, name)[nodes] for name in Grid._fields[len(BRANCH_FIELDS) :]}
        ends = {end: np.searchsorted(nodes, getattr(grid, end)) for end in BRANCH_FIELDS[:2]}
        part = copy(self)
        part.ratings = {key: values[rows] for key, values in self.ratings.items()}
        part.v_min, part.v_max = self.v_min[nodes], self.v_max[nodes]
        part.supplied = self.supplied[nodes]
        part._cover(grid._replace(**by_node, **ends), rows, nodes, home)
        return part

    def _cover(self, grid: Grid, rows: np.ndarray, nodes: np.ndarray, home: np.ndarray) -> None:
        layout = self.layout
        self.grid, self.rows, self.nodes = grid, rows, nodes
        self.ties = frozenset(np.intersect1d(rows, layout.switchable).tolist())
        self.ac = AcSolver(grid)
        self.solver = lru_cache(maxsize=64)(self._solver)
        self.impedance = 1 / np.abs(grid.series)
        self.route, self.slot, self.block = (
            layout.route[rows],
            layout.slot[rows],
            layout.block[rows],
        )
        self.arrange = lru_cache(maxsize=32)(self._arrange)
        self.node_for = np.where(np.isin(home, nodes), nodes.searchsorted(home), -1)
        """By node of the layout: its own node at which that one's customers count, or -1."""
        at = self.node_for[layout.network.customers.node]
        self.customers = np.flatnonzero(at >= 0)
        self.customer_nodes = at[self.customers]
        values = len(nodes) * max(len(regime.hours) for regime in self.cases.regimes)
        self.demand = lru_cache(maxsize=int(np.clip(_VALUES_KEPT // values, 5, 128)))(self._demand)
        self.allowance = lru_cache(maxsize=int(np.clip(_VALUES_KEPT // values, 2, 256)))(
            partial(Allowance, self)
        )
        self.factors = lru_cache(maxsize=max(8, 20_000 // len(nodes)))(self._factors)
        self.members = lru_cache(maxsize=max(64, 200_000 // len(nodes)))(self._members)

    def with_hours(self, regime: int, levels: np.ndarray) -> "Subnetwork":
        """The same, with more hours at the end of one regime. `levels` is (shape, hour)."""
        other, cases, conditions = copy(self), copy(self.cases), copy(self.cases.conditions)
        conditions.regimes = regimes = list(cases.regimes)
        regimes[regime] = replace(regimes[regime], levels=np.c_[regimes[regime].levels, levels])
        cases.conditions, cases.regimes = conditions, regimes
        other.cases, cases.demand = cases, cases.demand.under(conditions)
        other.demand = lru_cache(maxsize=1)(other._demand)
        other.allowance = lru_cache(maxsize=1)(partial(Allowance, other))
        return other

    def own_rows(self, rows: np.ndarray | tuple[int, ...]) -> np.ndarray:
        return self.rows.searchsorted(rows)

    def _arrange(self, built: Built) -> Arrangement:
        whole = self.layout.arrange(built if self.changes is None else built & self.changes)
        banks = whole.capacitors[self.nodes], whole.reactors[self.nodes]
        return Arrangement(whole.on[self.rows], *banks, whole.fault_rating_ka, whole.targets)

    def _solver(self, targets: tuple[tuple[int, float], ...]) -> AcSolver:
        """With new tap targets. In a zone, the head's target is its supply's voltage."""
        if not targets:
            return self.ac
        grid, new = self.grid, np.zeros(self.layout.grid.nodes)
        new[[node for node, _ in targets]] = [pu for _, pu in targets]
        new = new[self.nodes]
        taps = np.where(grid.tap_target * new[grid.to_node] > 0, new[grid.to_node], grid.tap_target)
        voltage, heads = grid.supply_voltage.copy(), grid.supply_voltage * new != 0
        voltage[heads] *= new[heads] / np.abs(voltage[heads])
        fixed = self.layout.is_transformer[self.rows] & (grid.tap_target == 0)
        fixed &= ~np.isin(grid.to_node, grid.to_node[grid.tap_target > 0])
        ratio = grid.ratio / np.where(fixed & (new[grid.to_node] > 0), new[grid.to_node], 1)
        changed = {"tap_target": taps, "ratio": ratio, "supply_voltage": voltage}
        return self.ac.with_values(grid._replace(**changed))

    def _factors(self, on: bytes) -> DcFactors:
        return DcFactors(
            self.grid, np.frombuffer(on, bool).copy(), (self.ac.graph, self.ac.pattern)
        )

    def _demand(self, year: float, regime: int) -> Demand:
        places = self.customers, self.customer_nodes, len(self.nodes)
        return Demand(self.cases.conditions, *places, self.cases.demand.grown(year), regime)

    def marked(self, nodes: np.ndarray) -> np.ndarray:
        """Whether each of its own nodes is among these of the layout."""
        marks = np.zeros(self.layout.grid.nodes, dtype=bool)
        marks[nodes] = True
        return marks[self.nodes]

    def _members(self, groups: tuple[int, ...]) -> np.ndarray:
        """(group, own node): 1 or 0."""
        marks = [self.marked(self.cases.groups.nodes(group)) for group in groups]
        return np.array(marks, dtype=float).reshape(len(groups), len(self.nodes))
