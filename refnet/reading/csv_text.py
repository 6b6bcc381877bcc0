"""Writing CSV in which text stays text when a spreadsheet opens it."""

import re
from os import PathLike
from pathlib import Path

import pandas as pd

_FORMULA = re.compile(r"['\s]*[=+\-@]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def escape(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def unescape(text: str) -> str:
    """The inverse of `escape`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(frame: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write a table without its index, as UTF-8, with every digit of its numbers."""
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "OU":
            cells = [_escape_cell(cell) for cell in frame.iloc[:, position]]
            safe.isetitem(position, pd.Series(cells, index=frame.index, dtype=object))
    safe.columns = pd.Index([_escape_cell(name) for name in frame.columns])
    text = safe.to_csv(index=False, lineterminator="\r\n")
    # Excel needs the mark to see UTF-8. Plain ASCII goes without, which suits every other reader.
    Path(path).write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _escape_cell(cell: object) -> object:
    return escape(cell) if isinstance(cell, str) else cell
