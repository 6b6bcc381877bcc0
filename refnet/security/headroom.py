"""How much more demand a group could take before one of its circuits, or its supply, fails."""

import numpy as np

from refnet.security.duties import Owed
from refnet.security.standard import Standard
from refnet.security.states import LoadFlow, within
from refnet_solvers.limits import growth_to_limit, headroom_mw, linear_limits, steps_to_limit


def intact_headroom(solved: LoadFlow) -> np.ndarray:
    """By group, in MW of group demand: the least over the circuits that it judges."""
    cases, group = solved.scope.cases, solved.scope.layout.group
    rows = np.flatnonzero(solved.on & (group >= 0) & np.isfinite(solved.rating_mva))
    slopes = solved.linear_flows(solved.demand.load, shifts=False)[rows]
    steps = steps_to_limit(
        _complex(solved.hourly_flows[rows]), _complex(slopes), limits(solved)[rows]
    )
    growth = np.full(len(cases.groups.names), np.inf)
    np.minimum.at(growth, group[rows], steps)
    peak = cases.demand.peaks_mw(solved.state.year)
    return np.multiply(growth, peak, out=np.full(len(peak), np.inf), where=peak > 0)


def outage_headroom(solved: LoadFlow) -> list[float]:
    """For each of the case's groups, with the switching that was needed and no more."""
    owed, demand, allowance, state = solved.owed, solved.demand, solved.allowance, solved.state
    scope, case, live, hours = solved.scope, solved.case, solved.factors.live, _hours(solved)
    limit = np.where(solved.on & within(scope.block, case.blocks), limits(solved), np.inf)
    flows, public = _complex(solved.hourly_flows[:, hours]), demand.load[:, hours]
    if len(owed.own_choice):
        public = public * ~scope.marked(owed.own_choice)[:, None]
    inside, moved = scope.members(case.groups), np.zeros((len(case.groups), 2))
    if demand.any_transfer:
        capacity = inside * demand.transfer_capacity_mw(state.minutes, live)
        moved = np.stack([capacity[:, live].sum(axis=1), capacity[:, ~live].sum(axis=1)], axis=1)
    allowed, room = owed.at(state.minutes).allowed_mw, to_next_class(scope.cases.standard, owed)
    found = [np.inf] * len(case.groups)
    for g in range(case.judging(state.minutes)):
        if owed.peak_mw[g] > 0:
            load = public * inside[g, :, None]
            found[g] = headroom_mw(
                growth_to_limit(solved.factors.model, scope.uses_ac, load, flows, limit),
                owed.demand_mw[g, hours],
                (allowance.room_mw[g, hours] + moved[g, 0]) * (solved.off_mw is None),
                load.real[~live].sum(axis=0),
                allowance.limits.mw[g, hours] + moved[g, 1],
                allowed[g, hours],
                owed.peak_mw[g],
                room[g],
            )
    return found


def to_next_class(standard: Standard, owed: Owed) -> list[float]:
    return np.where(owed.peak_mw > 0, standard.tops[owed.classes] - owed.peak_mw, np.inf).tolist()


def _hours(solved: LoadFlow) -> slice:
    """Demand is left off to suit one hour, so such a state says little of the others."""
    hour = solved.state.hour
    return slice(None) if solved.off_mw is None else slice(hour, hour + 1)


def limits(solved: LoadFlow) -> np.ndarray:
    """The linear flow at which each row is full."""
    if not solved.in_ac:
        return solved.rating_mva
    flow = _complex(solved.hourly_flows[:, solved.state.hour])
    return linear_limits(solved.rating_mva, solved.loading_mva, flow)


def _complex(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, complex)
