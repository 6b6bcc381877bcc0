"""Checks of a large network that fail alike for years, and need not be solved in each of them."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from refnet.security.checker import Checker
from refnet.security.lasting_passes import is_large_and_steady
from refnet.security.layout import Built
from refnet.security.verdicts import Check, Verdict


class LastingFailures:
    """Where all that grows has one rate, a check that fails the same groups of one network in two
    years, with the same classes, is taken to fail them in the years between. In a regime that sets
    no headroom, it is enough that it fails no further group in the later year.
    """

    def __init__(self, checker: Checker, networks: Sequence[Built]) -> None:
        self._checker, self._networks = checker, networks
        self._used = is_large_and_steady(checker)
        self._spans: dict[Check, tuple[int, int]] = {}

    def note(self, check: Check, year: int) -> None:
        """Find how long a check that fails in this year goes on failing alike."""
        if not self._used:
            return
        built, end = self._networks[year], year
        while end + 1 < len(self._networks) and self._networks[end + 1] == built:
            end += 1
        first = self._outcome(check, year)

        def differs(later: int) -> bool:
            if self._checker.sets_headroom[check[0]]:
                return self._outcome(check, later) != first
            return not self._verdict(check, later).failing <= first[0]

        if differs(end):
            end = year + bisect_left(range(year + 1, end), True, key=differs)
        self._spans[check] = year, end

    def in_year(self, year: int) -> dict[Check, Verdict]:
        """With no violations, and with headroom interpolated."""
        found = {}
        for check, (start, end) in self._spans.items():
            if start < year <= end:
                first, last = self._verdict(check, start), self._verdict(check, end)
                if not self._checker.sets_headroom[check[0]]:
                    found[check] = Verdict((), (last if year == end else first).failing)
                    continue
                share = (year - start) / (end - start)
                early, late = np.array(first.headroom[1]), np.array(last.headroom[1])
                mw = late if year == end else (1 - share) * early + share * late
                found[check] = Verdict((), first.failing, (first.headroom[0], mw.tolist()))
        return found

    def _verdict(self, check: Check, year: int) -> Verdict:
        return self._checker.searched(self._networks[year], year, [check])[0]

    def _outcome(self, check: Check, year: int) -> tuple:
        cases = self._checker.cases
        peaks = cases.demand.peaks_mw(year)[list(cases.all[check[1]].groups)]
        return self._verdict(check, year).failing, *cases.standard.classify(peaks)
