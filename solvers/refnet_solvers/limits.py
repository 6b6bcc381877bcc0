"""How near a solved case is to its ratings: which overloads count, and the room left to grow."""

import numpy as np

from refnet_solvers.compiled import NO, inlined, kernel
from refnet_solvers.dc import linear_flows

DEMAND, BOTH, EXPORT = -1, 0, 1
"""Whose overloads a case judges. It is also the way in which they move the voltage."""
TOLERANCE = 1e-7
"""A limit may be met exactly, so it is broken only by more than this share of it."""
VOLTAGE_WEIGHT = 10
SUPPLY_WEIGHT = 100
"""These put the limits on one scale: 1% of voltage counts as 10% of overload."""


@kernel
def judged(
    model: tuple,
    reactive: bool,
    direction: int,
    customers: tuple,
    curtailed: np.ndarray,
    first: int,
    rows: np.ndarray,
    flows: np.ndarray,
) -> np.ndarray:
    """(row, hour): false where only the customers of the other direction push along the flow.

    `flows` are those of `rows`, in the hours from `first`. `customers` holds three (node, hour)
    arrays: all withdrawals, those of the exporters, and those of the exporters never turned off.
    """
    total, produced, running_on = customers
    hours = flows.shape[1]
    parts = np.empty((len(total), 2 * hours), np.complex128)
    for node in range(len(total)):
        for h in range(hours):
            made = produced[node, first + h]
            parts[node, h] = total[node, first + h] - made
            parts[node, hours + h] = running_on[node, first + h] if curtailed[node] else made
    parts = linear_flows(model, parts, reactive, NO)
    found = np.empty(flows.shape, np.bool_)
    for at, row in enumerate(rows):
        for h in range(hours):
            back, least = flows[at, h].conjugate(), 1e-9 * size(flows[at, h])
            by_demand = (parts[row, h] * back).real > least
            by_export = (parts[row, hours + h] * back).real > least
            ours, theirs = (by_demand, by_export) if direction == DEMAND else (by_export, by_demand)
            found[at, h] = ours or not theirs
    return found


@inlined
def size(z: complex) -> float:
    """`abs` without its guard against overflow, which is slow."""
    return np.sqrt(z.real * z.real + z.imag * z.imag)


@kernel
def linear_limits(rating: np.ndarray, loading: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """The linear flow at which each branch is full, from its true `loading` at the linear `flow`.

    Losses and voltage drop add to the linear flow, and grow about as its square.
    """
    limit = rating.copy()
    for b in range(len(limit)):
        if rating[b] < np.inf:
            linear = size(flow[b])
            extra = loading[b] - linear
            growing = min(max(extra, 0.0), 0.3 * linear**2 / rating[b])
            left = max(rating[b] - (extra - growing), 0.0)
            limit[b] = 2 * left / (1 + np.sqrt(1 + 4 * growing * left / max(linear, 1e-9) ** 2))
    return limit


@inlined
def _steps(flow: complex, slope: complex, limit: float) -> float:
    square = slope.real * slope.real + slope.imag * slope.imag
    along = flow * slope.conjugate()
    reach = np.sqrt(max(limit * limit * square - along.imag * along.imag, 0.0))
    return (reach - along.real) / square if square > 1e-18 else np.inf


@kernel
def steps_to_limit(flows: np.ndarray, slopes: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """By branch: the least root g of |flow + g × slope| = limit, in any of its cases.

    It is infinite where the flow does not move.
    """
    least = np.full(len(limit), np.inf)
    for b in range(len(limit)):
        for case in range(flows.shape[1]):
            least[b] = min(least[b], _steps(flows[b, case], slopes[b, case], limit[b]))
    return least


@kernel
def growth_to_limit(
    model: tuple, reactive: bool, load: np.ndarray, flows: np.ndarray, limit: np.ndarray
) -> np.ndarray:
    """By case: the share by which `load` can rise before a branch reaches its limit."""
    slopes = linear_flows(model, load, reactive, NO)
    least = np.full(flows.shape[1], np.inf)
    for b, mva in enumerate(limit):
        if mva < np.inf:
            for case in range(len(least)):
                least[case] = min(least[case], _steps(flows[b, case], slopes[b, case], mva))
    return least


@kernel
def headroom_mw(
    growth: np.ndarray,
    now: np.ndarray,
    spare: np.ndarray,
    lost: np.ndarray,
    may_lose: np.ndarray,
    allowed: np.ndarray,
    peak: float,
    to_next_class: float,
) -> float:
    """How much more demand a group could take after an outage.

    Arrays are by hour. Its circuits can carry `growth` more as a share of its demand `now`, and
    `spare` MW more can be taken off them. It has `lost` MW cut off, where it `may_lose` so much.
    Its class lets `allowed` MW stay off, which cannot be counted on in the next class.
    """
    counting = without = np.inf
    for h in range(len(growth)):
        demand = max(now[h], 1e-9)
        share = growth[h] + spare[h] / demand
        if lost[h] > 0:
            share = min(share, may_lose[h] / max(lost[h], 1e-9) - 1)
        counting, without = min(counting, share), min(without, share - allowed[h] / demand)
    return min(counting * peak, max(without * peak, to_next_class))
