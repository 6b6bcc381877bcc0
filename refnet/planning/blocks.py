"""One block of the network, under one critical state, as the expansion model takes it.

A block is a mesh, or a single route, with all that hangs below each of its nodes. Under DC flow
no block's circuits move another's flows. Whatever the model cannot say exactly it allows, so a
plan that passes the security check always satisfies it, and its optimum is a lower bound.
"""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from refnet.planning.checker import OptionChecker
from refnet.planning.critical_states import CriticalState
from refnet.security.contingencies import INTACT
from refnet.security.states import TOLERANCE, LoadFlow, State
from refnet_models.expansion import Circuit, Condition, Path, Relief
from refnet_models.reduction import behind_bottlenecks, without_joints
from refnet_solvers.graph import Tree

_ROUNDING = 1 + 2 * TOLERANCE


class Bought(NamedTuple):
    """The flexibility that a plan may call on. Arrays are by provider."""

    node: np.ndarray
    mw: np.ndarray
    earliest: np.ndarray
    curtails: bool
    """Whether generators that are not firm may be turned down with nothing out."""

    def reliefs(self, solved: LoadFlow, home: np.ndarray) -> list[Relief]:
        at = solved.scope.node_for[self.node]
        there = (at >= 0) & (self.earliest <= solved.state.year)
        most = np.bincount(home[at[there]], self.mw[there], home.max() + 1)
        off = solved.demand.curtailable[:, solved.state.hour].real.clip(max=0)
        least = np.bincount(home, off) * (self.curtails and solved.state.case == INTACT)
        nodes = np.flatnonzero(most - least).tolist()
        return [Relief(node, float(least[node]), float(most[node])) for node in nodes if node]


class Block:
    def __init__(
        self, checker: OptionChecker, tree: Tree, label: int, bought: Bought | None = None
    ) -> None:
        """`tree` is that of the layout with everything in service."""
        self.checker, self.layout, self._bought = checker, checker.layout, bought
        layout, grid = self.layout, self.layout.grid
        self.rows = np.flatnonzero((layout.block == label) & (grid.from_node != grid.to_node))
        self.nodes = tree.order[tree.block[tree.order] == label]
        self.home = np.zeros(grid.nodes, dtype=int)
        """By node of the layout: the block's node that feeds it, or 0 if none does."""
        for at, node in enumerate(self.nodes, 1):
            self.home[tree.order[tree.rank[node] - 1 :][: tree.size[node]]] = at
        self.ends = self.home[grid.from_node[self.rows]], self.home[grid.to_node[self.rows]]
        self.obeys_kirchhoff = (
            not checker.whole.uses_ac
            and (grid.dc_susceptance[self.rows] > 0).all()
            and not grid.dc_shift[self.rows].any()
        )
        """Whether flows can be said exactly. They then run downhill, which bounds them."""

    @cached_property
    def _circuits(self) -> list[tuple[Circuit, tuple[int, ...]]]:
        """By row: when it is there, and the options that leave it open."""
        layout, replacing = self.layout, defaultdict(set)
        for row in np.flatnonzero(np.isin(layout.supersedes, self.rows)).tolist():
            replacing[layout.supersedes[row]].add(int(layout.change_of[row]))
        closing, opening = defaultdict(list), defaultdict(list)
        for option in sorted(layout.moves):
            closing[layout.closes[option]].append(option)
            opening[layout.opens[option]].append(option)
        found = []
        for row in self.rows.tolist():
            option, old = int(layout.change_of[row]), layout.supersedes[row]
            later = sorted(o for o in replacing[row if option < 0 else old] if o > option)
            circuit = Circuit((option,) if option >= 0 else tuple(closing[row]), tuple(later))
            found.append((circuit, tuple(opening[layout.route[row]])))
        return found

    def condition(self, critical: CriticalState, year: int, exact: bool) -> Condition | None:
        """None where the check may ask nothing. Unless `exact`, flows may take any path."""
        checker, state = self.checker, critical.state
        case = checker.cases.all[state.case]
        waived = (checker.waived(critical.check, year, k) for k in ("loss_of_supply", "export"))
        if not critical.responses or critical.bounds(year) is None or any(waived):
            return None
        small = critical.scope.changes is not None and np.isin(self.rows, critical.scope.rows).all()
        today = State(frozenset(), year, *critical.check, state.hour, state.minutes)
        solved = LoadFlow(critical.scope if small else checker.whole, today)
        own = solved.scope.own_rows(self.rows)
        rating = solved.rating_mva[own]
        if not case.existing:
            # Until its circuit is built this is the intact network, which must hold in any case.
            if len(case.circuits) > 1 or len(np.setdiff1d(solved.stage.rows, case.circuits[0])):
                return None
            rating = np.maximum(rating, solved.scope.ratings[solved.regime.season, False][own])
        slots = list(checker.waived(critical.check, year, "thermal"))
        rating = np.where(np.isin(self.layout.slot[self.rows], slots), np.inf, rating)

        home = self.home[solved.scope.nodes]
        demand, hour = solved.demand, state.hour
        produced = demand.produced[0][home > 0, hour]
        drawn = demand.total[home > 0, hour] - produced
        if solved.regime.direction:
            # An overload that only the other direction's customers drive is left to their regime.
            other = produced if solved.regime.direction == "demand" else drawn
            rating = np.maximum(rating, np.abs(other if solved.scope.uses_ac else other.real).sum())
        if solved.scope.uses_ac:
            highest = solved.voltage_limits[1][home > 0].max()
            rating = rating * max(highest, np.abs(self.layout.grid.supply_voltage).max())
        most = float(np.abs(produced.real).sum() + np.abs(drawn.real).sum())
        reliefs, allowed_off = _reliefs(solved, home)
        if self._bought:
            reliefs += self._bought.reliefs(solved, home)
            most += float(self._bought.mw.sum())
        condition = Condition(
            year,
            dict(enumerate(np.bincount(home, demand.total[:, hour].real).tolist())),
            self._paths(solved, np.minimum(rating, most) * _ROUNDING, exact),
            reliefs,
            allowed_off,
            lossy=solved.scope.uses_ac,
        )
        return without_joints(condition) if exact else behind_bottlenecks(condition)

    def _paths(self, solved: LoadFlow, rating: np.ndarray, exact: bool) -> list[Path]:
        layout, stage = self.layout, solved.stage
        usable = [tie for tie in stage.ties if layout.tie_minutes[tie] <= solved.state.minutes]
        switched = np.isin(self.rows, usable)
        idle = np.isin(self.rows, layout.ties) & [not c.built_by for c, _ in self._circuits]
        there = np.flatnonzero(switched | ~(idle | np.isin(self.rows, stage.rows))).tolist()
        start, end = (each.tolist() for each in self.ends)
        # An operator who can close an open point can also open a route, and so steer the flows.
        if not exact or not self.obeys_kirchhoff or switched.any():
            together = defaultdict(list)
            for at in there:
                circuit = self._circuits[at][0]
                circuit = circuit._replace(built_by=()) if switched[at] else circuit
                together[min(start[at], end[at]), max(start[at], end[at])].append(
                    (circuit, float(rating[at]))
                )
            return [Path(*ends, tuple(ratings)) for ends, ratings in together.items()]
        reactance = 1 / layout.grid.dc_susceptance[self.rows]
        reactance /= np.quantile(reactance, 0.75)
        widest = self._widest_angles(there, rating * reactance)
        paths = []
        for at in there:
            circuit, opening = self._circuits[at]
            circuit = circuit._replace(removed_by=circuit.removed_by + opening)
            ends, ratings = (start[at], end[at]), ((circuit, float(rating[at])),)
            paths.append(Path(*ends, ratings, float(reactance[at]), float(widest[ends])))
        return paths

    def _widest_angles(self, there: list[int], angle: np.ndarray) -> np.ndarray:
        """(node, node): along the routes that are sure to be in service, each at its rating."""
        layout, count = self.layout, len(self.nodes) + 1
        ends = np.sort(self.ends, axis=0)
        sure, any_route = np.full((count, count), np.inf), np.zeros((count, count))
        np.maximum.at(any_route, tuple(ends[:, there]), angle[there])
        for at in there:
            circuit, opening = self._circuits[at]
            sizes = [at, *np.flatnonzero(layout.supersedes[self.rows] == self.rows[at])]
            kept = {int(layout.change_of[self.rows[s]]) for s in sizes if s in there}
            same_route = (ends[:, sizes] == ends[:, [at]]).all()
            if (
                not circuit.built_by
                and not opening
                and same_route
                and kept >= {*circuit.removed_by}
            ):
                pair = tuple(ends[:, at])
                sure[pair] = min(sure[pair], angle[sizes].max())
        longest = np.sort(any_route, axis=None)[-count:].sum()
        return np.minimum(shortest_path(csgraph_from_dense(sure, np.inf), directed=False), longest)


def _reliefs(solved: LoadFlow, home: np.ndarray) -> tuple[list[Relief], list[float]]:
    """All that could be off, whatever is built and however it is switched; and each allowance."""
    if solved.state.case == INTACT:
        return [], []
    scope, demand, hour, case = solved.scope, solved.demand, solved.state.hour, solved.case
    rearranged = np.isin(scope.layout.opens, scope.rows).any()
    dead = ~solved.factors.live | rearranged
    load, curtailable, unsecured, generation = (
        part[:, hour].real
        for part in (demand.load, demand.curtailable, demand.unsecured, demand.generation)
    )
    last_stage = case.outages == 1 and solved.state.minutes == solved.owed.duties[0].minutes
    stranded = dead & ~((demand.firm_export_mw > 0) & bool(last_stage and case.groups))
    free = np.zeros(len(home))
    if demand.any_transfer:
        moved = (demand.transfer_mw(solved.state.minutes, off)[:, hour] for off in (True, False))
        free = np.where(dead, *moved)
    if len(solved.owed.own_choice):
        free += demand.single_mw[:, hour] * scope.marked(solved.owed.own_choice)

    inside, allowed = np.zeros((0, len(home)), dtype=bool), np.zeros(0)
    if case.groups:
        inside, allowed = solved.allowance.limits.inside > 0, solved.allowance.limits.mw[:, hour]
    counted = np.maximum(load, 0) * (dead | inside.any(axis=0))
    if case.groups and case.outages == 1:
        inside[0] |= ~inside.any(axis=0)
    counted *= ~inside[allowed <= 0].any(axis=0)

    parts = np.array(
        [
            free,
            curtailable,
            unsecured * (dead | scope.marked(case.cut_off)),
            (generation - curtailable - unsecured + np.minimum(load, 0)) * stranded,
        ]
    )
    least, most = (
        np.bincount(home, side(parts, 0).sum(axis=0)) for side in (np.minimum, np.maximum)
    )
    reliefs = [
        Relief(node, float(least[node]), float(most[node]))
        for node in np.flatnonzero(most - least > 1e-9).tolist()
        if node
    ]
    shed: dict[tuple[int, tuple[int, ...]], float] = defaultdict(float)
    for node in np.flatnonzero(counted * home).tolist():
        shed[int(home[node]), tuple(np.flatnonzero(inside[:, node]).tolist())] += counted[node]
    reliefs += [Relief(node, 0.0, float(mw), groups) for (node, groups), mw in shed.items()]
    slack = TOLERANCE * np.maximum(load, 0).sum()
    return reliefs, (allowed + slack).tolist()
