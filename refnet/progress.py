"""How a long stage tells its caller where it is, without printing."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with what is being done and the fraction of it that is finished."""


def silent(task: str, fraction: float) -> None:
    """Ignore progress."""


def part_of(progress: Progress, number: int, parts: int, task: str = "") -> Progress:
    """For one of several equal parts of the work. With `task`, all is shown under that name."""
    return lambda own, done: progress(task or own, (number + done) / parts)
