"""The planning stage: from a study to its plan."""

import gc
import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from refnet.network.model import Network, build_network
from refnet.planning.checker import OptionChecker
from refnet.planning.drivers import projects_of
from refnet.planning.optimal import Outcome, lower_bound, optimise, overall_status
from refnet.planning.options import ids_in_use, offer, parallel_circuits
from refnet.planning.plan import Plan, Project
from refnet.planning.planned_network import planned_study
from refnet.planning.predictive import predict
from refnet.planning.schedule import networks_of
from refnet.planning.sequential import Sequential
from refnet.planning.tables import plan_table, with_calendar_year
from refnet.progress import Progress, silent
from refnet.security.areas import split
from refnet.security.circuits import ProtectedNetwork, protect
from refnet.security.compliance import compliance_table, violation_table
from refnet.security.conditions import Selection, missing_season_warnings, uses_hours
from refnet.security.shortfalls import shortfall_table
from refnet.security.stressed_hours import select_hours
from refnet.security.substations import substation_table
from refnet.study.findings import some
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
    warnings: list[str]


def make_plan(study: Study, network: Network, progress: Progress = silent) -> Plan:
    deadline = time.monotonic() + study.settings.planning.time_limit_seconds
    areas, hours = split(study, network), select_hours(study, network)
    parts = []
    for number, area in enumerate(areas):
        own = protect(area, network if area is study else build_network(area))
        share = partial(_area_progress, progress, number, len(areas))
        part = _plan_area(area, own, hours, deadline, share)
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
    tables = {
        "plan": plan_table(projects, study.settings.economics.discount_rate, today["shortfalls"]),
        "compliance": _stacked([part.compliance for part in parts]),
        "unresolved": _stacked([part.unresolved for part in parts]),
    }
    base_year = study.settings.planning.base_year
    tables = {name: with_calendar_year(table, base_year) for name, table in tables.items()} | today
    summary = _summary(study, parts, tables)
    warnings = [warning for part in parts for warning in part.warnings]
    warnings += unresolved_warnings(tables["unresolved"])
    warnings += _peak_warnings(study, network) + missing_season_warnings(study)
    if summary["plan_status"] == "time_limit":
        warnings.append(
            "The optimal planner reached planning.time_limit_seconds. The plan complies, but a "
            "cheaper one may exist, and another run may give a different one."
        )
    return Plan(tuple(projects), tables, summary, tuple(dict.fromkeys(warnings)))


def unresolved_warnings(unresolved: pd.DataFrame) -> list[str]:
    first = unresolved.sort_values("year", kind="stable").drop_duplicates(["group", "driver"])
    warnings = [
        f"No option cures the {row.driver.replace('_', ' ')} limit at {row.element}"
        + (f" in group {row.group}" if row.group else "")
        + f" from year {row.year}"
        + (f", with {row.outage} out" if row.outage else "")
        + (f", at {row.regime}." if row.regime else ".")
        for row in first.head(10).itertuples()
    ]
    if len(first) > 10:
        warnings.append(f"{len(first) - 10} more limits that no option cures are in the table.")
    return warnings


def _peak_warnings(study: Study, network: Network) -> list[str]:
    """Regimes scale every load together, which the profiles may be far from doing."""
    if study.profiles.columns.empty or uses_hours(study):
        return []
    loads = network.customers.table[network.customers.is_load]
    by_profile = loads.groupby("profile")["p_mw"].sum()
    year = study.profiles.reindex(columns=by_profile.index, fill_value=1.0).to_numpy()
    seen = float((year * by_profile.to_numpy()).sum(axis=1).max())
    planned = by_profile.sum() * max(regime.demand for regime in study.settings.regimes)
    if seen <= 0 or 0.95 <= planned / seen <= 1.3:
        return []
    return [
        f"The plan and the nodal charges take today's peak demand as {planned:,.4g} MW, from the "
        f"loads' p_mw and the regimes, but the profiles peak at {seen:,.4g} MW. Set the regimes' "
        "demand if that is not meant."
    ]


def _area_progress(progress: Progress, number: int, areas: int, task: str, done: float) -> None:
    progress(task, (number + done) / areas)


def _plan_area(
    study: Study, network: ProtectedNetwork, hours: Selection, deadline: float, progress: Progress
) -> _AreaPlan:
    settings = study.settings.planning
    value: float | None = None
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
        sequential = Sequential(
            OptionChecker(study, network, offer(study, network), hours), progress
        )
        today = _today(sequential.checker)
        outcome = Outcome(sequential.plan(), "sequential")
        value, short = sequential.layout.present_value(outcome.schedule), sequential.unresolved
        if settings.method == "optimal":
            sequential, outcome = optimise(sequential, outcome.schedule, deadline)
        else:
            outcome = replace(
                outcome, lower_bound=lower_bound(sequential, outcome.schedule, deadline)
            )
        checker = sequential.checker
        # A plan that cures less is no yardstick.
        value = None if short and not sequential.unresolved else value
        projects = projects_of(sequential, outcome.schedule)
        unresolved = violation_table(checker, sequential.unresolved)
    networks = networks_of(outcome.schedule, settings.years)
    compliance = compliance_table(checker, networks, progress)
    return _AreaPlan(
        projects,
        compliance,
        unresolved,
        today,
        outcome,
        value,
        _notes(checker, compliance, projects),
    )


def _today(checker: OptionChecker) -> dict[str, pd.DataFrame]:
    """To be taken before the planner waives what it cannot cure."""
    return {"shortfalls": shortfall_table(checker), "substations": substation_table(checker)}


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def _notes(checker: OptionChecker, compliance: pd.DataFrame, projects: list[Project]) -> list[str]:
    standard, settings = checker.cases.standard, checker.study.settings
    notes = []
    for name, note in zip(standard.names, standard.notes, strict=True):
        if note:
            groups = compliance.loc[compliance["class"] == name, "group"].unique()
            notes += [f"Group {group} is in class {name}, which {note}." for group in groups]
    branches = checker.network.branches
    free = set(branches.loc[(branches["cost"] == 0) & np.isfinite(branches["rating_mva"]), "id"])
    if priced := [project.name for project in projects if free.intersection(project.branches)]:
        notes.append(
            f"The branches of {some(priced)} have a cost of 0, so the catalogue prices them."
        )
    if len(checker.unchecked_buses):
        buses = ", ".join(checker.network.buses["id"].iloc[checker.unchecked_buses])
        notes.append(f"Fault level is not checked at {buses}: the supply there has no fault_mva.")
    buses = checker.network.buses
    held = np.abs(checker.network.grid.supply_voltage[buses["node"].to_numpy()])
    outside = (held > 0) & ((held < buses["v_min_pu"] - 1e-9) | (held > buses["v_max_pu"] + 1e-9))
    if settings.planning.flow == "ac" and outside.any():
        names = ", ".join(buses.loc[outside, "id"])
        notes.append(f"A supply holds the voltage outside its bus's limits at {names}.")
    second = any(case.outages == 2 for case in checker.cases.all)
    if second and all(regime.season != "summer" for regime in checker.cases.regimes):
        name = checker.cases.regimes[checker.cases.conditions.maintenance].name
        notes.append(f"There is no summer regime, so second outages are checked at {name}.")
    if settings.planning.method == "predictive" and not compliance["planned_compliant"].all():
        notes.append(
            "The predictive plan looks at each branch's thermal limit alone, and leaves some "
            "groups short of the standard: see planned_compliant in the compliance table."
        )
    return notes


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
    return {
        "plan_method": study.settings.planning.method,
        "plan_status": overall_status([part.outcome.status for part in parts]),
        "plan_present_value": float(tables["plan"]["present_value"].sum()),
        "plan_lower_bound": total([part.outcome.lower_bound for part in parts]),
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
    }
