"""A plan while it is being made: the year of each option."""

import numpy as np

from refnet.planning.checker import OptionChecker
from refnet.security.layout import Built

Schedule = dict[int, int]


def built_by(schedule: Schedule, year: float) -> Built:
    return frozenset(option for option, when in schedule.items() if when <= year)


def networks_of(schedule: Schedule, last: int) -> list[Built]:
    """What is built in each year from 0 to `last`."""
    networks, changes = [built_by(schedule, 0)], set(schedule.values())
    for year in range(1, last + 1):
        networks.append(built_by(schedule, year) if year in changes else networks[-1])
    return networks


def commitments(checker: OptionChecker) -> Schedule:
    layout = checker.layout
    due = layout.committed & (layout.earliest <= checker.years)
    return {int(option): int(layout.earliest[option]) for option in np.flatnonzero(due)}
