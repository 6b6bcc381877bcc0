"""Each substation's firm capacity and headroom today, as distributors publish them.

They count ratings alone, and none of the demand that a class of the standard may leave off.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from refnet.security.checker import Checker
from refnet.security.contingencies import INTACT
from refnet.security.groups import SAME_LEVEL, Labels
from refnet.security.headroom import linear_limits, steps_to_limit
from refnet.security.states import RUNNING, LoadFlow, State

_NOTHING = frozenset[int]()
_FELT = 1e-4
"""A circuit that carries less than this share of a substation's power is not one of its own."""


def substation_table(checker: Checker) -> pd.DataFrame:
    sites = _Substations(checker)
    count = len(sites.table)
    firm, limit, outage = np.full(count, np.inf), *np.full((2, count), "", dtype=object)
    demand, generation, intact = np.full((3, count), np.inf)
    for case, fed in sites.outages() if count else ():
        mva, weakest = sites.firm_capacity(case, fed)
        lower = mva < firm[fed] * (1 - 1e-9)
        firm[fed[lower]], limit[fed[lower]] = mva[lower], weakest[lower]
        outage[fed[lower]] = checker.cases.all[case].name
        for solved in sites.states(case):
            direction = solved.regime.direction
            if direction != "export":
                demand[fed] = np.minimum(demand[fed], sites.demand_headroom(solved, fed))
            if direction != "demand":
                room = sites.headroom(solved, fed, -np.ones(len(fed)))
                generation[fed] = np.minimum(generation[fed], room)
                if case == INTACT:
                    intact = np.minimum(intact, room)
    table = sites.table.assign(
        firm_capacity_mva=firm,
        limited_by=limit,
        outage=outage,
        demand_headroom_mw=demand,
        generation_headroom_mw=generation,
        non_firm_generation_headroom_mw=intact,
    )
    numbers = table.select_dtypes("float")
    return table.assign(**numbers.mask(np.isinf(numbers)))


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
        site, kv = Labels(network, checker.study.buses).site[low], network.node_kv[low]
        names = [
            f"{own} {level:g} kV" if own else network.node_bus[node]
            for own, level, node in zip(site, kv, low, strict=True)
        ]
        self._of_row, unique = pd.factorize(np.array(names, dtype=object))
        self._count = count = len(unique)
        self._own = np.zeros((count, self.scope.grid.branches))
        self._own[self._of_row, rows] = 1

        # More power is spread over a substation's busbars as its transformers' ratings are.
        self._spread = np.zeros((grid.nodes, count))
        np.add.at(self._spread, (low, self._of_row), network.branches["base_mva"].to_numpy()[rows])
        self._spread /= self._spread.sum(axis=0)
        self._carries = np.abs(self._intact.factors.flows(self._spread, shifts=False)) > _FELT
        self._high_kv = np.zeros(count)
        self._row_kv = np.minimum(*(checker.layout.rows[end].to_numpy() for end in ("kv", "to_kv")))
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
        flows = self._intact.factors.flows(load, shifts=False)[self._rows] * self._inward[:, None]
        through = np.zeros((self._count, load.shape[1]), dtype=complex)
        np.add.at(through, self._of_row, flows)
        return through[np.arange(self._count), through.real.round(9).argmax(axis=1)]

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

    def firm_capacity(self, case: int, fed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The MVA that each could draw in winter, were it the only demand; and what limits that.

        Only the loss of its own transformers, or of the circuits at their higher voltage, counts.
        """
        spread, contingency = self._spread[:, fed], self.checker.cases.all[case]
        state = self._intact.state._replace(case=case, minutes=np.inf)
        solved = self._reconnected(state, np.flatnonzero(spread.any(axis=1)))
        share = np.abs(solved.factors.flows(spread, shifts=False))
        most = solved.rating_mva[:, None] / np.where(share > _FELT, share, 0).clip(min=1e-300)
        most[share <= _FELT] = np.inf
        weakest = self.checker.layout.ids[most.round(9).argmin(axis=0)]
        # A path in parallel through a neighbour adds nothing to what its own transformers give.
        own = self._own[fed] * (share.T > _FELT)
        installed = np.where(own, solved.rating_mva, 0).sum(axis=1)
        mva = np.minimum(most.min(axis=0), np.where(own.any(axis=1), installed, np.inf))
        weakest = np.where(
            mva < most.min(axis=0), self.checker.layout.ids[own.argmax(axis=1)], weakest
        )
        if case == INTACT:
            return mva, weakest
        live, at = solved.factors.live, spread > 0
        moved = solved.demand.transfer_capacity_mw(np.inf, live)[:, None] * at
        dead = (spread * ~live[:, None]).sum(axis=0)
        backed = (moved * ~live[:, None]).sum(axis=0) / np.maximum(dead, 1e-9)
        cut_off = (dead > 0) & (backed < mva)
        mva = np.where(cut_off, backed, mva + (moved * live[:, None]).sum(axis=0))
        weakest = np.where(cut_off, np.where(backed > 0, "transfer", "no second supply"), weakest)
        rows = contingency.rows
        near = self._row_kv[rows, None] <= self._high_kv[fed] * SAME_LEVEL
        line = (self.checker.layout.rows["kind"].to_numpy()[rows] != "transformer")[:, None]
        counts = (
            self._carries[rows][:, fed] & ((near & line) | (self._own[fed][:, rows].T > 0))
        ).any(axis=0)
        return np.where(counts, mva, np.inf), weakest

    def states(self, case: int) -> Iterator[LoadFlow]:
        """In each regime: switched as the security check has it, with nothing left off."""
        for regime in range(len(self.checker.cases.regimes)):
            state = State(_NOTHING, 0, regime, case)
            if case != INTACT:
                restored = self.checker.judge_outage(self.scope, state)[1]
                state = restored[0].state if restored else state._replace(minutes=np.inf)
            state = state._replace(shed=False, curtailed=RUNNING)
            yield self._reconnected(state, np.flatnonzero(self._spread.any(axis=1)))

    def demand_headroom(self, solved: LoadFlow, fed: np.ndarray) -> np.ndarray:
        room = self.headroom(solved, fed, self._per_mw[fed])
        if solved.state.case == INTACT:
            return room
        live, spread = solved.factors.live, self._spread[:, fed]
        moved = solved.demand.transfer_capacity_mw(np.inf, live)[:, None] * (spread > 0)
        room += (moved * live[:, None]).sum(axis=0)
        dead = (spread * ~live[:, None]).sum(axis=0)
        backed = (moved * ~live[:, None]).sum(axis=0) / np.maximum(dead, 1e-9)
        return np.where(
            dead > 0, np.minimum(room, backed - self.table["demand_mw"].to_numpy()[fed]), room
        )

    def headroom(self, solved: LoadFlow, fed: np.ndarray, per_mw: np.ndarray) -> np.ndarray:
        """The steady MW more that each can withdraw, as `per_mw`, before a branch is full."""
        slope = solved.linear_flows(self._spread[:, fed] * per_mw, shifts=False)
        rows = np.flatnonzero((np.abs(slope) > _FELT).any(axis=1) & np.isfinite(solved.rating_mva))
        flows, limit = solved.hourly_flows[rows], linear_limits(solved, rows)[:, None]
        slope = np.where(np.abs(slope[rows]) > _FELT, slope[rows], 0)
        ends = (
            flows[np.arange(len(rows)), pick(flows.real, axis=1), None]
            for pick in (np.argmax, np.argmin)
        )
        return np.minimum(*(steps_to_limit(flow, slope, limit) for flow in ends)).min(
            axis=0, initial=np.inf
        )
