"""Sparse Gaussian elimination in a fixed order, so that one analysis serves every case.

A matrix is a flat array: the diagonal by node, the entries below it, those above it, and a last
slot that swallows entries in a supply's row or column.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from refnet_solvers.compiled import inlined, inner_kernel
from refnet_solvers.grid import Grid


class Pattern(NamedTuple):
    """Where each entry of a network's matrix, and of its factors, is kept."""

    order: np.ndarray
    """The nodes other than supplies, in the order that they are eliminated."""
    start: np.ndarray
    later: np.ndarray
    """`later[start[k]:start[k + 1]]` are the neighbours left when `order[k]` is eliminated."""
    update: np.ndarray
    """The slot changed by each pair of those neighbours, in the order of elimination."""
    from_to: np.ndarray
    to_from: np.ndarray
    """The two slots of each branch."""
    lower: int
    upper: int
    slots: int


def pattern_of(grid: Grid) -> Pattern:
    nodes = grid.nodes
    order, start, later = _minimum_degree(grid)
    owner = np.repeat(order, np.diff(start))
    every = np.arange(nodes)
    keys = np.concatenate([every * (nodes + 1), later * nodes + owner, owner * nodes + later])
    by_key = np.argsort(keys)

    def slot(row: np.ndarray, column: np.ndarray) -> np.ndarray:
        wanted = row * nodes + column
        found = by_key[np.searchsorted(keys, wanted, sorter=by_key).clip(max=len(keys) - 1)]
        return np.where(keys[found] == wanted, found, len(keys))

    degree = np.diff(start)
    step = np.repeat(np.arange(len(order)), degree**2)
    pair = np.arange(len(step)) - (np.cumsum(degree**2) - degree**2)[step]
    rows, columns = (later[start[step] + part] for part in np.divmod(pair, degree[step]))
    ends = grid.from_node, grid.to_node
    # Unsigned indices spare the kernels a test for counting from the end.
    order, start, later, update, from_to, to_from = (
        index.astype(np.uint32)
        for index in (order, start, later, slot(rows, columns), slot(*ends), slot(*ends[::-1]))
    )
    return Pattern(
        order, start, later, update, from_to, to_from, nodes, nodes + len(later), len(keys) + 1
    )


def _minimum_degree(grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Read the order and the fill from SuperLU's factors of a Laplacian, where nothing cancels."""
    free = np.flatnonzero(grid.supply_voltage == 0)
    if not len(free):
        return free, np.zeros(1, np.int64), free
    ends = (grid.from_node, grid.to_node)
    links = sparse.csr_array((np.ones(grid.branches), ends), shape=(grid.nodes, grid.nodes))
    links = (links + links.T)[free][:, free]
    laplacian = sparse.diags_array(links.sum(axis=0) + 1e-9) - links
    lu = splu(
        laplacian.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    order = free[np.argsort(lu.perm_c)]
    below = sparse.tril(lu.L, -1, format="csc")
    below.eliminate_zeros()
    return order, below.indptr.astype(np.int64), order[below.indices]


@inner_kernel
def factorise(pattern: Pattern, matrix: np.ndarray) -> None:
    """Overwrite a matrix with L (unit diagonal) and U (its diagonal inverted)."""
    pair = 0
    for k, node in enumerate(pattern.order):
        matrix[node] = 1 / matrix[node]
        for i in range(pattern.start[k], pattern.start[k + 1]):
            matrix[pattern.lower + i] *= matrix[node]
            for j in range(pattern.start[k], pattern.start[k + 1]):
                matrix[pattern.update[pair]] -= (
                    matrix[pattern.lower + i] * matrix[pattern.upper + j]
                )
                pair += 1


@inner_kernel
def substitute(pattern: Pattern, factors: np.ndarray, x: np.ndarray) -> None:
    """Overwrite each column of `x` (node, case) with its solution. Supplies' rows are untouched."""
    for k, node in enumerate(pattern.order):
        for i in range(pattern.start[k], pattern.start[k + 1]):
            other, factor = pattern.later[i], factors[pattern.lower + i]
            for case in range(x.shape[1]):
                x[other, case] -= factor * x[node, case]
    for k in range(len(pattern.order) - 1, -1, -1):
        node = pattern.order[k]
        for i in range(pattern.start[k], pattern.start[k + 1]):
            other, factor = pattern.later[i], factors[pattern.upper + i]
            for case in range(x.shape[1]):
                x[node, case] -= factor * x[other, case]
        for case in range(x.shape[1]):
            x[node, case] *= factors[node]


# A real 2 × 2 block is kept as two complex columns, and a real pair as one complex number.

BLOCK = np.dtype([("first", complex), ("second", complex)])


@inlined
def _times(first: complex, second: complex, z: complex) -> complex:
    return complex(
        first.real * z.real + second.real * z.imag, first.imag * z.real + second.imag * z.imag
    )


@inlined
def _times_transposed(first: complex, second: complex, z: complex) -> complex:
    return complex(
        first.real * z.real + first.imag * z.imag, second.real * z.real + second.imag * z.imag
    )


@inner_kernel
def factorise_blocks(pattern: Pattern, m: np.ndarray) -> None:
    """`factorise` for a matrix of `BLOCK`s."""
    lower, upper = m[pattern.lower :], m[pattern.upper :]
    pair = 0
    for k, node in enumerate(pattern.order):
        a, b = m[node].first, m[node].second
        scale = 1 / (a.real * b.imag - b.real * a.imag)
        a, b = complex(b.imag * scale, -a.imag * scale), complex(-b.real * scale, a.real * scale)
        m[node].first, m[node].second = a, b
        begin, end = pattern.start[k], pattern.start[k + 1]
        for i in range(begin, end):
            below = lower[i]
            first = _times(below.first, below.second, a)
            second = _times(below.first, below.second, b)
            below.first, below.second = first, second
            for j in range(begin, end):
                changed = m[pattern.update[pair]]
                changed.first -= _times(first, second, upper[j].first)
                changed.second -= _times(first, second, upper[j].second)
                pair += 1


@inner_kernel
def substitute_blocks(pattern: Pattern, m: np.ndarray, x: np.ndarray) -> None:
    lower, upper = m[pattern.lower :], m[pattern.upper :]
    for k, node in enumerate(pattern.order):
        known = x[node]
        for i in range(pattern.start[k], pattern.start[k + 1]):
            x[pattern.later[i]] -= _times(lower[i].first, lower[i].second, known)
    for k in range(len(pattern.order) - 1, -1, -1):
        node = pattern.order[k]
        rest = x[node]
        for i in range(pattern.start[k], pattern.start[k + 1]):
            rest -= _times(upper[i].first, upper[i].second, x[pattern.later[i]])
        x[node] = _times(m[node].first, m[node].second, rest)


@inner_kernel
def substitute_blocks_transposed(pattern: Pattern, m: np.ndarray, x: np.ndarray) -> None:
    lower, upper = m[pattern.lower :], m[pattern.upper :]
    for k, node in enumerate(pattern.order):
        x[node] = known = _times_transposed(m[node].first, m[node].second, x[node])
        for i in range(pattern.start[k], pattern.start[k + 1]):
            x[pattern.later[i]] -= _times_transposed(upper[i].first, upper[i].second, known)
    for k in range(len(pattern.order) - 1, -1, -1):
        rest = x[pattern.order[k]]
        for i in range(pattern.start[k], pattern.start[k + 1]):
            rest -= _times_transposed(lower[i].first, lower[i].second, x[pattern.later[i]])
        x[pattern.order[k]] = rest
