"""A strategy as tables."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from refnet.planning.flexibility.mixes import Mix
from refnet.planning.plan import Plan, Project
from refnet.planning.tables import calendar_years
from refnet.store.strategy_outputs import OUTPUTS
from refnet.strategies.future import Future

ANOTHER_FUTURE = "another_future"
_MOST = 2 / 3


def regret_table(
    futures: Sequence[Future],
    rows: Mapping[str, Sequence[Mix | None]],
    chosen: str,
    chances: np.ndarray | None,
) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "strategy": strategy,
            "scenario": future.name,
            "present_value": mix.cost if mix else np.inf,
            "regret": mix.cost - future.best.cost if mix else np.inf,
            "probability": np.nan if chances is None else chances[at],
            "chosen": strategy == chosen,
            "meets_standard": mix is not None,
        }
        for strategy, mixes in rows.items()
        for at, (future, mix) in enumerate(zip(futures, mixes, strict=True))
    )
    return table.astype({"present_value": float, "regret": float})


def by_scenario(futures: Sequence[Future], plans: Sequence[Plan]) -> dict[str, pd.DataFrame]:
    """Every table of the futures' plans, with `scenario` as its last column."""
    parts = defaultdict(list)
    for future, plan in zip(futures, plans, strict=True):
        for name, table in plan.tables.items():
            parts[name].append(table.assign(scenario=future.name))
    tables = {
        name: pd.concat([part for part in own if len(part)] or own[:1], ignore_index=True)
        for name, own in parts.items()
    }
    return tables | {"plan": _with_other_futures(tables["plan"])}


def _with_other_futures(plan: pd.DataFrame) -> pd.DataFrame:
    """What no limit needs in one future is put down to losses, unless another needs it."""
    needed = plan["driver"] != "losses"
    elsewhere = needed.groupby([plan["works"], plan["year"]]).transform("any") & ~needed
    return plan.assign(
        **{name: plan[name].mask(elsewhere, ANOTHER_FUTURE) for name in ("driver", "cause")}
    )


def decisions_table(futures: Sequence[Future], plans: Sequence[Plan]) -> pd.DataFrame:
    settings = futures[0].study.settings
    built: dict[str, list[tuple[Future, Project]]] = defaultdict(list)
    for future, plan in zip(futures, plans, strict=True):
        for project in plan.projects:
            built["; ".join(sorted(o.name for o in project.options))].append((future, project))
    rows = []
    for own in built.values():
        needing = [pair for pair in own if pair[1].driver.kind != "losses"] or own
        future, first = min(needing, key=lambda pair: round(pair[1].timing_years, 6))
        lead, years = max(o.lead_years for o in first.options), [project.year for _, project in own]
        shared = (
            min(years) - lead < settings.planning.shared_years or first.driver.kind == "committed"
        )
        rows.append(
            {
                "project": first.name,
                "decision": "commit" if shared else "wait",
                "cost": first.cost,
                "order_year": min(years) - lead,
                "year": min(years),
                "latest_year": max(years),
                "scenarios": ", ".join(dict.fromkeys(each.name for each, _ in needing)),
                "element": first.driver.element,
                **_trigger(future, first, lead),
            }
        )
    table = pd.DataFrame(rows, columns=[column.name for column in OUTPUTS[1].columns])
    numbers = {column.name: float for column in OUTPUTS[1].columns if column.kind == "number"}
    table = table.astype(numbers | {"year": int, "latest_year": int})
    table = table.sort_values(["decision", "year", "project"], kind="stable", ignore_index=True)
    return table.assign(calendar_year=calendar_years(table, settings))


def _trigger(future: Future, project: Project, lead: float) -> dict[str, Any]:
    """The group to watch is the smallest whose demand makes up most of what strains the limit."""
    driver, checker = project.driver, future.planner.checker
    if not (driver.sensitivity and driver.regime) or (
        driver.regime.exports and driver.counts != "loads"
    ):
        return {"group": ""}
    customers, demand = checker.network.customers, checker.cases.demand
    mw = customers.by_node(demand.grown(project.year) * customers.in_group_demand).real
    strain = (mw * driver.sensitivity(driver.kind == "voltage").real).clip(min=0)
    if not (shares := checker.groups.members @ strain).any():
        return {"group": ""}
    enough = shares >= min(_MOST * strain.sum(), shares.max())
    group = int(np.where(enough, demand.peaks_mw(project.year), np.inf).argmin())
    years = 0.0, max(project.timing_years - lead, 0.0), project.timing_years
    peaks = (demand.peak_mw(group, year) for year in years)
    names = ("demand_today_mw", "order_at_mw", "trigger_mw")
    return {"group": checker.groups.names[group], **dict(zip(names, peaks, strict=True))}
