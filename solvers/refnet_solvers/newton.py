"""Newton's method on the current balance, with tap changers and reactive limits.

Currents are linear in voltage, so a poor start or a tiny impedance does little harm.
"""

import numpy as np

from refnet_solvers.compiled import inner_kernel, kernel, subroutine
from refnet_solvers.elimination import BLOCK, Pattern, substitute_blocks
from refnet_solvers.graph import Graph, walk
from refnet_solvers.grid import Grid
from refnet_solvers.jacobian import GENERATOR, NOTHING, TAPS, Point, linearise, scaled

TOLERANCE = 1e-7
"""On the last step. The error left is about its square."""
_NEAR = 1e-3
_LARGEST_STEP = 0.4
_MOST_RELEASES = 4
_FINEST_RAMP = 1 / 256


@kernel
def starting_point(grid: Grid, graph: Graph, on: np.ndarray, node_shunt: np.ndarray) -> Point:
    """Nominal voltages, turned through the vector groups, with every control at its target."""
    tree = walk(graph, on)
    nodes = len(tree.rank)
    free = tree.rank > 0
    control = np.zeros(nodes, np.int8)
    target, least, most = np.zeros(nodes), np.full(nodes, -np.inf), np.full(nodes, np.inf)
    branches = np.empty(len(on), np.int64)
    moving = np.zeros(len(on), np.bool_)
    count = 0
    for b in range(len(on)):
        f, t = grid.from_node[b], grid.to_node[b]
        if not on[b] or tree.rank[f] < 0:
            continue
        # Taps act only if the from side has its own path to a supply.
        fed = tree.rank[f] < tree.rank[t] or tree.block[f] == tree.block[t]
        if grid.tap_target[b] > 0 and free[t] and f != t and fed:
            moving[count], control[t], target[t] = True, TAPS, grid.tap_target[b]
            least[t] = max(least[t], grid.ratio_min[b] - grid.ratio[b])
            most[t] = min(most[t], grid.ratio_max[b] - grid.ratio[b])
        branches[count] = b
        count += 1
    voltage = grid.supply_voltage.copy()
    for node in tree.order:
        if control[node] == NOTHING and grid.v_target[node] > 0:
            control[node], target[node] = GENERATOR, grid.v_target[node]
            least[node], most[node] = grid.q_min[node], grid.q_max[node]
        b, v = tree.parent_branch[node], voltage[tree.parent[node]]
        v *= grid.rotation[b].conjugate() if grid.to_node[b] == node else grid.rotation[b]
        voltage[node] = v if control[node] == NOTHING else scaled(v, target[node] / abs(v))
    setting, limit = np.zeros(nodes), np.zeros(nodes, np.int8)
    return Point(
        branches[:count], moving[:count], free, node_shunt, control, target, least, most,
        voltage, setting, limit,
    )  # fmt: skip


@inner_kernel
def _advance(point: Point, step: np.ndarray) -> float:
    """Take a step, shortened if it is long. Gives its full length."""
    longest = 0.0
    for node in range(len(step)):
        reactive = point.control[node] == GENERATOR and point.limit[node] == 0
        length = max(abs(step[node].real), 0.0 if reactive else abs(step[node].imag))
        if not np.isfinite(step[node].real + step[node].imag):
            return np.inf
        longest = max(longest, length)
    scale = -min(1.0, _LARGEST_STEP / longest)
    for node in range(len(step)):
        if not point.free[node]:
            continue
        turn, second = step[node].real * scale, step[node].imag * scale
        if point.control[node] == NOTHING or point.limit[node] != 0:
            point.voltage[node] *= complex(1 + second, turn)
        else:
            point.voltage[node] *= scaled(complex(1, turn), 1 / np.sqrt(1 + turn * turn))
            point.setting[node] += second
    return longest


@inner_kernel
def _apply_limits(point: Point, near: bool, releases: np.ndarray) -> bool:
    """Stop controls at their limits, and free those that want to come back. True if any changed."""
    changed = False
    for node in range(len(releases)):
        control = point.control[node]
        # Reactive power means little until the voltages are nearly right.
        if control == NOTHING or (control == GENERATOR and not near):
            continue
        if point.limit[node] == 0:
            stopped = min(max(point.setting[node], point.least[node]), point.most[node])
            if stopped != point.setting[node]:
                point.limit[node] = 1 if stopped < point.setting[node] else -1
                point.setting[node] = stopped
                changed = True
        elif near and releases[node] < _MOST_RELEASES and point.least[node] < point.most[node]:
            size = abs(point.voltage[node])
            raises_voltage = point.limit[node] * (1 if control == GENERATOR else -1)
            if (size - point.target[node]) * raises_voltage > 1e-9:
                point.voltage[node] *= point.target[node] / size
                point.limit[node] = 0
                releases[node] += 1
                changed = True
    return changed


@subroutine
def start_near(point: Point, voltage: np.ndarray, setting: np.ndarray, limit: np.ndarray) -> None:
    """Move a starting point to the solution of a like case, as far as its own controls agree."""
    for node, v in enumerate(voltage):
        if not point.free[node] or v == 0:
            continue
        bound = point.most[node] if limit[node] > 0 else point.least[node]
        if point.control[node] == NOTHING:
            point.voltage[node] = v
        elif limit[node] != 0 and setting[node] == bound:
            point.voltage[node], point.setting[node], point.limit[node] = v, bound, limit[node]
        else:
            point.voltage[node] = scaled(v, point.target[node] / abs(v))
            point.setting[node] = min(max(setting[node], point.least[node]), point.most[node])


@subroutine
def converge(grid: Grid, pattern: Pattern, point: Point, withdrawal: np.ndarray) -> bool:
    """Move `point` to the solution. False if none is found from there."""
    matrix = np.empty(pattern.slots, BLOCK)
    step = np.zeros_like(point.voltage)
    releases = np.zeros(len(step), np.int8)
    since_near = 0
    for _ in range(200):
        linearise(grid, pattern, point, withdrawal, False, matrix, step)
        substitute_blocks(pattern, matrix, step)
        length = _advance(point, step)
        since_near = 0 if length < _NEAR else since_near + 1
        if length == np.inf or since_near > 15:
            return False
        if not _apply_limits(point, length < _NEAR, releases) and length < TOLERANCE:
            return True
    return False


@subroutine
def nudged(pattern: Pattern, point: Point, factors: np.ndarray, node: int, more: complex) -> Point:
    """One step from a solution, for a little `more` withdrawn at a node. No control is stopped."""
    step, moved = np.zeros_like(point.voltage), _copy(point)
    step[node] = (more / point.voltage[node]).conjugate()
    substitute_blocks(pattern, factors, step)
    _advance(moved, step)
    return moved


@inner_kernel
def _move(source: Point, to: Point) -> None:
    for node in range(len(to.voltage)):
        to.voltage[node], to.setting[node] = source.voltage[node], source.setting[node]
        to.limit[node] = source.limit[node]


@subroutine
def _copy(p: Point) -> Point:
    return Point(
        p.branches, p.moving, p.free, p.node_shunt, p.control, p.target, p.least, p.most,
        p.voltage.copy(), p.setting.copy(), p.limit.copy(),
    )  # fmt: skip


@kernel
def solve(
    grid: Grid, pattern: Pattern, start: Point, withdrawal: np.ndarray
) -> tuple[Point, float]:
    """The solution and 1; or the last point that solves, and the share of `withdrawal` it carries.

    Where the direct solve fails, every load and generator is ramped up from nothing.
    """
    trial, good = _copy(start), _copy(start)
    share, stride = 0.0, 1.0
    part = np.empty_like(withdrawal)
    while share < 1 and stride >= _FINEST_RAMP:
        attempt = min(1.0, share + stride)
        for node in range(len(part)):
            part[node] = scaled(withdrawal[node], attempt)
        if converge(grid, pattern, trial, part):
            _move(trial, good)
            share = attempt
        else:
            _move(good, trial)
            stride = (attempt - share) / 2
    return good, share
