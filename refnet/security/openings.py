"""The closed switches that a plan might leave open: to move an open point, or split a busbar."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from refnet.network.faults import FaultLevels
from refnet.network.model import Network, components
from refnet.network.radial import Radial
from refnet.study.model import Study

_MANY_PLACES = 100
"""Each place adds a node to every load flow. Beyond this many, only the nearest are taken."""
_NEAR_RATING = 0.6
"""Of a fault rating. A third transformer beside two adds up to half as much again."""


class Opening(NamedTuple):
    """A switch at one end of a line."""

    branch: str
    bus: str
    switch: str
    """Its id, or blank for a breaker that the study does not list."""
    minutes: float
    """To close it again."""

    @property
    def name(self) -> str:
        return self.switch or f"{self.branch} at {self.bus}"


class Move(NamedTuple):
    open_point: str
    to: Opening


def find_moves(study: Study, network: Network, opening_minutes: np.ndarray) -> list[Move]:
    """Along the radial line on either side of each open point, a customer's bus at a time."""
    most = study.settings.planning.open_point_moves
    if not most or network.open_points.empty:
        return []
    radial, switch_at = Radial(network.grid), _Switches(study, network)
    served = radial.below(np.bincount(network.customers.node, minlength=network.grid.nodes))
    branches = network.branches
    ids, is_line = branches["id"].to_numpy(), (branches["kind"] != "transformer").to_numpy()
    buses = branches[["from_bus", "to_bus"]].to_numpy()

    def along(node: int, other: int, minutes: float) -> Iterator[Opening]:
        moved = 0
        for lower, row in radial.way_up(node):
            if not is_line[row] or radial.holds(lower, other):
                return
            # At the lower end, so that the line stays with the circuit that it is in today.
            bus = buses[row, int(network.grid.to_node[row] == lower)]
            place = switch_at(ids[row], bus, minutes)
            if place and served[lower] > moved and np.isfinite(opening_minutes[row]):
                moved = served[lower]
                yield place

    found = []
    for point in network.open_points.itertuples():
        ends = point.from_node, point.to_node
        if (radial.tree.rank[list(ends)] >= 0).all():
            for near, far in (ends, ends[::-1]):
                places = zip(range(most), along(near, far, point.switching_minutes), strict=False)
                found += [(step, Move(point.id, place)) for step, place in places]
    found.sort(key=lambda each: each[0])
    return [move for at, (step, move) in enumerate(found) if not step or at < _MANY_PLACES]


class _Switches:
    """Finds the switch at a line's end."""

    def __init__(self, study: Study, network: Network) -> None:
        switches, branches = study.switches, network.branches
        between = switches[switches["to_bus"] != ""]
        self._attached = Counter(
            [*branches["from_bus"], *branches["to_bus"], *between["bus"], *between["to_bus"]]
        )
        self._served = {*network.customers.table["bus"], *study.shunts["bus"]}
        self._served.update(study.candidates["from_bus"], study.candidates["to_bus"])
        self._has_breakers = dict(
            zip(study.buses["id"], study.buses["has_breakers"].fillna(True), strict=True)
        )
        self._listed = {}
        for switch in switches[switches["closed"]].itertuples():
            for bus in (switch.bus, switch.to_bus):
                self._listed[switch.branch, bus] = switch.id, switch.switching_minutes

    def __call__(self, branch: str, bus: str, minutes: float) -> Opening | None:
        joint = self._attached[bus] == 2 and bus not in self._served
        listed = self._listed.get((branch, bus)) or (joint and self._listed.get(("", bus)))
        if listed:
            return Opening(branch, bus, *listed)
        return Opening(branch, bus, "", minutes) if self._has_breakers[bus] and not joint else None


def find_splits(study: Study, network: Network) -> list[str]:
    """The breakers that part the circuits of a busbar whose fault level is near its rating."""
    settings, switches, grid = study.settings.planning, study.switches, network.grid
    rated = network.buses[network.buses["fault_rating_ka"].notna()]
    closed = switches[switches["closed"] & (switches["to_bus"] != "")]
    if not settings.busbar_splits or settings.flow != "ac" or rated.empty or closed.empty:
        return []
    nodes, on = rated["node"].to_numpy(), np.ones(grid.branches, dtype=bool)
    faults = FaultLevels(study, network, grid, network.branches)
    current = np.maximum(*(faults.kiloamps(on, nodes, year) for year in (0, settings.years)))
    near = nodes[(current > _NEAR_RATING * rated["fault_rating_ka"]) & np.isfinite(current)]

    buses = network.node_of.index
    live = network.branches[~network.branches["id"].isin(switches["branch"][~switches["closed"]])]
    first = buses.get_indexer([*closed["bus"], *live["from_bus"]])
    second = buses.get_indexer([*closed["to_bus"], *live["to_bus"]])
    supplies, node = buses.get_indexer(study.supplies["bus"]), network.node_of.to_numpy()
    ends = np.r_[first[len(closed) :], second[len(closed) :]]
    found = []
    for at, switch in enumerate(closed.itertuples()):
        if node[first[at]] not in near or not closed["is_breaker"].fillna(True).iloc[at]:
            continue
        kept, sides = np.arange(len(first)) != at, [first[at], second[at]]
        whole = components(len(buses), first[kept], second[kept])
        kept[len(closed) :] = False
        half = components(len(buses), first[kept], second[kept])
        # A circuit's own breaker has nothing behind it but that circuit.
        ways = np.bincount(half[ends], minlength=len(buses))
        ways[half[buses.get_indexer(network.customers.table["bus"])]] += 1
        ways[
            half[buses.get_indexer(study.buses["id"][study.buses["fault_rating_ka"].notna()])]
        ] += 1
        parted = half[sides[0]] != half[sides[1]] and (ways[half[sides]] > 1).all()
        if parted and np.isin(whole[sides], whole[supplies]).all():
            found.append(switch.id)
    return found
