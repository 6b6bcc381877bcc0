"""How much more demand a group could take before one of its circuits, or its supply, fails."""

import numpy as np

from refnet.security.duties import Owed
from refnet.security.standard import Standard
from refnet.security.states import LoadFlow, within


def intact_headroom(solved: LoadFlow) -> np.ndarray:
    """By group, in MW of group demand: the least over the circuits that it judges."""
    cases, group = solved.scope.cases, solved.scope.layout.group
    rows = np.flatnonzero(solved.on & (group >= 0))
    growth = np.full(len(cases.groups.names), np.inf)
    np.minimum.at(
        growth, group[rows], _growth(solved, rows, solved.demand.load[:, None]).min(axis=(1, 2))
    )
    peak = cases.demand.peaks_mw(solved.state.year)
    return np.multiply(growth, peak, out=np.full(len(peak), np.inf), where=peak > 0)


def outage_headroom(solved: LoadFlow) -> list[float]:
    """For each of the case's groups, with the switching that was needed and no more."""
    owed, demand, allowance, state = solved.owed, solved.demand, solved.allowance, solved.state
    rows = np.flatnonzero(solved.on)
    rows = rows[within(solved.scope.block[rows], solved.case.blocks)]
    hours, live = _hours(solved), solved.factors.live
    moved = np.zeros(len(live))
    if demand.any_transfer:
        moved = demand.transfer_capacity_mw(state.minutes, live)
    public = demand.load
    if len(owed.own_choice):
        public = public * ~solved.scope.marked(owed.own_choice)[:, None]
    duty, room = owed.at(state.minutes), to_next_class(solved.scope.cases.standard, owed)
    inside, count = solved.scope.members(solved.case.groups), len(solved.case.groups)
    load = public[:, None, hours] * inside.T[:, :, None]
    now, peak = np.maximum(owed.demand_mw[:, hours], 1e-9), owed.peak_mw
    growth = _growth(solved, rows, load).min(axis=0, initial=np.inf)
    if solved.off_mw is None:
        growth += (
            allowance.room_mw[:count, hours] + (inside * moved * live).sum(axis=1)[:, None]
        ) / now
    if not live.all():
        lost = load.real[~live].sum(axis=0)
        allowed = allowance.limits.mw[:count, hours] + (inside * moved * ~live).sum(axis=1)[:, None]
        growth = np.minimum(
            growth, np.where(lost > 0, allowed / np.maximum(lost, 1e-9) - 1, np.inf)
        )
    # What may stay off in this class cannot be counted on in the next.
    counting, without = growth.min(axis=1), (growth - duty.allowed_mw[:, hours] / now).min(axis=1)
    judged = (peak > 0) & (np.arange(count) < solved.case.judging(state.minutes))
    peak = np.where(judged, peak, 1)
    return np.where(
        judged, np.minimum(counting * peak, np.maximum(without * peak, room)), np.inf
    ).tolist()


def to_next_class(standard: Standard, owed: Owed) -> list[float]:
    return np.where(owed.peak_mw > 0, standard.tops[owed.classes] - owed.peak_mw, np.inf).tolist()


def _hours(solved: LoadFlow) -> slice:
    """Demand is left off to suit one hour, so such a state says little of the others."""
    hour = solved.state.hour
    return slice(None) if solved.off_mw is None else slice(hour, hour + 1)


def linear_limits(solved: LoadFlow, rows: np.ndarray) -> np.ndarray:
    """The linear flow at which each row is full."""
    limit = solved.rating_mva[rows]
    if not solved.in_ac:
        return limit
    # Losses and voltage drop add to the linear flow, and grow about as its square.
    linear = np.abs(solved.hourly_flows[rows, solved.state.hour])
    extra = solved.loading_mva[rows] - linear
    growing = np.clip(extra, 0, 0.3 * linear**2 / limit)
    limit = np.maximum(limit - (extra - growing), 0)
    return 2 * limit / (1 + np.sqrt(1 + 4 * growing * limit / np.maximum(linear, 1e-9) ** 2))


def steps_to_limit(flow: np.ndarray, slope: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """The root g of |S + g F| = C. It is infinite where the flow does not move."""
    moves = np.abs(slope) > 1e-9
    slope = np.where(moves, slope, 1)
    along = flow / slope
    reach = np.sqrt(np.maximum((limit / np.abs(slope)) ** 2 - along.imag**2, 0))
    return np.where(moves, reach - along.real, np.inf)


def _growth(solved: LoadFlow, rows: np.ndarray, load: np.ndarray) -> np.ndarray:
    """(row, set, hour): the share by which each set of loads can rise before each row is full."""
    rated = np.isfinite(solved.rating_mva[rows])
    rows, growth = rows[rated], np.full((len(rated), *load.shape[1:]), np.inf)
    if load.size:
        flow, slope = (
            solved.hourly_flows[rows, None, _hours(solved)],
            solved.linear_flows(load, False),
        )
        growth[rated] = steps_to_limit(
            flow, slope[rows], linear_limits(solved, rows)[:, None, None]
        )
    return growth
