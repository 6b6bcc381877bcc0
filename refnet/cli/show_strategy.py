"""What `refnet plan --scenarios` prints."""

import pandas as pd

from refnet.cli.show import size_of
from refnet.cli.terminal import heading, say, show_table
from refnet.results import Results
from refnet.store.record import figure_text
from refnet.study.findings import counted

_ROWS = 12


def strategy(results: Results) -> None:
    study, summary = results.study, results.summary["plan"]
    planning, money = study.settings.planning, study.settings.economics.currency
    weighed = summary["strategy"] != "least_regret"
    last_shared = min(summary["strategy_shared_years"] - 1, planning.years)
    say(f"{study.settings.name}: {size_of(study)}.")
    say(
        f"One strategy for {counted(len(results.futures), 'future')}, chosen by least "
        + ("expected cost. " if weighed else "worst regret. ")
        + (
            f"They share what is ordered in {planning.span_name(0, last_shared)}. "
            if last_shared >= 0
            else "They share no years. "
        )
        + (
            "It is proved best."
            if summary["plan_status"] == "optimal"
            else "It is not proved best."
        )
    )

    def dated(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
        base = planning.base_year or 0
        return table.assign(**{c: (table[c] + base).map("{:g}".format) for c in columns})

    heading("Commit to now")
    if len(now := results.commit_now):
        say(f"{counted(len(now), 'project')}, costing {figure_text(now['cost'].sum(), money)}.")
        columns = {
            "order_year": "order by", "year": "in service", "project": "project", "cost": money,
            "needed_in": "needed by then in",
        }  # fmt: skip
        show_table(dated(now, "order_year", "year"), columns, _ROWS, " in commit_now.csv")
    else:
        say("Nothing need be ordered yet.")
    heading("Wait on")
    if len(later := results.wait_for):
        columns = {
            "earliest_year": "earliest", "project": "project", "cost": money, "group": "watch",
            "demand_today_mw": "MW today", "order_at_mw": "order at", "trigger_mw": "limit at",
            "earliest_scenario": "first in", "why": "why",
        }  # fmt: skip
        why = later["driver"].str.replace("_", " ") + (", " + later["regime"]).replace(", ", "")
        show_table(
            dated(later.assign(why=why), "earliest_year"), columns, _ROWS, " in wait_for.csv"
        )
    else:
        say("No future needs anything later.")
    _regret(results, money)
    heading("What waiting is worth")
    if (worth := summary["strategy_value_of_waiting"]) is None:
        say("No single plan was found that complies in every future.")
    else:
        say(
            "Fixing one plan for every future today would raise the "
            f"{'expected cost' if weighed else 'worst regret'} by {figure_text(worth, money)}. "
            "Each future's figures are in futures.csv."
        )
    if summary["plan_unresolved"]:
        say(f"Limits that no project can keep: {summary['plan_unresolved']:,}. See unresolved.csv.")


def _regret(results: Results, money: str) -> None:
    objective = results.summary["plan"]["plan_objective"]
    heading(f"Regret, {money} of {'capital' if objective == 'capital' else 'whole-life cost'}")
    names = results.futures["scenario"].tolist()
    rows = [
        (
            name,
            *(figure_text(r.regret) + "*" * (not r.complies) for r in own.itertuples()),
            figure_text(own["regret"].max()),
        )
        for name, own in results.regret.groupby("strategy", sort=False)
    ]
    heads = {str(at): head for at, head in enumerate(["early decisions of", *names, "worst"])}
    show_table(pd.DataFrame(rows, columns=list(heads)), heads)
    if not results.regret["complies"].all():
        say(
            "* These break the standard in that future, so they could not be chosen. The figure "
            "supposes that the future is seen in time to order more: regret.csv says what."
        )
