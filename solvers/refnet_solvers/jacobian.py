"""The current balance of each node, its Jacobian, and sensitivities by the adjoint.

A node's two unknowns are its angle and the relative change in its voltage. Where a control holds
the voltage, the second unknown is the control's: reactive power, or the movement of its taps.
"""

from typing import NamedTuple

import numpy as np

from refnet_solvers.compiled import kernel
from refnet_solvers.elimination import Pattern, factorise_blocks, substitute_blocks_transposed
from refnet_solvers.grid import Grid

NOTHING, GENERATOR, TAPS = 0, 1, 2


class Point(NamedTuple):
    """An operating point of one arrangement of the network."""

    branches: np.ndarray
    """The branches that are in service and live."""
    moving: np.ndarray
    """Whether each of those has a tap changer that can act."""
    free: np.ndarray
    """Whether each node is live and not a supply."""
    node_shunt: np.ndarray
    control: np.ndarray
    """What controls each node's voltage: NOTHING, GENERATOR or TAPS."""
    target: np.ndarray
    least: np.ndarray
    most: np.ndarray
    voltage: np.ndarray
    setting: np.ndarray
    """Each control's reactive output, or how far it has moved its ratios."""
    limit: np.ndarray
    """-1 or 1 where a control stands at its least or its most, else 0."""


@kernel
def linearise(
    grid: Grid,
    pattern: Pattern,
    point: Point,
    withdrawal: np.ndarray,
    hold_taps: bool,
    matrix: np.ndarray,
    mismatch: np.ndarray,
) -> None:
    """Fill `mismatch` with the current leaving each node, and `matrix` with factorised slopes."""
    v = point.voltage
    by_size = np.zeros_like(v)
    matrix[:] = 0
    for node in range(len(v)):
        mismatch[node] = 0
        if not point.free[node]:
            continue
        control = point.control[node]
        holding = control != NOTHING and point.limit[node] == 0
        inverse = v[node] * (1 / (v[node].real ** 2 + v[node].imag ** 2))
        power = withdrawal[node] - 1j * (point.setting[node] if control == GENERATOR else 0.0)
        drawn, earthed = power.conjugate() * inverse, point.node_shunt[node] * v[node]
        mismatch[node] = drawn + earthed
        matrix[node, 0] = 1j * (drawn + earthed)
        if not holding or (control == TAPS and hold_taps):
            by_size[node] = v[node]
            matrix[node, 1] = earthed - drawn
        elif control == GENERATOR:
            matrix[node, 1] = 1j * inverse
    for at, b in enumerate(point.branches):
        f, t = grid.from_node[b], grid.to_node[b]
        scale = 1 / (grid.ratio[b] + (point.setting[t] if point.moving[at] else 0.0))
        outward = grid.rotation[b] * scale
        inward = outward.conjugate()
        series, own = grid.series[b], grid.series[b] + grid.shunt[b]
        inner = v[f] * inward
        through = series * (inner - v[t])
        entering = (through + grid.shunt[b] * inner) * outward
        mismatch[f] += entering
        mismatch[t] += grid.shunt[b] * v[t] - through
        ft, tf = pattern.from_to[b], pattern.to_from[b]
        matrix[f, 0] += own * (scale * scale * 1j) * v[f]
        matrix[f, 1] += own * (scale * scale) * by_size[f]
        matrix[t, 0] += own * 1j * v[t]
        matrix[t, 1] += own * by_size[t]
        matrix[ft, 0] -= series * outward * 1j * v[t]
        matrix[ft, 1] -= series * outward * by_size[t]
        matrix[tf, 0] -= series * 1j * inner
        matrix[tf, 1] -= series * inward * by_size[f]
        if point.moving[at] and by_size[t] == 0:
            matrix[t, 1] += series * inner * scale
            matrix[ft, 1] -= (entering + own * inner * outward) * scale
    for node in range(len(v)):
        if not point.free[node]:
            matrix[node, 0], matrix[node, 1], mismatch[node] = 1, 1j, 0
    factorise_blocks(pattern, matrix)


@kernel
def adjoint(
    grid: Grid,
    pattern: Pattern,
    point: Point,
    withdrawal: np.ndarray,
    hold_taps: bool,
    gradients: np.ndarray,
) -> np.ndarray:
    """∂q/∂P + j ∂q/∂Q by node, per unit withdrawn, for quantities q of the voltages.

    Each row of `gradients` holds one quantity's ∂q/∂Re(V) + j ∂q/∂Im(V).
    """
    v = point.voltage
    matrix = np.empty((pattern.slots, 2), np.complex128)
    x = np.empty_like(v)
    linearise(grid, pattern, point, withdrawal, hold_taps, matrix, x)
    out = np.zeros_like(gradients)
    for row in range(len(gradients)):
        for node in range(len(v)):
            along = gradients[row, node] * v[node].conjugate()
            held = point.limit[node] == 0 and (
                point.control[node] == GENERATOR or (point.control[node] == TAPS and not hold_taps)
            )
            x[node] = complex(along.imag, 0.0 if held else along.real)
        substitute_blocks_transposed(pattern, matrix, x)
        for node in range(len(v)):
            if point.free[node]:
                value = -x[node].conjugate() / v[node].conjugate()
                absorbed = point.control[node] == GENERATOR and point.limit[node] == 0
                out[row, node] = complex(value.real, 0.0 if absorbed else value.imag)
    return out
