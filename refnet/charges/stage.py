"""The nodal charges stage."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from refnet.charges.explain import LargestTerms
from refnet.charges.flows import Flows
from refnet.charges.fuzzy import extend
from refnet.charges.methods import PLAN_METHODS, find_terms
from refnet.charges.outputs import COLUMNS
from refnet.charges.pricing import Pricer
from refnet.charges.projects import Projects
from refnet.charges.result import Charges
from refnet.charges.revenue import reconcile
from refnet.charges.tables import listed, method_tables, term_warnings
from refnet.charges.totals import Totals, total_of
from refnet.network.model import Network
from refnet.planning.plan import Plan
from refnet.progress import Progress, silent
from refnet.study.model import Study
from refnet.study.settings import Settings


def needs_plan(settings: Settings) -> bool:
    """Whether any method asked for takes its timings from the expansion plan."""
    return any(method in PLAN_METHODS for method in settings.charges.methods)


def price_buses(
    study: Study, network: Network, plan: Plan | None, progress: Progress = silent
) -> Charges:
    """Every bus's charge by each method in the settings."""
    drivers = [project.driver for project in plan.projects] if plan else []
    planned = [(driver.regime.name, driver.hour) for driver in drivers if driver.regime]
    settings, flows = study.settings, Flows(study, network, planned)
    projects = None if plan is None else Projects(plan, flows.ac, network.grid.nodes)
    pricers = {
        method: Pricer(terms, settings, network.customers)
        for method, terms in find_terms(study, flows, projects, progress).items()
    }
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in COLUMNS}
    warnings = []
    for at, (method, pricer) in enumerate(pricers.items()):
        totals, largest = Totals(pricer), LargestTerms(network.grid.nodes)
        for chunk in pricer.chunks():
            totals.add(chunk)
            if at == 0:
                largest.add(chunk)
            progress("Pricing buses", (at + chunk.terms[-1] / pricer.terms.count) / len(pricers))
        if at == 0:
            parts["charge_terms"].append(largest.table(totals, network.buses))
        reconciliation = reconcile(method, totals.bills, settings, network.customers)
        warnings.append(reconciliation.warning)
        for name, table in method_tables(totals, network, reconciliation).items():
            parts[name].append(table)
    progress("Pricing buses", 1.0)
    if settings.charges.fuzzy_growth:
        parts["charge_ranges"], crisp = _under_fuzzy_growth(study, flows, projects, progress)
        for table, values in zip(parts["charges"], crisp, strict=True):
            table["defuzzified_per_kw_year"] = values

    tables = {name: _stacked(parts[name], columns) for name, columns in COLUMNS.items()}
    warnings += [*_notes(study, flows, tables), *term_warnings(tables["horizons"])]
    return Charges(tables, _summary(tables), tuple(filter(None, warnings)), network, pricers)


def _under_fuzzy_growth(
    study: Study, flows: Flows, projects: Projects | None, progress: Progress
) -> tuple[list[pd.DataFrame], np.ndarray]:
    """The ranges' tables, and the defuzzified charges as (method, bus)."""
    settings, network = study.settings, flows.network

    def charges_at(rate: float, done: float) -> np.ndarray:
        progress("Trying growth rates", done)
        terms = find_terms(study, flows, projects, silent, rate).values()
        totals = [total_of(Pricer(each, settings, network.customers)) for each in terms]
        return np.array([total.charge.real[network.bus_nodes] for total in totals])

    levels = sorted(settings.charges.confidence_levels)
    fuzzy = extend(charges_at, settings.charges.fuzzy_growth, levels)
    progress("Trying growth rates", 1.0)
    buses = network.buses["id"].to_numpy()
    tables = [
        pd.DataFrame(
            {
                "method": method,
                "bus": np.repeat(buses, len(levels)),
                "confidence": np.tile(np.array(levels, dtype=float), len(buses)),
                "growth_low": np.tile(fuzzy.growth[:, 0], len(buses)),
                "growth_high": np.tile(fuzzy.growth[:, 1], len(buses)),
                "low_per_kw_year": fuzzy.low[:, at].T.ravel(),
                "high_per_kw_year": fuzzy.high[:, at].T.ravel(),
            }
        )
        for at, method in enumerate(settings.charges.methods)
    ]
    return tables, fuzzy.centroid


def _stacked(parts: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    filled = [part[columns] for part in parts if len(part)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=columns)


def _notes(study: Study, flows: Flows, tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    settings = study.settings.charges
    if flows.unsolved:
        cases = [
            f"{flows.outages[o][0]} ({flows.regimes[r].regime.name})"
            for o, r in sorted(flows.unsolved)
        ]
        cases = list(dict.fromkeys(cases))
        yield (
            f"The AC load flow has no solution after the outage of {listed(cases)}. DC flows "
            "stand in for those cases in the nodal charges."
        )
    loads = study.loads[study.loads["in_service"]]
    defaulted = loads.loc[loads["tolerable_eens_mwh"].isna(), "id"].tolist()
    if "lric_reliability" in settings.methods and defaulted:
        yield (
            f"Loads {listed(defaulted)} give no tolerable_eens_mwh. lric_reliability takes it from "
            "the security class of the demand at their bus."
        )
    if settings.fuzzy_growth and loads["growth"].notna().all():
        yield "charges.fuzzy_growth changes nothing, because every load has its own growth rate."
    for row in tables["charge_recovery"].query("recovery > 1").itertuples():
        yield (
            f"The pure {row.method} charges recover {row.recovery:.0%} of the annuitised cost of "
            "the whole network, as slow growth and overdue projects make them do. "
            "charges.max_branch_recovery caps each branch."
        )
    charges = tables["charges"]
    charged = set(charges.loc[charges["charge_per_kw_year"] != 0, "method"])
    if free := [method for method in settings.methods if method not in charged]:
        reason = "nothing that has a cost is growing toward a limit"
        if set(free) <= set(PLAN_METHODS) and settings.unplanned_branches == "free":
            reason = (
                'the plan has no project to charge for (charges.unplanned_branches = "predictive" '
                "prices branches beyond the plan)"
            )
        yield f"Every charge is 0 under {', '.join(free)}: {reason}."


def _summary(tables: dict[str, pd.DataFrame]) -> dict:
    charges = tables["charges"].groupby("method")["charge_per_kw_year"]
    residual = tables["residual_projects"].groupby("method")["cost_per_year"].sum()
    methods = {
        row.method: {
            "lowest_per_kw_year": float(charges.min()[row.method]),
            "highest_per_kw_year": float(charges.max()[row.method]),
            "recovered_per_year": float(row.recovered_per_year),
            "recovery": None if np.isnan(row.recovery) else float(row.recovery),
            "residual_projects_per_year": float(residual.get(row.method, 0)),
        }
        for row in tables["charge_recovery"].itertuples()
    }
    return {"charges": methods}
