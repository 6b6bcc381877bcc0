"""Libraries that come with an extra."""

import importlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from refnet.errors import RefnetError


def require(module: str, extra: str) -> ModuleType:
    """Import a module, or say how to install it."""
    try:
        with quiet():
            return importlib.import_module(module)
    except ImportError as error:
        raise RefnetError(
            f"This needs {module.partition('.')[0]}, which is not installed. "
            f'In a refnet checkout, run: pip install ".[{extra}]"'
        ) from error


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back a library's warnings and log, which speak of its internals."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(before)
