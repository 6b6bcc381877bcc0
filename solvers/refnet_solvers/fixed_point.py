"""The current-injection fixed point and its adjoint, for a block of time steps at once.

Arrays are (node, real or imaginary part, step). With the steps innermost, each sparse operation
on the one factorisation becomes a vector operation.
"""

import numpy as np

from refnet_solvers.compiled import lane_kernel
from refnet_solvers.elimination import Pattern

MOST_SWEEPS = 40


@lane_kernel
def iterate(
    pattern: Pattern,
    factors: np.ndarray,
    no_load: np.ndarray,
    withdrawal: np.ndarray,
    voltage: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """Solve V = V₀ - Y⁻¹ conj(S / V) into `voltage`. Gives whether each step settled."""
    lanes = withdrawal.shape[2]
    drop, work = np.zeros_like(withdrawal), np.zeros_like(withdrawal)
    change = np.empty(lanes)
    for _ in range(MOST_SWEEPS):
        for k, node in enumerate(pattern.order):
            base = no_load[node]
            for s in range(lanes):
                vr, vi = base.real + drop[node, 0, s], base.imag + drop[node, 1, s]
                p, q = withdrawal[node, 0, s], withdrawal[node, 1, s]
                scale = 1 / (vr * vr + vi * vi)
                work[node, 0, s] -= (p * vr + q * vi) * scale
                work[node, 1, s] -= (p * vi - q * vr) * scale
            _forward(pattern, factors, pattern.lower, work, k)
        _backward(pattern, factors, pattern.upper, work, drop, change)
        if (change < tolerance**2).all():
            break
    for node in range(len(no_load)):
        for s in range(lanes):
            voltage[node, 0, s] = no_load[node].real + drop[node, 0, s]
            voltage[node, 1, s] = no_load[node].imag + drop[node, 1, s]
    return change < tolerance**2


@lane_kernel
def iterate_adjoint(
    pattern: Pattern,
    transposed_factors: np.ndarray,
    withdrawal: np.ndarray,
    voltage: np.ndarray,
    gradient: np.ndarray,
    out: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """Solve Yᵀλ = conj(G) + conj(λ) S / V², and put ∂/∂P and ∂/∂Q, -λ / conj(V), in `out`."""
    lanes = withdrawal.shape[2]
    work, slope = np.zeros_like(withdrawal), np.empty_like(withdrawal)
    change = np.empty(lanes)
    out[:] = 0
    for node in pattern.order:
        for s in range(lanes):
            vr, vi = voltage[node, 0, s], voltage[node, 1, s]
            scale = 1 / (vr * vr + vi * vi)
            ar, ai = (vr * vr - vi * vi) * scale * scale, -2 * vr * vi * scale * scale
            p, q = withdrawal[node, 0, s], withdrawal[node, 1, s]
            slope[node, 0, s], slope[node, 1, s] = p * ar - q * ai, p * ai + q * ar
    for _ in range(MOST_SWEEPS):
        for k, node in enumerate(pattern.order):
            for s in range(lanes):
                xr, xi = out[node, 0, s], out[node, 1, s]
                dr, di = slope[node, 0, s], slope[node, 1, s]
                work[node, 0, s] += gradient[node, 0, s] + dr * xr + di * xi
                work[node, 1, s] += di * xr - dr * xi - gradient[node, 1, s]
            _forward(pattern, transposed_factors, pattern.lower, work, k)
        _backward(pattern, transposed_factors, pattern.upper, work, out, change)
        if (change < tolerance**2).all():
            break
    for node in pattern.order:
        for s in range(lanes):
            vr, vi = voltage[node, 0, s], voltage[node, 1, s]
            xr, xi = out[node, 0, s], out[node, 1, s]
            scale = -1 / (vr * vr + vi * vi)
            out[node, 0, s] = (xr * vr - xi * vi) * scale
            out[node, 1, s] = (xr * vi + xi * vr) * scale
    return change < tolerance**2


@lane_kernel
def _forward(pattern: Pattern, factors: np.ndarray, lower: int, work: np.ndarray, k: int) -> None:
    node = pattern.order[k]
    for i in range(pattern.start[k], pattern.start[k + 1]):
        other, a = pattern.later[i], factors[lower + i]
        for s in range(work.shape[2]):
            xr, xi = work[node, 0, s], work[node, 1, s]
            work[other, 0, s] -= a.real * xr - a.imag * xi
            work[other, 1, s] -= a.real * xi + a.imag * xr


@lane_kernel
def _backward(
    pattern: Pattern,
    factors: np.ndarray,
    upper: int,
    work: np.ndarray,
    x: np.ndarray,
    change: np.ndarray,
) -> None:
    """Finish a solve into `x`, clear `work`, and add up how far each step moved, squared."""
    change[:] = 0
    for k in range(len(pattern.order) - 1, -1, -1):
        node = pattern.order[k]
        for i in range(pattern.start[k], pattern.start[k + 1]):
            other, a = pattern.later[i], factors[upper + i]
            for s in range(work.shape[2]):
                xr, xi = x[other, 0, s], x[other, 1, s]
                work[node, 0, s] -= a.real * xr - a.imag * xi
                work[node, 1, s] -= a.real * xi + a.imag * xr
        a = factors[node]
        for s in range(work.shape[2]):
            wr, wi = work[node, 0, s], work[node, 1, s]
            xr, xi = a.real * wr - a.imag * wi, a.real * wi + a.imag * wr
            change[s] += (xr - x[node, 0, s]) ** 2 + (xi - x[node, 1, s]) ** 2
            x[node, 0, s], x[node, 1, s] = xr, xi
            work[node, 0, s] = work[node, 1, s] = 0
