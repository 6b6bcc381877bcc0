"""Saving results with the documents that are made from them."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from refnet.io.store import Writer, write_results
from refnet.progress import Progress, silent
from refnet.results import Results

REPORT = "report.html"
WORKBOOK = "results.xlsx"


def save_results(
    results: Results,
    folder: str | PathLike[str],
    *,
    report: bool,
    documents: Mapping[str, Writer] | None = None,
    progress: Progress = silent,
) -> list[str]:
    """`report` adds the page and the workbook. Gives notes for the user."""
    for_people = {WORKBOOK: _workbook, REPORT: _page} if report else {}
    return write_results(results, folder, {**for_people, **(documents or {})}, progress)


def _page(results: Results, path: Path) -> None:
    from refnet.report.page import render

    path.write_bytes(render(results).encode())


def _workbook(results: Results, path: Path) -> None:
    from refnet.io.results_workbook import write_workbook
    from refnet.report.findings import findings

    write_workbook(results, path, findings(results))
