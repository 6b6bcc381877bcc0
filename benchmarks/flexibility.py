"""What flexibility saves a study, at the prices that one distributor has paid to use it.

    python -m benchmarks.flexibility STUDY

A tenth of each public load over 1 MW is offered, which is illustrative. Nothing is paid for
availability, since the source gives no price for it.
"""

import sys
from dataclasses import replace
from typing import Any

import refnet
from benchmarks.show import show

PRICES = (37, 119, 358)
"""GBP/MWh: long-term, peak reduction and day-ahead. Medians of 14,813 UK Power Networks dispatches,
2024 to 2025."""
_SHARE = 0.1


def offered(study: refnet.Study, price: float) -> refnet.Study:
    loads = study.loads.query("in_service and not single_customer and p_mw > 1")
    rows = loads[["id", "bus"]].assign(
        kind="demand",
        mw=_SHARE * loads["p_mw"],
        availability_per_mw_year=0,
        utilisation_per_mwh=price,
    )
    # A bare copy of the study checks the rows, and fills in their defaults.
    tables = {
        name: getattr(study, name)
        for name in ("buses", "supplies", "lines", "transformers", "switches")
    }
    plain = loads[["id", "bus", "p_mw"]]
    checked = refnet.make_study(**tables, loads=plain, flexibility=rows)
    return replace(study, flexibility=checked.flexibility)


def measure(folder: str) -> dict[str, Any]:
    study, found = refnet.load_study(folder, {"planning.time_limit_seconds": 3600}), {}
    for price in PRICES:
        plan = refnet.plan_expansion(offered(study, price)).summary["plan"]
        keys = (
            "present_value",
            "flexibility_present_value",
            "saved_by_flexibility",
            "whole_life_cost",
        )
        found[f"{price} a MWh"] = {key: plan[f"plan_{key}"] for key in keys}
    return found


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    show(measure(sys.argv[1]))
