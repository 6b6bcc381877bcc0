"""Checks of a large network that pass in two years, and need not be solved in those between.

Where all that grows has one rate, each year's powers lie on a straight line between those of any
earlier and later year. So do its flows, very nearly. Regimes that set headroom are always solved.
"""

from functools import lru_cache
from typing import TYPE_CHECKING

from refnet.security.layout import Built
from refnet.security.verdicts import Check

if TYPE_CHECKING:
    from refnet.security.checker import Checker

_SPAN_YEARS = 10


def is_large_and_steady(checker: "Checker") -> bool:
    customers = checker.network.customers
    steady = len(set(customers.table["growth"]) - {0}) <= 1 and not customers.forecasts
    return steady and checker.zones.trunk is not None


class LastingPasses:
    def __init__(self, checker: "Checker") -> None:
        self._checker, self._used = checker, is_large_and_steady(checker)
        self._last = checker.study.settings.planning.years
        self._ends: dict[Built, set[int]] = {}
        """The years in which each network is solved in full."""
        self._passing = lru_cache(maxsize=64)(self._pass_in)
        self._between = lru_cache(maxsize=64)(self._pass_in_both)

    def in_year(self, built: Built, year: float) -> frozenset[Check]:
        """Nothing until a network is asked about for a second year, since most last only one."""
        if not self._used or year % 1 or year >= self._last:
            return frozenset()
        ends = self._ends.setdefault(built, set())
        first = max((end for end in ends if 0 <= year - end < _SPAN_YEARS), default=int(year))
        ends.add(first)
        if first == year:
            return frozenset()
        last = min(first + _SPAN_YEARS, self._last, *(end for end in ends if end > year))
        ends.add(last)
        return self._between(built, first, last)

    def _pass_in_both(self, built: Built, first: int, last: int) -> frozenset[Check]:
        """With their groups in the same classes."""
        cases = self._checker.cases
        early, late = (cases.standard.classify(cases.demand.peaks_mw(y)) for y in (first, last))
        same = (early == late).tolist()
        both = self._passing(built, first) & self._passing(built, last)
        return frozenset(c for c in both if all(same[group] for group in cases.all[c[1]].groups))

    def _pass_in(self, built: Built, year: int) -> frozenset[Check]:
        checker = self._checker
        checks = [c for c in checker.first_checks(built)[1:] if not checker.sets_headroom[c[0]]]
        verdicts = checker.verdicts(built, year, checks)
        return frozenset(
            c for c, verdict in zip(checks, verdicts, strict=True) if not verdict.failing
        )
