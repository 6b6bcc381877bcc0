"""Levi's predictive method: each branch alone, doubled when its worst flow reaches its rating."""

import math
from functools import cache, partial

import numpy as np

from refnet.planning.checker import OptionChecker
from refnet.planning.drivers import crossing
from refnet.planning.plan import Project
from refnet.progress import Progress
from refnet.security.contingencies import INTACT
from refnet.security.drivers import describe
from refnet.security.restoration import dispatches
from refnet.security.states import TOLERANCE, State, load_flow, within
from refnet.security.verdicts import Check, Violation

_YEARS = (0, 5, 10, 15, 20, 30, 45, 70, 100, 150, 250, 400, 700, 1200, 2500, 5000, 10_000)
"""Flows are looked at in these years, and each crossing is then found between two of them."""
_MOST_GROWTH = 1e30
_CHECKS_TIMED = 3


def predict(checker: OptionChecker, progress: Progress) -> list[Project]:
    """The layout must offer one parallel circuit for each branch, in order.

    Flows are linear, and no open point is closed. Losing a radial circuit only takes flow away.
    """
    nothing: frozenset[int] = frozenset()
    last = checker.study.settings.planning.years
    checks = [c for c in checker.checks(nothing, last)[1:] if not checker.cases.all[c[1]].radial]
    waiting = np.isfinite(checker.network.branches["rating_mva"].to_numpy())
    customers = checker.network.customers
    projects = []
    for step, year in enumerate(_YEARS):
        with np.errstate(over="ignore", invalid="ignore"):
            if not waiting.any() or not (np.abs(customers.grown(year)) < _MOST_GROWTH).all():
                break
        rows = np.flatnonzero(waiting)
        worst = np.array([_excess(checker, check, year, rows)[0] for check in checks])
        for at in np.flatnonzero(worst.max(axis=0) > TOLERANCE):
            order = np.argsort(-worst[:, at].round(9), kind="stable")[:_CHECKS_TIMED]
            failing = [checks[k] for k in order if worst[k, at] > TOLERANCE]
            projects.append(_project(checker, rows[at], failing, _YEARS[max(step - 1, 0)], year))
            waiting[rows[at]] = False
        progress("Predictive plan", (step + 1) / len(_YEARS))
    progress("Predictive plan", 1)
    return projects


def _excess(
    checker: OptionChecker, check: Check, year: float, rows: np.ndarray
) -> tuple[np.ndarray, State]:
    """Each row's overload under the dispatch that suits it best, and the first row's state."""
    case = checker.cases.all[check[1]]
    least, state = np.full(len(rows), -1.0), State(frozenset(), year, *check)
    # An outage elsewhere leaves a branch's flow as it is in the intact network.
    near = within(checker.layout.block[rows], case.blocks) | (check[1] == INTACT)
    duties = checker.cases.demand.owed(case, year, check[0]).duties if near.any() else []
    if not duties:
        return least, state
    least[near] = np.inf
    start = state._replace(minutes=duties[0].minutes)
    running = load_flow(checker.whole, start, linear=True)
    flows = running.hourly_flows[rows]
    worst = (np.abs(flows) * running.judged(rows, flows, slice(None))).round(9).argmax(axis=1)
    for hour in np.unique(worst[near]).tolist():
        own = near & (worst == hour)
        for dispatch in dispatches(checker.whole, start._replace(hour=hour)):
            solved = load_flow(checker.whole, dispatch, linear=True)
            flow = solved.flow[rows, None]
            mva = (np.abs(flow) * solved.judged(rows, flow, slice(hour, hour + 1)))[:, 0]
            excess = np.where(own, mva / solved.rating_mva[rows] - 1, np.inf)
            state = dispatch if excess[0] < least[0] else state
            least = np.minimum(least, excess)
            if len(rows) > 1 and (least[own] < 0).all():
                break
    return least, state


def _project(
    checker: OptionChecker, row: int, failing: list[Check], start: float, end: float
) -> Project:
    @cache
    def excess(check: Check, year: float) -> float:
        # Under compound growth the logarithm is a straight line, so the search ends at once.
        return math.log(max(1 + _excess(checker, check, year, np.array([row]))[0][0], 1e-9))

    timing, check = end, failing[0]
    for other in failing:
        if end > 0 and (other is failing[0] or excess(other, timing) > TOLERANCE):
            timing, check = crossing(partial(excess, other), start, timing), other
    state = _excess(checker, check, timing + 1e-6, np.array([row]))[1]
    driver = describe(checker, Violation("thermal", int(row), 0.0, state))
    option = checker.layout.options[row]
    year = int(np.floor(timing + 1e-5)) + 1 if end > 0 else 0
    return Project(option.name, option.branch, option.cost, year, timing, driver, option)
