"""The outages that are checked: what each takes out, and which groups it is judged by."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from refnet.security.conditions import Conditions
from refnet.security.duties import GroupDemand
from refnet.security.groups import GroupList, as_connected
from refnet.security.layout import Built, Layout
from refnet.security.outages import listed_outages
from refnet.security.regrouping import Regrouping, Stricter
from refnet.security.second_outages import Pair, SecondOutages
from refnet.security.standard import Standard
from refnet.study.model import Study
from refnet_solvers.dc import DcFactors
from refnet_solvers.graph import walk

INTACT = 0
"""The position of the case with nothing out."""
_NONE = np.zeros(0, dtype=int)


class Stage(NamedTuple):
    """What is out, from `minutes` after the fault."""

    minutes: float
    rows: np.ndarray
    ties: tuple[int, ...]
    """The open points that can be closed, and could make a difference."""


@dataclass(frozen=True, eq=False)
class Contingency:
    name: str
    circuits: tuple[np.ndarray, ...]
    """The rows of each circuit that has failed, in all their sizes. It arises only while one row
    of each is in service, so a case that a change brings has that change's row here too."""
    stages: tuple[Stage, ...]
    """First what the breakers trip, and then less as disconnectors isolate the fault."""
    groups: tuple[int, ...]
    """Those whose classes judge it."""
    blocks: frozenset[int]
    cut_off: np.ndarray
    """The nodes that, in today's network, it leaves dead until an open point is closed."""
    stranded: int = -1
    """The group that they make, if what it may leave off until repair is excused in the others."""
    outages: int = 1
    """2 for a fault during maintenance."""
    radial: bool = False
    """Its route is the only one that supplies its group today."""
    existing: bool = False
    """All its circuits are there today. A replacement keeps its circuit, so they always will be."""
    lasting: int | None = None
    """Only so many of the groups judge it once it is isolated. The rest are whole again."""

    def judging(self, minutes: float) -> int:
        """How many of the groups judge it at this time."""
        isolated = minutes >= self.stages[-1].minutes
        return self.lasting if isolated and self.lasting is not None else len(self.groups)

    @property
    def rows(self) -> np.ndarray:
        """What stays out until the repair."""
        return self.stages[-1].rows

    @property
    def ties(self) -> tuple[int, ...]:
        return self.stages[-1].ties

    def stage(self, minutes: float) -> Stage:
        return next(stage for stage in reversed(self.stages) if stage.minutes <= minutes)


class Contingencies:
    """Every first outage, for every circuit that exists or could be built.

    Second outages are too many to list, and join `all` as they are found to matter.
    """

    def __init__(self, study: Study, layout: Layout, conditions: Conditions) -> None:
        self.layout, self.conditions, self.regimes = layout, conditions, conditions.regimes
        self.standard = Standard(study.standard)
        network = layout.network
        self._today = DcFactors(as_connected(network, layout.islands).grid)
        self._bridges = self._today.beyond()[: network.grid.branches] >= 0
        self._rows_of = layout.rows.groupby("circuit", sort=False).indices
        self._rows_of.pop("", None)
        self._on_route = layout.rows.groupby(layout.route).indices
        self._parted_at = _parted_at(layout)
        self._found = GroupList(layout.groups, network, study.buses)
        own = set(study.groups["group"])
        self._users = {at for at, name in enumerate(layout.groups.names) if name in own}
        self._cut_off = lru_cache(maxsize=None)(self._dead_without)
        self._circuit_stages = lru_cache(maxsize=None)(self._stages_of)
        self._ties_in = lru_cache(maxsize=None)(self._ties_within)
        self.demand = GroupDemand(study, conditions, self.standard, self._found.nodes)

        self._islands = [
            (group, island)
            for island in layout.islands
            if (group := self._found.add(island.nodes)) >= 0
        ]
        """Those with customers, each with its group."""
        self.all = [self._case("", [], [], ())]
        self._pairs: dict[Pair, list[int]] = {}
        self._second: SecondOutages | None = None
        if not self.standard.intact_only:
            self.all += [self._first(name, names) for name, names in self._first_outages(study)]
            self.all += self._when_regrouped()
        self.first_count = len(self.all)
        if study.outages.empty and np.isfinite(self.standard.second_outage_from_mw):
            self._second = SecondOutages(study, layout, self.demand, self._rows_of)
            for pair in self._second.that_cut_off():
                nodes = self._cut_off(self._routes([self._circuit_stages(c)[-1] for c in pair]))
                if self.demand.ever_large(nodes):
                    self._found.add(nodes)
        self.groups = self._found.groups()

    def second_outages(self, built: Built, year: float) -> list[int]:
        """The positions of those that need a full check in this network and year."""
        pairs = self._second.that_matter(built, year) if self._second else []
        for pair in pairs:
            if pair not in self._pairs:
                cases = self._both_ways(pair)
                self._pairs[pair] = list(range(len(self.all), len(self.all) + len(cases)))
                self.all += cases
        return [case for pair in pairs for case in self._pairs[pair]]

    def unconnected(self, dead: np.ndarray, year: float) -> dict[int, bool]:
        """The groups with a customer at these nodes, dead in an intact network. True for demand."""
        customers = self.layout.network.customers
        waiting = np.isin(customers.node, dead) & (self.demand.grown(year) != 0)
        found = {}
        for group, island in self._islands:
            if (own := waiting & np.isin(customers.node, island.nodes)).any():
                found[group] = bool(customers.is_load[own].any())
        return found

    def _islands_below(self, groups: list[int]) -> list[int]:
        """The groups of the islands that might be supplied from these."""
        return [
            own
            for own, island in self._islands
            if any(np.isin(island.sources, self._found.nodes[g]).any() for g in groups if g >= 0)
        ]

    def _first_outages(self, study: Study) -> list[tuple[str, list[str]]]:
        if study.outages.empty:
            return [(name, [name]) for name in self._rows_of]
        circuit, follows = self.layout.rows["circuit"].to_numpy(), self.layout.follows
        branches, outages = self.layout.network.branches, []
        for name, rows in listed_outages(study, branches["id"], circuit[: len(branches)]):
            failing = list(dict.fromkeys(circuit[rows]))
            outages.append((name, failing))
            if len(failing) == 1:
                listed = set(rows)
                beside = dict.fromkeys(circuit[[not listed.isdisjoint(own) for own in follows]])
                outages += [(copy, [copy]) for copy in beside if copy != failing[0]]
        # A circuit beside several that are listed is met several times.
        return list({(name, *names): (name, names) for name, names in outages}.values())

    def _first(self, name: str, circuits: list[str]) -> Contingency:
        stages = _together([self._circuit_stages(circuit) for circuit in circuits])
        tripped, lasting = (self._cut_off(self._routes([stages[at]])) for at in (0, -1))
        failed = np.concatenate([self._rows_of[circuit] for circuit in circuits])
        # A radial section that trips with it lies within what is cut off, which is judged whole.
        meshed = np.array(self._routes(stages[:1]), dtype=int)
        failed = np.r_[failed, self._routes([Stage(0.0, failed, ())])].astype(int)
        groups, passing = (
            sorted(set(self.layout.group[rows].tolist()))
            for rows in (failed, meshed[~self._bridges[meshed]])
        )
        stranded = -1
        if self._users.isdisjoint(groups):
            # What might be built brings no group of its own.
            group_of = self._found.add if failed[0] < len(self._bridges) else self._found.find
            stranded = group_of(lasting)
            groups, passing = [*groups, stranded], [*passing, group_of(tripped)]
        below = self._islands_below(groups)
        groups += below
        judges = tuple(group for group in dict.fromkeys([*groups, *passing]) if group >= 0)
        case = self._case(name, circuits, stages, judges, stranded)
        if below:
            case = replace(case, radial=False)
        return replace(case, lasting=len(set(groups) - {-1})) if len(stages) > 1 else case

    def _when_regrouped(self) -> list[Contingency]:
        """The first outages again, where a change would put them in a stricter class."""
        layout, cases = self.layout, [c for c in self.all[1:] if self._users.isdisjoint(c.groups)]
        if not (layout.closes >= 0).any() and not any(c.makes_ring for c in layout.changes):
            return []
        regrouping = Regrouping(layout, self.demand, self._found)
        moved, more = regrouping.after_moves(), []
        rings = defaultdict(list)
        for link, rows, ring_mw in regrouping.in_rings():
            for row in rows.tolist():
                rings[row].append((link, ring_mw))
        customers = layout.network.customers
        runs_on = customers.node[~customers.is_load & ~customers.curtailable]
        for case in cases:
            needed = {
                each
                for at, group in enumerate(case.groups)
                for each in moved.get(group, ())
                if at < case.judging(each.minutes)
            }
            for row in np.concatenate(case.circuits).tolist():
                for link, ring_mw in rings.get(row, ()):
                    times = regrouping.due_in_ring(layout.group[row], ring_mw)
                    if not times and np.isin(runs_on, case.cut_off).any():
                        times = [np.inf]
                    needed.update(Stricter(link, minutes, ()) for minutes in times)
            rows_of = defaultdict(list)
            for when, minutes, groups in sorted(needed):
                rows_of[minutes, groups].append(when)
            more += [self._stricter(case, rows, *test) for test, rows in rows_of.items()]
        return more

    def _stricter(
        self, case: Contingency, when: list[int], minutes: float, groups: tuple[int, ...]
    ) -> Contingency:
        """With only the switching that can be done in this time."""
        closing = self.layout.tie_minutes
        stages = tuple(
            stage._replace(ties=tuple(tie for tie in stage.ties if closing[tie] <= minutes))
            for stage in case.stages
            if stage.minutes <= minutes
        )
        return Contingency(
            case.name,
            (*case.circuits, np.array(when)),
            stages,
            groups,
            case.blocks,
            case.cut_off if groups else _NONE,
        )

    def _both_ways(self, pair: Pair) -> list[Contingency]:
        """The circuit under maintenance is already isolated when the other one trips."""
        assert self._second is not None
        stages = [self._circuit_stages(circuit) for circuit in pair]
        lasting = [each[-1] for each in stages]
        cut_off, *alone = (
            self._found.find(self._cut_off(self._routes(out)))
            for out in (lasting, lasting[:1], lasting[1:])
        )
        # What one of them cuts off by itself is its first outage's to answer for.
        stranded = cut_off if cut_off in alone else -1
        groups = tuple(sorted({*self._second.judges(pair), cut_off} - {-1}))
        soonest = self.demand.soonest_after_second(groups)
        slow = [at for at in (0, 1) if stages[at][-1].minutes > soonest]
        cases = []
        for fault in slow or [1]:
            planned = stages[1 - fault][-1]._replace(minutes=0.0)
            order = [pair[1 - fault], pair[fault]]
            both = _together([[planned], stages[fault]])
            cases.append(self._case(" + ".join(order), order, both, groups, stranded, outages=2))
        return cases

    def _stages_of(self, circuit: str) -> list[Stage]:
        """One circuit's. Here `ties` are those that its fault rules out."""
        layout, own = self.layout, self._rows_of[circuit]
        if circuit not in layout.network.stages:
            return [Stage(0.0, own, ())]
        stages = []
        for dead in layout.network.stages[circuit]:
            # A new circuit has breakers of its own, so it trips with no other. But it, too, is
            # parted from a dead bus that it leaves from.
            rows = [own, *(self._on_route[row] for row in dead.cut)]
            for row in dead.branches:
                rows.append(self._on_route[row][layout.slot[self._on_route[row]] == row])
            rows += [self._parted_at[bus] for bus in dead.buses if bus in self._parted_at]
            ties = _NONE
            if dead.open_points:
                ties = layout.ties[np.isin(layout.ids[layout.ties], dead.open_points)]
                # One that a move has closed goes with the dead bus.
                rows.append(np.intersect1d(ties, layout.closes))
            out = np.unique(np.concatenate(rows))
            barred = np.union1d(ties, np.intersect1d(out, layout.switchable, assume_unique=True))
            stages.append(Stage(dead.minutes, out, tuple(barred.tolist())))
        return stages

    def _routes(self, stages: list[Stage]) -> tuple[int, ...]:
        """The existing branches that are out or, for a new circuit, that it runs beside."""
        routes: set[int] = set()
        for stage in stages:
            rows = stage.rows.tolist()
            existing = [row for row in rows if row < len(self._bridges)]
            routes.update(existing or (at for row in rows for at in self.layout.follows[row]))
        return tuple(sorted(routes))

    def _dead_without(self, routes: tuple[int, ...]) -> np.ndarray:
        if len(routes) == 1 and not self._bridges[routes[0]]:
            return _NONE
        on = self._today.on.copy()
        on[list(routes)] = False
        return np.flatnonzero(self._today.live & (walk(self._today.structure[0], on).rank < 0))

    def _ties_within(self, blocks: frozenset[int]) -> list[int]:
        ties = self.layout.switchable
        return ties[np.isin(self.layout.block[ties], list(blocks))].tolist()

    def _case(
        self,
        name: str,
        circuits: list[str],
        stages: list[Stage],
        groups: tuple[int, ...],
        stranded: int = -1,
        outages: int = 1,
    ) -> Contingency:
        stages = stages or [Stage(0.0, _NONE, ())]
        parts = tuple(self._rows_of[circuit] for circuit in circuits)
        blocks = frozenset(self.layout.block[stages[0].rows].tolist())
        ties = self._ties_in(blocks)
        routes = self._routes([Stage(0.0, part, ()) for part in parts])
        return Contingency(
            name,
            parts,
            tuple(s._replace(ties=tuple(t for t in ties if t not in s.ties)) for s in stages),
            groups,
            blocks,
            self._cut_off(self._routes(stages[-1:])),
            stranded,
            outages,
            radial=bool(routes) and bool(self._bridges[list(routes)].all()),
            existing=all(part[0] < len(self._bridges) for part in parts),
        )


def _parted_at(layout: Layout) -> dict[str, np.ndarray]:
    """By bus: the rows of the new circuits that trip when it is dead."""
    rows = defaultdict(list)
    for row in np.flatnonzero(layout.change_of >= 0):
        for bus in layout.changes[layout.change_of[row]].trips_with:
            rows[bus].append(row)
    return {bus: np.array(own) for bus, own in rows.items()}


def _together(circuits: list[list[Stage]]) -> list[Stage]:
    """The stages of several circuits that are out at once."""
    if len(circuits) == 1:
        return circuits[0]
    stages = []
    for minutes in sorted({stage.minutes for own in circuits for stage in own}):
        now = [[stage for stage in own if stage.minutes <= minutes][-1] for own in circuits]
        rows = np.unique(np.concatenate([stage.rows for stage in now]))
        stages.append(Stage(minutes, rows, tuple(tie for stage in now for tie in stage.ties)))
    return stages
