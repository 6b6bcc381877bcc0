"""The reinforcements that a planner may choose from."""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from refnet.network.model import Network, components
from refnet.planning.plan import Option
from refnet.security.circuits import SWITCH, ProtectedNetwork
from refnet.study.catalogue import amps, conductors_for, cost_at, entries
from refnet.study.model import Study
from refnet_solvers.dc import DcFactors
from refnet_solvers.graph import graph_of

_SIZE_STEP = 1.5
"""Each larger size aims at this multiple of the one before."""
_WORTH_REPLACING = 1.15
_TAIL_KM = 0.25
"""A shorter line at a transformer is its tail. Nothing is built for less than this length."""
_BANK_SHARE = 0.5
"""Compensation at a bus is kept within this share of its strongest branch's rating."""

Row = Mapping[str, Any]


def offer(study: Study, network: ProtectedNetwork) -> list[Option]:
    """Every option for the study, under its planning settings."""
    settings = study.settings.planning
    radial = DcFactors(network.grid).beyond() >= 0
    sizes = _Sizes(study)
    options: list[Option] = []
    rows, taken = (
        [sizes.priced(row) for row in network.branches.to_dict("records")],
        ids_in_use(study),
    )
    for run in series_runs(network):
        # What has neither a rating nor a cost is a switch, or stands for a network outside.
        own = [rows[at] for at in run]
        if any(row["cost"] > 0 for row in own):
            options += parallel_circuits(own, settings.parallel_circuits, taken, radial[run[0]])
        for row in own:
            options += sizes.larger(row, settings.larger_sizes)
    if settings.flow == "ac":
        options += _bus_works(study, network)
    return options + list(_candidates(study, network))


def series_runs(network: ProtectedNetwork) -> list[list[int]]:
    """The branches that are doubled together: a line's sections, or a transformer with its tails.

    The transformer, or else the dearest section, comes first.
    """
    grid, branches = network.grid, network.branches
    kind, circuit = branches["kind"].to_numpy(), branches["circuit"].to_numpy()
    graph = graph_of(grid)
    joint = (np.diff(graph.start) == 2) & (grid.supply_voltage == 0) & (grid.node_shunt == 0)
    joint[network.customers.node] = False
    first, second = (graph.branch[graph.start[:-1][joint] + side] for side in (0, 1))
    first, second = (each[circuit[first] == circuit[second]] for each in (first, second))
    transformer = kind == "transformer"
    lines = ~transformer[first] & ~transformer[second]
    run = components(grid.branches, first[lines], second[lines])
    km = np.bincount(run, np.where(transformer, np.inf, branches["length_km"]))[run]
    tail = np.minimum(km[first], km[second]) < _TAIL_KM
    run = components(grid.branches, first[lines | tail], second[lines | tail])
    order = np.lexsort((-branches["cost"].to_numpy(), ~transformer, run))
    return [
        part.tolist()
        for part in np.split(order, np.flatnonzero(np.diff(run[order])) + 1)
        if len(part)
    ]


def ids_in_use(study: Study) -> set[str]:
    tables = study.lines, study.transformers
    return {*study.candidates["id"], *(n for t in tables for c in ("id", "circuit") for n in t[c])}


def copies(row: Row, taken: set[str]) -> Iterator[dict[str, Any]]:
    """More circuits on a route, `#2` and so on. Copies of branches that trip together do so too."""
    for number in itertools.count(2):
        names = {column: f"{row[column] or row['id']} #{number}" for column in ("id", "circuit")}
        if taken.isdisjoint(names.values()):
            yield {**row, **names}


def parallel_circuits(
    run: list[Row], count: int, taken: set[str], radial: bool = False
) -> Iterator[Option]:
    """Each is a copy of a whole run of sections, and is named for the first."""
    after, ids, cost = "", tuple(row["id"] for row in run), sum(row["cost"] for row in run)
    for rows in itertools.islice(zip(*(copies(row, taken) for row in run), strict=False), count):
        action = "second_supply" if radial and not after else "parallel_circuit"
        name = rows[0]["id"]
        yield Option(name, action, cost, after, branch=ids[0], adds=rows, beside=ids)
        after = name


class _Sizes:
    """Larger sizes of a branch.

    The branch's own impedance and cost are scaled as the catalogue's are between the two sizes,
    so the options stay in line with the user's figures.
    """

    def __init__(self, study: Study) -> None:
        self._study = study
        self._catalogue = cache(self._lookup)

    def _lookup(self, kind: str, kv: float) -> tuple[list[str], dict[str, np.ndarray]]:
        if kind == "transformer":
            rows = entries(self._study.transformer_types, kv).sort_values("rating_mva")
            mva, cost = rows["rating_mva"], rows["cost"]
            scaled = {"r_pu": rows["r_pct"] / mva, "x_pu": rows["x_pct"] / mva}
            scaled["g_pu"] = scaled["b_pu"] = rows["iron_loss_kw"]
        else:
            rows = conductors_for(self._study.conductors, kv, kind)
            mva, cost = rows["rating_a"] / amps(np.array(1.0), kv), rows["cost_per_km"]
            scaled = {f"{part}_pu": rows[f"{part}_ohm_per_km"] for part in "rx"}
            scaled["b_pu"] = rows["b_us_per_km"]
        columns = {"rating_mva": mva, "cost": cost, **scaled}
        return list(rows["id"]), {name: values.to_numpy() for name, values in columns.items()}

    def priced(self, row: Row) -> Row:
        """A rated branch that is never charged for still costs the catalogue's price to build."""
        if row["cost"] > 0 or not np.isfinite(row["rating_mva"]):
            return row
        table = self._catalogue(row["kind"], max(row["kv"], row["to_kv"]))[1]
        each = cost_at(np.array([row["rating_mva"]]), table["rating_mva"], table["cost"])[0]
        km = max(row["length_km"], _TAIL_KM)
        return {**row, "cost": each * (1 if row["kind"] == "transformer" else km)}

    def larger(self, row: Row, count: int) -> Iterator[Option]:
        if not row["cost"] or not np.isfinite(row["rating_mva"]):
            return
        names, table = self._catalogue(row["kind"], max(row["kv"], row["to_kv"]))
        mva, rating = table["rating_mva"], row["rating_mva"]
        enough = np.flatnonzero(mva >= rating * _WORTH_REPLACING)
        if not len(enough):
            return
        aims = rating * _SIZE_STEP ** np.arange(1, count + 1)
        transformer = row["kind"] == "transformer"
        # Below the catalogue's range, a transformer's impedance still follows its rating.
        below = max(mva[0] / rating, 1) if transformer else 1
        for size in np.unique(enough[np.abs(np.log(mva[enough, None] / aims)).argmin(axis=0)]):
            new = dict(row)
            for column, values in table.items():
                now = np.interp(rating, mva, values) * (below if column in ("r_pu", "x_pu") else 1)
                new[column] = row[column] * (values[size] / now if now else 1)
            new["rating_mva"] = new["base_mva"] = mva[size]
            new["rating_summer_mva"] = row["rating_summer_mva"] * mva[size] / rating
            action = "larger_transformer" if transformer else "larger_conductor"
            name = f"{row['id']} to {names[size]}"
            yield Option(
                name, action, new["cost"], branch=row["id"], adds=(new,), replaces=row["id"]
            )


def _bus_works(study: Study, network: Network) -> Iterator[Option]:
    @cache
    def equipment(kv: float, kind: str) -> list[Row]:
        return entries(study.equipment, kv, kind).sort_values("size").to_dict("records")

    banks = study.settings.planning.compensation_banks
    capacity = np.zeros(network.grid.nodes)
    for end in (network.grid.from_node, network.grid.to_node):
        np.maximum.at(
            capacity,
            end,
            np.where(network.branches["kind"] == SWITCH, 0, network.branches["rating_mva"]),
        )
    first_at_node = ~network.buses["node"].duplicated().to_numpy()
    for bus, first in zip(network.buses.itertuples(), first_at_node, strict=True):
        for item in equipment(bus.kv, "switchgear"):
            if item["size"] > bus.fault_rating_ka:
                name = f"{bus.id} switchgear to {item['size']:g} kA"
                yield Option(
                    name, "switchgear", item["cost"], bus=bus.id, fault_rating_ka=item["size"]
                )
        if not first or network.grid.supply_voltage[bus.node]:
            continue
        for kind, sign in (("capacitor", 1), ("reactor", -1)):
            for item in equipment(bus.kv, kind):
                after = ""
                fit = min(banks, _BANK_SHARE * capacity[bus.node] / item["size"])
                for number in range(1, int(fit) + 1):
                    name = f"{bus.id} {kind} {item['size']:g} Mvar #{number}"
                    mvar = sign * item["size"]
                    yield Option(name, kind, item["cost"], after=after, bus=bus.id, mvar=mvar)
                    after = name


def _candidates(study: Study, network: Network) -> Iterator[Option]:
    kv, branches = study.buses.set_index("id")["kv"], network.branches
    for given in study.candidates.to_dict("records"):
        high, low = kv[given["from_bus"]], kv[given["to_bus"]]
        row = given | {
            "kind": "overhead", "kv": high, "to_kv": low, "circuit": given["id"], "ratio": 1.0,
            "r_pu": given["r_ohm"] / low**2, "x_pu": given["x_ohm"] / low**2, "g_pu": 0.0,
            "b_pu": given["b_us"] * 1e-6 * low**2, "shift_deg": 0.0, "emergency_factor": 1.0,
            "in_service": True, "name": "",
        }  # fmt: skip
        if abs(math.log(high / low)) > 0.1:
            row |= _like_its_neighbours(row, network)
        replaced = branches[branches["id"] == given["replaces"]]
        if len(replaced):
            row["circuit"] = replaced["circuit"].iloc[0]
        yield Option(
            given["id"],
            "candidate",
            given["cost"],
            branch=given["id"],
            adds=(row,),
            replaces=given["replaces"] if len(replaced) else "",
            earliest_year=math.ceil(given["earliest_year"]),
            committed=bool(given["committed"]),
        )


def _like_its_neighbours(row: Row, network: Network) -> dict[str, Any]:
    """A new transformer takes the vector group that fits, and the taps of one at the same bus."""
    first, second = network.node_of[[row["from_bus"], row["to_bus"]]]
    shift = np.degrees(network.node_angle[first] - network.node_angle[second])
    beside = network.branches[
        (network.grid.to_node == second) & (network.branches["kind"] == "transformer")
    ]
    taps = beside[["ratio", "v_target_pu", "ratio_min", "ratio_max"]].head(1).to_dict("records")
    own = {"kind": "transformer", "shift_deg": shift, "base_mva": row["rating_mva"]}
    return own | (taps[0] if taps else {})
