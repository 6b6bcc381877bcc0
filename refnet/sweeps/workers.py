"""Where tasks run. Each way takes numbered tasks as it has room, and gives answers as they come."""

from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any

from refnet.errors import InputError, RefnetError
from refnet.formats.extras import require
from refnet.sweeps.task import Answer, Task, work

Tasks = Iterator[tuple[int, Task]]
Answers = Generator[tuple[int, Answer], None, None]

_DIED = "Its worker process died, perhaps for lack of memory."
_CONNECT_SECONDS = 10
# So that the workers of a sweep that was killed do not stay for ever.
_IDLE_SECONDS = 60


def answers_to(tasks: Tasks, most: int, workers: int | None, scheduler: str | None) -> Answers:
    if scheduler and workers:
        raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    return on_cluster(tasks, scheduler) if scheduler else in_processes(tasks, workers, most)


def in_processes(tasks: Tasks, workers: int | None, most: int) -> Answers:
    """On this machine, for at most `most` tasks. One worker means this process."""
    import loky

    cores = loky.cpu_count()
    count = min(workers or cores, most)
    if count <= 1:
        yield from ((number, work(task)) for number, task in tasks)
        return
    threads = str(max(1, cores // count))
    names = ("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS")

    def start() -> Any:
        env = dict.fromkeys(names, threads)
        return loky.ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, env=env)

    # A pool for each worker, so that one which dies takes only its own task with it.
    pools = [start() for _ in range(count)]
    running: dict[Future, tuple[int, int]] = {}
    try:
        while True:
            idle = set(range(count)) - {slot for _, slot in running.values()}
            for slot, (number, task) in zip(idle, tasks, strict=False):
                running[pools[slot].submit(work, task)] = number, slot
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                number, slot = running.pop(future)
                if future.exception() is None:
                    yield number, future.result()
                else:
                    pools[slot].shutdown(kill_workers=True)
                    pools[slot] = start()
                    yield number, Answer(error=_DIED)
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=bool(running))


def on_cluster(tasks: Tasks, address: str) -> Answers:
    """On dask.distributed. The scheduler gives a lost worker's task to another."""
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError:
        raise InputError(f"{address!r} is not an address. Write it as tcp://HOST:PORT.") from None
    except OSError:
        message = f"No Dask scheduler answers at {address}. Check the address, and that it runs."
        raise RefnetError(message) from None
    with client:
        finished = distributed.as_completed(loop=client.loop)
        running: dict[Any, int] = {}
        while True:
            # Enough to keep every worker busy, without holding every study in memory.
            room = max(8, 2 * sum(client.nthreads().values())) - len(running)
            for number, task in islice(tasks, max(room, 0)):
                # The study travels inside the task: scattered data would be lost with a worker.
                future = client.submit(work, task, pure=False)
                running[future] = number
                finished.add(future)
            if not running:
                return
            future = next(finished)
            try:
                answer = future.result()
            except distributed.KilledWorker:
                answer = Answer(error=_DIED)
            except Exception as error:
                raise RefnetError(
                    f"The cluster at {address} failed ({type(error).__name__}: {error}). Check "
                    "that its workers have refnet, and run the sweep again to resume it."
                ) from error
            yield running.pop(future), answer
