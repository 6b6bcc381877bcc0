"""Each group's standing in each year, as the network stands and as planned."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from refnet.planning.checker import Checker
from refnet.planning.drivers import describe
from refnet.planning.schedule import Schedule, built_by
from refnet.planning.verdicts import Violation
from refnet.progress import Progress


def compliance_table(checker: Checker, schedule: Schedule, progress: Progress) -> pd.DataFrame:
    """A row for each year of each group that has demand, or ever fails."""
    years = range(checker.study.settings.planning.years + 1)
    names = np.array(checker.cases.standard.names, dtype=object)
    frames = []
    for year in years:
        demand = checker.cases.demand(year, 0)
        frame = {
            "group": np.array(checker.groups.names, dtype=object),
            "year": year,
            "group_demand_mw": demand.group_peak_mw,
            "class": names[demand.group_class],
        }
        for prefix, built in (("", frozenset[int]()), ("planned_", built_by(schedule, year))):
            headroom = np.full(len(checker.groups.names), np.inf)
            compliant = np.ones(len(headroom), dtype=bool)
            for verdict in checker.verdicts(built, year):
                for group, mw in zip(*verdict.headroom, strict=True):
                    headroom[group] = min(headroom[group], mw)
                compliant[list(verdict.failing - {-1})] = False
            # Headroom is an estimate; the verdict decides its sign.
            headroom = np.where(compliant, np.maximum(headroom, 0), np.minimum(headroom, 0))
            frame[prefix + "headroom_mw"] = np.where(np.isinf(headroom), np.nan, headroom)
            frame[prefix + "compliant"] = compliant
        frames.append(pd.DataFrame(frame))
        progress("Compliance", (year + 1) / len(years))
    table = pd.concat(frames).sort_index(kind="stable")
    by_group = table.groupby(level=0)
    for prefix in ("", "planned_"):
        failing = table["year"].where(~table[prefix + "compliant"])
        table[prefix + "first_non_compliant_year"] = failing.groupby(level=0).transform("min")
    shown = (by_group["group_demand_mw"].transform("max") > 0) | ~by_group["compliant"].transform(
        "all"
    )
    return table[shown].reset_index(drop=True)


def unresolved_table(checker: Checker, violations: Sequence[Violation]) -> pd.DataFrame:
    """What no option cures, from the first year that it is so."""
    rows = []
    for violation in violations:
        driver = describe(checker, violation)
        group = checker.groups_of(violation.kind, np.array([violation.element]), violation.state)[0]
        rows.append(
            (
                checker.groups.names[group] if group >= 0 else "",
                int(violation.state.year),
                driver.kind,
                driver.element,
                driver.limit,
                driver.outage,
                driver.regime.name if driver.regime else "",
            )
        )
    columns = ["group", "year", "driver", "element", "limit", "outage", "regime"]
    table = pd.DataFrame(rows, columns=columns).astype({"year": int, "limit": float})
    return table.drop_duplicates(["driver", "element", "outage", "regime"], ignore_index=True)
