"""What an operator does after an outage: close open points, transfer, shed and curtail."""

from collections.abc import Callable, Iterator

import numpy as np

from refnet.planning.scope import Scope
from refnet.planning.states import (
    OFF_EVERYWHERE,
    OFF_IN_GROUP,
    RUNNING,
    TOLERANCE,
    Solved,
    State,
    severity_of,
)

Severity = Callable[[Solved], float]
_CONFIRMED_IN_AC = 5
"""How many of the switchings that the linear screen likes best are solved in AC at each step."""
_OPENING_PLACES = 6


def restore(scope: Scope, state: State, severity: Severity, added: Severity) -> Solved:
    """The first state found within every limit, or else the least bad.

    The search is greedy. It can miss a way of switching, but never passes a state that fails.
    `added` is the part of the severity that the outage brings: only that is worth switching for.
    """
    best = _reconnect(scope, dispatches(scope, state)[0])
    score = severity(best)
    seen = {best.state}
    # Demand that no open point reaches is off whatever else is done.
    floor = severity_of(best.unserved) + 1e-12
    while score > floor:
        start = best
        for trial in _neighbours(start, severity, seen, added(start) > floor):
            if (trial_score := severity(trial)) < score - 1e-6 or trial_score <= floor:
                best, score = trial, trial_score
            if score <= floor:
                break
        if best is start:
            break
    return best


def dispatches(scope: Scope, state: State) -> list[State]:
    """The state under each choice of shedding and curtailing, the likeliest to pass first."""
    case, demand = scope.cases.all[state.case], scope.demand(*state[:3])
    shedding = [False, True] if any(state.duty.allowances) else [False]
    curtailing = [RUNNING]
    if case.circuits and demand.curtailable.any():
        curtailing += [OFF_IN_GROUP, OFF_EVERYWHERE] if case.groups else [OFF_EVERYWHERE]
    return [state._replace(shed=shed, curtailed=off) for shed in shedding for off in curtailing]


def _neighbours(
    solved: Solved, severity: Severity, seen: set[State], switch: bool
) -> Iterator[Solved]:
    scope = solved.scope
    for state in dispatches(scope, solved.state):
        if state not in seen:
            seen.add(state)
            yield Solved(scope, state)
    if not switch:
        return
    screened = [
        Solved(scope, state, linear=True) for state in _switchings(solved) if state not in seen
    ]
    screened.sort(key=lambda trial: (severity(trial), _stress(trial)))
    for trial in screened[: _CONFIRMED_IN_AC if scope.uses_ac else 1]:
        seen.add(trial.state)
        yield Solved(scope, trial.state)


def _stress(solved: Solved) -> float:
    """Σ |z| S²: low where the voltage drops are low."""
    return float((solved.loading_mva**2 * solved.scope.impedance).sum())


def _ties_in_time(solved: Solved) -> list[int]:
    minutes, state = solved.scope.layout.tie_minutes, solved.state
    usable = [t for t in solved.case.ties if minutes[t] <= state.duty.minutes]
    return sorted((t for t in usable if t not in state.closed), key=minutes.__getitem__)


def _reconnect(scope: Scope, state: State) -> Solved:
    """Close the quickest open points that reach what is owed a supply."""
    solved = Solved(scope, state)
    while any((found.amounts > TOLERANCE).any() for found in solved.unserved.values()):
        live = solved.factors.live
        reaching = [tie for tie in _ties_in_time(solved) if live[_ends(scope, tie)].sum() == 1]
        if not reaching:
            break
        closed = tuple(sorted((*solved.state.closed, reaching[0])))
        solved = Solved(scope, solved.state._replace(closed=closed))
    return solved


def _ends(scope: Scope, row: int) -> np.ndarray:
    own = scope.rows.searchsorted(row)
    return np.array([scope.grid.from_node[own], scope.grid.to_node[own]])


def _switchings(solved: Solved) -> Iterator[State]:
    """One more open point closed: alone, in place of another, or with a section moved across."""
    state, scope, live = solved.state, solved.scope, solved.factors.live
    for tie in _ties_in_time(solved):
        ends = _ends(scope, tie)
        closed = tuple(sorted((*state.closed, tie)))
        if live[ends].any():
            yield state._replace(closed=closed)
        for row in _opening_places(solved, *ends) if live[ends].all() else ():
            if row in state.closed:
                yield state._replace(closed=tuple(other for other in closed if other != row))
            else:
                opened = tuple(sorted((*state.opened, int(scope.layout.route[row]))))
                yield state._replace(closed=closed, opened=opened)


def _opening_places(solved: Solved, first: int, second: int) -> Iterator[int]:
    """Radial branches on the loop that a tie would close, spread over the flows they carry."""
    tree = solved.factors.tree
    paths: list[list[int]] = [[], []]
    for path, node in zip(paths, (first, second), strict=True):
        while tree.rank[node] > 0:
            path.append(node)
            node = tree.parent[node]
    in_block = np.bincount(tree.block[tree.order], minlength=len(tree.rank))
    shared = set(paths[0]) & set(paths[1])
    for path in paths:
        places: dict[float, int] = {}
        for node in (node for node in path if node not in shared):
            own = tree.parent_branch[node]
            row, flow = int(solved.scope.rows[own]), abs(solved.flow[own])
            if row in solved.state.closed:
                yield row
            elif in_block[tree.block[node]] == 1 and flow > 1e-6:
                places.setdefault(round(flow, 6), row)
        rows = list(places.values())
        picks = np.linspace(0, len(rows) - 1, min(len(rows), _OPENING_PLACES)).round()
        yield from (rows[int(at)] for at in picks)
