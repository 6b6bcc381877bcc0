"""Why each project is built when it is."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import brentq

from refnet.planning.checker import Checker
from refnet.planning.plan import Driver, Project
from refnet.planning.relief import sensitivity
from refnet.planning.restoration import dispatches
from refnet.planning.schedule import Schedule, built_by
from refnet.planning.scope import Scope
from refnet.planning.sequential import Sequential
from refnet.planning.states import TOLERANCE, Solved
from refnet.planning.verdicts import Violation

_COMMITTED = Driver("committed", "", "", None, 0.0, None)
_TIMED = 4
"""Of the checks that fail without a project, the worst few are timed to find the first."""


def projects_of(sequential: Sequential, schedule: Schedule) -> list[Project]:
    """A project's driver is the first limit crossed when it alone is left out.

    The schedule must have been surely postponed, so that there always is one.
    """
    checker, layout = sequential.checker, sequential.layout
    projects = []
    for at, year in sorted(schedule.items(), key=lambda item: item[::-1]):
        option, timing, driver = layout.options[at], float(year), _COMMITTED
        if not option.committed:
            found = sequential.needed(built_by(schedule, year), year, at, sure=True)
            timing, violation = _first_crossed(checker, found)
            driver = describe(checker, violation)
        projects.append(
            Project(option.name, option.branch, option.cost, year, timing, driver, option)
        )
    return projects


def _first_crossed(checker: Checker, found: list[Violation]) -> tuple[float, Violation]:
    worst: dict[tuple[int, int], Violation] = {}
    for violation in sorted(found, key=lambda violation: -round(violation.severity, 9)):
        worst.setdefault(violation.check, violation)
    timed = [
        (_timing(checker, violation), violation) for violation in list(worst.values())[:_TIMED]
    ]
    return min(timed, key=lambda pair: round(pair[0], 6))


def _timing(checker: Checker, violation: Violation) -> float:
    """When in the year before the limit is crossed; at its end, if that year's work does it."""
    state = violation.state
    if state.year == 0:
        return 0.0

    def excess(year: float) -> float:
        if violation.kind == "fault_level":
            return checker.excess(violation._replace(state=state._replace(year=year)), state.built)
        case = checker.cases.all[state.case]
        duties = checker.cases.duties(case, year, state.regime)
        duty = next((duty for duty in duties if duty.minutes <= state.duty.minutes), None)
        if duty is None and not (duties and duties[-1].minutes == np.inf):
            return -1.0
        scope = checker.scope_for(state, violation.kind, violation.element)
        then = state._replace(year=year, duty=duty or duties[-1])
        return min(Solved(scope, one).excess(*violation[:2]) for one in dispatches(scope, then))

    return crossing(excess, state.year - 1, state.year)


def crossing(excess: Callable[[float], float], start: float, end: float) -> float:
    """Where an excess that is positive at `end` passes 0; `end` if it is positive throughout."""
    first = excess(start)
    if first > TOLERANCE or excess(end) <= 0:
        return float(end)
    return float(start if first >= 0 else brentq(excess, start, end, xtol=1e-9))


def describe(checker: Checker, violation: Violation) -> Driver:
    kind, element, state = violation.kind, violation.element, violation.state
    network, case = checker.network, checker.cases.all[state.case]
    if kind == "fault_level":
        limit = checker.layout.arrange(state.built).fault_rating_ka[element]
        return Driver(kind, network.buses["id"].iloc[element], "", None, float(limit), None)
    solved = Solved(checker.whole, state)
    slope = partial(_sensitivity, checker.whole, violation)
    where = case.name, checker.cases.regimes[state.regime]
    if kind == "thermal":
        row = np.flatnonzero(solved.on & (checker.layout.slot == element))[0]
        return Driver(kind, checker.layout.ids[row], *where, float(solved.rating_mva[row]), slope)
    if kind == "loss_of_supply":
        allowed = state.duty.allowances[case.groups.index(element)]
        return Driver(kind, checker.groups.names[element], *where, float(allowed), slope, "loads")
    if kind == "export":
        return Driver(kind, checker.groups.names[element], *where, 0.0, slope, "generators")
    node = solved.solution.weakest_node if kind == "collapse" else element
    limit = solved.voltage_limits[kind == "high_voltage"][node]
    return Driver("voltage", network.node_bus[node], *where, float(limit), slope)


def _sensitivity(whole: Scope, violation: Violation, ac: bool) -> np.ndarray:
    """It holds the scope and not the checker, whose memory of verdicts can then be freed."""
    return sensitivity(violation, Solved(whole, violation.state, violation.kind == "thermal"), ac)
