"""One grid that holds every branch the network has or could have, to be switched in or out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from refnet.network.branches import electrical
from refnet.network.model import Network, unmatched_shift
from refnet.planning.groups import Groups
from refnet.planning.plan import Option
from refnet_solvers.graph import branch_blocks, tree_of

Built = frozenset[int]
"""The options in service, by position."""


@dataclass(frozen=True)
class Arrangement:
    """The network with some options built, and every normally-open point open."""

    on: np.ndarray
    capacitors: np.ndarray
    reactors: np.ndarray
    """Admittance, by node."""
    fault_rating_ka: np.ndarray
    """By bus."""


class Layout:
    """Rows: the existing branches, the options' branches, and then a tie for each open point."""

    def __init__(self, network: Network, options: Sequence[Option], groups: Groups) -> None:
        self.network, self.options = network, options
        existing = len(network.branches)
        position = {name: at for at, name in enumerate(network.branches["id"])}
        added = [(at, row) for at, option in enumerate(options) for row in option.adds]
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

        self.option_of = np.full(len(self.rows), -1)
        self.option_of[existing : existing + len(added)] = [at for at, _ in added]
        self.route = np.arange(len(self.rows))
        """The existing branch whose route each row shares, or else the row itself."""
        self.slot = self._slots()
        """Rows with the same id are sizes of one branch, and share the first one's position."""
        ends = np.zeros((2, len(self.rows)), dtype=int)
        ends[:, :existing] = network.grid.from_node, network.grid.to_node
        ends[:, self.ties] = network.open_points[["from_node", "to_node"]].to_numpy().T
        for at, (option, row) in enumerate(added, existing):
            if (beside := position.get(options[option].branch)) is not None:
                self.route[at], ends[:, at] = beside, ends[:, beside]
            else:
                ends[:, at] = network.node_of[[row["from_bus"], row["to_bus"]]]
        arrays = electrical(self.rows, *ends)
        arrays["tap_target"][self.route < existing] = network.grid.tap_target[
            self.route[self.route < existing]
        ]
        grid = network.grid._replace(**arrays)
        self.grid = grid._replace(dc_shift=unmatched_shift(grid, network.node_angle))

        tree = tree_of(self.grid)
        self.block, self.node_block = branch_blocks(self.grid, tree), tree.block
        """Biconnected blocks with everything switched in: under DC flow they are independent."""
        self.group = self._groups(groups, existing)
        self._index_options(position)
        self.arrange = lru_cache(maxsize=64)(self._arrange)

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
        shared = self.route < existing
        group[shared] = groups.of_branch[self.route[shared]]
        return group

    def _index_options(self, position: dict[str, int]) -> None:
        options, network = self.options, self.network
        by_name = {option.name: at for at, option in enumerate(options)}
        bus = {name: at for at, name in enumerate(network.buses["id"])}

        def column(values: list, dtype: type = int) -> np.ndarray:
            return np.array(values, dtype=dtype)

        self.cost = column([option.cost for option in options], float)
        self.mvar = column([option.mvar for option in options], float)
        self.earliest = column([option.earliest_year for option in options])
        self.committed = column([option.committed for option in options], bool)
        self.after = column([by_name.get(option.after, -1) for option in options])
        self.replaces = column([position.get(option.replaces, -1) for option in options])
        self.bus = column([bus.get(option.bus, -1) for option in options])
        self.node = np.where(self.bus >= 0, network.bus_nodes[self.bus], -1)
        self.row = np.full(len(options), -1)
        """One of the rows that each option adds."""
        adding = np.flatnonzero(self.option_of >= 0)
        self.row[self.option_of[adding]] = adding
        blocks = np.r_[self.block, -1]
        self.option_block = np.where(self.row >= 0, blocks[self.row], self.node_block[self.node])
        self._existing = (self.option_of < 0) & ~np.isin(np.arange(len(self.rows)), self.ties)
        self._fault_rating = network.buses["fault_rating_ka"].fillna(np.inf).to_numpy()

    def with_option(self, built: Built, option: int) -> Built:
        """Add an option and those that it comes after."""
        while option >= 0:
            built, option = built | {option}, int(self.after[option])
        return built

    def without_option(self, built: Built, option: int) -> Built:
        """Remove an option and those that come after it."""
        built -= {option}
        for other in [other for other in built if self.after[other] == option]:
            built = self.without_option(built, other)
        return built

    def _arrange(self, built: Built) -> Arrangement:
        chosen = np.array(sorted(built), dtype=int)
        replacing = chosen[self.replaces[chosen] >= 0]
        winner = dict(zip(self.replaces[replacing], replacing, strict=True))
        counts = np.zeros(len(self.options) + 1, dtype=bool)
        counts[chosen], counts[replacing], counts[list(winner.values())] = True, False, True
        on = self._existing | counts[self.option_of]
        on[list(winner)] = False

        banks = np.zeros((2, self.grid.nodes), dtype=complex)
        fault_rating = self._fault_rating.copy()
        for at in chosen[self.bus[chosen] >= 0]:
            option, bus = self.options[at], self.bus[at]
            banks[int(option.mvar < 0), self.node[at]] += 1j * option.mvar
            fault_rating[bus] = max(fault_rating[bus], option.fault_rating_ka)
        return Arrangement(on, banks[0], banks[1], fault_rating)


def _ties(network: Network) -> list[dict[str, object]]:
    """An open point closes as a line with no impedance and no limit."""
    link = {
        "kind": "switch", "r_pu": 0.0, "x_pu": 0.0, "g_pu": 0.0, "b_pu": 0.0,
        "ratio": 1.0, "shift_deg": 0.0, "rating_mva": np.inf, "rating_summer_mva": np.inf,
        "emergency_factor": 1.0, "circuit": "", "in_service": True,
    }  # fmt: skip
    points = network.open_points
    levels = network.node_kv[points["from_node"].to_numpy()]
    return [
        link | {"id": name, "kv": kv, "to_kv": kv}
        for name, kv in zip(points["id"], levels, strict=True)
    ]
