"""A strategy for several futures, in sentences and as a grid."""

from dataclasses import replace

import numpy as np
import pandas as pd

from refnet.report.words import amount
from refnet.store.record import Record
from refnet.study.findings import counted

_NAMES = {"least_regret": "Least regret", "least_expected_cost": "Least expected cost"}


def dearest_future(results: Record) -> Record:
    """A strategy's results as the plan of one future. Any other results as they are."""
    if "regret" not in results.tables:
        return results
    name = results.summary["plan"]["dearest_scenario"]
    tables = {
        key: table
        if key == "regret" or "scenario" not in table
        else table[table["scenario"] == name].drop(columns="scenario").reset_index(drop=True)
        for key, table in results.tables.items()
    }
    return replace(results, tables=tables)


def strategy_claims(results: Record) -> list[str]:
    if "regret" not in results.tables:
        return []
    summary, settings, decisions = (
        results.summary["plan"],
        results.study.settings,
        results.decisions,
    )
    money, planning = settings.economics.currency, settings.planning
    now, later = (decisions[decisions["decision"] == word] for word in ("commit", "wait"))
    said = [
        f"Across {counted(len(summary['scenarios']), 'future')}, commit to "
        f"{counted(len(now), 'project')} costing {amount(now['cost'].sum(), money)}, to be ordered "
        f"before {planning.year_name(planning.shared_years)}, and wait on {len(later):,}."
    ]
    regret, expected = (
        amount(summary["strategy_worst_regret"], money),
        summary["strategy_expected_cost"],
    )
    if expected is not None:
        said.append(f"Its expected cost is {amount(expected, money)}, the least that was found.")
    said.append(f"In no future does it cost more than {regret} above that future's own best plan.")
    if summary["plan_status"] == "optimal":
        said.append("It is proved the best strategy from the options offered.")
    if (waiting := summary["strategy_value_of_waiting"]) is not None:
        measure = "worst regret" if expected is None else "expected cost"
        said.append(
            f"Waiting is worth {amount(waiting, money)}: to fix every year's projects now would "
            f"add that to the {measure}."
        )
    return said


def regret_grid(results: Record) -> pd.DataFrame:
    """A row for each strategy and a column for each future, as text."""
    table = results.regret
    cells = np.where(table["meets_standard"], table["regret"].map("{:,.0f}".format), "fails")
    strategies, futures = (table[name].unique() for name in ("strategy", "scenario"))
    grid = pd.DataFrame(cells.reshape(len(strategies), -1), columns=futures, dtype=object)
    names = [_NAMES.get(name, f"Plan for {name}") for name in strategies]
    grid.insert(0, "strategy ", names)
    return grid
