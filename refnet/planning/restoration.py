"""What an operator does after an outage: close open points, transfer, shed and curtail."""

from collections.abc import Callable, Iterator

import numpy as np

from refnet.planning.states import (
    OFF_EVERYWHERE,
    OFF_IN_GROUP,
    RUNNING,
    TOLERANCE,
    Model,
    Solved,
    State,
)

Severity = Callable[[Solved], float]
_CONFIRMED_IN_AC = 5
"""How many of the switchings that the linear screen likes best are solved in AC at each step."""
_OPENING_PLACES = 6


def restore(model: Model, state: State, severity: Severity) -> Solved:
    """The first state found within every limit, or else the least bad.

    The search is greedy. It can miss a way of switching, but never passes a state that fails.
    """
    best = _reconnect(model, dispatches(model, state)[0])
    score = severity(best)
    seen = {best.state}
    while score > 0:
        start = best
        for trial in _neighbours(start, severity, seen):
            if (trial_score := severity(trial)) < score - 1e-6 or trial_score == 0:
                best, score = trial, trial_score
            if score == 0:
                break
        if best is start:
            break
    return best


def dispatches(model: Model, state: State) -> list[State]:
    """The state under each choice of shedding and curtailing, the likeliest to pass first."""
    case, demand = model.cases.all[state.case], model.cases.demand(state.year, state.regime)
    shedding = [False, True] if any(state.duty.allowances) else [False]
    curtailing = [RUNNING]
    if case.circuits and demand.curtailable.any():
        curtailing += [OFF_IN_GROUP, OFF_EVERYWHERE] if case.groups else [OFF_EVERYWHERE]
    return [state._replace(shed=shed, curtailed=off) for shed in shedding for off in curtailing]


def _neighbours(solved: Solved, severity: Severity, seen: set[State]) -> Iterator[Solved]:
    model = solved.model
    for state in dispatches(model, solved.state):
        if state not in seen:
            seen.add(state)
            yield Solved(model, state)
    screened = [
        Solved(model, state, linear=True) for state in _switchings(solved) if state not in seen
    ]
    screened.sort(key=lambda trial: (severity(trial), _stress(trial)))
    for trial in screened[: _CONFIRMED_IN_AC if model.uses_ac else 1]:
        seen.add(trial.state)
        yield Solved(model, trial.state)


def _stress(solved: Solved) -> float:
    """Σ |z| S²: low where the voltage drops are low."""
    return float((solved.loading_mva**2 / np.abs(solved.model.layout.grid.series)).sum())


def _ties_in_time(solved: Solved) -> list[int]:
    minutes, state = solved.model.layout.tie_minutes, solved.state
    usable = [t for t in solved.case.ties if minutes[t] <= state.duty.minutes]
    return sorted((t for t in usable if t not in state.closed), key=minutes.__getitem__)


def _reconnect(model: Model, state: State) -> Solved:
    """Close the quickest open points that reach what is owed a supply."""
    solved, grid = Solved(model, state), model.layout.grid
    while any((found.amounts > TOLERANCE).any() for found in solved.unserved.values()):
        live = solved.factors.live
        reaching = [
            tie
            for tie in _ties_in_time(solved)
            if live[grid.from_node[tie]] != live[grid.to_node[tie]]
        ]
        if not reaching:
            break
        closed = tuple(sorted((*solved.state.closed, reaching[0])))
        solved = Solved(model, solved.state._replace(closed=closed))
    return solved


def _switchings(solved: Solved) -> Iterator[State]:
    """One more open point closed: alone, in place of another, or with a section moved across."""
    state, grid, live = solved.state, solved.model.layout.grid, solved.factors.live
    for tie in _ties_in_time(solved):
        ends = grid.from_node[tie], grid.to_node[tie]
        if not (live[ends[0]] or live[ends[1]]):
            continue
        closed = tuple(sorted((*state.closed, tie)))
        yield state._replace(closed=closed)
        if not (live[ends[0]] and live[ends[1]]):
            continue
        for row in _opening_places(solved, *ends):
            if row in state.closed:
                yield state._replace(closed=tuple(other for other in closed if other != row))
            else:
                route = int(solved.model.layout.route[row])
                yield state._replace(closed=closed, opened=tuple(sorted((*state.opened, route))))


def _opening_places(solved: Solved, first: int, second: int) -> Iterator[int]:
    """Radial branches on the loop that a tie would close, spread over the flows they carry."""
    tree, layout = solved.factors.tree, solved.model.layout
    paths = []
    for node in (first, second):
        paths.append([])
        while tree.rank[node] > 0:
            paths[-1].append(int(tree.parent_branch[node]))
            node = tree.parent[node]
    flow = np.abs(solved.flow)
    in_block = np.bincount(tree.block[tree.order], minlength=len(tree.rank))
    for own, other in (paths, paths[::-1]):
        places: dict[float, int] = {}
        for row in (row for row in own if row not in other):
            deeper = max(
                layout.grid.from_node[row], layout.grid.to_node[row], key=tree.rank.__getitem__
            )
            if row in solved.state.closed:
                yield row
            elif in_block[tree.block[deeper]] == 1 and flow[row] > 1e-6:
                places.setdefault(round(flow[row], 6), row)
        rows = list(places.values())
        picks = np.linspace(0, len(rows) - 1, min(len(rows), _OPENING_PLACES)).round()
        yield from (rows[int(at)] for at in picks)
