"""In which year to build each of a few options, with flexibility bought until then.

Every set of the options is a network, and a plan is a path through them that only ever adds.
Dynamic programming finds the cheapest. A year is taken as free until a path runs through it, so
few of them are ever priced.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from refnet.planning.costs import Costs
from refnet.planning.critical_states import CriticalState
from refnet.planning.flexibility.cover import Cover
from refnet.planning.schedule import Schedule, networks_of
from refnet.security.layout import Built

_PRICINGS = 2
"""A year's cost is known first as a floor, and then as an estimate."""


class Windows(NamedTuple):
    """By option: the years between which it may enter service. Past the last, it need not."""

    earliest: np.ndarray
    latest: np.ndarray


class Timing:
    """For the options of `pool`, with the rest of the plan as it is."""

    def __init__(
        self,
        plan: Schedule,
        pool: Sequence[int],
        states: Sequence[CriticalState],
        cover: Cover,
        costs: Costs,
    ) -> None:
        """`states` are those that these options bear on."""
        self.pool, self.states, self.cover, self.costs = list(pool), states, cover, costs
        self.layout, self.last = costs.layout, costs.last
        self._others = {option: year for option, year in plan.items() if option not in pool}
        self._rest, self._present = (networks_of(each, self.last) for each in (self._others, plan))
        self._holds = np.arange(1 << len(pool)) >> np.arange(len(pool))[:, None] & 1 > 0
        """(option, set)."""
        self._sets = [frozenset(np.array(pool)[own].tolist()) for own in self._holds.T]
        self._building = np.array([_building(option, plan, self._others, costs) for option in pool])
        self._running = np.zeros((self.last + 1, len(self._sets)))
        self._priced = np.zeros(self._running.shape, dtype=int)
        self._confirmations = len(cover.confirmed)

    def best(self, go_on: Callable[[], bool], windows: Windows | None = None) -> Schedule | None:
        """None if it is told to stop, or nothing will do."""
        if self._confirmations != len(self.cover.confirmed):
            self._confirmations = len(self.cover.confirmed)
            self._priced[np.isfinite(self._running)] = 0
        building, barred, years = self._building, np.zeros(1), np.arange(self.last + 1)
        if windows:
            earliest, latest = (each[self.pool, None] for each in windows)
            building = np.where(years >= earliest, building, np.inf)
            barred = np.where((years >= latest).T @ ~self._holds, np.inf, 0)
        while (path := _cheapest_path(building, self._running + barred)) is not None:
            if not go_on():
                return None
            if not self._price(path):
                chosen = {o: y for y in years[::-1].tolist() for o in sorted(self._sets[path[y]])}
                return self._others | chosen
        return None

    def _price(self, path: list[int]) -> bool:
        """Until some year turns out to cost other than was thought, which gives True."""
        for level in range(_PRICINGS):
            for at in enumerate(path):
                if self._priced[at] == level:
                    year, own = at[0], self._sets[at[1]]
                    cost = self.layout.discount**year * self._cost(own, year, at_least=not level)
                    before, self._running[at], self._priced[at] = self._running[at], cost, level + 1
                    if abs(cost - before) > 1e-9:
                        return True
        return False

    def _cost(self, own: Built, year: int, at_least: bool) -> float:
        layout, built = self.layout, self._rest[year] | own
        first = {layout.after[option] for option in built}
        if not built.issuperset(first.intersection([*self.pool, *layout.after[list(own)]]) - {-1}):
            return math.inf
        if any(layout.overuses(built, option) for option in own):
            return math.inf
        cost = self.cover.cost(built, year, self.states, at_least)
        if self.costs.whole_life and cost < math.inf:
            losses = self.costs.losses.cost
            cost += layout.discount * (losses(built, year) - losses(self._present[year], year))
        return cost


def _building(option: int, plan: Schedule, others: Mapping[int, int], costs: Costs) -> np.ndarray:
    """By year: the present value of building it then, less the value that it would leave."""
    layout, years = costs.layout, np.arange(costs.last + 1)
    value = layout.cost[option] * layout.discount**years
    if costs.whole_life:
        final = layout.with_option(frozenset(plan if option in plan else others), option)
        left = [costs.value_left(option, year, final) for year in years.tolist()]
        value -= layout.discount ** (costs.last + 1) * np.array(left)
    return np.where(years >= layout.earliest[option], value, np.inf)


def _cheapest_path(building: np.ndarray, running: np.ndarray) -> list[int] | None:
    """By year, the number of its set. `building` is (option, year) and `running` (year, set)."""
    best, origins = np.full(running.shape[1], np.inf), []
    best[0] = 0
    for year, cost in enumerate(running):
        origin = np.arange(len(best))
        for bit, price in enumerate(building[:, year].tolist()):
            # The middle axis is whether this option is in the set.
            value, came = (each.reshape(-1, 2, 1 << bit) for each in (best, origin))
            now = value[:, 0] + price <= value[:, 1]
            value[:, 1][now], came[:, 1][now] = value[:, 0][now] + price, came[:, 0][now]
        best += cost
        origins.append(origin)
    if np.isinf(best.min()):
        return None
    path = [int(best.argmin())]
    for origin in origins[:0:-1]:
        path.append(int(origin[path[-1]]))
    return path[::-1]
