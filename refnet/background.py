"""One function's work in a second process, which can be ended at any moment without a trace.

A process pool will not do: when interrupted it prints its worker's traceback, and when killed,
warnings about its locks.
"""

import os
import pickle
import subprocess
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from tempfile import TemporaryFile
from typing import Any, TypeVar

from refnet.errors import RefnetError
from refnet_solvers.interrupts import SPELL_SECONDS

R = TypeVar("R")

_START = "import sys; sys.path[:] = sys.argv[1:]; from refnet.background import _serve; _serve()"


@contextmanager
def in_background(function: Callable[..., R], *arguments: Any) -> Iterator[Callable[[], R]]:
    """Start `function(*arguments)`, and give a function that waits for its result or its error.

    The process does not outlive the block.
    """
    with TemporaryFile() as job, TemporaryFile() as answer, TemporaryFile() as log:
        pickle.dump((function, arguments), job, pickle.HIGHEST_PROTOCOL)
        job.seek(0)
        command = [sys.executable, "-c", _START, *map(str, sys.path)]
        process = subprocess.Popen(command, stdin=job, stdout=answer, stderr=log)

        def result() -> R:
            # Windows does not interrupt a wait without an end.
            while process.poll() is None:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(SPELL_SECONDS)
            if process.returncode:
                log.seek(0)
                last_words = log.read().decode(errors="replace").strip().splitlines()[-1:]
                raise RefnetError(
                    f"refnet's second process ended with status {process.returncode}: "
                    f"{''.join(last_words) or 'it may have run out of memory'}. "
                    "Set NUMBA_NUM_THREADS=1 to run in one process."
                )
            answer.seek(0)
            value, error = pickle.load(answer)
            if error is not None:
                raise error
            return value

        try:
            yield result
        finally:
            process.kill()
            process.wait()


def _serve() -> None:
    with os.fdopen(os.dup(1), "wb") as answer:
        # Whatever a library prints must not get into the answer.
        os.dup2(2, 1)
        function, arguments = pickle.load(sys.stdin.buffer)
        outcome: tuple[Any, Exception | None]
        try:
            outcome = function(*arguments), None
        except Exception as error:
            error.add_note(f"In the second process:\n{traceback.format_exc()}")
            outcome = None, error
        pickle.dump(outcome, answer, pickle.HIGHEST_PROTOCOL)
