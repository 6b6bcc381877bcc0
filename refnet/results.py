"""What a run gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from refnet.study.model import Study

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1
"""The version of a results folder's layout."""
STAGES = ("flows", "reference", "plan", "charges", "tariffs")


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The results of one stage or of all. Each table is also an attribute, as in `results.plan`."""

    study: Study
    """The study as it was run."""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """By the name of the CSV file."""
    summary: Mapping[str, Any] = field(default_factory=dict)
    """The contents of summary.json, with a section for each of its `stages`."""
    hourly: "xr.Dataset | None" = None
    """The contents of hourly.nc. Values are solved or read when they are used."""
    reference_study: Study | None = None
    """The reference network, as a study that can be run in its turn."""

    @property
    def stages(self) -> tuple[str, ...]:
        """The stages that ran."""
        return tuple(self.summary.get("stages", ()))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the study and of every stage."""
        return tuple(self.summary.get("warnings", ()))

    def save(self, folder: str | PathLike[str]) -> list[str]:
        """Write the result files, whole or not at all, with the report if every stage ran.

        Gives a note for whatever else in the folder had to be removed or renamed.
        """
        from refnet.saving import save_results

        return save_results(self, folder, report=self.stages == STAGES)

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = self.__dict__.get("tables", {})
        if name not in tables:
            raise AttributeError(f"These results have no {name!r}. Tables: {', '.join(tables)}.")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        lines = [f"<Results of {self.study.settings.name!r}: {', '.join(self.stages)}>"]
        rows = [(label, figure_text(value, unit)) for label, value, unit in headlines(self)]
        rows += [("Tables", ", ".join(self.tables)), ("Warnings", str(len(self.warnings)))]
        width = max(len(label) for label, _ in rows)
        return "\n".join(lines + [f"  {label:{width}}  {text}" for label, text in rows])

    def _repr_html_(self) -> str:
        figures = "".join(
            f"<tr><th style='text-align:left'>{escape(label)}</th>"
            f"<td>{escape(figure_text(value, unit))}</td></tr>"
            for label, value, unit in headlines(self)
        )
        folds = {
            f"<code>.{escape(name)}</code> ({len(table):,} rows)": table.to_html(max_rows=12)
            for name, table in self.tables.items()
        }
        if self.warnings:
            items = "".join(f"<li>{escape(warning)}</li>" for warning in self.warnings)
            folds[f"<code>.warnings</code> ({len(self.warnings)})"] = f"<ul>{items}</ul>"
        details = "".join(f"<details><summary>{k}</summary>{v}</details>" for k, v in folds.items())
        title = f"<h4>Results of {escape(self.study.settings.name or 'a study')}</h4>"
        return f"<div>{title}<table>{figures}</table>{details}</div>"


def headlines(results: Results) -> list[tuple[str, float, str]]:
    """The few figures that sum up the stages that ran: label, value and unit."""
    money, tables = results.study.settings.economics.currency, results.tables
    figures = []
    if "flows" in results.stages:
        flows = results.summary["flows"]
        figures += [
            ("Peak demand", flows["peak_demand_mw"], "MW"),
            ("Losses", flows["losses_mwh"], "MWh a year"),
            ("Cost of losses", flows["loss_cost_per_year"], f"{money} a year"),
        ]
    if "reference" in tables:
        capital = float(tables["reference"]["capital_cost_per_year"].sum())
        figures.append(("Capital of the reference network", capital, f"{money} a year"))
    if "plan" in tables:
        figures += [
            ("Projects", tables["plan"]["project"].nunique(), ""),
            ("Present value of the plan", results.summary["plan_present_value"], money),
        ]
    return figures


def figure_text(value: float, unit: str = "") -> str:
    """A number for reading: whole from 1,000, and otherwise to four figures."""
    if pd.isna(value):
        return "-"
    number = f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 6) + 0:.4g}"
    return f"{number} {unit}".strip()
