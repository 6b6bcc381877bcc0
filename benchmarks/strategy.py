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
    """The futures' own plans are the first part of a strategy, so one run gives both times."""
    refnet.plan_expansion(refnet_data.EXAMPLES / "heng-two-line")  # Loads the solvers.
    own: list[float] = []

    def note(task: str, done: float) -> None:
        if task == "Each future's own plan":
            own.append(time.process_time())

    start = time.process_time()
    results = refnet.plan_strategy(study, scenarios, workers=1, progress=note)
    whole, alone = time.process_time() - start, own[-1] - own[0]
    summary = results.summary["plan"]
    worst = results.regret.groupby("strategy", sort=False)["regret"].max()
    return {
        "own plans, processor seconds": alone,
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
