"""The plan, and each group's standing with and without it, as tables."""

import numpy as np
import pandas as pd

from refnet.planning.outputs import OUTPUTS
from refnet.planning.plan import Project
from refnet.planning.schedule import Schedule, built_by
from refnet.progress import Progress
from refnet.security.checker import Checker
from refnet.security.compliance import standing


def plan_table(projects: list[Project], discount_rate: float, today: pd.DataFrame) -> pd.DataFrame:
    """`today` is the table of shortfalls."""
    short = set(zip(today["driver"], today["element"], strict=True))

    def cause(project: Project) -> str:
        if project.driver.kind == "committed":
            return "committed"
        # A cure that had to wait for a candidate's earliest year is still for today's shortfall.
        late = (
            project.option and project.year == project.option.earliest_year == project.timing_years
        )
        waited = late and (project.driver.kind, project.driver.element) in short
        return "today" if project.year == 0 or waited else "growth"

    rows = [
        (
            p.name, p.branch, p.option.bus, p.option.action, p.year, p.timing_years, p.cost,
            p.cost * (1 + discount_rate) ** -p.year, p.driver.kind, p.driver.element,
            p.driver.limit, p.driver.outage, p.driver.regime.name if p.driver.regime else "",
            p.driver.hour, cause(p),
        )
        for p in projects
        if p.option
    ]  # fmt: skip
    columns = OUTPUTS[0].columns[:-1]
    table = pd.DataFrame(rows, columns=[column.name for column in columns])
    numbers = {column.name: float for column in columns if column.kind == "number"}
    return table.astype(numbers | {"year": int})


def with_calendar_year(table: pd.DataFrame, base_year: int | None) -> pd.DataFrame:
    return table.assign(calendar_year=np.nan if base_year is None else table["year"] + base_year)


def compliance_table(checker: Checker, schedule: Schedule, progress: Progress) -> pd.DataFrame:
    """A row for each year of each group that has demand, or ever fails."""
    years = range(checker.study.settings.planning.years + 1)
    demand, groups = checker.cases.demand, range(len(checker.groups.names))
    frames = []
    for year in years:
        frame = {
            "group": np.array(checker.groups.names, dtype=object),
            "year": year,
            "group_demand_mw": demand.peaks_mw(year),
            "class": np.array([demand.class_name(group, year) for group in groups], dtype=object),
        }
        for prefix, built in (("", frozenset[int]()), ("planned_", built_by(schedule, year))):
            frame[prefix + "headroom_mw"], frame[prefix + "compliant"] = standing(
                checker, built, year
            )
        frames.append(pd.DataFrame(frame))
        progress("Compliance", (year + 1) / len(years))
    table = pd.concat(frames).sort_index(kind="stable")
    by_group = table.groupby(level=0)
    for prefix in ("", "planned_"):
        failing = table["year"].where(~table[prefix + "compliant"])
        table[prefix + "first_non_compliant_year"] = failing.groupby(level=0).transform("min")
    has_demand = by_group["group_demand_mw"].transform("max") > 0
    return table[has_demand | ~by_group["compliant"].transform("all")].reset_index(drop=True)
