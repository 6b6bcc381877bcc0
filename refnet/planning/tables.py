"""The plan as a table."""

import numpy as np
import pandas as pd

from refnet.planning.outputs import OUTPUTS
from refnet.planning.plan import Project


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
