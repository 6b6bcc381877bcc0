"""A plan while it is being made: the year of each option."""

import numpy as np

from refnet.planning.checker import OptionChecker
from refnet.security.layout import Built

Schedule = dict[int, int]


def built_by(schedule: Schedule, year: float) -> Built:
    return frozenset(option for option, when in schedule.items() if when <= year)


def commitments(checker: OptionChecker) -> Schedule:
    layout = checker.layout
    due = layout.committed & (layout.earliest <= checker.study.settings.planning.years)
    return {int(option): int(layout.earliest[option]) for option in np.flatnonzero(due)}


def present_value(checker: OptionChecker, schedule: Schedule) -> float:
    rate = checker.study.settings.economics.discount_rate
    costs = checker.layout.cost
    return float(
        sum(costs[option] / (1 + rate) ** year for option, year in sorted(schedule.items()))
    )
