"""Timing a piece of work in a process of its own, so that its peak memory is its own.

A new process inherits its parent's peak, so whoever calls these should load nothing large.
"""

import multiprocessing
import os
import pkgutil
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import psutil

REPEATS = 5
_SAMPLE_SECONDS = 0.05


class DisagreementError(Exception):
    """Two tools did not give the same answer, so their times cannot be compared."""


class Work(NamedTuple):
    """Something to time. `scale` is how many times larger the whole job is than this sample."""

    do: Callable[[], Any]
    scale: float = 1
    method: str = ""


class Timing(NamedTuple):
    seconds: float
    answer: Any
    figures: dict[str, Any]


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
        return worker.submit(function, *arguments).result()


def call(name: str) -> Any:
    """Import and call `module:function`."""
    return pkgutil.resolve_name(name)()


def timed(prepare: Callable[..., Work], *arguments: Any, repeats: int = REPEATS) -> Timing:
    """The median of the prepared work, after one run that loads and compiles what it needs."""
    return apart(_timed, prepare, arguments, repeats)


def _timed(prepare: Callable[..., Work], arguments: tuple, repeats: int) -> Timing:
    work = prepare(*arguments)
    answer = work.do()
    runs = [seconds_of(work.do) * work.scale for _ in range(repeats)]
    figures: dict[str, Any] = {
        "seconds": statistics.median(runs),
        "range": f"{min(runs):.3g} to {max(runs):.3g} in {repeats} runs",
        "peak_mb": _megabytes(resource.getrusage(resource.RUSAGE_SELF)),
    }
    if work.method:
        figures["method"] = work.method
    if work.scale != 1:
        figures["sample"] = (
            f"{1 / work.scale:.1%} of the work; seconds are scaled up, memory is not"
        )
    return Timing(figures["seconds"], answer, figures)


def seconds_of(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def timed_command(*arguments: object, env: Mapping[str, str] | None = None) -> dict[str, float]:
    """One run of the refnet command, start-up and all. Memory is that of its processes together."""
    command = [sys.executable, "-m", "refnet", *map(str, arguments)]
    start = time.perf_counter()
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, env={**os.environ, **(env or {})}
    )
    watched, together = psutil.Process(process.pid), 0.0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        together = max(together, _resident_mb(watched))
        time.sleep(_SAMPLE_SECONDS)
    _, status, usage = ended
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    # Samples can miss a short peak, which the system records for the largest single process.
    return {"seconds": time.perf_counter() - start, "peak_mb": max(together, _megabytes(usage))}


def _resident_mb(process: psutil.Process) -> float:
    total = 0
    with suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            total += member.memory_info().rss
    return total / 1e6


def _megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def difference(ours: np.ndarray, theirs: np.ndarray, allowed: float, what: str) -> float:
    """The largest difference, which must be within what is allowed."""
    largest = float(np.abs(ours - theirs).max())
    if not largest <= allowed:
        raise DisagreementError(f"{what} differ by {largest:.2g}, and {allowed:g} is allowed.")
    return largest


def beside(ours: Timing, theirs: Timing, **more: Any) -> dict[str, Any]:
    return theirs.figures | {"refnet_times_faster": theirs.seconds / ours.seconds, **more}
