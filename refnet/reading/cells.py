"""Understanding one cell: as text, as a number or as yes or no."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import date, time, timedelta

import numpy as np
import pandas as pd

from refnet.study.findings import quoted

_EDGES = " \t\r\n\xa0\u200b\u202f\ufeff"
_YES = {"yes", "y", "true", "t", "1", "1.0", "on", "ja", "wahr", "oui", "vrai", "✓"}
_NO = {"no", "n", "false", "f", "0", "0.0", "off", "nein", "falsch", "non", "faux"}
_NOT_GIVEN = {"na", "n/a", "n.a.", "nan", "null", "none", "<na>"}
_SHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!|FORMULA!)")
_CURRENCY = re.compile(r"[£€$]|\b(gbp|eur|usd)\b")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    mark: re.compile(
        rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:e[+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_DIGITS = re.compile(r"[\d.,](?:[\d., ']*[\d.,])?(?:e[+-]?\d+)?")


class CellError(ValueError):
    """Why a cell cannot be read, and what to write instead."""


def text_of(cell: object) -> str:
    """The cell as text. A whole number loses the `.0` that a spreadsheet gave it."""
    if isinstance(cell, str):
        text = cell.strip(_EDGES)
        return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\xa0", " "))
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, float | np.floating):
        return "" if math.isnan(cell) else str(cell).removesuffix(".0")
    return str(cell)


def texts_of(cells: Iterable[object]) -> np.ndarray:
    """A column as text."""
    return np.array([text_of(cell) for cell in cells], dtype=object)


def sheet_error(text: str) -> str:
    """What is wrong, if the text is a spreadsheet's error value."""
    if not _SHEET_ERROR.fullmatch(text):
        return ""
    if text == "#FORMULA!":
        return "The formula has no saved value. Open the workbook in a spreadsheet and save it."
    return f"The cell shows the error {text}. Mend its formula, or clear it."


def is_not_given(cell: object) -> bool:
    """Whether the cell says `n/a` or the like."""
    return isinstance(cell, str) and text_of(cell).casefold() in _NOT_GIVEN


def flag_of(cell: object, column: str) -> float:
    """1 for yes, 0 for no, NaN for a blank."""
    text = text_of(cell).casefold()
    if column == "closed":
        text = {"closed": "yes", "open": "no"}.get(text, text)
    if text in _YES or text in _NO:
        return float(text in _YES)
    if not text or text in _NOT_GIVEN:
        return math.nan
    raise CellError(sheet_error(text_of(cell)) or f"{quoted(cell)} is neither yes nor no.")


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The decimal marks that these cells show beyond doubt. 1,234 and 1.234 show none."""
    marks = set()
    for cell in set(cells):
        if isinstance(cell, str) and (digits := _DIGITS.search(_plain(cell))):
            fits = [mark for mark, form in _FORMS.items() if form.fullmatch(digits[0])]
            if len(fits) == 1:
                marks.add(fits[0])
    return marks


def could_be_either(cell: object) -> str:
    """The mark in a number such as 1,234, which may stand before decimals or thousands."""
    digits = _DIGITS.search(_plain(cell)) if isinstance(cell, str) else None
    return digits[0][-4] if digits and _EITHER.fullmatch(digits[0]) else ""


def number_of(cell: object, unit: str, mark: str) -> float:
    """The cell's value in `unit`, or NaN for a blank.

    `mark` is the table's decimal mark: "." or ",", "" if unknown, or "?" if a point is only to
    be presumed, which settles 1.234 but not 1,234.
    """
    if isinstance(cell, bool | np.bool_):
        raise CellError(f"{cell} is not a number.")
    if isinstance(cell, float):
        return cell
    if isinstance(cell, date | time | timedelta) and cell is not pd.NaT:
        raise CellError(f"{cell} is a date or time. Format the cell as a number and type it again.")
    shown = text_of(cell)
    text = _plain(shown)
    if not text or text in _NOT_GIVEN:
        return math.nan
    if text.lstrip("+-") in ("inf", "infinity", "unlimited"):
        return -math.inf if text[0] == "-" else math.inf
    digits = _DIGITS.search(text)
    if digits is None or "#" in text:
        raise CellError(_not_a_number(shown))
    sign, per_cent = _dressing(text[: digits.start()] + "#" + text[digits.end() :], unit, shown)
    if unit == "pu" and not per_cent:
        mark = could_be_either(cell) or mark  # Nothing is a thousand per unit.
    plain = _with_point(digits[0], mark, shown)
    if per_cent and "e" not in plain:
        return sign * float(plain + "e-2")  # 6.9 / 100 is not exactly 0.069.
    return sign * float(plain) / (100 if per_cent else 1)


def _plain(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(str.maketrans("−–’", "--'"))
    return text.strip().casefold()


def _not_a_number(shown: str) -> str:
    return sheet_error(shown) or f"{quoted(shown)} is not a number. Write one, such as 12.5."


def _dressing(around: str, unit: str, shown: str) -> tuple[int, bool]:
    """The sign, and whether to divide by 100, from what stands around the digits (`#`)."""
    if unit.startswith("currency"):
        around = _CURRENCY.sub("", around, count=1)
    around = around.replace(" ", "").removeprefix("'")
    per_cent = False
    if "%" in around and unit in ("", "pu", "fraction a year"):
        around, per_cent = around.replace("#%", "#"), True
    elif unit:
        around = around.removesuffix(_plain(unit))
    if around in ("#", "+#", "-#", "(#)", "#-"):
        return (1 if around in ("#", "+#") else -1), per_cent
    if unit and around.strip("+-").startswith("#") and not re.search(r"\d", around):
        raise CellError(f"{quoted(shown)} is not a number in {unit}. Write the number alone.")
    raise CellError(_not_a_number(shown))


def _with_point(digits: str, mark: str, shown: str) -> str:
    fits = [option for option, form in _FORMS.items() if form.fullmatch(digits)]
    if not fits:
        raise CellError(_not_a_number(shown))
    if _EITHER.fullmatch(digits):
        if mark == "" or (mark == "?" and "," in digits):
            whole, rest = digits[:-4], digits[-3:]
            raise CellError(
                f"{quoted(shown)} is ambiguous: nothing shows whether its {digits[-4]!r} is a "
                f"decimal mark or a thousands separator. Write {digits}0 or {whole}{rest}."
            )
        fits = ["," if mark == "," else "."]
    return re.sub(r"[. ']" if fits[0] == "," else r"[, ']", "", digits).replace(",", ".")
