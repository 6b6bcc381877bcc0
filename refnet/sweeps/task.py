"""One scenario's work. Bytes go in and come out, so a worker needs no shared disk."""

from typing import NamedTuple

from refnet.errors import RefnetError
from refnet.pipeline import Pipeline
from refnet.store.archive import pack_tables, unpack
from refnet.version import __version__

_KEPT = {
    "reference": ["branch", "capacity_a"],
    "plan": ["project", "branch", "action", "year", "timing_years", "cost"],
    "charges": ["method", "bus", "charge_per_kw_year"],
    "bills": ["kind", "id", "total"],
}


class Task(NamedTuple):
    study: bytes
    stage: str
    version: str
    whole: bool = False
    """Whether every table is wanted, and not only what a sweep gathers."""


class Answer(NamedTuple):
    """The packed tables and summary, or why there are none."""

    data: bytes = b""
    error: str = ""


def work(task: Task) -> Answer:
    if task.version != __version__:
        return Answer(error=f"The worker has refnet {__version__}, and this is {task.version}.")
    try:
        results = Pipeline(unpack(task.study).study).results(task.stage)
    except RefnetError as error:
        return Answer(error=str(error))
    except Exception as error:
        return Answer(error=f"refnet failed unexpectedly ({type(error).__name__}: {error}).")
    if task.whole:
        return Answer(pack_tables(results.tables, results.summary))
    tables = {name: t[_KEPT[name]] for name, t in results.tables.items() if name in _KEPT}
    return Answer(pack_tables(tables, results.summary))
