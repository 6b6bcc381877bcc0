"""Each substation's firm capacity and headroom today, as distributors publish them.

They count ratings alone, and none of the demand that a class of the standard may leave off.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from refnet.network.model import Network
from refnet.security.checker import Checker
from refnet.security.contingencies import INTACT
from refnet.security.groups import SAME_LEVEL, Labels
from refnet.security.headroom import limits
from refnet.security.states import OFF_EVERYWHERE, LoadFlow, State
from refnet_solvers.graph import graph_of
from refnet_solvers.limits import steps_to_limit

_NOTHING = frozenset[int]()
_FELT = 1e-4
"""A circuit that carries less than this share of a substation's power is not one of its own."""


Limited = tuple[np.ndarray, np.ndarray]
"""A value for each of some substations, and the name of what limits it."""


class _Least:
    def __init__(self, count: int) -> None:
        self.value, self.limit = np.full(count, np.inf), np.full(count, "", dtype=object)

    def lower(self, which: np.ndarray, value: np.ndarray, limit: np.ndarray) -> np.ndarray:
        """Gives the substations whose least this lowers."""
        less = value < self.value[which] - 1e-9
        self.value[which[less]], self.limit[which[less]] = value[less], limit[less]
        return which[less]


def substation_table(checker: Checker) -> pd.DataFrame:
    sites = _Substations(checker)
    count = len(sites.table)
    firm, outage = _Least(count), np.full(count, "", dtype=object)
    demand, generation, intact = (_Least(count) for _ in range(3))
    for case, fed in sites.outages() if count else ():
        outage[firm.lower(fed, *sites.firm_capacity(case, fed))] = checker.cases.all[case].name
        for solved in sites.states(case):
            direction = solved.regime.direction
            if direction != "export":
                demand.lower(fed, *sites.demand_headroom(solved, fed))
            if direction != "demand":
                room = sites.generation_headroom(solved, fed)
                for least in (generation, intact) if case == INTACT else (generation,):
                    least.lower(fed, *room)
    table = sites.table.assign(
        firm_capacity_mva=firm.value,
        limited_by=firm.limit,
        outage=outage,
        demand_headroom_mw=demand.value,
        demand_limited_by=demand.limit,
        generation_headroom_mw=generation.value,
        generation_limited_by=generation.limit,
        non_firm_generation_headroom_mw=intact.value,
    )
    numbers = table.select_dtypes("float")
    return table.assign(**numbers.mask(np.isinf(numbers)))


def _busbars(network: Network, terminals: np.ndarray, transformers: np.ndarray) -> np.ndarray:
    """The node that each transformer feeds, beyond any tail or switch that goes out with it."""
    graph, found = graph_of(network.grid), terminals.copy()
    served, kind = set(network.customers.node.tolist()), network.branches["kind"].to_numpy()
    circuit = network.branches["circuit"].to_numpy()
    for at, row in enumerate(transformers):
        own = circuit[row]
        while found[at] not in served:
            ways = range(*graph.start[found[at] : found[at] + 2])
            onward = [way for way in ways if graph.branch[way] != row]
            if len(onward) != 1:
                break
            row = graph.branch[onward[0]]
            if kind[row] == "transformer" or circuit[row] not in (own, ""):
                break
            found[at] = graph.far[onward[0]]
    return found


class _Substations:
    """A substation is the lower side of some transformers: one node, or one site at one voltage."""

    def __init__(self, checker: Checker) -> None:
        self.checker, self.scope = checker, checker.whole
        network, grid = checker.network, checker.network.grid
        self._intact = LoadFlow(self.scope, State(_NOTHING, 0, checker.cases.conditions.peak))
        step = (network.branches["kv"] / network.branches["to_kv"]).to_numpy()
        down = step > SAME_LEVEL
        low = np.where(down, grid.to_node, grid.from_node)
        stepping = (down | (step < 1 / SAME_LEVEL)) & (self._intact.factors.tree.rank[low] > 0)
        self._rows = rows = np.flatnonzero(stepping)
        low, self._inward = low[rows], np.where(down[rows], 1, -1)
        low = _busbars(network, low, rows)
        site, kv = Labels(network, checker.study.buses).site[low], network.node_kv[low]
        names = [
            f"{own} {level:g} kV" if own else network.node_bus[node]
            for own, level, node in zip(site, kv, low, strict=True)
        ]
        self._of_row, unique = pd.factorize(np.array(names, dtype=object))
        self._count = count = len(unique)
        self._own = np.zeros((self.scope.grid.branches, count), dtype=bool)
        self._own[rows, self._of_row] = True

        # More power is spread over a substation's busbars as its transformers' ratings are.
        self._spread = np.zeros((grid.nodes, count))
        np.add.at(self._spread, (low, self._of_row), network.branches["base_mva"].to_numpy()[rows])
        self._spread /= self._spread.sum(axis=0)
        self._carries = np.abs(self._intact.factors.flows(self._spread, shifts=False)) > _FELT
        self._high_kv = np.zeros(count)
        table = checker.layout.rows
        self._line_kv = np.where(table["kind"] == "transformer", np.inf, table["kv"])
        high = network.branches[["kv", "to_kv"]].max(axis=1).to_numpy()[rows]
        np.maximum.at(self._high_kv, self._of_row, high)

        peak = self._peak()
        self._per_mw = np.where(peak.real > 1e-9, peak / np.maximum(peak.real, 1e-9), 1)
        published = network.buses.groupby("node")["published_firm_mva"].max()
        published = published.reindex(low).groupby(self._of_row).min().to_numpy(float)
        first = np.unique(self._of_row, return_index=True)[1]
        self.table = pd.DataFrame(
            {
                "substation": unique,
                "bus": network.node_bus[low[first]],
                "kv": kv[first],
                "transformers": np.bincount(self._of_row, minlength=count),
                "demand_mw": peak.real,
                "demand_mva": np.abs(peak),
                "published_firm_mva": published,
            }
        )

    def _peak(self) -> np.ndarray:
        """P + jQ through each one's transformers at its greatest, before generation and losses."""
        regimes = range(len(self.checker.cases.regimes))
        load = np.hstack([self.scope.demand(0, regime).load for regime in regimes])
        through = self._through(load)
        return through[np.arange(self._count), through.real.round(9).argmax(axis=1)]

    def _through(self, power: np.ndarray) -> np.ndarray:
        """(substation, hour): what its transformers carry of some withdrawals, with nothing out."""
        flows = self._intact.factors.flows(power, shifts=False)[self._rows] * self._inward[:, None]
        through = np.zeros((self._count, power.shape[1]), dtype=complex)
        np.add.at(through, self._of_row, flows)
        return through

    def outages(self) -> Iterator[tuple[int, np.ndarray]]:
        """The intact network and each first outage, with the substations that it bears on."""
        yield INTACT, np.arange(self._count)
        cases = self.checker.cases
        for at, case in enumerate(cases.all[1 : cases.first_count], 1):
            if case.existing and len(fed := np.flatnonzero(self._carries[case.rows].any(axis=0))):
                yield at, fed

    def _reconnected(self, state: State, nodes: np.ndarray) -> LoadFlow:
        """With open points closed, quickest first, until these nodes are live or none helps."""
        solved, grid = LoadFlow(self.scope, state), self.scope.grid
        waiting = sorted(solved.stage.ties, key=self.checker.layout.tie_minutes.__getitem__)
        while not (live := solved.factors.live)[nodes].all():
            ties = [tie for tie in waiting if live[grid.from_node[tie]] != live[grid.to_node[tie]]]
            if not ties:
                break
            solved = LoadFlow(
                self.scope, solved.state._replace(closed=(*solved.state.closed, ties[0]))
            )
        return solved

    def firm_capacity(self, case: int, fed: np.ndarray) -> Limited:
        """The MVA that each could draw in winter, were it the only demand."""
        spread, ids = self._spread[:, fed], self.checker.layout.ids
        state = self._intact.state._replace(case=case, minutes=np.inf)
        solved = self._reconnected(state, np.flatnonzero(spread.any(axis=1)))
        share = np.abs(solved.factors.flows(spread, shifts=False))
        felt, rating = share > _FELT, solved.rating_mva[:, None]
        most = np.where(felt, rating / np.maximum(share, _FELT), np.inf)
        mva, limit = most.min(axis=0), ids[most.round(9).argmin(axis=0)]
        # A path in parallel through a neighbour adds nothing to what its own transformers give.
        own = self._own[:, fed] & felt
        installed = np.where(own, rating, 0).sum(axis=0)
        capped = own.any(axis=0) & (installed < mva)
        mva, limit = (
            np.where(capped, installed, mva),
            np.where(capped, ids[own.argmax(axis=0)], limit),
        )
        if case == INTACT:
            return mva, limit
        mva, limit = self._with_transfers(solved, fed, mva, limit, np.zeros(len(fed)))
        rows = solved.case.rows
        near = self._line_kv[rows, None] <= self._high_kv[fed] * SAME_LEVEL
        incoming = self._carries[rows][:, fed] & (near | self._own[rows][:, fed])
        return np.where(incoming.any(axis=0), mva, np.inf), limit

    def _with_transfers(
        self, solved: LoadFlow, fed: np.ndarray, mw: np.ndarray, limit: np.ndarray, used: np.ndarray
    ) -> Limited:
        """A transfer adds to a live busbar's capacity. It is all a dead one has, less `used`."""
        live, spread = solved.factors.live, self._spread[:, fed]
        moved = solved.demand.transfer_capacity_mw(np.inf, live)[:, None] * (spread > 0)
        mw, dead = mw + moved[live].sum(axis=0), spread[~live].sum(axis=0)
        backed = moved[~live].sum(axis=0) / np.maximum(dead, 1e-9)
        cut_off = (dead > 0) & (backed - used < mw)
        reason = np.where(backed > 0, "transfer", "no second supply")
        return np.where(cut_off, backed - used, mw), np.where(cut_off, reason, limit)

    def states(self, case: int) -> Iterator[LoadFlow]:
        """In each regime: switched as the security check has it, with nothing left off."""
        for regime in range(len(self.checker.cases.regimes)):
            state = State(_NOTHING, 0, regime, case)
            state = state if case == INTACT else self.checker.switching(state)
            yield self._reconnected(state, np.flatnonzero(self._spread.any(axis=1)))

    def demand_headroom(self, solved: LoadFlow, fed: np.ndarray) -> Limited:
        room = self.headroom(solved, fed, self._per_mw[fed])
        if solved.state.case == INTACT:
            return room
        return self._with_transfers(solved, fed, *room, self.table["demand_mw"].to_numpy()[fed])

    def generation_headroom(self, solved: LoadFlow, fed: np.ndarray) -> Limited:
        """After an outage, generators that are not firm are turned off, but for its own."""
        export = -np.ones(len(fed))
        if solved.state.case == INTACT or not solved.demand.can_curtail:
            return self.headroom(solved, fed, export)
        off = LoadFlow(self.scope, solved.state._replace(curtailed=OFF_EVERYWHERE))
        mw, limit = self.headroom(off, fed, export)
        own = -self._through(solved.demand.curtailable).real.min(axis=1).clip(max=0)
        return mw - own[fed], limit

    def headroom(self, solved: LoadFlow, fed: np.ndarray, per_mw: np.ndarray) -> Limited:
        """The steady MW more that each can withdraw, as `per_mw`, before a branch is full."""
        slope = solved.linear_flows(self._spread[:, fed] * per_mw, shifts=False)
        slope[np.abs(slope) <= _FELT] = 0
        rows = np.flatnonzero(slope.any(axis=1) & np.isfinite(solved.rating_mva))
        flows, own = solved.hourly_flows[rows], np.arange(len(rows))
        ends = np.stack(
            [flows[own, flows.real.argmax(axis=1)], flows[own, flows.real.argmin(axis=1)]], 1
        )
        at, site = slope[rows].nonzero()
        slopes = np.repeat(slope[rows[at], site, None], 2, axis=1).astype(complex)
        steps = np.full(slope.shape, np.inf)
        steps[rows[at], site] = steps_to_limit(
            ends[at].astype(complex), slopes, limits(solved)[rows[at]]
        )
        return steps.min(axis=0), self.checker.layout.ids[steps.round(9).argmin(axis=0)]
