"""The current-injection fixed point and its adjoint, for `WIDTH` time steps at once.

With V₀ and μ₀ the voltages and the losses' adjoint at no load, and g the shunts' conductance:

    Y d = -conj(S / V),                         V = V₀ + d
    Yᵀ e = conj(λ₀ + e) S / V² - 2 g conj(d),   λ₀ = μ₀ - conj(V₀)

and the loss coefficients are -(μ₀ + e + conj(d)) / conj(V). Nodes are renumbered into rows: first
small subtrees of the elimination, each swept down and up while it is in cache, then the trunk that
joins them, then the supplies.
"""

from typing import NamedTuple

import numpy as np

from refnet_solvers.compiled import inlined, inner_kernel
from refnet_solvers.elimination import Pattern, factorise
from refnet_solvers.grid import Grid
from refnet_solvers.lanes import WIDTH, Lanes, abs_sq, conj, lane, larger, load, spread, store

MOST_SWEEPS = 40
_QUICK_SWEEPS = 5
"""What settles so soon gains over tenfold a sweep, so the next would be within tolerance."""
_SUBTREE = 64


class Rows(NamedTuple):
    """The shape of the factors, by row."""

    node: np.ndarray
    start: np.ndarray
    later: np.ndarray
    bounds: np.ndarray
    """Where each run of subtrees starts. The last entry is where the trunk does."""


class System(NamedTuple):
    """One of the two equations. `upper` is already divided by the diagonal."""

    lower: np.ndarray
    diagonal: np.ndarray
    """Inverted."""
    upper: np.ndarray
    base: np.ndarray
    """V₀ or λ₀."""
    conductance: np.ndarray


def rows_of(pattern: Pattern, nodes: int) -> tuple[Rows, np.ndarray]:
    """The rows, and which of the pattern's entries each of theirs is."""
    count, start = len(pattern.order), pattern.start.astype(int)
    step = np.full(nodes, count)
    step[pattern.order] = np.arange(count)
    degree = np.diff(start)
    parent = np.full(count, count)
    np.minimum.at(parent, np.repeat(np.arange(count), degree), step[pattern.later])
    size, head = [1] * count + [_SUBTREE + 1], np.full(count + 1, count)
    for k, above in enumerate(parent.tolist()):
        size[above] += size[k]
    for k, above in reversed(list(enumerate(parent.tolist()))):
        if size[k] <= _SUBTREE:
            head[k] = k if size[above] > _SUBTREE else head[above]
    steps = np.argsort(head[:count], kind="stable")
    firsts = np.unique(np.sort(head), return_index=True)[1]
    runs = firsts[np.unique(firsts // _SUBTREE, return_index=True)[1]]

    node = np.concatenate([pattern.order[steps], np.flatnonzero(step == count)])
    moved = np.concatenate([[0], np.cumsum(degree[steps])])
    entries = np.arange(moved[-1]) + np.repeat(start[steps] - moved[:-1], degree[steps])
    parts = node, moved, np.argsort(node)[pattern.later[entries]], np.union1d(runs, firsts[-1])
    return Rows(*(part.astype(np.uint32) for part in parts)), entries


def systems_of(
    grid: Grid, pattern: Pattern, free: np.ndarray, voltage: np.ndarray, adjoint: np.ndarray
) -> tuple[Rows, System, System]:
    """The two equations, from V₀ and μ₀ by node."""
    rows, entries = rows_of(pattern, grid.nodes)
    live = free[grid.from_node] | free[grid.to_node]

    def system(turns: np.ndarray, base: np.ndarray) -> System:
        matrix = np.zeros(pattern.slots, dtype=complex)
        matrix[: grid.nodes] = np.where(free, grid.node_shunt, 1)
        np.add.at(matrix, grid.from_node, live * (grid.series + grid.shunt) / grid.ratio**2)
        np.add.at(matrix, grid.to_node, live * (grid.series + grid.shunt))
        np.add.at(matrix, pattern.from_to, live * -grid.series / turns.conj())
        np.add.at(matrix, pattern.to_from, live * -grid.series / turns)
        factorise(pattern, matrix)
        diagonal = matrix[rows.node[: len(pattern.order)]]
        upper = matrix[pattern.upper + entries] * np.repeat(diagonal, np.diff(rows.start))
        lower, conductance = matrix[pattern.lower + entries], grid.node_shunt.real[rows.node]
        return System(lower, diagonal, upper, base[rows.node], conductance)

    turns = grid.ratio * grid.rotation
    return rows, system(turns, voltage), system(turns.conj(), adjoint - voltage.conj())


@inner_kernel
def iterate(
    rows: Rows,
    system: System,
    voltage: np.ndarray,
    arrays: np.ndarray,
    transposed: bool,
    tolerance: float,
    settled: np.ndarray,
) -> None:
    """Solve for d, or after that for e. Clears `settled` for any step that does not settle.

    `arrays` holds S, d, e and room to work. Solving for e leaves S / V² in place of S.
    """
    power, drop, x, work = arrays[0], arrays[1], arrays[2 if transposed else 1], arrays[3]
    trunk, runs = rows.bounds[-1], len(rows.bounds)
    end = np.uint32(len(system.diagonal))
    for sweep in range(MOST_SWEEPS + 1):
        # NaN can slip through a maximum, but not through a sum.
        largest = total = spread(0.0)
        for turn in range(runs):
            # The trunk, then the subtrees to and fro, so that the last are still in cache.
            run = turn - 1 if turn and sweep % 2 else runs - 1 - turn
            first, last = rows.bounds[run], end if run == runs - 1 else rows.bounds[run + 1]
            for back in range(last - first):
                k, new = np.uint32(last - 1 - back), spread(0j)
                if sweep:
                    new = system.diagonal[k] * load(work, k)
                    for i in range(rows.start[k], rows.start[k + 1]):
                        new -= system.upper[i] * load(x, rows.later[i])
                    change = abs_sq(new - load(x, k))
                    largest, total = larger(largest, change), total + change
                elif transposed:
                    v = voltage[k] + load(drop, k)
                    inverse = conj(v) * (1.0 / abs_sq(v))
                    store(power, k, load(power, k) * inverse * inverse)
                store(x, k, new)
                store(work, k, _source(system, power, drop, transposed, k, new))
            if first < trunk:
                _up(rows, system, work, first, last)
        moving, enough = 0, tolerance * (10 if sweep <= _QUICK_SWEEPS else 1)
        for s in range(WIDTH):
            still = lane(largest, s) < enough**2 and np.isfinite(lane(total, s))
            moving += not still
            if sweep == MOST_SWEEPS:
                settled[s] &= still
        if sweep and not moving:
            break
        _up(rows, system, work, trunk, end)


@inlined
def _source(
    system: System,
    power: np.ndarray,
    drop: np.ndarray,
    transposed: bool,
    k: int | np.uint32,
    x: Lanes,
) -> Lanes:
    """The right-hand side at a row."""
    whole = system.base[k] + x
    if not transposed:
        return conj(load(power, k)) * whole * (-1.0 / abs_sq(whole))
    source = conj(whole) * load(power, k)
    if system.conductance[k] != 0:
        source -= 2 * system.conductance[k] * conj(load(drop, k))
    return source


@inlined
def _up(rows: Rows, system: System, work: np.ndarray, first: np.uint32, last: np.uint32) -> None:
    for k in range(first, last):
        known = load(work, k)
        for i in range(rows.start[k], rows.start[k + 1]):
            store(work, rows.later[i], load(work, rows.later[i]) - system.lower[i] * known)
