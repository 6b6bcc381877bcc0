"""What a fault takes out: all that lies between breakers, until disconnectors cut that down.

The network is seen here as items, which are its branches and then its buses, joined where a branch
ends at a bus or a closed switch links two. Each join takes some time to part: none for a breaker,
its switching time for a disconnector, and for ever where there is no switch.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from refnet.network.branches import given_circuits
from refnet.network.model import Network, components
from refnet.study.model import Study


class Dead(NamedTuple):
    """What a fault leaves out of service, from `minutes` after it."""

    minutes: float
    branches: tuple[int, ...]
    """The faulted ones, and those that go with them, by position."""
    cut: tuple[int, ...]
    """Healthy branches whose own breaker or disconnector has parted them from a dead bus."""
    switches: tuple[str, ...]
    """Closed switches whose opening parts buses that are otherwise one node."""
    open_points: tuple[str, ...]
    """Those that cannot be closed, since they end at a dead bus."""
    buses: tuple[str, ...]


class Section(NamedTuple):
    """Branches that no switch parts, so that a fault on one keeps them all out until repair."""

    branches: np.ndarray
    stages: tuple[Dead, ...]
    """The first is what the breakers trip, and the last is what waits for the repair."""


def find_sections(study: Study, network: Network) -> list[Section]:
    """In the order of their first branches."""
    joins = _Joins(study, network)
    count = len(network.branches)
    times = np.unique(np.r_[0.0, joins.minutes[np.isfinite(joins.minutes)]])
    labels = [joins.pieces(minutes) for minutes in times]
    members = [pd.Series(label).groupby(label).indices for label in labels]
    known: dict[tuple[int, int], Dead] = {}
    sections = []
    for last in dict.fromkeys(labels[-1][:count].tolist()):
        items, stages, size = members[-1][last], [], 0
        for level, minutes in enumerate(times):
            piece = labels[level][items[0]]
            if len(members[level][piece]) != size:
                size = len(members[level][piece])
                if (level, piece) not in known:
                    known[level, piece] = joins.dead(members[level][piece], float(minutes))
                stages.append(known[level, piece])
        sections.append(Section(items[items < count], tuple(stages)))
    return sections


def opening_minutes(study: Study, network: Network) -> np.ndarray:
    """By branch: the time of the quickest switch in series with it, or NaN if there is none."""
    return _Joins(study, network).quickest_in_series()


class _Joins:
    def __init__(self, study: Study, network: Network) -> None:
        branches, switches = network.branches, study.switches
        self._count = count = len(branches)
        self._items = count + len(study.buses)
        buses = pd.Index(study.buses["id"])
        self._buses = buses.tolist()

        def item(names: pd.Series) -> np.ndarray:
            return count + buses.get_indexer(names)

        breaker = switches["is_breaker"].fillna(True).to_numpy(bool)
        closed = switches["closed"].to_numpy(bool)
        parting = np.where(closed & ~breaker, switches["switching_minutes"], 0.0)
        switches = switches.assign(minutes=parting)
        between = switches[switches["to_bus"] != ""]
        at_ends = switches[switches["branch"] != ""].groupby(["branch", "bus"])

        # The from ends of the branches, and then their to ends.
        branch = np.tile(np.arange(count), 2)
        names = pd.concat([branches["from_bus"], branches["to_bus"]])
        bus = item(names)
        ends = pd.MultiIndex.from_arrays([branches["id"].to_numpy()[branch], names])
        own = at_ends["minutes"].min().reindex(ends).to_numpy(float)
        stated = at_ends["is_breaker"].count().reindex(ends).fillna(0).to_numpy() > 0
        first, second = item(between["bus"]), item(between["to_bus"])

        self._served = np.zeros(self._items, dtype=bool)
        for table in (study.loads, study.generators, study.shunts):
            self._served[item(table.loc[table["in_service"], "bus"])] = True
        tapped = self._served.copy()
        tapped[item(pd.concat([study.candidates["from_bus"], study.candidates["to_bus"]]))] = True
        attached = np.bincount(np.r_[bus, first, second], minlength=self._items)
        protected_afar = np.bincount(bus, np.roll(stated, count), self._items)
        joint = ~tapped & ((attached == 2) | (attached == protected_afar))
        given = study.buses["has_breakers"]
        joint[count:] = np.where(given.isna(), joint[count:], ~given.fillna(True).to_numpy(bool))

        minutes = np.r_[
            np.where(np.isnan(own), np.where(joint[bus], np.inf, 0), own), between["minutes"]
        ]
        self._first, self._second = np.r_[branch, first], np.r_[bus, second]
        circuit = given_circuits(study.lines, study.transformers)
        circuit = circuit[branches["id"]].to_numpy(object)
        # The user's circuits are whole as they stand, and the network above protects its own bars.
        walled = np.r_[np.flatnonzero(circuit != ""), item(study.supplies["bus"])]
        if study.settings.planning.circuits == "branches":
            walled = np.arange(self._items)
        minutes[np.isin(self._first, walled) | np.isin(self._second, walled)] = 0
        self.minutes = minutes
        named = np.flatnonzero(circuit != "")
        self._together = (
            named,
            pd.Series(named).groupby(circuit[named]).transform("first").to_numpy(),
        )

        self._ends: dict[int, list[int]] = defaultdict(list)
        loose = ends.isin(list(switches.loc[~closed, ["branch", "bus"]].itertuples(index=False)))
        for at, where in zip(branch[~loose].tolist(), bus[~loose].tolist(), strict=True):
            self._ends[where].append(at)
        self._links: dict[int, list[tuple[str, int]]] = defaultdict(list)
        self._open: dict[int, list[str]] = defaultdict(list)
        far = np.where(switches["to_bus"] != "", item(switches["to_bus"]), -1)
        for name, near, other, shut in zip(
            switches["id"], item(switches["bus"]), far, closed, strict=True
        ):
            for here, there in ((near, other), (other, near)):
                if not shut:
                    self._open[here].append(name)
                elif other >= 0:
                    self._links[here].append((name, there))

    def pieces(self, minutes: float) -> np.ndarray:
        """A label for each item, shared by those that cannot be parted within this time."""
        held = self.minutes > minutes
        first, second = self._together
        return components(
            self._items, np.r_[self._first[held], first], np.r_[self._second[held], second]
        )

    def quickest_in_series(self) -> np.ndarray:
        first, second, solid = self._first, self._second, np.isinf(self.minutes)
        through = (np.bincount(np.r_[first, second], minlength=self._items) == 2) & ~self._served
        chained = solid & through[first] & through[second]
        chain = components(self._items, first[chained], second[chained])
        minutes = np.full(self._items, np.inf)
        for end in (first, second):
            np.minimum.at(minutes, chain[end], self.minutes)
        return np.where(np.isinf(minutes), np.nan, minutes)[chain[: self._count]]

    def dead(self, items: np.ndarray, minutes: float) -> Dead:
        inside = set(items.tolist())
        buses = items[items >= self._count].tolist()
        cut = {branch for bus in buses for branch in self._ends[bus]} - inside
        points = {name for bus in buses for name in self._open[bus]}
        return Dead(
            minutes,
            tuple(items[items < self._count].tolist()),
            tuple(sorted(cut)),
            tuple(sorted(self._parting(buses, inside))),
            tuple(sorted(points)),
            tuple(self._buses[bus - self._count] for bus in buses),
        )

    def _parting(self, buses: list[int], inside: set[int]) -> list[str]:
        """The switches round these dead buses, unless all that they part is an empty stub."""
        found, seen = [], set()
        for start in buses:
            waiting, around, served = [start], [], False
            while waiting:
                if (bus := waiting.pop()) not in seen:
                    seen.add(bus)
                    served |= self._served[bus]
                    waiting += [far for _, far in self._links[bus] if far in inside]
                    around += [name for name, far in self._links[bus] if far not in inside]
            if served or len(around) > 1:
                found += around
        return found
