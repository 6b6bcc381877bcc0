"""The pairs of circuits whose loss could cut off or overload a group that is owed a supply then.

One of the pair supplies the group, from however far above. The other lies in the same mesh, with
its open points taken as closed: circuits in different meshes do not move each other's flows. Nor do
those under supply points that no open point links.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import numpy as np

from refnet.network.branches import ratings
from refnet.security.conditions import scaled
from refnet.security.duties import GroupDemand
from refnet.security.layout import Built, Layout
from refnet.study.model import Study
from refnet_solvers.graph import branch_blocks, tree_of
from refnet_solvers.pairs import PairScreen

Pair = tuple[str, str]
_FULL = {"dc": 0.95, "ac": 0.75}
"""A pair is checked in full if the screen, which sees MW alone, loads a branch beyond this."""
_FEW_PAIRS = 45
"""A mesh with no more than this has them all checked in full."""
_SOME_DEMAND = 0.002
"""Of the smallest large group. Less is the screen's rounding."""


class SecondOutages:
    def __init__(
        self, study: Study, layout: Layout, demand: GroupDemand, rows_of: dict[str, np.ndarray]
    ) -> None:
        """`rows_of` gives the rows of each circuit."""
        self._layout, self._demand, self._rows_of = layout, demand, rows_of
        self._settings = study.settings.planning
        self._order = {name: at for at, name in enumerate(rows_of)}
        self._circuit = layout.rows["circuit"].to_numpy()
        self._tree = tree_of(layout.network.grid)
        self._above = lru_cache(maxsize=None)(self._circuits_above)
        self._large = [g for g, nodes in enumerate(demand.nodes) if demand.ever_large(nodes)]
        supplying = {circuit for group in self._large for circuit in self._above(group)}
        self._meshes = {
            block: rows
            for block, rows in layout.rows.groupby(layout.block).indices.items()
            if block >= 0 and not supplying.isdisjoint(self._circuit[rows])
        }
        self._feeders = [pair for group in self._large for pair in self._entering(group)]
        self._home, self._tied = self._neighbours()
        self._in_mesh = lru_cache(maxsize=512)(self._screen)

    def judges(self, pair: Pair) -> set[int]:
        """The large groups that either circuit supplies, and any of their own that both do."""
        large = {group for group in self._large if not self._above(group).isdisjoint(pair)}
        own = {g for name in pair for g in self._layout.group[self._rows_of[name]].tolist()} - {-1}
        return large | {group for group in own if self._above(group).issuperset(pair)}

    def that_cut_off(self) -> list[Pair]:
        """Those that part some demand from its supply in today's network."""
        if self._settings.second_outages == "feeders":
            return []
        on = self._layout.arrange(frozenset()).on
        last = self._demand.years[-1]
        return [
            pair
            for block, rows in self._meshes.items()
            for pair in self._screen(block, on[rows].tobytes(), last, cutting_only=True)
        ]

    def that_matter(self, built: Built, year: float) -> list[Pair]:
        least = self._demand.standard.second_outage_from_mw
        if all(self._demand.peak_mw(group, year) <= least for group in self._large):
            return []
        on = self._layout.arrange(built).on
        there = {name: on[self._rows_of[name]].any() for pair in self._feeders for name in pair}
        pairs = [pair for pair in self._feeders if there[pair[0]] and there[pair[1]]]
        if self._settings.second_outages == "all":
            for block, rows in self._meshes.items():
                pairs += self._in_mesh(block, on[rows].tobytes(), year)
        return list(dict.fromkeys(pairs))

    def _neighbours(self) -> tuple[dict[str, int], np.ndarray]:
        """Each circuit's supply group, and which of those can call on each other."""
        grid, ties = self._layout.grid, self._layout.ties
        label = self._layout.supply_groups()[0]
        home = {name: label[grid.from_node[rows]] for name, rows in self._rows_of.items()}
        tied = np.zeros((label.max() + 1,) * 2, dtype=bool)
        tied[label[grid.from_node[ties]], label[grid.to_node[ties]]] = True
        for own in (each for each in home.values() if np.ptp(each)):
            tied[own[0]] = True
        return {name: int(each[0]) for name, each in home.items()}, tied | tied.T

    def _inside(self, group: int) -> np.ndarray:
        inside = np.zeros(self._layout.grid.nodes, dtype=bool)
        inside[self._demand.nodes[group]] = True
        return inside

    def _entering(self, group: int) -> Iterator[Pair]:
        grid, inside = self._layout.grid, self._inside(group)
        feeds = (inside[grid.from_node] != inside[grid.to_node]) & (self._circuit != "")
        return combinations(sorted(set(self._circuit[feeds]), key=self._order.__getitem__), 2)

    def _circuits_above(self, group: int) -> set[str]:
        """Those that it judges or that enter it, and those in the meshes between it and supply."""
        layout, tree, inside = self._layout, self._tree, self._inside(group)
        on_the_way = inside.copy()
        for node in tree.order[::-1]:
            on_the_way[tree.parent[node]] |= on_the_way[node]
        today = branch_blocks(layout.network.grid, tree)
        above = np.isin(today, tree.block[on_the_way & (tree.rank > 0)])
        known = layout.route < len(today)
        first, second = inside[layout.grid.from_node], inside[layout.grid.to_node]
        rows = np.where(known, above[layout.route * known], first | second) & ~(first & second)
        return set(self._circuit[rows | (layout.group == group)]) - {""}

    def _screen(
        self, block: int, rows_on: bytes, year: float, cutting_only: bool = False
    ) -> list[Pair]:
        layout, rows = self._layout, self._meshes[block]
        present = rows[np.frombuffer(rows_on, bool)]
        names = [name for name in dict.fromkeys(self._circuit[present]) if name]
        names.sort(key=self._order.__getitem__)
        groups = [g for g in self._large if not self._above(g).isdisjoint(names)]
        groups.sort(key=lambda group: -len(self._demand.nodes[group]))
        # Each pair is screened once, with the largest group that either circuit supplies.
        largest = np.array(
            [
                next((at for at, g in enumerate(groups) if n in self._above(g)), len(groups))
                for n in names
            ]
        )
        first, second = np.triu_indices(len(names), 1)
        owner = np.minimum(largest[first], largest[second])
        home = np.array([self._home[name] for name in names], dtype=int)
        related = self._tied[home[first], home[second]] | (home[first] == home[second])
        chosen = (owner < len(groups)) & related
        if chosen.sum() > _FEW_PAIRS:
            on = layout.arrange(frozenset()).on.copy()
            on[rows] = np.isin(rows, present)
            circuits = [self._rows_of[name][on[self._rows_of[name]]] for name in names]
            screen = PairScreen(layout.grid, on, circuits, present)
            for at in np.unique(owner[chosen]):
                own = np.flatnonzero(owner == at)
                chosen[own] = self._fails(
                    screen, block, groups[at], groups, year, first[own], second[own], cutting_only
                )
        return [(names[a], names[b]) for a, b in zip(first[chosen], second[chosen], strict=True)]

    def _fails(
        self,
        screen: PairScreen,
        block: int,
        group: int,
        groups: list[int],
        year: float,
        first: np.ndarray,
        second: np.ndarray,
        cutting_only: bool,
    ) -> np.ndarray:
        """Which pairs might fail, with the group's demand cut evenly to what it is owed."""
        layout, demand = self._layout, self._demand
        conditions = demand.conditions
        customers, regime = conditions.customers, conditions.regimes[conditions.maintenance]
        levels = regime.levels[conditions.shapes.of_customer, : regime.leading]
        power = scaled(demand.grown(year)[:, None], levels).real
        counted = customers.in_group_demand & (demand.grown(year).real > 0)
        gross = np.bincount(customers.node, power.max(axis=1) * counted, customers.nodes)
        owed = np.max([self._share_owed(each, year) for each in groups], axis=0)
        power[counted & ~customers.firm & self._inside(group)[customers.node]] *= owed[
            : regime.leading
        ]
        withdrawal = np.zeros((customers.nodes, regime.leading))
        np.add.at(withdrawal, customers.node, power)

        # Without open points, a pair that is no worse than one of its circuits shows nothing new.
        switched = bool((layout.block[layout.ties] == block).any())
        size = min(demand.peak_mw(each, year) for each in groups)
        lost, alone = screen.cut_off(gross, first, second)
        cutting = lost > 1.01 * alone + _SOME_DEMAND * size
        if cutting_only:
            return cutting
        limit = _FULL[self._settings.flow] * ratings(layout.rows, regime.season, True)
        overloading = screen.overloads(withdrawal, limit, first, second, new_only=not switched)
        return cutting | overloading | (switched & (alone > 0.05 * size))

    def _share_owed(self, group: int, year: float) -> np.ndarray:
        """Of its demand in each hour of the maintenance regime."""
        demand = self._demand
        peak, now = (
            demand.peak_mw(group, year),
            demand.hourly_mw(group, year, demand.conditions.maintenance),
        )
        owed = max((float(stage.required_mw(peak)) for stage in demand.stages(peak, 2)), default=0)
        return np.minimum(owed / np.maximum(now, 1e-9), 1)
