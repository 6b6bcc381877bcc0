"""A results folder: writing it, and reading it back."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

from refnet.errors import InputError, Problem
from refnet.progress import Progress, silent
from refnet.reading.csv_text import write_csv
from refnet.reading.save import save_study
from refnet.store import atomic
from refnet.store.archive import digest, pack, unpack
from refnet.store.manifest import MANIFEST, Update, read_manifest, updating, write_json
from refnet.store.netcdf import open_netcdf, write_netcdf
from refnet.store.record import Record
from refnet.store.summary import summarise

ARCHIVE = "results.npz"
HOURLY = "hourly.nc"
REFERENCE_STUDY = "reference_study"

Writer = Callable[[Record, Path], None]


def write_results(
    results: Record,
    folder: str | PathLike[str],
    documents: Mapping[str, Writer],
    progress: Progress = silent,
) -> list[str]:
    """Write results, and `documents` made from them, by file name. Gives notes for the user.

    Earlier results in the folder are joined with these if they agree, and are otherwise removed.
    """
    with updating(folder) as update:
        staging, keep = update.staging, list[str]()
        if (earlier := _earlier(update)) and _agree(earlier, results):
            keep = [name for name in update.earlier if (update.folder / name).is_file()]
            has_tariff = "tariffs" in earlier.stages and update.is_intact(HOURLY)
            if has_tariff and "tariffs" not in results.stages:
                results = replace(results, hourly=None)
            results = _joined(earlier, results)
        if results.hourly is not None:
            write_netcdf(results.hourly, staging / HOURLY, progress)
            # Documents read it from disk, rather than solve the year again.
            results = replace(results, hourly=open_netcdf(staging / HOURLY))
        try:
            _write_tables(results, staging)
            for name, write in documents.items():
                progress(f"Writing {name}", 0)
                write(results, staging / name)
                progress(f"Writing {name}", 1)
        finally:
            if results.hourly is not None:
                results.hourly.close()
        return update.commit(keep)


def _write_tables(results: Record, folder: Path) -> None:
    for name, table in results.tables.items():
        write_csv(table, folder / f"{name}.csv")
    if results.reference_study is not None:
        save_study(results.reference_study, folder / REFERENCE_STUDY)
    (folder / ARCHIVE).write_bytes(pack(results))
    write_json(results.summary, folder / "summary.json")


def _earlier(update: Update) -> Record | None:
    try:
        return _read_archive(update.folder) if update.is_intact(ARCHIVE) else None
    except InputError:
        return None


def _agree(earlier: Record, new: Record) -> bool:
    """Whether both came from one study, and gave one answer: a time limit can give another."""
    stages = set(earlier.stages) & set(new.stages)
    tables = set(earlier.tables) & set(new.tables)
    return (
        all(earlier.summary[key] == new.summary[key] for key in ("version", *stages))
        and digest(earlier.study) == digest(new.study)
        and all(earlier.tables[name].equals(new.tables[name]) for name in tables)
    )


def _joined(earlier: Record, new: Record) -> Record:
    sections = {stage: part.summary[stage] for part in (earlier, new) for stage in part.stages}
    first, second = (new, earlier) if set(new.stages) >= set(earlier.stages) else (earlier, new)
    return replace(
        new,
        tables={**first.tables, **second.tables},
        summary=summarise(new.study, sections, [*first.warnings, *second.warnings]),
        reference_study=new.reference_study or earlier.reference_study,
    )


def read_results(folder: str | PathLike[str]) -> Record:
    """The results that were saved in a folder, or in the `results` folder of a study."""
    path = Path(folder)
    if not (path / MANIFEST).exists() and (path / "results").is_dir():
        path /= "results"
    atomic.recover(path.resolve())
    files = read_manifest(path).get("files")
    if not files:
        problem = f"There are no results here: refnet's {MANIFEST} is missing or damaged."
        raise InputError(Problem(problem, "Name a folder that `refnet run` wrote.", str(folder)))
    results = _read_archive(path)
    # It is large, so people leave it out when they pass results on.
    if HOURLY not in files or not (path / HOURLY).exists():
        return results
    try:
        return replace(results, hourly=open_netcdf(path / HOURLY))
    except (OSError, ValueError) as error:
        raise _damaged(path / HOURLY) from error


def _read_archive(folder: Path) -> Record:
    try:
        return unpack((folder / ARCHIVE).read_bytes())
    except (FileNotFoundError, ValueError, KeyError) as error:
        raise _damaged(folder / ARCHIVE) from error


def _damaged(path: Path) -> InputError:
    return InputError(Problem("It is missing or damaged.", "Run the study again.", str(path)))
