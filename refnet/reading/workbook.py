"""Reading the sheets of a workbook. Formulas are never run: their saved values are read."""

import io
import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any
from xml.etree import ElementTree

from refnet.errors import InputError, Problem
from refnet.reading import limits
from refnet.reading.sheet import Sheet, from_lines, is_empty
from refnet.study.findings import Findings

SUFFIXES = (".xlsx", ".xlsm", ".xls")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_ERROR_CELL = re.compile(rb'<(?:\w+:)?c [^>]*\bt="e"[^>]*(?<!/)>.*?<(?:\w+:)?v>([^<]*)', re.DOTALL)
_UNSAVED_FORMULA = re.compile(rb"(?:</f>|<f\b[^>]*/>)\s*(?:<v\s*/>|<v></v>)?\s*</c>")


class Workbook:
    """An open workbook."""

    def __init__(self, data: bytes, file: str) -> None:
        from python_calamine import CalamineWorkbook

        self.file = file
        self._archive: zipfile.ZipFile | None = None
        with self._guarded():
            if data.startswith(b"PK"):
                self._archive = zipfile.ZipFile(io.BytesIO(data))
                size = sum(member.file_size for member in self._archive.infolist())
                limits.within(size, limits.UNPACKED_BYTES, "bytes when unpacked", file)
                self._parts = self._sheet_parts(self._archive)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            self.sheet_names: list[str] = self._book.sheet_names

    def sheet(self, name: str, known: Collection[str], found: Findings) -> Sheet:
        """The table on one sheet. `known` holds the keys of the headings to expect."""
        file = f"{self.file}, sheet {name}"
        with self._guarded():
            faults = self._inspect(name, file, found)
            grid: list[list[Any]] = self._book.get_sheet_by_name(name).to_python(
                skip_empty_area=False
            )
        for (row, column), shown in faults.items():
            grid.extend([] for _ in range(row + 1 - len(grid)))
            grid[row].extend([""] * (column + 1 - len(grid[row])))
            grid[row][column] = shown
        width = max(map(len, grid), default=0)
        lines = [
            (number, cells + [""] * (width - len(cells)))
            for number, cells in enumerate(grid, start=1)
            if not is_empty(cells)
        ]
        return from_lines(list(lines), file, known, found)

    def _inspect(self, name: str, file: str, found: Findings) -> dict[tuple[int, int], str]:
        """Check the sheet's extent, and find the faulty cells that calamine would give as blank."""
        if self._archive is None:
            found.warnings.append(
                f"{self.file}: In this old format, a cell that shows an error such as #REF! reads "
                "as blank. Save it as .xlsx to have such cells pointed out."
            )
            return {}
        xml = self._archive.read(self._parts[name])
        rows, letters = 0, set()
        for cell in _FILLED_CELL.finditer(xml):
            rows = max(rows, int(cell[2]))
            letters.add(cell[1])
        columns = max(map(_column_number, letters), default=0)
        limits.within(rows * columns, limits.CELLS, "cells, up to the last one filled", file)
        limits.within(rows, limits.ROWS, "rows", file)
        faults = {}
        if b't="e"' in xml:
            for error in _ERROR_CELL.finditer(xml):
                faults[_place(xml, error.start())] = error[1].decode()
        for formula in _UNSAVED_FORMULA.finditer(xml):
            start = xml.rfind(b"<c ", 0, formula.start())
            if b't="str"' not in xml[start : formula.start()]:
                faults[_place(xml, start)] = "#FORMULA!"
        return faults

    def _sheet_parts(self, archive: zipfile.ZipFile) -> dict[str, str]:
        """Where in the archive each sheet is."""

        def elements(part: str) -> Iterator[ElementTree.Element]:
            text = archive.read(part).decode("utf-8-sig")
            if "<!DOCTYPE" in text:
                raise ValueError("it declares XML entities, which no spreadsheet does")
            return ElementTree.fromstring(text).iter()

        targets = {e.get("Id"): e.get("Target", "") for e in elements("xl/_rels/workbook.xml.rels")}
        return {
            element.attrib["name"]: str(PurePosixPath("/xl", targets[value])).lstrip("/")
            for element in elements("xl/workbook.xml")
            for attribute, value in element.attrib.items()
            if element.tag.endswith("sheet") and attribute.endswith("}id")
        }

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # A panic in calamine's Rust is not an Exception.
            remedy = "Open it in a spreadsheet, remove any password, and save it again as .xlsx."
            message = f"It cannot be read as a workbook: {error}."
            raise InputError(Problem(message, remedy, self.file)) from None


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _place(xml: bytes, start: int) -> tuple[int, int]:
    cell = _FILLED_CELL.match(xml, start)
    if cell is None:
        raise ValueError("a cell shows an error")
    return int(cell[2]) - 1, _column_number(cell[1]) - 1
