"""The cheapest set of candidates for one year under DC flow, by a MILP that owes refnet nothing.

It is the disjunctive model, with a copy of the network for each outage. Outages are added as
they bind, until a plain load flow finds the answer secure. A network is given as a study's tables,
at one voltage and with one supply.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import shortest_path

TOLERANCE = 1e-6
_OUTAGES_A_ROUND = 2


@dataclass
class Grid:
    """Branches are the lines, and then the candidates. Bus 0 is the supply."""

    ends: np.ndarray
    x: np.ndarray
    rating: np.ndarray
    cost: np.ndarray
    exists: np.ndarray
    demand: np.ndarray
    n_1: bool

    @property
    def incidence(self):
        """Branch by bus, without the supply."""
        each = np.eye(len(self.demand))
        return (each[self.ends[:, 0]] - each[self.ends[:, 1]])[:, 1:]

    def with_built(self, candidates):
        return self.exists | np.isin(np.arange(len(self.x)), list(candidates))

    def twins(self):
        """The candidates, in lists of those that are alike."""
        alike = {}
        for k in np.flatnonzero(~self.exists):
            alike.setdefault((*self.ends[k], self.x[k], self.rating[k], self.cost[k]), []).append(k)
        return list(alike.values())


def grid_of(tables, n_1=True):
    tables = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    supply = tables["supplies"]["bus"].item()
    order = sorted(tables["buses"]["id"], key=lambda bus: bus != supply)
    number = {bus: k for k, bus in enumerate(order)}
    demand = np.zeros(len(order))
    for name, sign in (("loads", 1), ("generators", -1)):
        for row in tables.get(name, pd.DataFrame()).itertuples():
            demand[number[row.bus]] += sign * row.p_mw
    branches = pd.concat([tables["lines"], tables["candidates"]])
    exists = np.arange(len(branches)) < len(tables["lines"])
    x, rating, cost = branches[["x_ohm", "rating_mva", "cost"]].to_numpy(float).T
    ends = branches[["from_bus", "to_bus"]].map(number.get).to_numpy()
    return Grid(ends, x / x.mean(), rating, np.where(exists, 0, cost), exists, demand, n_1)


def flows(grid, in_service):
    """The outages, with None for the intact network, and each branch's MW in each.

    All flows are infinite in a state that cuts a customer off.
    """
    outages = [None, *np.flatnonzero(in_service)] if grid.n_1 else [None]
    live = in_service & (np.array(outages)[:, None] != np.arange(len(grid.x)))
    incidence = grid.incidence
    by_angle = (live / grid.x)[:, :, None] * incidence
    # The slight leak lets an island be solved. What it then carries is demand that was not met.
    matrix = incidence.T @ by_angle + 1e-12 * np.eye(incidence.shape[1])
    mw = (by_angle @ np.linalg.solve(matrix, -grid.demand[None, 1:, None]))[:, :, 0]
    mw[abs(mw @ incidence + grid.demand[1:]).max(axis=1) > 1e-3] = np.inf
    return outages, abs(mw)


def overloads(grid, in_service):
    """The MW above all ratings together, by outage."""
    outages, mw = flows(grid, in_service)
    return dict(zip(outages, np.maximum(mw - grid.rating, 0).sum(axis=1), strict=True))


def is_secure(grid, in_service):
    return max(overloads(grid, in_service).values()) <= TOLERANCE


def cheapest(grid):
    """The least cost, and the branches then in service; or infinity and None."""
    states, in_service = [], grid.exists
    while not is_secure(grid, in_service):
        excess = overloads(grid, in_service)
        # Of circuits side by side and alike, one outage stands for all.
        distinct = {
            k if k is None else (*grid.ends[k], grid.x[k], grid.rating[k]): k
            for k in reversed(excess)
            if excess[k] > TOLERANCE
        }
        worst = sorted(distinct.values(), key=excess.get, reverse=True)[:_OUTAGES_A_ROUND]
        assert not set(worst) & set(states), "the model and the load flow disagree"
        states += worst
        if (in_service := _solve(grid, states)) is None:
            return np.inf, None
    return grid.cost[in_service].sum(), in_service


def _solve(grid, states):
    """The columns are whether each branch is in service, and then each state's flows and angles."""
    count = len(grid.x)
    blocks, lower, upper = [], [], []
    for at, out in enumerate(states):
        for on_choice, on_state, low, high in _rows(grid, out):
            own = [sparse.coo_array(on_state) if s == at else None for s in range(len(states))]
            blocks.append([sparse.coo_array(on_choice), *own])
            lower.append(np.broadcast_to(low, len(on_state)))
            upper.append(np.broadcast_to(high, len(on_state)))
    matrix = sparse.block_array(blocks, format="csr")
    rows = [LinearConstraint(matrix, np.concatenate(lower), np.concatenate(upper))]
    choice = sparse.eye_array(count, matrix.shape[1]).toarray()
    in_order = [choice[a] - choice[b] for twins in grid.twins() for a, b in pairwise(twins)]
    if in_order:
        rows.append(LinearConstraint(in_order, 0, np.inf))
    is_choice = choice.any(axis=0)
    found = milp(
        grid.cost @ choice,
        constraints=rows,
        integrality=is_choice,
        bounds=Bounds(
            np.where(is_choice, grid.exists @ choice, -np.inf), np.where(is_choice, 1, np.inf)
        ),
        options={"mip_rel_gap": 0},
    )
    assert found.status in (0, 2), found.message
    return found.x[:count] > 0.5 if found.status == 0 else None


def _rows(grid, out):
    """One state's rows: on the choices, on its own flows and angles, and their two bounds."""
    incidence = grid.incidence
    count, buses = incidence.shape
    live = np.arange(count) != out
    flow = np.eye(count, count + buses)
    yield np.zeros((buses, count)), incidence.T @ flow, -grid.demand[1:], -grid.demand[1:]
    ohms_law = np.hstack([np.diag(grid.x), -incidence])
    slack = np.where(grid.exists, 0, _widest_angles(grid, live))
    for sign in (1, -1):
        yield -np.diag(grid.rating * live), sign * flow, -np.inf, 0
        yield np.diag(slack)[live], sign * ohms_law[live], -np.inf, slack[live]


def _widest_angles(grid, live):
    """The most that the angles at each branch's ends can differ, whatever is built."""
    span, buses = grid.x * grid.rating, len(grid.demand)
    direct = np.full((buses, buses), np.inf)
    np.minimum.at(direct, tuple(grid.ends[grid.exists & live].T), span[grid.exists & live])
    by_lines = shortest_path(direct, directed=False)[tuple(grid.ends.T)]
    return np.minimum(by_lines, np.sort(span)[-(buses - 1) :].sum())
