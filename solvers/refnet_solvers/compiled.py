"""How kernels are compiled, and how they are spread over threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba

T = TypeVar("T")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile and cache. Division by zero gives inf or NaN, which the callers test for."""
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)


def lane_kernel(function: F) -> F:
    """As `kernel`, with fused multiply-add, for loops that run across time steps."""
    return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})(function)


def thread_count() -> int:
    """The cores that this process may use, unless NUMBA_NUM_THREADS says otherwise."""
    return max(1, int(os.environ.get("NUMBA_NUM_THREADS") or numba.config.NUMBA_NUM_THREADS))  # type: ignore[attr-defined]


def in_threads(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map over threads. Each item is worked alone, so no result depends on how many there are."""
    threads = min(thread_count(), len(items))
    if threads <= 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))
