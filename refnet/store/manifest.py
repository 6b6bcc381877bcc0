"""The record of which files in a folder refnet wrote: the only ones that it replaces or removes."""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from refnet.errors import InputError, Problem, RefnetError
from refnet.reading.csv_text import write_csv
from refnet.store import atomic
from refnet.store.record import FORMAT
from refnet.study.findings import some

MANIFEST = "manifest.json"
_HASHED_BYTES = 64 * 2**20


def check_folder(folder: str | PathLike[str]) -> Path:
    """Refuse a place that cannot take results, which is best known before they are computed."""
    path = Path(folder).resolve()
    existing = next(place for place in (path, *path.parents) if place.exists())
    if not existing.is_dir():
        problem = "This is a file, and results go in a folder."
        raise InputError(Problem(problem, "Choose another name.", str(existing)))
    if any((path / name).exists() for name in ("study.toml", "buses.csv")):
        problem = "This folder holds a study, and results would be taken for its tables."
        raise InputError(
            Problem(problem, f"Choose another, such as {path / 'results'}.", str(path))
        )
    return path


def read_manifest(folder: Path, name: str = MANIFEST) -> dict[str, Any]:
    """The manifest, or nothing if refnet wrote none here."""
    try:
        manifest = json.loads((folder / name).read_text(encoding="utf-8"))
        if manifest["written_by"] != "refnet":
            return {}
        if manifest["format"] > FORMAT:
            problem = (
                f"These results are in format {manifest['format']}, and this refnet knows formats "
                f"up to {FORMAT}."
            )
            raise InputError(Problem(problem, "Upgrade to a newer refnet.", str(folder)))
        files = {f: mark for f, mark in manifest["files"].items() if atomic.is_inside(folder, f)}
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError, AttributeError):
        return {}
    return manifest | {"files": files}


def write_json(value: Any, path: Path) -> None:
    """Strict JSON, the same on every system."""
    path.write_bytes(json.dumps(value, indent=2, allow_nan=False).encode() + b"\n")


def _mark(path: Path) -> str:
    """What shows that a file has changed. Hashing a year of hourly values would take too long."""
    if (size := path.stat().st_size) > _HASHED_BYTES:
        return f"{size} bytes"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True)
class Update:
    """A change to a folder: write the new files in `staging`, and then `commit`."""

    folder: Path
    staging: Path
    manifest: str
    earlier: dict[str, str]
    """The files that refnet wrote before, each with its mark."""

    def is_intact(self, name: str) -> bool:
        """Whether a file is there, just as refnet wrote it."""
        path = self.folder / name
        return name in self.earlier and path.is_file() and _mark(path) == self.earlier[name]

    def commit(self, keep: Collection[str] = ()) -> list[str]:
        """Put the new files in place of the earlier ones, but for `keep`. Gives notes on that."""
        written = (path for path in sorted(self.staging.rglob("*")) if path.is_file())
        new = {path.relative_to(self.staging).as_posix(): _mark(path) for path in written}
        self._refuse_strangers([*new, *([] if self.earlier else [self.manifest])])
        kept = {name: self.earlier[name] for name in keep if name not in new}
        manifest = {
            "written_by": "refnet",
            "format": FORMAT,
            "files": dict(sorted((kept | new).items())),
        }
        write_json(manifest, self.staging / self.manifest)

        going = [n for n in self.earlier if n not in kept and (self.folder / n).is_file()]
        edited = {name: self._free_name(name) for name in going if not self.is_intact(name)}
        leaving = [self.manifest, *going] if self.earlier else []
        # All the old files leave before a new one comes, so the two are never seen together.
        moves = [(name, edited.get(name, f"{atomic.OLD}/{name}")) for name in leaving]
        moves += [(f"{atomic.NEW}/{name}", name) for name in (*new, self.manifest)]
        atomic.move_all(self.folder, moves)

        notes = [f"{name} had been edited, and is kept as {to}." for name, to in edited.items()]
        gone = {name.partition("/")[0] for name in going if name not in new and name not in edited}
        if gone := gone - {name.partition("/")[0] for name in new}:
            notes.append(f"Removed the results of a run that differed: {', '.join(sorted(gone))}.")
        return notes

    def _refuse_strangers(self, names: list[str]) -> None:
        paths = {name: self.folder / name for name in names}
        if strangers := [
            name
            for name, path in paths.items()
            if path.is_dir() or (name not in self.earlier and (path.exists() or path.is_symlink()))
        ]:
            problem = f"Results would replace {some(strangers)}, which refnet did not write."
            remedy = "Move that away, or choose another folder."
            raise InputError(Problem(problem, remedy, str(self.folder)))

    def _free_name(self, name: str) -> str:
        """At the top of the folder, since a saved study must hold no stray table."""
        path = Path(name.replace("/", "-"))
        names = (f"{path.stem}.edited-{number}{path.suffix}" for number in count(1))
        return next(free for free in names if not (self.folder / free).exists())


@contextmanager
def updating(folder: str | PathLike[str], manifest: str = MANIFEST) -> Iterator[Update]:
    """Change a folder's results, whole or not at all."""
    path = check_folder(folder)
    try:
        with atomic.working_in(path) as staging:
            yield Update(path, staging, manifest, read_manifest(path, manifest).get("files", {}))
    except OSError as error:
        cause = f"{error.strerror or error}."
        if isinstance(error, PermissionError) and error.filename:
            name = Path(error.filename).name
            cause = f"{name} is in use or read-only. If it is open in Excel or elsewhere, close it."
        raise RefnetError(
            f"{path}: Cannot write the results: {cause} Any earlier results are unchanged."
        ) from error


def write_tables(
    tables: Mapping[str, pd.DataFrame], folder: str | PathLike[str], manifest: str
) -> list[str]:
    """Write a CSV file for each table, all or none. Gives notes for the user."""
    with updating(folder, manifest) as update:
        for name, table in tables.items():
            write_csv(table, update.staging / f"{name}.csv")
        return update.commit()
