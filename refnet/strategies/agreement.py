"""The shared decisions that serve the futures best, by branch and bound.

Each future starts with its own best plan. Where two disagree about a shared decision, it is made
one way for all, and then the other, and the futures that this touches are planned again. A future
can only lose by that, so a branch that is already worse than a known strategy is dropped.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from refnet.planning.flexibility.mixes import Mix
from refnet.planning.flexibility.timing import Windows
from refnet.planning.schedule import Schedule
from refnet.progress import Progress
from refnet.strategies.future import Future

Measure = Callable[[np.ndarray], tuple[float, float]]
"""From each future's cost: what is to be least, and what breaks a tie."""
_BRANCHES, _BRANCHES_OF_FEW = 30, 3000
"""Once a strategy is known, no more are tried than this."""
_MENDINGS = 4


class Strategy(NamedTuple):
    mixes: list[Mix]
    """By future."""
    proved: bool = False

    @property
    def costs(self) -> np.ndarray:
        return np.array([mix.cost for mix in self.mixes])


class _Branch(NamedTuple):
    value: tuple[float, float]
    windows: Windows
    plans: list[Schedule]


class Agreement:
    def __init__(self, futures: Sequence[Future], shared_years: float, progress: Progress) -> None:
        self.futures, self.progress, self.layout = futures, progress, futures[0].layout
        lead = np.array([option.lead_years for option in self.layout.options])
        self.free_from = np.where(self.layout.committed, 0, np.ceil(shared_years + lead))
        """By option: the first year in service for which it is ordered after the shared years."""
        effort = futures[0].study.settings.planning.search_effort
        self._most = effort * (_BRANCHES_OF_FEW if futures[0].mixes.few else _BRANCHES)

    def shared(self, plan: Schedule) -> Schedule:
        return {option: year for option, year in plan.items() if year < self.free_from[option]}

    def windows_of(self, plan: Schedule) -> Windows:
        """Those that keep a plan's shared decisions, and add none."""
        earliest = np.maximum(self.layout.earliest, self.free_from)
        latest = np.full(len(earliest), np.inf)
        for option, year in self.shared(plan).items():
            earliest[option] = latest[option] = year
        return Windows(earliest, latest)

    def best(self, measure: Measure, known: Sequence[Strategy]) -> Strategy | None:
        """No worse than any of those known, which must share these decisions."""
        best = min(known, key=lambda strategy: measure(strategy.costs), default=None)
        best = best or self.mended()
        for _ in range(self.futures[0].tries):
            to_beat = measure(best.costs) if best else (math.inf, math.inf)
            plans, whole = self._search(measure, to_beat)
            if plans is None:
                return best and best._replace(proved=whole and self._is_exact)
            windows = self.windows_of(plans[0])
            plans = [f.tidied(plan, windows) for f, plan in zip(self.futures, plans, strict=True)]
            hoped = measure(self._estimates(plans))
            mixes = [f.confirmed(plan) for f, plan in zip(self.futures, plans, strict=True)]
            found = Strategy([mix for mix in mixes if mix], whole and self._is_exact)
            if all(mixes) and _better(value := measure(found.costs), to_beat):
                best = found
                if not self.futures[0].mixes.few or not _better(hoped, value):
                    return best
        return best and best._replace(proved=False)

    def mended(self) -> Strategy | None:
        """The dearest future's shared decisions, added to until they serve the rest."""
        plan = max((future.best.schedule for future in self.futures), key=self.layout.present_value)
        for _ in range(_MENDINGS):
            windows, mixes = self.windows_of(plan), []
            for future in self.futures:
                if not (mix := future.following(windows)):
                    break
                mixes.append(mix)
            else:
                return Strategy(mixes)
            # It may now build more in the shared years, or build sooner.
            more = future.mended(windows._replace(earliest=self.layout.earliest))
            if more is None or self.shared(more) == self.shared(plan):
                return None
            plan = more
        return None

    @property
    def _is_exact(self) -> bool:
        return all(future.mixes.few and future.mixes.is_exact for future in self.futures)

    def _estimates(self, plans: list[Schedule]) -> np.ndarray:
        return np.array([f.mixes.estimate(p) for f, p in zip(self.futures, plans, strict=True)])

    def _search(
        self, measure: Measure, to_beat: tuple[float, float]
    ) -> tuple[list[Schedule] | None, bool]:
        """The plans, if any beat that; and whether every branch was tried."""
        plans, found, tried = [future.best.schedule for future in self.futures], None, 0
        anything = Windows(self.layout.earliest.astype(float), np.full(len(self.free_from), np.inf))
        waiting = [_Branch(measure(self._estimates(plans)), anything, plans)]
        while waiting:
            branch = waiting.pop()
            if not _better(branch.value, to_beat):
                continue
            if (dispute := self._dispute(branch.plans)) is None:
                found, to_beat = branch.plans, branch.value
                continue
            if tried >= self._most * (1 if math.isfinite(to_beat[0]) else 4):
                return found, False
            tried += 1
            self.progress("Choosing a strategy", min(tried / max(self._most, 1), 1))
            both = (self._branch(branch, *dispute, built, measure) for built in (False, True))
            waiting += sorted(filter(None, both), key=lambda each: each.value, reverse=True)
        return found, True

    def _dispute(self, plans: list[Schedule]) -> tuple[int, int] | None:
        """The dearest option that some future has in service by a shared year, and another not."""
        disputes = {
            (option, year)
            for plan in plans
            for option, year in self.shared(plan).items()
            if any(other.get(option, math.inf) > year for other in plans)
        }
        return min(disputes, key=lambda pair: (-self.layout.cost[pair[0]], pair), default=None)

    def _branch(
        self, parent: _Branch, option: int, year: int, built: bool, measure: Measure
    ) -> _Branch | None:
        windows = Windows(*(each.copy() for each in parent.windows))
        if built:
            windows.latest[option] = year
        else:
            windows.earliest[option] = year + 1
        plans = list(parent.plans)
        for at, future in enumerate(self.futures):
            if (plan := future.within(windows, plans[at])) is None:
                return None
            plans[at] = plan
        return _Branch(measure(self._estimates(plans)), windows, plans)


def _better(value: tuple[float, float], other: tuple[float, float]) -> bool:
    """By more than rounding."""
    for ours, theirs in zip(value, other, strict=True):
        if not math.isclose(ours, theirs, rel_tol=1e-9, abs_tol=1e-4):
            return ours < theirs
    return False
