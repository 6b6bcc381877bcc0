"""Flexibility, curtailment and storage, in sentences for the terminal and the report."""

import pandas as pd

from refnet.report.words import amount, spaced
from refnet.store.record import Record, figure_text
from refnet.study.findings import counted


def flexibility_claims(results: Record) -> list[str]:
    """What the plan buys. Results of an earlier release have none of these tables."""
    settings, summary, said = results.study.settings, results.summary["plan"], []
    money = settings.economics.currency

    def span(table: pd.DataFrame) -> str:
        first, last, planning = table["year"].min(), table["year"].max(), settings.planning
        return planning.year_name(first) if first == last else planning.span_name(first, last)

    if len(bought := results.tables.get("flexibility_bought", pd.DataFrame())):
        most = figure_text(bought.groupby("year")["mw"].sum().max(), "MW")
        said.append(
            f"The plan buys up to {most} of flexibility from "
            f"{counted(bought['id'].nunique(), 'provider')} in {span(bought)}, with a present "
            f"value of {amount(summary['plan_flexibility_present_value'], money)}."
        )
    elif len(results.study.flexibility):
        said.append("None of the flexibility on offer is bought.")
    if "curtailment" in results.tables and len(lost := results.curtailment.query("mwh > 0")):
        most = figure_text(lost.groupby("year")["mwh"].sum().max(), "MWh")
        said.append(
            f"It curtails {counted(lost['id'].nunique(), 'generator')} in {span(lost)}, by up to "
            f"{most} a year, with a present value of "
            f"{amount(summary['plan_curtailment_present_value'], money)}."
        )
    if (saved := summary.get("plan_saved_by_flexibility") or 0) > 1:
        said.append(f"That saves {amount(saved, money)} against building alone.")
    return said


def tender_claims(results: Record) -> list[str]:
    if not len(tender := results.tables.get("tender", pd.DataFrame())):
        return []
    first = tender[tender["deferral_years"] == 1]
    if (possible := first.dropna(subset="mw")).empty:
        return ["Flexibility could put none of the projects off."]
    best, settings = possible.loc[possible["saving_present_value"].idxmax()], results.study.settings
    money = settings.economics.currency
    return [
        f"Flexibility could put off {len(possible):,} of the {counted(len(first), 'project')}.",
        f"The most is at stake in {best['project']}: {figure_text(best['mw'], 'MW')} "
        f"{spaced(best['service'])} at {best['bus']} in "
        f"{settings.planning.year_name(best['year'])} would put it off a year, and is "
        f"worth up to {amount(best['ceiling_per_mw_year'], money)} a MW.",
    ]


def storage_claims(results: Record) -> list[str]:
    if "storage" not in results.tables:
        return []
    money, total = results.study.settings.economics.currency, results.storage.groupby("dispatch")
    bills, incomes = (
        [amount(total[name].sum()[run], money) for run in ("price_only", "with_tariff")]
        for name in ("network_bill", "net_income")
    )
    said = [
        f"By following the tariff as well as energy prices, storage takes its network bill from "
        f"{bills[0]} to {bills[1]} a year, and its net income from {incomes[0]} to {incomes[1]}."
    ]
    if len(results.storage_flows):
        row = results.storage_flows.iloc[0]
        idle, before, after = (
            figure_text(row[f"{run}_mva"]) for run in ("idle", "price_only", "with_tariff")
        )
        said.append(
            f"In its stressed hours, {row['branch']} then carries {after} MVA, against {before} on "
            f"prices alone and {idle} with no storage."
        )
    return said
