"""Ctrl-C during a long call into compiled code.

Python acts on a signal only in the main thread, and only between calls. So a long call is made
in another thread while its caller waits in short spells, which Windows needs too.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

R = TypeVar("R")

SPELL_SECONDS = 0.1
_GRACE_SECONDS = 0.3

_interrupted = False
_left_behind: list[Future[Any]] = []


def call(work: Callable[[], R], stop: Callable[[], object]) -> R:
    """Give `work()`, which must release the GIL. On Ctrl-C, call `stop` and raise at once.

    Work that is slow to heed `stop` is left to end by itself.
    """
    running: Future[R] = Future()

    def run() -> None:
        if running.set_running_or_notify_cancel():
            try:
                running.set_result(work())
            except BaseException as error:
                running.set_exception(error)

    try:
        # The signal can come while the thread starts, when the pool has given nothing back yet.
        _pool(os.getpid()).submit(run)
        while not _interrupted:
            if wait([running], SPELL_SECONDS).done:
                return running.result()
        raise KeyboardInterrupt
    finally:
        if not running.done() and not running.cancel():
            stop()
            _left_behind.append(running)
            wait([running], _GRACE_SECONDS)


def is_work_left_behind() -> bool:
    """Whether an interrupted call is still running. Python would wait for it before exiting."""
    return not all(running.done() for running in _left_behind)


@contextmanager
def reaching_all_threads() -> Iterator[None]:
    """Inside, a signal that interrupts the main thread interrupts a `call` in any other as well."""
    global _interrupted
    on_main = threading.current_thread() is threading.main_thread()
    # A program's own handler is left alone, and so is that of an enclosing block.
    signals = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if on_main and signal.getsignal(number) is signal.default_int_handler
    ]
    try:
        for number in signals:
            signal.signal(number, _interrupt)
        yield
    finally:
        for number in signals:
            signal.signal(number, signal.default_int_handler)
            _interrupted = False


def _interrupt(*_: object) -> None:
    global _interrupted
    _interrupted = True
    raise KeyboardInterrupt


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork has no threads. They start as they are needed."""
    return ThreadPoolExecutor(1024)
