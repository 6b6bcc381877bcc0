"""The commands that compute: load, work, write, and show."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from refnet import api
from refnet.cli import show
from refnet.cli.terminal import progress_shown, say, tell, warn
from refnet.errors import RefnetError
from refnet.pipeline import Pipeline
from refnet.reading.load import load_study
from refnet.store.bus_tariff import file_names, write_bus_tariff
from refnet.store.manifest import check_folder, write_tables


class Job:
    """A study, as the command line gave it."""

    def __init__(
        self, folder: Path, settings: Sequence[str] | None, output: Path | None = None
    ) -> None:
        self.folder, self.settings, self.output = folder, settings or [], output
        self.study = load_study(folder, self.settings)
        self.results_folder = output or (folder.parent if folder.is_file() else folder) / "results"
        warn(self.study.warnings)

    def stage(self, stage: str, report: bool = False, buses: Sequence[str] = ()) -> None:
        from refnet.results.saving import REPORT, WORKBOOK, save_results

        folder = self.results_folder
        check_folder(folder)
        with progress_shown() as progress:
            pipeline = Pipeline(self.study, progress)
            files = file_names([api.supplied_bus(pipeline, bus) for bus in buses])
            documents = {name: partial(write_bus_tariff, bus) for bus, name in files.items()}
            results = pipeline.results(stage)
            notes = save_results(
                results, folder, report=report, documents=documents, progress=progress
            )
        self._warn(results.warnings)
        warn(notes)
        show.results(results, results.stages if report else [stage])
        say(f"\nResults are in {folder}")
        for name in (REPORT, WORKBOOK) if report else files.values():
            say(str(folder / name), "  ")

    def strategy(self, scenarios: Path, workers: int | None, scheduler: str | None) -> None:
        from refnet.results.saving import REPORT, save_results
        from refnet.strategies.stage import plan_strategy

        folder = self.results_folder
        check_folder(folder)
        with progress_shown() as progress:
            results = plan_strategy(
                self.folder, scenarios, overrides=self.settings, workers=workers,
                scheduler=scheduler, progress=progress,
            )  # fmt: skip
            notes = save_results(results, folder, report=True, progress=progress)
        self._warn(results.warnings)
        warn(notes)
        show.strategy(results)
        say(f"\nResults are in {folder}")
        say(str(folder / REPORT), "  ")

    def explain(self, bus: str, method: str | None) -> None:
        study = api.with_method(self.study, method)
        method = method or study.settings.charges.methods[0]
        with progress_shown() as progress:
            pipeline = Pipeline(study, progress)
            bus = api.supplied_bus(pipeline, bus)
            results = pipeline.results("charges")
            terms = pipeline.charges.explain(bus, method)
        self._warn(results.warnings)
        show.explanation(results, bus, method, terms)
        _write("explain", {"explain": terms}, self.output)

    def quote(
        self, bus: str | None, mw: float, technology: str | None, profile: str | None
    ) -> None:
        with progress_shown() as progress:
            quote = api.quote(
                self.study,
                mw=mw,
                technology=technology,
                bus=bus,
                profile=profile,
                progress=progress,
            )
        self._warn(quote.warnings)
        say("\n".join(quote.lines()))
        _write("quote", quote.tables, self.output)

    def export(self, file: Path, year: int | None) -> None:
        with progress_shown() as progress:
            warnings = api.export(self.study, file, year, progress=progress)
        self._warn(warnings)
        say(f"Wrote {file}")

    def sweep(
        self, scenarios: Path, stage: str, workers: int | None, scheduler: str | None
    ) -> None:
        from refnet.sweeps.runner import sweep

        with progress_shown() as progress:
            swept = sweep(
                self.folder, scenarios, self.results_folder, overrides=self.settings, stage=stage,
                workers=workers, scheduler=scheduler, progress=progress,
            )  # fmt: skip
        self._warn(swept.warnings)
        show.sweep(swept, self.study.settings.economics.currency)
        say(f"\nResults are in {self.results_folder}: sweep.nc and sweep_*.csv")
        for name, error in swept.failures.items():
            tell(f"Scenario {name!r} failed: {error}")
        if swept.failures:
            raise RefnetError(f"{len(swept.failures)} of the scenarios failed. The rest are saved.")

    def _warn(self, warnings: Sequence[str]) -> None:
        """The study's own were shown when it was loaded."""
        warn(warning for warning in warnings if warning not in self.study.warnings)


def compare_folders(first: Path, second: Path, top: int, output: Path | None) -> None:
    from refnet.results.comparison import compare

    comparison = compare(first, second)
    say(f"A is {first}\nB is {second}")
    show.comparison(comparison, top)
    _write("compare", {f"compare_{n}": table for n, table in comparison.tables.items()}, output)


def _write(command: str, tables: Mapping[str, pd.DataFrame], folder: Path | None) -> None:
    if folder is not None:
        warn(write_tables(tables, folder, f"{command}_manifest.json"))
        say(f"\nThe tables are in {folder}")
