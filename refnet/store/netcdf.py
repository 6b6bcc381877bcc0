"""NetCDF files, written a block of time at a time."""

import errno
import io
import shutil
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from refnet.progress import Progress, silent

_BLOCK_BYTES = 128 * 2**20


def write_netcdf(dataset: xr.Dataset, path: Path, progress: Progress = silent) -> None:
    """Write a dataset that may be lazy, and far larger than memory."""
    if (free := shutil.disk_usage(path.parent).free) < dataset.nbytes:
        room = f"{path.name} needs {dataset.nbytes / 1e6:,.0f} MB, and {free / 1e6:,.0f} MB is free"
        raise OSError(errno.ENOSPC, room)
    streamed = [str(name) for name, values in dataset.data_vars.items() if "time" in values.dims]
    with _File(path, "w+") as raw:
        try:
            _plain(dataset.drop_vars(streamed)).to_netcdf(raw, engine="h5netcdf")
            raw.check()
            if streamed:
                with h5netcdf.File(raw, "r+") as file:
                    _stream(dataset, streamed, file, raw, progress)
        finally:
            # It is the cause of whatever else went wrong.
            raw.check()


def open_netcdf(path: Path) -> xr.Dataset:
    """Values are read when they are used, and not kept."""
    dataset = xr.open_dataset(path, engine="h5netcdf", cache=False)
    if "time" in dataset.dims:
        dataset.encoding["block_steps"] = _block_steps(dataset)
    return _plain(dataset)


def _block_steps(dataset: xr.Dataset) -> int:
    fitting = max(1, _BLOCK_BYTES * dataset.sizes["time"] // dataset.nbytes)
    return dataset.encoding.get("block_steps", fitting)


def _plain(dataset: xr.Dataset) -> xr.Dataset:
    """With text as Python strings, which pandas 2 and 3 both take."""
    for name, values in list(dataset.coords.items()):
        if values.dtype.kind in "OUT":
            text = np.array(values.values.tolist(), dtype=object if values.size else "U1")
            dataset.coords[name] = (values.dims, text, values.attrs)
    return dataset


def _stream(
    dataset: xr.Dataset, names: list[str], file: h5netcdf.File, raw: "_File", progress: Progress
) -> None:
    for name in names:
        values = dataset[name]
        for dim, size in values.sizes.items():
            if dim not in file.dimensions:
                file.dimensions[dim] = size
        kind = h5py.string_dtype() if values.dtype.kind == "O" else values.dtype
        file.create_variable(name, values.dims, kind).attrs.update(values.attrs)
    steps, length = dataset.sizes["time"], _block_steps(dataset)
    for start in range(0, steps, length):
        block = slice(start, min(start + length, steps))
        for name in names:
            variable = dataset.variables[name]
            if variable.size:
                place = tuple(block if dim == "time" else slice(None) for dim in variable.dims)
                file.variables[name][place] = variable[place].values
        raw.check()
        progress("Writing hourly values", block.stop / steps)


class _File(io.FileIO):
    """Holds back a failure to write until `check`, because HDF5 can crash on a full disk.

    What could not be written is kept in memory, since HDF5 crashes too if it reads back a hole.
    """

    _error: OSError | None = None
    _held: tuple[tuple[int, bytes], ...] = ()

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while len(rest) and self._error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._error = error.with_traceback(None)
        if len(rest):
            self._held += ((self.tell(), bytes(rest)),)
            self.seek(len(rest), io.SEEK_CUR)
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        wanted, start = memoryview(buffer).cast("B"), self.tell()
        count = super().readinto(wanted) or 0
        wanted[count:] = bytes(len(wanted) - count)
        for at, data in self._held:
            low, high = max(at, start), min(at + len(data), start + len(wanted))
            if low < high:
                wanted[low - start : high - start] = data[low - at : high - at]
                count = max(count, high - start)
        self.seek(start + count)
        return count

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = error
            return size or 0

    def check(self) -> None:
        if self._error is not None:
            raise self._error
