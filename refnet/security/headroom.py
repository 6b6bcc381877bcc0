"""How much more demand a group could take before one of its circuits, or its supply, fails."""

import numpy as np

from refnet.security.contingencies import Contingencies, Demand
from refnet.security.states import LoadFlow, within


def intact_headroom(solved: LoadFlow) -> np.ndarray:
    """By group, in MW of group demand: the least over the circuits that it judges."""
    rows = np.flatnonzero(solved.on & (solved.scope.layout.group >= 0))
    growth = np.full(len(solved.demand.group_mw), np.inf)
    np.minimum.at(
        growth, solved.scope.layout.group[rows], _growth(solved, rows, solved.demand.load)
    )
    peak = solved.demand.group_peak_mw
    return np.multiply(growth, peak, out=np.full(len(peak), np.inf), where=peak > 0)


def outage_headroom(solved: LoadFlow) -> list[float]:
    """For each of the case's groups, with the switching that was needed and no more."""
    cases, demand, state = solved.scope.cases, solved.demand, solved.state
    rows = np.flatnonzero(solved.on)
    rows = rows[within(solved.scope.block[rows], solved.case.blocks)]
    headroom = []
    for group, allowed, lost in zip(
        solved.case.groups, state.duty.allowances, solved.lost_mw, strict=True
    ):
        now, peak = demand.group_mw[group], demand.group_peak_mw[group]
        if now <= 0:
            headroom.append(np.inf)
            continue
        load, nodes = np.zeros_like(demand.load), solved.scope.members(group)
        load[nodes] = demand.load[nodes]
        spare = max(0.0, allowed - lost) * (not state.shed)
        growth = _growth(solved, rows, load).min(initial=np.inf) + spare / now
        if lost > 0:
            growth = min(growth, (allowed - lost) / lost)
        # What may stay off in this class cannot be counted on in the next.
        without = growth * peak - allowed * peak / now
        headroom.append(min(growth * peak, max(without, to_next_class(cases, demand, group))))
    return headroom


def to_next_class(cases: Contingencies, demand: Demand, group: int) -> float:
    return float(cases.standard.tops[demand.group_class[group]] - demand.group_peak_mw[group])


def _growth(solved: LoadFlow, rows: np.ndarray, load: np.ndarray) -> np.ndarray:
    """The share g by which `load` can rise before each row is full: the root of |S + g F| = C."""
    powers = np.column_stack([solved.withdrawal, solved.withdrawal + load])
    flow, then = solved.factors.flows(powers if solved.scope.uses_ac else powers.real)[rows].T
    slope, rating = then - flow, solved.rating_mva[rows]
    moves = (np.abs(slope) > 1e-9) & np.isfinite(rating)
    slope, flow, limit = slope[moves], flow[moves], rating[moves]
    if solved.in_ac:
        # Losses and voltage drop add to the linear flow, and grow about as its square.
        linear = np.abs(flow)
        extra = solved.loading_mva[rows][moves] - linear
        growing = np.clip(extra, 0, 0.3 * linear**2 / limit)
        limit = np.maximum(limit - (extra - growing), 0)
        limit = 2 * limit / (1 + np.sqrt(1 + 4 * growing * limit / np.maximum(linear, 1e-9) ** 2))
    along, growth = flow / slope, np.full(len(rows), np.inf)
    reach = np.sqrt(np.maximum((limit / np.abs(slope)) ** 2 - along.imag**2, 0))
    growth[moves] = reach - along.real
    return growth
