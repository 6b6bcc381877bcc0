"""How a long stage tells its caller where it is, without printing."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with what is being done and the fraction of it that is finished."""


def silent(task: str, fraction: float) -> None:
    """Ignore progress."""
