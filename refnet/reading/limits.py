"""How large an input may be. Each limit is far above real use."""

from pathlib import Path

from refnet.errors import InputError, Problem

FILE_BYTES = 1_000_000_000
UNPACKED_BYTES = 2_000_000_000
SETTINGS_BYTES = 10_000_000
BUSES = 1_000_000
TIME_STEPS = 600_000
ROWS = 2_000_000
CELLS = 100_000_000


def within(count: int, limit: int, what: str, file: str) -> None:
    """Refuse a count that is past its limit."""
    if count > limit:
        message = f"It has {count:,} {what}, and the limit is {limit:,}."
        raise InputError(Problem(message, "Make it smaller, or split the study.", file))


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    """The contents of an ordinary file, whose size is checked before it is read."""
    try:
        if not path.is_file():
            raise InputError(Problem("There is no such file.", "Check the path.", str(path)))
        within(path.stat().st_size, FILE_BYTES if limit is None else limit, "bytes", path.name)
        return path.read_bytes()
    except OSError as error:
        remedy = "Check its permissions, and close any program that has it open."
        problem = Problem(f"It cannot be read: {error.strerror}.", remedy, path.name)
        raise InputError(problem) from None
