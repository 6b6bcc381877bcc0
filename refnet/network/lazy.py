"""Datasets whose values are worked out a block of time at a time, when they are read.

A year of results for a large network does not fit in memory, and is quicker to solve again than
to read from disk.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

Compute = Callable[[slice], Mapping[str, np.ndarray]]


def lazy_dataset(
    compute: Compute,
    blocks: Sequence[slice],
    variables: Mapping[str, tuple[tuple[str, ...], Mapping[str, str]]],
    coords: Mapping[str, Any],
) -> xr.Dataset:
    """`variables` gives each name's dimensions, one of them time, and attributes.

    `compute` gives them all for one of `blocks`. The last block is kept, so read every variable
    of a block before the next; `encoding["block_steps"]` says how long a block is.
    """
    cached = lru_cache(maxsize=1)(lambda index: compute(blocks[index]))
    dataset = xr.Dataset(coords=coords)
    for name, (dims, attrs) in variables.items():
        shape = tuple(dataset.sizes[dim] for dim in dims)
        array = _Blocks(name, cached, blocks, shape, dims.index("time"))
        dataset[name] = xr.Variable(dims, indexing.LazilyIndexedArray(array), dict(attrs))
    dataset.encoding["block_steps"] = blocks[0].stop - blocks[0].start
    return dataset


class _Blocks(BackendArray):
    def __init__(
        self,
        name: str,
        compute: Callable[[int], Mapping[str, np.ndarray]],
        blocks: Sequence[slice],
        shape: tuple[int, ...],
        time_axis: int,
    ) -> None:
        self.shape, self.dtype = shape, np.dtype(float)
        self._name, self._compute, self._axis = name, compute, time_axis
        self._starts = np.array([block.start for block in blocks])

    def __deepcopy__(self, memo: dict) -> "_Blocks":
        return self

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._read
        )

    def _read(self, key: tuple) -> np.ndarray:
        wanted = [
            np.atleast_1d(np.arange(size)[part]) for size, part in zip(self.shape, key, strict=True)
        ]
        steps = wanted[self._axis]
        block_of = np.searchsorted(self._starts, steps, side="right") - 1
        out = np.empty([len(part) for part in wanted])
        for block in np.unique(block_of):
            values = self._compute(int(block))[self._name]
            here = np.flatnonzero(block_of == block)
            wanted[self._axis] = steps[here] - self._starts[block]
            for axis, part in enumerate(wanted):
                if not np.array_equal(part, np.arange(values.shape[axis])):
                    values = values.take(part, axis)
            # A slice is copied several times faster than a list of positions.
            rows = slice(here[0], here[-1] + 1) if here[-1] - here[0] < len(here) else here
            np.moveaxis(out, self._axis, 0)[rows] = np.moveaxis(values, self._axis, 0)
        return out.squeeze(
            tuple(a for a, part in enumerate(key) if isinstance(part, int | np.integer))
        )
