"""The strategy's figures for summary.json, and what its reader should be told."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from refnet.strategies.common import EXPECTED
from refnet.strategies.tables import Tables
from refnet.study.findings import quoted, some


def strategy_summary(
    tables: Tables, own: Sequence[Mapping[str, Any]], name: str, years: int, proved: bool
) -> dict[str, Any]:
    """`own` holds the summary of each future's own plan."""
    futures, weighed = tables["futures"], name == EXPECTED

    def overall(values: pd.Series) -> float:
        return float(values @ futures["probability"] if weighed else np.max(values.to_numpy()))

    single = overall(futures["cost_without_waiting"] - futures["best_cost"])
    statuses = {summary["plan_status"] for summary in own}
    status = "optimal" if proved and statuses == {"optimal"} else "best_found"
    return {
        "plan_method": own[0]["plan_method"],
        "plan_status": "time_limit" if "time_limit" in statuses else status,
        "plan_objective": own[0]["plan_objective"],
        "plan_present_value": overall(futures["present_value"]),
        "plan_unresolved": len(tables["unresolved"]),
        "strategy": name,
        "strategy_scenarios": futures["scenario"].tolist(),
        "strategy_shared_years": years,
        "strategy_commit_cost": float(tables["commit_now"]["cost"].sum()),
        "strategy_worst_regret": float(futures["regret"].max()),
        "strategy_expected_cost": overall(futures["cost"]) if weighed else None,
        "strategy_expected_regret": overall(futures["regret"]) if weighed else None,
        "strategy_value_of_waiting": None
        if np.isnan(single)
        else round(single - overall(futures["regret"]), 2) + 0.0,
    }


def regret_warnings(tables: Tables) -> list[str]:
    regret, warnings = tables["regret"], []
    for name, own in regret[regret["unresolved"] > 0].groupby("strategy", sort=False):
        warnings.append(
            f"After the early decisions of {quoted(name)}, no plan was found that complies in "
            f"{some(own['scenario'].tolist())}. Its cost and regret there leave out the limits "
            "that stay broken, and are too low."
        )
    if tables["futures"]["cost_without_waiting"].isna().any():
        warnings.append(
            "No single plan was found that complies in every future, so waiting has no price."
        )
    return warnings
