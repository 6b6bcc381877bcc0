"""The planning stage: from a study to its plan."""

import gc
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from refnet.network.model import Network, build_network
from refnet.planning.checker import OptionChecker
from refnet.planning.clock import Clock
from refnet.planning.costs import Costs
from refnet.planning.drivers import projects_of
from refnet.planning.jobs import as_jobs
from refnet.planning.optimal import Outcome, lower_bound, optimise, overall_status
from refnet.planning.options import ids_in_use, offer, parallel_circuits
from refnet.planning.plan import Plan, Project
from refnet.planning.planned_network import planned_study
from refnet.planning.predictive import predict
from refnet.planning.schedule import networks_of
from refnet.planning.sequential import Sequential
from refnet.planning.tables import calendar_years, plan_table
from refnet.planning.warnings import OUT_OF_TIME, area_warnings, peak_warnings, unresolved_warnings
from refnet.progress import Progress, silent
from refnet.security.areas import split
from refnet.security.circuits import ProtectedNetwork, protect
from refnet.security.compliance import compliance_table, violation_table
from refnet.security.conditions import Selection, missing_season_warnings
from refnet.security.shortfalls import shortfall_table
from refnet.security.stressed_hours import select_hours
from refnet.security.substations import substation_table
from refnet.study.model import Study

__all__ = ["make_plan", "planned_study"]


@dataclass(frozen=True)
class _AreaPlan:
    projects: list[Project]
    compliance: pd.DataFrame
    unresolved: pd.DataFrame
    today: dict[str, pd.DataFrame]
    outcome: Outcome
    sequential_value: float | None
    losses: float | None
    warnings: list[str]


def make_plan(study: Study, network: Network, progress: Progress = silent) -> Plan:
    clock = Clock(study.settings.planning.time_limit_seconds)
    progress("Preparing the plan", 0)
    areas, hours = split(study, network), select_hours(study, network)
    progress("Preparing the plan", 1)
    parts = []
    for number, area in enumerate(clock.over(areas)):
        own = protect(area, network if area is study else build_network(area))
        share = partial(_area_progress, progress, number, len(areas))
        part = _plan_area(area, own, hours, clock, share)
        if own.grid is not network.grid:
            part = replace(part, projects=[_in_whole(p, own, network) for p in part.projects])
        parts.append(part)
        if len(areas) > 1:
            # A checker's caches refer back to it, so only the collector frees them.
            gc.collect()

    projects = sorted(
        (project for part in parts for project in part.projects),
        key=lambda project: (project.year, round(project.timing_years, 6)),
    )
    today = {name: _stacked([part.today[name] for part in parts]) for name in parts[0].today}
    tables = {"plan": plan_table(projects, study.settings, today["shortfalls"])}
    for name in ("compliance", "unresolved"):
        table = _stacked([getattr(part, name) for part in parts])
        tables[name] = table.assign(calendar_year=calendar_years(table, study.settings))
    tables |= today
    summary = _summary(study, parts, tables)
    warnings = [warning for part in parts for warning in part.warnings]
    warnings += unresolved_warnings(tables["unresolved"])
    warnings += peak_warnings(study, network) + missing_season_warnings(study)
    warnings += [OUT_OF_TIME] * (summary["plan_status"] == "time_limit")
    return Plan(tuple(projects), tables, summary, tuple(dict.fromkeys(warnings)))


def _area_progress(progress: Progress, number: int, areas: int, task: str, done: float) -> None:
    progress(task, (number + done) / areas)


def _plan_area(
    study: Study, network: ProtectedNetwork, hours: Selection, clock: Clock, progress: Progress
) -> _AreaPlan:
    settings = study.settings.planning
    value = losses = None
    if settings.method == "predictive":
        rows, taken = network.branches.to_dict("records"), ids_in_use(study)
        checker = OptionChecker(
            study, network, [o for row in rows for o in parallel_circuits([row], 1, taken)], hours
        )
        today = _today(checker)
        projects = predict(checker, progress)
        position = {name: at for at, name in enumerate(network.branches["id"])}
        outcome = Outcome({position[p.branch]: p.year for p in projects}, "predictive")
        unresolved = violation_table(checker, [])
    else:
        planner = Sequential(OptionChecker(study, network, offer(study, network), hours), progress)
        today = _today(planner.checker)
        first = planner.plan()
        value, short = planner.layout.present_value(first), planner.unresolved
        with clock.searching() as deadline:
            if settings.method == "optimal":
                planner, outcome = optimise(planner, first, deadline)
            else:
                outcome = Outcome(first, "sequential", lower_bound(planner, first, deadline))
        # A plan that cures less is no yardstick.
        value = None if short and not planner.unresolved else value
        checker, costs = planner.checker, Costs(planner)
        projects = as_jobs(projects_of(planner, costs, outcome.schedule))
        losses = costs.of_losses(outcome.schedule)
        unresolved = violation_table(checker, planner.unresolved)
    compliance = compliance_table(checker, networks_of(outcome.schedule, settings.years), progress)
    warnings = area_warnings(checker, compliance, projects)
    return _AreaPlan(projects, compliance, unresolved, today, outcome, value, losses, warnings)


def _today(checker: OptionChecker) -> dict[str, pd.DataFrame]:
    """To be taken before the planner waives what it cannot cure."""
    return {"shortfalls": shortfall_table(checker), "substations": substation_table(checker)}


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def _in_whole(project: Project, area: Network, whole: Network) -> Project:
    """The same project, with its sensitivities numbered by the whole network's nodes."""
    own = project.driver.sensitivity
    if own is None:
        return project

    def sensitivity(ac: bool) -> np.ndarray:
        values = np.zeros(whole.grid.nodes, dtype=complex)
        # Where a fault can part a node's buses, those with customers speak for it.
        buses = [*area.node_of.index, *area.customers.table["bus"]]
        values[whole.node_of[buses].to_numpy()] = own(ac)[area.node_of[buses].to_numpy()]
        return values

    return replace(project, driver=replace(project.driver, sensitivity=sensitivity))


def _summary(study: Study, parts: list[_AreaPlan], tables: dict[str, pd.DataFrame]) -> dict:
    def total(values: list[float | None]) -> float | None:
        return None if None in values else float(sum(value or 0 for value in values))

    plan, today = tables["plan"], tables["compliance"].query("year == 0")
    settings, capital = study.settings, float(plan["present_value"].sum())
    bound = total([part.outcome.lower_bound for part in parts])
    losses = total([part.losses for part in parts])
    left = plan["value_left"].sum() / (1 + settings.economics.discount_rate) ** (
        settings.planning.years + 1
    )
    return {
        "plan_method": study.settings.planning.method,
        "plan_status": overall_status([part.outcome.status for part in parts]),
        "plan_present_value": capital,
        "plan_lower_bound": bound,
        "sequential_present_value": total([part.sequential_value for part in parts]),
        "plan_projects": len(tables["plan"]),
        "plan_unresolved": len(tables["unresolved"]),
        "demand_groups": len(today),
        "groups_not_compliant_today": int((~today["compliant"]).sum()),
        "shortfalls_today": len(tables["shortfalls"]),
        **{
            f"plan_{column}_for_{cause}": float(plan.loc[plan["cause"] == cause, column].sum())
            for cause in ("today", "growth")
            for column in ("cost", "present_value")
        },
        "plan_gap": None
        if bound is None
        else round(1 - bound / capital, 9) + 0.0
        if capital
        else 0.0,
        "plan_objective": settings.planning.objective,
        "plan_losses_present_value": losses,
        "plan_value_left": None if losses is None else float(left),
        "plan_whole_life_cost": None if losses is None else capital + losses - float(left),
    }
