"""A strategy's processor time, as a multiple of that of its futures' own plans.

    python -m benchmarks strategy
    python -m benchmarks.strategy STUDY SCENARIOS

The first form plans the `uk-gsp` example under five illustrative rates of growth. The second takes
any study, such as an LTDS import with the `scenarios.csv` that it writes.
"""

import sys
import time
from pathlib import Path
from typing import Any

import refnet
import refnet_data
from benchmarks.show import show
from refnet.sweeps.scenarios import Given

_GROWTH = {"growth.demand": [0.005, 0.01, 0.02, 0.03, 0.04]}


def run() -> dict[str, Any]:
    return measure(refnet_data.EXAMPLES / "uk-gsp", _GROWTH)


def measure(study: Path | str, scenarios: Given) -> dict[str, Any]:
    """Both in this process, one after the other."""
    refnet.plan_expansion(refnet_data.EXAMPLES / "uk-gsp")  # Loads the solvers.
    start, overrides = time.process_time(), {"planning.time_limit_seconds": 3600}
    refnet.sweep(study, scenarios, overrides=overrides, stage="plan", workers=1)
    alone, start = time.process_time() - start, time.process_time()
    results = refnet.plan_strategy(study, scenarios, overrides=overrides, workers=1)
    whole, summary = time.process_time() - start, results.summary["plan"]
    worst = results.regret.groupby("strategy", sort=False)["regret"].max()
    return {
        "plans alone, processor seconds": alone,
        "strategy, processor seconds": whole,
        "ratio": whole / alone,
        "committed now": summary["strategy_commit_cost"],
        "value of waiting": summary["strategy_value_of_waiting"],
        "worst regret": worst.to_dict(),
    }


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    show(measure(*sys.argv[1:]))
