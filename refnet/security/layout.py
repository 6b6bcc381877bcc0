"""One grid that holds every branch the network has or could have, to be switched in or out."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from refnet.network.branches import electrical
from refnet.network.model import Network, components, unmatched_shift
from refnet.network.unconnected import Island, islands_reached
from refnet.security.circuits import SWITCH, ProtectedNetwork
from refnet.security.groups import Groups, find_groups
from refnet.study.model import Study
from refnet_solvers.graph import branch_blocks, tree_of

Built = frozenset[int]
"""The changes in service, by position."""


@dataclass(frozen=True)
class Change:
    """A way in which the network could differ from today's."""

    name: str
    _: KW_ONLY
    branch: str = ""
    """The branch whose route it follows, or else a name for its own."""
    adds: tuple[Mapping[str, Any], ...] = ()
    """New rows of the branch table. One that gives `from_node` and `to_node` ends there."""
    beside: tuple[tuple[str, ...], ...] = ()
    """The branches whose route each of them follows, where that is not `branch` for all."""
    replaces: str = ""
    """With `beside`, each row replaces the branch that it follows, and this is the chief of them.

    Of several changes that replace one branch, the last listed of those built counts for it.
    """
    trips_with: tuple[str, ...] = ()
    """Buses at its ends. Its breakers part it from one that another circuit's fault leaves dead."""
    makes_ring: bool = False
    """Its one row joins groups, whose outages are then held to the class of them together."""
    bus: str = ""
    mvar: float = 0.0
    """Given at nominal voltage: negative for a reactor."""
    fault_rating_ka: float = 0.0
    target_pu: float = 0.0
    """A new voltage for the tap changers that hold `bus`. The last listed of those built counts.

    Where fixed transformers feed that bus, it is how many times today's voltage they are to give.
    """
    also_holds: tuple[str, ...] = ()
    """Other buses of that site, whose tap changers must move with those."""
    closes: str = ""
    """An open point that it leaves closed."""
    opens: str = ""
    """A switch, by its branch, that it leaves open. The operator may close it after a fault."""
    closing_minutes: float = 0.0
    """How long that takes."""

    @property
    def follows(self) -> tuple[tuple[str, ...], ...]:
        """By row."""
        return self.beside or ((self.branch,),) * len(self.adds)

    @property
    def routes(self) -> tuple[str, ...]:
        """Every branch that it doubles or replaces."""
        return tuple(name for names in self.follows for name in names)

    @property
    def replaced(self) -> tuple[str, ...]:
        """By row: the branch whose place it takes, or blank."""
        return self.routes if self.replaces and self.beside else (self.replaces,) * len(self.adds)


@dataclass(frozen=True)
class Arrangement:
    """The network with some changes built, and every normally-open point open."""

    on: np.ndarray
    capacitors: np.ndarray
    reactors: np.ndarray
    """Admittance, by node."""
    fault_rating_ka: np.ndarray
    """By bus."""
    targets: tuple[tuple[int, float], ...] = ()
    """The nodes whose tap changers have a new target, each with that target."""


class Layout:
    """Rows: the existing branches, the changes' branches, and then a tie for each open point."""

    def __init__(self, study: Study, network: ProtectedNetwork, changes: Sequence[Change]) -> None:
        self.changes = changes
        existing = len(network.branches)
        position = {name: at for at, name in enumerate(network.branches["id"])}
        added = [(at, row) for at, change in enumerate(changes) for row in change.adds]
        rows = [row for _, row in added] + _ties(network)
        self.rows = network.branches
        if rows:
            extra = pd.DataFrame(rows).reindex(columns=network.branches.columns)
            self.rows = pd.concat([self.rows, extra.astype(self.rows.dtypes)], ignore_index=True)
        self.ids = self.rows["id"].to_numpy(dtype=object)
        self.ties = np.arange(existing + len(added), len(self.rows))
        self.tie_minutes = dict(
            zip(self.ties, network.open_points["switching_minutes"], strict=True)
        )

        self.opening_minutes = np.r_[network.opening_minutes, np.zeros(len(self.rows) - existing)]
        self.change_of = np.full(len(self.rows), -1)
        self.change_of[existing : existing + len(added)] = [at for at, _ in added]
        self.route = np.arange(len(self.rows))
        """The existing branch whose route each row shares, or else the row itself."""
        self.slot = self._slots()
        """Rows with the same id are sizes of one branch, and share the first one's position."""
        ends = np.zeros((2, len(self.rows)), dtype=int)
        ends[:, :existing] = network.grid.from_node, network.grid.to_node
        ends[:, self.ties] = network.open_points[["from_node", "to_node"]].to_numpy().T
        self.follows: list[tuple[int, ...]] = [(at,) for at in range(existing)]
        """By row: the existing branches that it runs beside. Several make a route of its own."""
        self.follows += [()] * (len(self.rows) - existing)
        follows = [names for change in changes for names in change.follows]
        node_of = network.node_of.to_dict()
        for at, ((_, row), names) in enumerate(zip(added, follows, strict=True), existing):
            self.follows[at] = own = tuple(position[name] for name in names if name in position)
            if "from_node" in row:
                ends[:, at] = row["from_node"], row["to_node"]
            elif own:
                ends[:, at] = ends[:, own[0]]
            else:
                ends[:, at] = node_of[row["from_bus"]], node_of[row["to_bus"]]
            if len(own) == 1 and (ends[:, at] == ends[:, own[0]]).all():
                self.route[at] = own[0]
        self.islands = islands_reached(
            network, *ends[:, (self.route >= existing) & (self.change_of >= 0)]
        )
        """What nothing supplies until a change is built."""
        self.network = network = _with_buses_of(self.islands, study, network)
        self.groups = groups = find_groups(network, study.buses, study.groups, self.islands)
        arrays = electrical(self.rows, *ends)
        arrays["tap_target"][self.route < existing] = network.grid.tap_target[
            self.route[self.route < existing]
        ]
        grid = network.grid._replace(**arrays)
        self.grid = grid._replace(dc_shift=unmatched_shift(grid, network.node_angle))

        self.is_transformer = (self.rows["kind"] == "transformer").to_numpy()
        tree = tree_of(self.grid)
        self.block, self.node_block = branch_blocks(self.grid, tree), tree.block
        """Biconnected blocks with everything switched in: under DC flow they are independent."""
        self.group = self._groups(groups, existing)
        self._index_changes(position)
        self.arrange = lru_cache(maxsize=64)(self._arrange)

    def supply_groups(self) -> tuple[np.ndarray, np.ndarray]:
        """Labels, by node and by row, of the parts that meet only at open points, which have -1."""
        first, second = self.grid.from_node, self.grid.to_node
        tie = np.isin(np.arange(len(first)), self.ties)
        label = components(self.grid.nodes, first[~tie], second[~tie])
        return label, np.where(label[first] == label[second], label[first], -1)

    def _slots(self) -> np.ndarray:
        slot = np.arange(len(self.rows))
        named = slot[: len(slot) - len(self.ties)]
        _, first, which = np.unique(self.ids[named].astype(str), True, True)
        slot[named] = first[which]
        return slot

    def _groups(self, groups: Groups, existing: int) -> np.ndarray:
        """The group that judges each row. A new route takes the smaller of those at its ends."""
        size = np.r_[np.diff(groups.members.indptr), np.inf]
        first, second = groups.of_node[self.grid.from_node], groups.of_node[self.grid.to_node]
        group = np.where(size[first] <= size[second], first, second)
        for island in self.islands:
            leaves, enters = (
                np.isin(end, island.nodes) for end in (self.grid.from_node, self.grid.to_node)
            )
            group = np.where(leaves == enters, group, np.where(leaves, first, second))
        shared = self.route < existing
        group[shared] = groups.of_branch[self.route[shared]]
        for row in np.flatnonzero(~shared):
            if self.follows[row]:
                group[row] = groups.of_branch[self.follows[row][0]]
        return group

    def _index_changes(self, position: dict[str, int]) -> None:
        changes, network = self.changes, self.network
        bus = {name: at for at, name in enumerate(network.buses["id"])}

        def column(values: list, dtype: type = int) -> np.ndarray:
            return np.array(values, dtype=dtype)

        self.mvar = column([change.mvar for change in changes], float)
        self.target_pu = column([change.target_pu for change in changes], float)
        self.replaces = column([position.get(change.replaces, -1) for change in changes])
        """The chief of the branches that each change replaces."""
        tie = dict(zip(self.ids[self.ties], self.ties, strict=True))
        self.closes = column([tie.get(change.closes, -1) for change in changes])
        self.opens = column([position.get(change.opens, -1) for change in changes])
        opened = np.unique(self.opens[self.opens >= 0])
        self.switchable = np.union1d(self.ties, opened)
        """The rows that are, or could be left, open."""
        for change, row, tie_row in zip(changes, self.opens, self.closes, strict=True):
            if row >= 0:
                self.tie_minutes[row] = max(self.tie_minutes.get(row, 0), change.closing_minutes)
            if tie_row >= 0:
                self.opening_minutes[tie_row] = self.tie_minutes[tie_row]
        self.supersedes = np.full(len(self.rows), -1)
        """By row: the existing branch that it takes the place of, or -1."""
        self.supersedes[self.change_of >= 0] = [
            position.get(name, -1) for change in changes for name in change.replaced
        ]
        self.bus = column([bus.get(change.bus, -1) for change in changes])
        self.node = np.where(self.bus >= 0, network.bus_nodes[self.bus], -1)
        self.row = np.full(len(changes), -1)
        """The first of the rows that each change adds."""
        adding = np.flatnonzero(self.change_of >= 0)
        self.row[self.change_of[adding[::-1]]] = adding[::-1]
        blocks = np.r_[self.block, -1]
        row = np.where(self.row >= 0, self.row, self.opens)
        self.change_block = np.where(row >= 0, blocks[row], self.node_block[self.node])
        self._existing = (self.change_of < 0) & ~np.isin(np.arange(len(self.rows)), self.ties)
        self._fault_rating = network.buses["fault_rating_ka"].fillna(np.inf).to_numpy()

    def _arrange(self, built: Built) -> Arrangement:
        chosen = np.array(sorted(built), dtype=int)
        counts = np.zeros(len(self.changes) + 1, dtype=bool)
        counts[chosen] = True
        on = self._existing | counts[self.change_of]
        replacing = np.flatnonzero(on & (self.supersedes >= 0))
        gone, by = self.supersedes[replacing], self.change_of[replacing]
        last = np.full(len(on), -1)
        np.maximum.at(last, gone, by)
        on[replacing], on[gone] = by == last[gone], False
        on[[row for row in self.closes[chosen] if row >= 0]] = True
        for row in self.opens[chosen][self.opens[chosen] >= 0]:
            on[self.route == row] = False

        banks = np.zeros((2, self.grid.nodes), dtype=complex)
        fault_rating = self._fault_rating.copy()
        for at in chosen[self.bus[chosen] >= 0]:
            change, bus = self.changes[at], self.bus[at]
            banks[int(change.mvar < 0), self.node[at]] += 1j * change.mvar
            fault_rating[bus] = max(fault_rating[bus], change.fault_rating_ka)
        targets = {
            int(self.network.node_of[bus]): self.changes[at].target_pu
            for at in chosen[self.target_pu[chosen] > 0]
            for bus in (self.changes[at].bus, *self.changes[at].also_holds)
        }
        return Arrangement(on, banks[0], banks[1], fault_rating, tuple(targets.items()))


def _with_buses_of(
    islands: list[Island], study: Study, network: ProtectedNetwork
) -> ProtectedNetwork:
    """Their limits bind once they are connected."""
    if not islands:
        return network
    buses = study.buses.assign(node=network.node_of.to_numpy())
    more = buses[buses["node"].isin(np.concatenate([island.nodes for island in islands]))]
    return replace(network, buses=pd.concat([network.buses, more], ignore_index=True))


def _ties(network: Network) -> list[dict[str, object]]:
    """An open point closes as a line with no impedance and no limit."""
    link = {
        "kind": SWITCH, "r_pu": 0.0, "x_pu": 0.0, "g_pu": 0.0, "b_pu": 0.0,
        "ratio": 1.0, "shift_deg": 0.0, "rating_mva": np.inf, "rating_summer_mva": np.inf,
        "emergency_factor": 1.0, "circuit": "", "in_service": True,
    }  # fmt: skip
    points = network.open_points
    levels = network.node_kv[points["from_node"].to_numpy()]
    return [
        link | {"id": name, "kv": kv, "to_kv": kv}
        for name, kv in zip(points["id"], levels, strict=True)
    ]
