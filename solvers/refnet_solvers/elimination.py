"""Sparse Gaussian elimination in a fixed order, so that one analysis serves every case.

A matrix is a flat array: the diagonal by node, the entries below it, those above it, and a last
slot that swallows entries in a supply's row or column.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from refnet_solvers.compiled import kernel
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
    return Pattern(
        order,
        start,
        later,
        slot(rows, columns),
        slot(grid.from_node, grid.to_node),
        slot(grid.to_node, grid.from_node),
        nodes,
        nodes + len(later),
        len(keys) + 1,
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


@kernel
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


@kernel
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


# Real 2 × 2 blocks are kept as two complex columns, and real pairs as one complex number.


@kernel
def _times(first: complex, second: complex, z: complex) -> complex:
    return complex(
        first.real * z.real + second.real * z.imag, first.imag * z.real + second.imag * z.imag
    )


@kernel
def _times_transposed(first: complex, second: complex, z: complex) -> complex:
    return complex(
        first.real * z.real + first.imag * z.imag, second.real * z.real + second.imag * z.imag
    )


@kernel
def factorise_blocks(pattern: Pattern, m: np.ndarray) -> None:
    """`factorise` for a matrix of blocks, (slot, column)."""
    pair = 0
    for k, node in enumerate(pattern.order):
        a, b = m[node, 0], m[node, 1]
        scale = 1 / (a.real * b.imag - b.real * a.imag)
        m[node, 0] = complex(b.imag * scale, -a.imag * scale)
        m[node, 1] = complex(-b.real * scale, a.real * scale)
        for i in range(pattern.start[k], pattern.start[k + 1]):
            at = pattern.lower + i
            first = _times(m[at, 0], m[at, 1], m[node, 0])
            second = _times(m[at, 0], m[at, 1], m[node, 1])
            m[at, 0], m[at, 1] = first, second
            for j in range(pattern.start[k], pattern.start[k + 1]):
                m[pattern.update[pair], 0] -= _times(first, second, m[pattern.upper + j, 0])
                m[pattern.update[pair], 1] -= _times(first, second, m[pattern.upper + j, 1])
                pair += 1


@kernel
def substitute_blocks(pattern: Pattern, m: np.ndarray, x: np.ndarray) -> None:
    for k, node in enumerate(pattern.order):
        for i in range(pattern.start[k], pattern.start[k + 1]):
            at = pattern.lower + i
            x[pattern.later[i]] -= _times(m[at, 0], m[at, 1], x[node])
    for k in range(len(pattern.order) - 1, -1, -1):
        node = pattern.order[k]
        rest = x[node]
        for i in range(pattern.start[k], pattern.start[k + 1]):
            at = pattern.upper + i
            rest -= _times(m[at, 0], m[at, 1], x[pattern.later[i]])
        x[node] = _times(m[node, 0], m[node, 1], rest)


@kernel
def substitute_blocks_transposed(pattern: Pattern, m: np.ndarray, x: np.ndarray) -> None:
    for k, node in enumerate(pattern.order):
        x[node] = _times_transposed(m[node, 0], m[node, 1], x[node])
        for i in range(pattern.start[k], pattern.start[k + 1]):
            at = pattern.upper + i
            x[pattern.later[i]] -= _times_transposed(m[at, 0], m[at, 1], x[node])
    for k in range(len(pattern.order) - 1, -1, -1):
        for i in range(pattern.start[k], pattern.start[k + 1]):
            at = pattern.lower + i
            x[pattern.order[k]] -= _times_transposed(m[at, 0], m[at, 1], x[pattern.later[i]])
