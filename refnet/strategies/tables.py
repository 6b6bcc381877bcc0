"""The strategy as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from refnet.planning.jobs import as_jobs
from refnet.planning.plan import Project
from refnet.planning.schedule import built_by, networks_of
from refnet.planning.tables import calendar_years, plan_table
from refnet.planning.warnings import area_warnings, unresolved_warnings
from refnet.security.compliance import compliance_table, violation_table
from refnet.store.strategy_outputs import OUTPUTS
from refnet.strategies.future import Costed, Decision, Future
from refnet.strategies.regret import Cell
from refnet.strategies.search import Search

Tables = dict[str, pd.DataFrame]
OF_TODAY = ("shortfalls", "substations")
"""The tables of a future's own plan that no project changes."""


def table(name: str, rows: Sequence[Sequence[object]]) -> pd.DataFrame:
    columns = next(each.columns for each in OUTPUTS if each.name == name)
    kinds = {"number": float, "flag": bool}
    frame = pd.DataFrame(rows, columns=[column.name for column in columns])
    return frame.astype({c.name: kinds[c.kind] for c in columns if c.kind in kinds})


def _jobs(future: Future, plan: Costed, decision: Decision) -> list[tuple[Project, bool]]:
    """Each row of the plan, and whether it is shared. No job joins shared and later work."""
    shared = {future.layout.options[o].name for o in (*dict(decision), *future.committed)}
    # Shared work is joined by its year alone, so that it reads the same in every future.
    early = {p.name: p for p in plan.projects if p.name in shared}
    joined = as_jobs([replace(p, for_losses=False) for p in early.values()])
    jobs = [
        (replace(job, for_losses=all(early[o.name].for_losses for o in job.options)), True)
        for job in joined
    ]
    names = {job.name for job in joined}
    for job in as_jobs([p for p in plan.projects if p.name not in shared]):
        jobs.append((replace(job, name=f"{job.name}, later") if job.name in names else job, False))
    return sorted(jobs, key=lambda pair: (pair[0].year, round(pair[0].timing_years, 6)))


def plan_tables(
    future: Future, plan: Costed, decision: Decision, own: Tables
) -> tuple[Tables, list[str]]:
    """The planning stage's tables for one future under the strategy, and its warnings."""
    checker, settings = future.checker, future.checker.study.settings
    jobs = _jobs(future, plan, decision)
    projects, shared = [job for job, _ in jobs], np.array([flag for _, flag in jobs], bool)
    listed = plan_table(projects, settings, own["shortfalls"])
    # To the planner, whatever is built before it is needed is there for its losses.
    own_years = dict(zip(own["plan"]["works"], own["plan"]["year"], strict=True))
    chosen = (listed["works"].map(own_years) == listed["year"]) & future.costs.whole_life
    ahead = shared & (listed["cause"] == "losses") & ~chosen
    listed.loc[ahead, "cause"] = "strategy"
    listed.loc[ahead & (listed["driver"] == "losses"), "driver"] = "strategy"
    tables = {
        "compliance": compliance_table(checker, networks_of(plan.schedule, checker.years)),
        "unresolved": violation_table(checker, future.planner.unresolved),
    }
    warnings = area_warnings(checker, tables["compliance"], projects)
    warnings += [f"In {future.name}: {w}" for w in unresolved_warnings(tables["unresolved"])]
    tables = {n: t.assign(calendar_year=calendar_years(t, settings)) for n, t in tables.items()}
    tables = {"plan": listed, **tables, **{name: own[name] for name in OF_TODAY}}
    tables = {name: each.assign(scenario=future.name) for name, each in tables.items()}
    return tables | {"plan": tables["plan"].assign(shared=shared)}, warnings


def commit_table(plan: pd.DataFrame) -> pd.DataFrame:
    """`plan` holds every future's rows."""
    rows = []
    for _, own in plan[plan["shared"]].groupby([plan["year"], _work(plan)], sort=False):
        needed = own[~own["cause"].isin(["strategy", "losses"])]
        first = (needed if len(needed) else own).sort_values("timing_years", kind="stable").iloc[0]
        rows.append(
            (
                *first[["project", "action", "order_year", "year", "calendar_year", "cost"]],
                "; ".join(needed["scenario"]),
                *first[["cause", "driver", "element", "works"]],
            )
        )
    return table("commit_now", rows).sort_values("order_year", kind="stable", ignore_index=True)


def _work(plan: pd.DataFrame) -> pd.Series:
    """What a row builds, whatever it is called and in whatever order its parts are listed."""
    return plan["works"].map(lambda works: "; ".join(sorted(works.split("; "))))


def wait_table(
    plan: pd.DataFrame, futures: Sequence[Future], plans: Sequence[Costed]
) -> pd.DataFrame:
    rows = []
    by_name = {future.name: (future, each) for future, each in zip(futures, plans, strict=True)}
    for _, own in plan[~plan["shared"]].groupby(_work(plan), sort=False):
        first = own.sort_values(["year", "timing_years"], kind="stable").iloc[0]
        rows.append(
            (
                *first[["project", "action", "cost"]],
                *_trigger(*by_name[first["scenario"]], first),
                *first[["year", "order_year", "calendar_year", "scenario"]],
                own["year"].max(),
                "; ".join(own["scenario"]),
                *first[["driver", "element", "regime", "works"]],
            )
        )
    return table("wait_for", rows).sort_values("earliest_year", kind="stable", ignore_index=True)


def _trigger(future: Future, plan: Costed, row: pd.Series) -> tuple[str, float, float, float]:
    """The group whose limit calls for a project; its demand today, at the limit, and at the order.

    There is no such demand for a project that is built for losses, generation or fault level.
    """
    checker, year, none = future.checker, int(row["year"]), ("", np.nan, np.nan, np.nan)
    if row["cause"] == "losses" or row["driver"] in ("export", "fault_level"):
        return none
    built, options = built_by(plan.schedule, year), future.layout.options
    for option in (o for o in sorted(built) if f"; {options[o].name}; " in f"; {row['works']}; "):
        found = violation_table(checker, future.planner.needed(built, year, option))
        same = found[(found["element"] == row["element"]) & (found["driver"] == row["driver"])]
        for name in same.loc[same["group"] != "", "group"]:
            group, at = list(checker.groups.names).index(name), row["timing_years"]
            times = (0, at, max(at - (year - row["order_year"]), 0))
            today, limit, order = (float(checker.cases.demand.peaks_mw(t)[group]) for t in times)
            regime = next(r for r in checker.cases.regimes if r.name == row["regime"])
            if limit > today and not regime.exports:
                return name, today, limit, order
    return none


def regret_table(search: Search, rows: Mapping[str, list[Cell]]) -> pd.DataFrame:
    options, planning = search.first.layout.options, search.first.checker.study.settings.planning
    found = []
    for name, cells in rows.items():
        for future, cell in zip(search.futures, cells, strict=True):
            added = sorted(cell.added, key=lambda pair: pair[::-1])
            found.append(
                (
                    name,
                    future.name,
                    cell.plan.cost,
                    # Only a plan that leaves limits broken can be cheaper than the best.
                    max(cell.plan.cost - future.best.cost, 0.0),
                    cell.complies,
                    "; ".join(f"{options[o].name} in {planning.year_name(y)}" for o, y in added),
                    cell.unresolved,
                )
            )
    return table("regret", found)
