"""Turning a sheet's columns into those of the schema."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from datetime import date
from difflib import SequenceMatcher
from functools import cache

import numpy as np

from refnet.errors import InputError, Problem
from refnet.reading import cells
from refnet.reading.sheet import Sheet, key
from refnet.study.findings import Findings, Rows, quoted, some
from refnet.study.schema import ADDED_LATER, TABLES_ADDED_LATER, Column, Table

_LARGEST = 1e15
_TOTALS = ("total", "totals", "grandtotal", "subtotal", "sum")
_UNIT = r"([kmg]?(w|va|var|wh)r?|k?[av]|amps?|volts?|k?m|miles?|ohms?|pu|pct|percent|deg|rad|u?s)"
_SUFFIX = re.compile(rf"{_UNIT}?(perkm|km)?")
_WHOLE = re.compile(r"-?\d+\.0+")
_FRACTIONAL = re.compile(r"-?\d+\.\d*[1-9]\d*")


@cache
def keys_of(table: Table) -> dict[str, Column]:
    """A table's columns by the key of their names."""
    return {key(column.name): column for column in table.columns}


def match_headings(sheet: Sheet, known: Collection[str]) -> dict[str, str]:
    """The user's heading for each of the `known` keys that the sheet has."""
    matched: dict[str, str] = {}
    for heading in sheet.columns:
        name = key(heading)
        if name not in known:
            name = key(re.sub(r"\((£|€|\$|GBP|EUR|USD)\)", "", heading))
        if name in matched:
            message = f"Columns {quoted(matched[name])} and {quoted(heading)} mean the same."
            raise InputError(Problem(message, "Remove or rename one.", sheet.file))
        if name in known:
            matched[name] = heading
    return matched


def resembles(heading: str, name: str) -> bool:
    """Whether a heading looks like a name misspelt, or in another unit."""
    given, wanted = key(heading), key(name)
    stem, _, unit = name.rpartition("_")
    has_unit = stem and _SUFFIX.fullmatch(unit) and given.startswith(key(stem))
    if has_unit and _SUFFIX.fullmatch(given.removeprefix(key(stem))):
        return True
    if given.startswith(wanted) and len(wanted) > 1 and _SUFFIX.fullmatch(given[len(wanted) :]):
        return True
    return sorted(given) == sorted(wanted) or _likeness(given, wanted) >= 0.8


def _likeness(given: str, wanted: str) -> float:
    return SequenceMatcher(None, given[:100], wanted).ratio()


def settle_marks(sheets: Iterable[tuple[Sheet, Table | None]], found: Findings) -> None:
    """Find each sheet's decimal mark. One that shows none follows the files saved like it."""
    alike = defaultdict(list)
    for sheet, table in sheets:
        numeric = table and {k for k, column in keys_of(table).items() if column.kind == "number"}
        columns = [
            column
            for heading, column in sheet.columns.items()
            if column.dtype == object
            and (key(heading) in numeric if numeric else not re.search("time|date", key(heading)))
        ]
        if sheet.separator in ("", ",") and not any(map(_has_comma, columns)):
            sheet.decimal_marks = {"."}
            continue
        sheet.decimal_marks = set().union(*map(_marks_shown, columns))
        if sheet.separator not in ("", ","):
            alike[sheet.separator].append((sheet, columns))
    for group in alike.values():
        marks = set().union(*(sheet.decimal_marks for sheet, _ in group))
        for sheet, columns in group:
            if len(marks) == 1 and not sheet.decimal_marks:
                sheet.decimal_marks = marks
                if any(cells.could_be_either(cell) for column in columns for cell in column):
                    found.assumptions.append(
                        f"{sheet.file} has {min(marks)!r} as its decimal mark, like the other "
                        "files: its own numbers do not show it."
                    )


def _has_comma(column: np.ndarray) -> bool:
    return any(isinstance(cell, str) and "," in cell for cell in column)


def _marks_shown(column: np.ndarray) -> set[str]:
    texts = [cell for cell in column if isinstance(cell, str)]
    whole = "\n".join(texts)
    if ("." in whole and "," in whole) or re.search(r"[.,]\d*[.,]", whole):
        return cells.decimal_marks(texts)
    # Only one mark can show here, so a long column need not be read to its end.
    shown = (cells.decimal_marks([text]) for text in texts if "." in text or "," in text)
    return next(filter(None, shown), set())


def _mark(sheet: Sheet) -> str:
    if len(sheet.decimal_marks) == 1:
        return min(sheet.decimal_marks)
    return "?" if not sheet.decimal_marks and sheet.separator in ("", ",") else ""


def each_cell(
    sheet: Sheet, heading: str, read: Callable[[object], float], found: Findings
) -> tuple[np.ndarray, np.ndarray]:
    """The values of a column, and a mask of the cells that were refused."""
    values = np.full(len(sheet), np.nan)
    faults = np.full(len(sheet), "", dtype=object)
    for i, cell in enumerate(sheet[heading]):
        try:
            values[i] = read(cell)
        except cells.CellError as error:
            faults[i] = str(error)
    found.refuse(sheet, faults != "", heading, lambda i: faults[i])
    return values, faults != ""


def numbers(
    sheet: Sheet, heading: str, unit: str, found: Findings
) -> tuple[np.ndarray, np.ndarray]:
    """A column of numbers with NaN for blanks, and a mask of the cells that were refused."""
    given, mark = sheet[heading], _mark(sheet)
    if given.dtype.kind in "fiu":
        return given.astype(float), np.zeros(len(sheet), bool)
    if mark in (".", ",") and (plain := _plain_numbers(given, mark)) is not None:
        return plain, np.zeros(len(sheet), bool)
    values, refused = each_cell(sheet, heading, lambda c: cells.number_of(c, unit, mark), found)
    _note_not_given(sheet, heading, np.isnan(values), found)
    if mark in (".", ",") and unit != "pu" and not unit.startswith("currency"):
        grouped = np.array([cells.could_be_either(c) not in ("", mark) for c in given], bool)
        found.doubt(
            sheet,
            grouped & ~refused,
            heading,
            lambda i: (
                f"{quoted(given[i])} is read as {values[i]:g}, since other numbers have "
                f"{mark!r} as their decimal mark."
            ),
        )
    return values, refused


def _plain_numbers(given: np.ndarray, mark: str) -> np.ndarray | None:
    """The quick way, for a column of text that holds only bare numbers and blanks."""
    with suppress(TypeError, ValueError):
        whole = "|".join(given)
        texts = whole.replace(mark, ".").split("|")
        if len(texts) == len(given) and re.fullmatch(rf"[-+0-9eE|{mark}]*", whole):
            return np.array([float(text or "nan") for text in texts])
    return None


def _note_not_given(sheet: Sheet, heading: str, blank: np.ndarray, found: Findings) -> None:
    given = sheet[heading]
    worded = blank.copy()
    worded[blank] = [cells.is_not_given(cell) for cell in given[blank]]
    found.doubt(sheet, worded, heading, lambda i: f"{quoted(given[i])} is read as a blank.")


def refuse_unless_finite(
    sheet: Sheet, heading: str, values: np.ndarray, found: Findings
) -> np.ndarray:
    """Refuse what no quantity in a network could be. Gives the mask of those cells."""
    huge = np.abs(values) > _LARGEST
    found.refuse(sheet, huge, heading, lambda i: f"{values[i]:g} is too large. Give a real value.")
    return huge


def typed(sheet: Sheet, table: Table, found: Findings) -> Rows:
    """The sheet with every column of the schema. Flags are 1 or 0; a refused number is NaN."""
    known = keys_of(table)
    matched = match_headings(sheet, known)
    for name, column in keys_of(table).items():
        if column.needs and key(column.needs) not in matched:
            matched.pop(name, None)
    _check_headings(sheet, table, matched, found)
    for name, heading in list(matched.items()):
        if _is_spare(sheet, heading, known[name], table):
            del matched[name]
            remedy = f"For it to count, give numbers: {known[name].meaning}"
            message = "It holds no number, so it is not used."
            found.warnings.append(str(Problem(message, remedy, sheet.file, None, heading)))
    rows = Rows(sheet.file, sheet.numbers)
    for name, column in known.items():
        if name in matched:
            values, blank = _read_column(sheet, matched[name], column, found)
        else:
            values = np.full(
                len(sheet),
                "" if column.kind == "text" else np.nan,
                object if column.kind == "text" else float,
            )
            blank = np.ones(len(sheet), bool)
        if column.default is not None:
            values[blank] = column.default
        rows.columns[column.name], rows.blanks[column.name] = values, blank
    if "id" in rows.columns and len(rows) > 1 and key(rows["id"][-1]) in _TOTALS:
        message = "It looks like a row of totals."
        remedy = "Remove it, or give it another id."
        found.problems.append(Problem(message, remedy, sheet.file, int(sheet.numbers[-1])))
    return rows


def _is_spare(sheet: Sheet, heading: str, column: Column, table: Table) -> bool:
    """Whether a generators' column of words only shares its name with one added later."""
    if table.name != "generators" or column.name not in ADDED_LATER:
        return False
    if any(re.match(r"\W*\d", text) for text in cells.texts_of(sheet[heading])):
        return False
    values, refused = numbers(sheet, heading, column.unit, Findings())
    return bool(refused.any() and np.isnan(values).all())


def _check_headings(sheet: Sheet, table: Table, matched: dict[str, str], found: Findings) -> None:
    absent = [column for name, column in keys_of(table).items() if name not in matched]
    ignored, meant = [], set()
    for heading in sheet.columns:
        if heading in matched.values():
            continue
        if close := [column for column in absent if resembles(heading, column.name)]:
            best = max(close, key=lambda column: _likeness(key(heading), key(column.name)))
            unit = f" (in {best.unit})" if best.unit else ""
            remedy = f"Did you mean {best.name!r}{unit}? If not, give it a name less like that."
            if best.needs or (best.name in ADDED_LATER and table.name not in TABLES_ADDED_LATER):
                hint = f"{best.name} is read only beside {best.needs}." if best.needs else remedy
                found.warnings.append(
                    str(Problem("It is not used.", hint, sheet.file, None, heading))
                )
                continue
            message = f"{table.name} has no such column."
            found.problems.append(Problem(message, remedy, sheet.file, column=heading))
            meant.add(best.name)
        else:
            ignored.append(heading)
    if ignored:
        found.warnings.append(f"{sheet.file}: These columns are not used: {some(ignored, 12)}.")
    for column in absent:
        if column.required and column.name not in meant and len(sheet):
            message = f"The column {column.name!r} is missing."
            found.problems.append(Problem(message, f"Add it: {column.meaning}", sheet.file))
    if sheet.columns and not matched and not len(sheet):
        remedy = f"Its first row should name the columns: {', '.join(c.name for c in absent[:3])}…"
        found.problems.append(Problem("It has no header.", remedy, sheet.file))


def _read_column(
    sheet: Sheet, heading: str, column: Column, found: Findings
) -> tuple[np.ndarray, np.ndarray]:
    if column.kind == "text":
        values = _text_column(sheet, heading, column, found)
        blank = values == ""
    else:
        if column.kind == "flag":
            values, faulty = each_cell(
                sheet, heading, lambda cell: cells.flag_of(cell, column.name), found
            )
            _note_not_given(sheet, heading, np.isnan(values), found)
        else:
            values, faulty = _number_column(sheet, heading, column, found)
        blank = np.isnan(values) & ~faulty
    if column.required:
        found.refuse(sheet, blank, heading, f"It is blank. Fill it in: {column.meaning}")
    return values, blank


def _number_column(
    sheet: Sheet, heading: str, column: Column, found: Findings
) -> tuple[np.ndarray, np.ndarray]:
    values, refused = numbers(sheet, heading, column.unit, found)
    if column.blank == "unlimited":
        values[values == (-np.inf if column.name == "q_min_mvar" else np.inf)] = np.nan
    bad = refuse_unless_finite(sheet, heading, values, found)
    remedy = f" A blank means: {column.blank}." if column.blank else ""
    for limit, breaks, words in (
        (column.above, np.less_equal, "above"),
        (column.at_least, np.less, "at least"),
        (column.at_most, np.greater, "at most"),
    ):
        if limit is not None and (outside := breaks(values, limit) & ~bad).any():
            hint = " Write 2% as 0.02." if column.at_most == 1 and words == "at most" else remedy
            rule = f"It must be {words} {limit:g}, not {{:g}}.{hint}"
            found.refuse(sheet, outside, heading, lambda i, r=rule: r.format(values[i]))  # type: ignore[misc]
            bad |= outside
    values[bad] = np.nan
    return values, refused | bad


def _text_column(sheet: Sheet, heading: str, column: Column, found: Findings) -> np.ndarray:
    values = cells.texts_of(sheet[heading])
    if column.name not in ("name", "note"):
        faults = [
            _text_fault(cell, text) for cell, text in zip(sheet[heading], values, strict=True)
        ]
        found.refuse(sheet, np.array(faults, object) != "", heading, lambda i: faults[i])
    if column.choices:
        given = values
        values = np.array([text.casefold() for text in given], dtype=object)
        wrong = ~np.isin(values, ["", *column.choices])
        options = ", ".join(column.choices)
        found.refuse(
            sheet, wrong, heading, lambda i: f"{quoted(given[i])} is not one of {options}."
        )
    elif not column.refers_to:
        values = _without_point_zero(values)
    return values


def _text_fault(cell: object, text: str) -> str:
    if isinstance(cell, date) and text:
        return f"{text} is a date. Format the column as text, and type the name again."
    if "\n" in text or "\r" in text:
        return f"{quoted(text)} runs over several lines. Is a quotation mark left open?"
    return cells.sheet_error(text) if text.startswith("#") else ""


def _without_point_zero(values: np.ndarray) -> np.ndarray:
    """Undo 1001 turned into 1001.0, unless such names as 1.1 show that the point is meant."""
    dotted = [text for text in values if "." in text]
    if not dotted or any(map(_FRACTIONAL.fullmatch, dotted)):
        return values
    return np.array([t.partition(".")[0] if _WHOLE.fullmatch(t) else t for t in values], object)
