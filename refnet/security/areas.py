"""Parts of a large network that can be judged apart."""

from dataclasses import replace

import numpy as np
import pandas as pd

from refnet.network.model import Network, components
from refnet.study.model import Study

_LEAST_NODES = 60
"""Smaller areas are kept together, since each has a cost in setting up."""


def split(study: Study, network: Network) -> list[Study]:
    """Studies that meet only at supplies, whose voltage is held, so that none affects another."""
    grid, node_of = network.grid, network.node_of
    if grid.nodes < 2 * _LEAST_NODES:
        return [study]
    ends = pd.concat(
        table[["id", "from_bus", "to_bus"]] for table in (network.branches, study.candidates)
    ).set_index("id")
    pairs = [
        (grid.from_node, grid.to_node),
        (network.open_points["from_node"].to_numpy(), network.open_points["to_node"].to_numpy()),
        tuple(node_of[study.candidates[end]].to_numpy() for end in ("from_bus", "to_bus")),
    ]
    # Fault current does cross a supply's bus.
    shared = (grid.supply_voltage != 0) & study.buses["fault_rating_ka"].isna().all()
    # So can a fault, through disconnectors.
    passing = study.switches["closed"] & ~study.switches["is_breaker"].fillna(True)
    shared[node_of[study.switches.loc[passing, "bus"]].to_numpy()] = False
    first, second = (np.concatenate(side) for side in zip(*pairs, strict=True))
    inner = ~shared[first] & ~shared[second]
    near, far = (node_of[ends[end]].to_numpy() for end in ("from_bus", "to_bus"))
    home = pd.Series(np.where(shared[near], far, near), index=ends.index)

    together = [
        (network.branches["circuit"], home[network.branches["id"]]),
        (study.groups["group"], node_of[study.groups["bus"]]),
        (study.outages["outage"], home.reindex(study.outages["branch"])),
        (study.candidates["id"], home.reindex(study.candidates["replaces"])),
    ]
    first, second = first[inner], second[inner]
    for names, nodes in together:
        known = nodes.notna().to_numpy()
        members = pd.Series(nodes.to_numpy()[known].astype(int))
        leader = members.groupby(names.to_numpy()[known]).transform("first")
        if names is study.candidates["id"]:
            leader = home[names[known]]
        first, second = np.r_[first, members], np.r_[second, leader]
    label = components(grid.nodes, first.astype(int), second.astype(int))

    sizes = np.bincount(label)
    area, filled = np.zeros(len(sizes), dtype=int), 0
    for at in range(1, len(sizes)):
        filled += sizes[at - 1]
        starts = filled >= _LEAST_NODES and sizes[at:].sum() >= _LEAST_NODES
        area[at], filled = area[at - 1] + starts, 0 if starts else filled
    if not area[-1]:
        return [study]
    bus_area = pd.Series(area[label[node_of.to_numpy()]], index=node_of.index)
    branch_area = pd.Series(area[label[home.to_numpy()]], index=home.index)
    supply_buses = node_of.index[grid.supply_voltage[node_of.to_numpy()] != 0]
    return [
        _part(
            study, bus_area.index[bus_area == k], supply_buses, branch_area.index[branch_area == k]
        )
        for k in range(area[-1] + 1)
    ]


def _part(study: Study, own: pd.Index, supply_buses: pd.Index, branches: pd.Index) -> Study:
    buses = own.union(supply_buses)

    def rows(name: str, column: str, wanted: pd.Index) -> pd.DataFrame:
        table = getattr(study, name)
        return table[table[column].isin(wanted)].reset_index(drop=True)

    switches = rows("switches", "bus", buses)
    kept = switches["to_bus"].isin(buses) | switches["branch"].isin(branches)
    tables = {
        "buses": rows("buses", "id", buses),
        "switches": switches[kept].reset_index(drop=True),
        "outages": study.outages,
        **{name: rows(name, "id", branches) for name in ("lines", "transformers", "candidates")},
        **{name: rows(name, "bus", own) for name in ("loads", "generators", "shunts", "groups")},
        "flexibility": rows("flexibility", "bus", own),
    }
    return replace(study, **tables)  # type: ignore[arg-type]
