"""Reference networks, reinforcement plans and locational tariffs.

    study = refnet.load_study("my-study")
    results = refnet.run(study)
    results.plan, results.charges, results.hourly
    results.save("my-study/results")

Names are imported when they are first used, so that importing refnet is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from refnet.errors import InputError, NoSolutionError, RefnetError
from refnet.version import __version__

if TYPE_CHECKING:
    from refnet.api import (
        explain,
        export,
        figure,
        hourly_tariffs,
        nodal_charges,
        plan_expansion,
        quote,
        run,
        size_network,
        solve_flows,
    )
    from refnet.formats.main import import_network
    from refnet.reading.build import make_study
    from refnet.reading.load import load_study
    from refnet.reading.save import save_study
    from refnet.results.comparison import compare
    from refnet.results.model import Results, load_results
    from refnet.strategies.stage import plan_strategy
    from refnet.study.model import Study
    from refnet.sweeps.runner import sweep

__all__ = [
    "InputError",
    "NoSolutionError",
    "RefnetError",
    "Results",
    "Study",
    "__version__",
    "compare",
    "explain",
    "export",
    "figure",
    "hourly_tariffs",
    "import_network",
    "load_results",
    "load_study",
    "make_study",
    "nodal_charges",
    "plan_expansion",
    "plan_strategy",
    "quote",
    "run",
    "save_study",
    "size_network",
    "solve_flows",
    "sweep",
]

_NOT_IN_API = {
    "Results": "results",
    "Study": "study.model",
    "compare": "results.comparison",
    "import_network": "formats.main",
    "load_results": "results.model",
    "load_study": "reading.load",
    "make_study": "reading.build",
    "plan_strategy": "strategies.stage",
    "save_study": "reading.save",
    "sweep": "sweeps.runner",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'refnet' has no attribute {name!r}")
    return getattr(import_module(f"refnet.{_NOT_IN_API.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return list(__all__)
