"""Finding a study's tables among the files of its folder."""

import hashlib
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from refnet.errors import InputError, Problem
from refnet.reading import limits
from refnet.reading.build import SERIES, TABLE_NAMES
from refnet.reading.columns import keys_of, resembles
from refnet.reading.series import TIME_KEYS
from refnet.reading.sheet import Sheet, key
from refnet.reading.text import read_text
from refnet.reading.workbook import SUFFIXES, Workbook
from refnet.study.findings import Findings, nearest
from refnet.study.schema import TABLES, TABLES_ADDED_LATER

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_OTHER_SPREADSHEETS = (".ods", ".xlsb", ".numbers")
_NOT_TABLES = ("readme", "notice", "licen", "notes", "about", "importmatches", "importguesses")
_NAMES = {key(name): name for name in TABLE_NAMES}


@dataclass(frozen=True)
class _Source:
    """A file or a sheet that may be a table."""

    name: str
    label: str
    path: Path
    read: Callable[[Collection[str], Findings], Sheet]


class Folder:
    """The files of a study. `hashes` gathers those that were used."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.hashes: dict[str, str] = {}
        self._workbook_hashes: dict[Path, str] = {}
        try:
            files = [file for file in sorted(path.iterdir()) if not file.is_dir()]
        except OSError as error:
            message = f"The folder cannot be read: {error.strerror}."
            raise InputError(Problem(message, "Check the path.", str(path))) from None
        self.files = [file for file in files if not file.name.startswith((".", "~$"))]

    def read_bytes(self, file: Path, limit: int | None = None) -> bytes:
        """The contents of a file, whose hash is kept."""
        data = limits.read_bytes(file, limit)
        self.hashes[file.name] = hashlib.sha256(data).hexdigest()
        return data

    def tables(self, standard: str | None, found: Findings) -> dict[str, Sheet | None]:
        """Each table that is there, or None if it is unreadable.

        `standard` names the file or sheet of the user's own security standard.
        """
        chosen: dict[str, _Source] = {}
        strays = []
        for source in self._sources(standard, found):
            name = _NAMES.get(key(source.name))
            if standard is not None and standard in (source.label, source.name):
                name = "standard"
            elif name == "standard":
                found.warnings.append(
                    f"{source.label}: It is not used, since planning.standard does not name it."
                )
                continue
            elif name in TABLES_ADDED_LATER and not self._is_table(source, name):
                found.warnings.append(
                    f"{source.label}: It is not read, since it cannot be taken as a table with "
                    f"the columns {' and '.join(TABLES_ADDED_LATER[name])}. Add them to use it."
                )
                continue
            if name is None:
                strays.append(source)
            elif name in chosen:
                message = f"The table {name!r} is here and also in {chosen[name].label}."
                found.problems.append(Problem(message, "Keep only one.", source.label))
            else:
                chosen[name] = source
        sheets: dict[str, Sheet | None] = dict.fromkeys(chosen)
        for source in strays:
            if meant := _point_out(source, chosen, found):
                sheets[meant] = None
        for name, source in chosen.items():
            if source.path in self._workbook_hashes:
                self.hashes[source.path.name] = self._workbook_hashes[source.path]
            with found.collecting():
                sheet = sheets[name] = source.read(headings_of(name), found)
                if not len(sheet) and name not in SERIES:
                    found.warnings.append(f"{sheet.file}: It has a header but no rows.")
        return sheets

    def _is_table(self, source: _Source, name: str) -> bool:
        """Whether it is meant as a table that was added later, and is not a spare file."""
        try:
            headings = list(source.read(headings_of(name), Findings()).columns)
        except InputError:
            if source.path in self._workbook_hashes:
                return True
            # A damaged table must be refused, so its words are looked for wherever they are.
            headings = re.findall(r"\w+", _words_in(source.path))
        self.hashes.pop(source.path.name, None)
        return any(resembles(h, column) for h in headings for column in TABLES_ADDED_LATER[name])

    def _sources(self, standard: str | None, found: Findings) -> list[_Source]:
        sources = []
        for file in self.files:
            suffix = file.suffix.lower()
            if suffix in TEXT_SUFFIXES or file.name == standard:
                sources.append(_Source(file.stem, file.name, file, partial(self.read_text, file)))
            elif suffix in SUFFIXES and file.name != "results.xlsx":
                with found.collecting():
                    sources += self._sheets(file)
            elif suffix in _OTHER_SPREADSHEETS:
                found.warnings.append(f"{file.name}: It is not read. To use it, save it as .xlsx.")
        return sources

    def read_text(self, file: Path, known: Collection[str], found: Findings) -> Sheet:
        """The table in a text file, whose hash is kept."""
        return read_text(self.read_bytes(file), file.name, known, found)

    def _sheets(self, file: Path) -> list[_Source]:
        data = limits.read_bytes(file)
        book = Workbook(data, file.name)
        self._workbook_hashes[file] = hashlib.sha256(data).hexdigest()
        names = book.sheet_names
        if key(file.stem) in _NAMES and not any(key(name) in _NAMES for name in names):
            return [_Source(file.stem, file.name, file, partial(book.sheet, n)) for n in names[:1]]
        return [_Source(n, f"{file.name}, sheet {n}", file, partial(book.sheet, n)) for n in names]


def _words_in(file: Path) -> str:
    """The start of a file, in any common encoding."""
    return limits.read_bytes(file)[:4096].replace(b"\0", b"").decode("latin-1")


def headings_of(name: str) -> Collection[str]:
    """The keys of the headings that a table may have."""
    return TIME_KEYS if name in SERIES else keys_of(TABLES[name])


def _point_out(source: _Source, chosen: Collection[str], found: Findings) -> str | None:
    """Say that a file or sheet is not read. Gives the table that it was surely meant to be."""
    if key(source.name).startswith(_NOT_TABLES):
        return None
    absent = [name for name in TABLE_NAMES if name not in chosen and name != "standard"]
    stem = source.name.removesuffix(".csv")
    meant = "buses" if key(stem) == "bus" and "buses" in absent else nearest(stem, absent, 0.8)
    if meant in TABLES_ADDED_LATER:
        hint = f"Did you mean {meant!r}?"
        found.warnings.append(f"{source.label}: No table has this name, so it is not read. {hint}")
        return None
    if meant:
        remedy = f"Did you mean {meant!r}? If not, give it a name less like that."
        found.problems.append(Problem("No table has this name.", remedy, source.label))
    elif source.path.suffix.lower() != ".txt" and "scenario" not in key(stem):
        close = nearest(stem, TABLE_NAMES, 0.6)
        hint = f" The nearest is {close!r}." if close else ""
        found.warnings.append(f"{source.label}: No table has this name, so it is not read.{hint}")
    return meant
