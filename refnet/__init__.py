"""Reference networks, reinforcement plans and locational tariffs.

    study = refnet.load_study("my-study")
    results = refnet.run(study)
    results.plan, results.charges, results.hourly
    results.save("my-study/results")

Names are imported when they are first used, so that importing refnet is instant.
"""

import sys
from importlib import import_module
from types import ModuleType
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
    from refnet.comparison import compare
    from refnet.io.build import make_study
    from refnet.io.importers import import_network
    from refnet.io.load import load_study
    from refnet.io.save import save_study
    from refnet.io.store import load_results
    from refnet.results import Results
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
    "compare": "comparison",
    "import_network": "io.importers",
    "load_results": "io.store",
    "load_study": "io.load",
    "make_study": "io.build",
    "save_study": "io.save",
    "sweep": "sweeps.runner",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'refnet' has no attribute {name!r}")
    return getattr(import_module(f"refnet.{_NOT_IN_API.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return list(__all__)


class _Package(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        # Importing a submodule binds its name here, which would hide a function of that name.
        if not (name in __all__ and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
