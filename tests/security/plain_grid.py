"""The plain checker's picture of a network: its switchgear, circuits, groups and DC flows.

Buses and branches are both vertices. A link joins a branch to a bus, or a bus to a bus, and is a
breaker, a disconnector or solid. Nothing here comes from refnet but the study's tables.
"""

from collections import defaultdict, namedtuple
from itertools import combinations

import numpy as np

Link = namedtuple("Link", "a b kind closed minutes x branch")
Circuit = namedtuple("Circuit", "name branches named")
SWITCH_X = 1e-8


def rows(table):
    """The rows in service, with None for a blank."""
    names = list(table)
    found = [
        dict(zip(names, row, strict=True)) for row in table.to_numpy(object, na_value=None).tolist()
    ]
    return [row for row in found if row.get("in_service", True)]


class Grid:
    def __init__(self, study):
        self.buses = {row["id"]: row for row in rows(study.buses)}
        self.lines = {row["id"]: row for row in rows(study.lines)}
        self.transformers = {row["id"]: row for row in rows(study.transformers)}
        self.branches = self.lines | self.transformers
        assert not self.buses.keys() & self.branches.keys()
        self.vertices = frozenset(self.buses) | frozenset(self.branches)
        self.supplies = frozenset(study.supplies["bus"])
        self.occupied = self.supplies.union(study.loads["bus"], study.generators["bus"])
        self.links = self._links(rows(study.switches))
        self.closed = frozenset(k for k, link in enumerate(self.links) if link.closed)
        self.at = defaultdict(list)
        for k, link in enumerate(self.links):
            self.at[link.a].append((k, link.b))
            self.at[link.b].append((k, link.a))
        self.index = {vertex: k for k, vertex in enumerate([*self.buses, *self.branches])}
        self.hanging = self._hanging()
        self.groups = list(dict.fromkeys([*self.hanging, *self._voltage_networks()]))

    def _links(self, switches):
        at_end = {(s["branch"], s["bus"]): s for s in switches if s["branch"]}
        couplers = [s for s in switches if not s["branch"]]

        def has_breakers(bus):
            if self.buses[bus]["has_breakers"] is not None:
                return self.buses[bus]["has_breakers"]
            if bus in self.occupied:
                return True
            far = [
                (name, row[there])
                for name, row in self.branches.items()
                for here, there in [("from_bus", "to_bus"), ("to_bus", "from_bus")]
                if row[here] == bus
            ]
            joined = len(far) + sum(bus in (s["bus"], s["to_bus"]) for s in couplers)
            return joined != 2 and not all(end in at_end for end in far)

        def stated(s, other, x, branch):
            breaks = s["is_breaker"] in (None, True) or self.supplies & {s["bus"], other}
            kind = "breaker" if breaks else "disconnector"
            return Link(s["bus"], other, kind, s["closed"], s["switching_minutes"], x, branch)

        links = [stated(s, s["to_bus"], SWITCH_X, None) for s in couplers]
        for name, row in self.branches.items():
            if name in self.lines:
                x = row["x_ohm"] / self.buses[row["to_bus"]]["kv"] ** 2
            else:
                x = row["x_pct"] / 100 / row["rating_mva"]
            for bus in (row["from_bus"], row["to_bus"]):
                if (name, bus) in at_end:
                    links.append(stated(at_end[name, bus], name, x / 2, name))
                else:
                    kind = "breaker" if bus in self.supplies or has_breakers(bus) else "solid"
                    links.append(Link(bus, name, kind, True, 0, x / 2, name))
        return links

    def reach(self, start, links, avoid=frozenset()):
        """Every vertex that `links` join to `start` without passing through `avoid`."""
        found = set(start)
        stack = list(found)
        while stack:
            for k, other in self.at[stack.pop()]:
                if k in links and other not in found and other not in avoid:
                    found.add(other)
                    stack.append(other)
        return frozenset(found)

    def cut_off(self, dead):
        return self.vertices - self.reach(self.supplies, self.closed, dead)

    def dead(self, circuit, minutes, isolated=frozenset()):
        """What a fault holds dead that long after it. At 0, that is all that trips."""
        if circuit.named:
            return circuit.branches
        passes = {
            k
            for k, link in enumerate(self.links)
            if link.closed
            and (link.kind == "solid" or (link.kind == "disconnector" and link.minutes > minutes))
        }
        return self.reach(circuit.branches, passes, isolated)

    def circuits(self):
        """One for each named circuit, and for each section that can be isolated."""
        found = {}
        for name, row in self.branches.items():
            if row["circuit"]:
                same = {b for b, r in self.branches.items() if r["circuit"] == row["circuit"]}
                circuit = Circuit(row["circuit"], frozenset(same), True)
            else:
                section = self.dead(Circuit(name, {name}, False), np.inf)
                circuit = Circuit(name, section.intersection(self.branches), False)
            found.setdefault(circuit.branches, circuit)
        return list(found.values())

    def _hanging(self):
        """Each mesh and radial section with all below it: what hangs from one busbar."""
        couplers = {k for k in self.closed if not self.links[k].branch}
        found = []
        for buses in [self.supplies, *({bus} for bus in self.buses if bus not in self.supplies)]:
            busbar = self.reach(buses, couplers)
            fed = self.reach(self.supplies - busbar, self.closed, busbar)
            left = self.vertices - busbar - (frozenset() if busbar & self.supplies else fed)
            if busbar & self.supplies and not self.supplies <= busbar:
                continue
            while left:
                found.append(self.reach([min(left)], self.closed, busbar))
                left -= found[-1]
        return list(dict.fromkeys(found))

    def _voltage_networks(self):
        """Each network of one voltage with all below it, its transformers and their own feeders."""
        found = []
        for bus, row in self.buses.items():
            above = {b for b, other in self.buses.items() if other["kv"] > row["kv"]}
            group = set(self.reach([bus], self.closed, above))
            while more := [
                vertex
                for vertex in self.vertices - group - self.occupied
                if (ends := [v in group for k, v in self.at[vertex] if k in self.closed])
                and any(ends)
                and ends.count(False) <= 1
            ]:
                group.update(more)
            found.append(frozenset(group))
        return found

    def mesh_of(self, branch):
        return min((group for group in self.hanging if branch in group), key=len)

    def home(self, branches):
        """The smallest group that holds all these branches."""
        holding = [group for group in self.groups if branches <= group]
        return min(holding, key=len) if holding else frozenset().union(*map(self.mesh_of, branches))

    def supplies_group(self, branch, group):
        """Whether power can pass through the branch into the group, or round its mesh."""
        mesh = self.mesh_of(branch)
        if mesh == group:
            return True
        if branch not in group:
            return bool(mesh & group) and group & self.occupied <= mesh
        # Within a network of one voltage, only its transformers and their feeders supply it.
        kv = max((self.buses[bus]["kv"] for bus in group & self.occupied), default=np.inf)
        return not mesh <= group and self.buses[self.branches[branch]["from_bus"]]["kv"] > kv

    def in_a_loop(self, k, links, dead):
        link = self.links[k]
        side = self.reach([link.a], links - {k}, dead)
        if link.b in side:
            return True
        return bool(
            side & self.supplies and self.reach([link.b], links - {k}, dead) & self.supplies
        )

    def switchings(self, dead, minutes):
        """The closed links for every subset of open points, and every way to move a section."""
        yield self.closed
        usable = [k for k, link in enumerate(self.links) if not {link.a, link.b} & dead]
        points = [k for k in usable if k not in self.closed and self.links[k].minutes <= minutes]
        subsets = [set(c) for n in range(len(points)) for c in combinations(points, n + 1)]
        for subset in subsets:
            yield self.closed | subset
        # Opening either end of a branch gives the same flows, so one end is tried.
        radial = {
            link.branch or k: k
            for k in usable
            if subsets
            and (link := self.links[k]).closed
            and (link.kind == "breaker" or (link.kind != "solid" and link.minutes <= minutes))
            and not self.in_a_loop(k, self.closed, dead)
        }
        for subset in subsets:
            links = self.closed | subset
            live = self.reach(self.supplies, links, dead)
            looped = [k for k in radial.values() if self.in_a_loop(k, links, dead)]
            for n in range(len(subset)):
                for opened in combinations(looped, n + 1):
                    if self.reach(self.supplies, links - set(opened), dead) == live:
                        yield links - set(opened)

    def flows(self, links, live, buses):
        """The MW in each branch for 1 MW drawn at each of `buses`."""
        size = len(self.index)
        used = [link for k in links if (link := self.links[k]).a in live and link.b in live]
        ends = np.zeros((len(used), size))
        ends[range(len(used)), [self.index[link.a] for link in used]] = 1
        ends[range(len(used)), [self.index[link.b] for link in used]] = -1
        by_angle = ends / np.array([link.x for link in used])[:, None]
        free = sorted(self.index[vertex] for vertex in live - self.supplies)
        drawn = np.eye(size)[:, [self.index[bus] for bus in buses]]
        angles = np.linalg.solve(ends[:, free].T @ by_angle[:, free], -drawn[free])
        in_links = by_angle[:, free] @ angles
        found = np.zeros((len(self.branches), len(buses)))
        for link, row in zip(used, in_links, strict=True):
            if link.branch:
                found[self.index[link.branch] - len(self.buses)] = row
        return np.where(abs(found) < 1e-6, 0, found)
