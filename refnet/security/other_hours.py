"""Whether what the operator did in one hour of a regime would serve in its other hours."""

import numpy as np

from refnet.security.states import TOLERANCE, LoadFlow, weight
from refnet_solvers.jacobian import TAPS
from refnet_solvers.other_hours import furthest_past, overloaded, voltage_rises

_SAME = 1e-6


def doubt(solved: LoadFlow) -> np.ndarray:
    """By hour: 0 if that hour is sure to be within each limit, or no further past it than this one.

    Otherwise it is how far past it might be. Under DC flow the estimate is exact.
    """
    scope, hour, flows = solved.scope, solved.state.hour, solved.hourly_flows
    found = np.zeros(flows.shape[1])
    if scope.uses_ac and not solved.in_ac:
        return found
    if solved.in_ac:
        rises, rating = _rises(solved, flows), solved.rating_mva
        for kind, sign in solved.voltage_kinds.items():
            excess = solved.excesses[kind].amounts
            room = _bar(excess) - excess
            found += weight(kind) * furthest_past(rises, solved.watched_nodes, sign, room)
        found += np.abs(rises[scope.heads]).max(axis=0, initial=0)
        rows, shares = overloaded(
            flows, hour, solved.loading_mva, rating, scope.grid.from_node, rises
        )
    else:
        shares = np.abs(flows) / solved.rating_mva[:, None]
        rows = np.flatnonzero(shares.max(axis=1) > 1)
        shares = shares[rows]
    if len(rows):
        then = np.where(solved.judged(rows, flows[rows], slice(None)), shares - 1, -1)
        found += _beyond(then, then[:, hour])
    if (short := solved.allowance.shortfall) is not None:
        found += weight("loss_of_supply") * _beyond(short, short[:, hour])
    found[hour] = 0
    return found


def _bar(now: np.ndarray) -> np.ndarray:
    return np.where(now > TOLERANCE, now + _SAME, TOLERANCE)


def _beyond(then: np.ndarray, now: np.ndarray) -> np.ndarray:
    return (then - _bar(now)[:, None]).max(axis=0, initial=0)


def _rises(solved: LoadFlow, flows: np.ndarray) -> np.ndarray:
    point, tree, grid = solved.solution.point, solved.factors.tree, solved.scope.grid
    tapped = point.control == TAPS
    # A lower ratio raises the voltage. A ratio above 1 gives a little less than its own change.
    can_raise = np.where(tapped, 0.8 * (point.setting - point.least), 0.0)
    can_lower = np.where(tapped, 0.8 * (point.most - point.setting), 0.0)
    path = tree.order, tree.parent, tree.parent_branch
    hour = solved.state.hour
    return voltage_rises(*path, grid.to_node, grid.series, flows, hour, can_raise, can_lower)
