"""A table as the user gave it: named columns of cells that are not yet understood."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from refnet.errors import InputError, Problem
from refnet.reading import limits
from refnet.reading.cells import text_of
from refnet.study.findings import Findings, Rows

HEAD_ROWS = 100
"""The header is sought among this many rows that are not empty."""
Line = tuple[int, Sequence[Any]]
"""A row's number and its cells."""


@dataclass
class Sheet(Rows):
    """`columns` goes by the user's own headings."""

    separator: str = ""
    """Between the cells of a text file. Blank for a workbook or a table in memory."""
    decimal_marks: set[str] = field(default_factory=set)
    """The decimal marks that its numbers show beyond doubt."""


def key(name: str) -> str:
    """A name without what people vary: `From Bus`, `P (MW)` and `r %` all find their column."""
    name = name.casefold().replace("%", "pct").replace("μ", "u").replace("ω", "ohm")
    return re.sub(r"[\W_]+", "", name.replace("²", "2"))


def is_empty(cells: Iterable[Any]) -> bool:
    """Whether a row holds nothing but spaces."""
    return all(isinstance(cell, str) and not cell.strip() for cell in cells)


def find_header(head: Sequence[Line], known: Collection[str]) -> tuple[int, int]:
    """The position of the header, and how many of the `known` keys it holds."""
    names = [{key(cell) for cell in cells if isinstance(cell, str)} - {""} for _, cells in head]
    scores = [(len(found.intersection(known)), len(found)) for found in names]
    best = scores.index(max(scores))
    if scores[best][0]:
        return best, scores[best][0]
    # With no name to go by, it is the first row of words that spans most of the table.
    widths = [_width(cells) for _, cells in head]
    worded = [not all(name.isdigit() for name in found) for found in names]
    return next((i for i, w in enumerate(widths) if worded[i] and 2 * w > max(widths)), 0), 0


def _width(cells: Sequence[Any]) -> int:
    return max(i for i, cell in enumerate(cells) if not is_empty([cell])) + 1


def from_lines(
    lines: list[Line], file: str, known: Collection[str], found: Findings, separator: str = ""
) -> Sheet:
    """The table among rows that are not empty: its header, and all that follows."""
    if not lines:
        raise InputError(Problem("It is empty.", "Fill it in, or remove it.", file))
    start, _ = find_header(lines[:HEAD_ROWS], known)
    header, body = lines[start][1], lines[start + 1 :]
    width = len(header)
    limits.within(len(body) * width, limits.CELLS, "cells", file)
    sheet = Sheet(file, np.array([number for number, _ in body], int), separator=separator)
    _check_widths(sheet, body, width, found)
    grid = np.full((len(body), width), "", dtype=object)
    for i, (_, cells) in enumerate(body):
        grid[i, : len(cells)] = cells[:width]
    _name_columns(sheet, header, list(grid.T), found)
    return sheet


def _check_widths(sheet: Sheet, body: list[Line], width: int, found: Findings) -> None:
    counts = np.array([len(cells) for _, cells in body], int)
    if (counts == width).all():
        return
    spills = np.array([not is_empty(cells[width:]) for _, cells in body])
    if counts.min() < counts.max():
        spills |= counts > width

    def sizes(i: int) -> str:
        return f"The row has {counts[i]} cells, but the header has {width}."

    remedy = f"Remove the extra ones, or put quotes round a value that holds {sheet.separator!r}."
    before = len(found.problems)
    if found.refuse(sheet, spills, "", lambda i: f"{sizes(i)} {remedy}"):
        raise InputError(found.problems[before:])
    found.doubt(sheet, counts < width, "", lambda i: f"{sizes(i)} The last are taken as blank.")


def _name_columns(
    sheet: Sheet, header: Sequence[Any], columns: list[np.ndarray], found: Findings
) -> None:
    for position, (cell, column) in enumerate(zip(header, columns, strict=True), start=1):
        name = text_of(cell)
        if name in sheet.columns:
            message = "Two columns have this heading."
            raise InputError(Problem(message, "Remove or rename one.", sheet.file, column=name))
        if name:
            sheet.columns[name] = column
        elif not is_empty(column):
            found.warnings.append(
                f"{sheet.file}: Column {position} has no heading, and is ignored."
            )


def from_memory(table: Any, name: str, found: Findings) -> Sheet:
    """From a DataFrame, a list of dicts or a dict of columns. Rows count from 1."""
    try:
        frame = table if isinstance(table, pd.DataFrame) else pd.DataFrame(table)
    except (ValueError, TypeError, AttributeError) as error:
        remedy = "Give a DataFrame, a list of dicts, or a dict of columns of one length."
        raise InputError(Problem(f"It is not a table: {error}.", remedy, name)) from None
    if frame.index.name in ("id", "time") and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    sheet = Sheet(name, np.arange(1, len(frame) + 1))
    _name_columns(sheet, list(frame.columns), [_cells(c) for _, c in frame.items()], found)
    return sheet


def _cells(column: pd.Series) -> Any:
    if column.dtype.kind == "M":
        return pd.DatetimeIndex(column)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return column.to_numpy()
    return column.to_numpy(dtype=object)
