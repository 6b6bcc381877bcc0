"""What the first run after installing costs: the same run with an empty cache and a full one."""

import tempfile
from pathlib import Path
from typing import Any

import refnet_data
from benchmarks.measure import timed_command


def run() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        command = "run", refnet_data.EXAMPLES / "simbench-hv", "-o", Path(folder, "results")
        quick = "--set", "planning.method=sequential", "--set", "planning.years=1"
        cache = {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
        first, second = (timed_command(*command, *quick, env=cache) for _ in range(2))
    return {
        "first_run": first,
        "second_run": second,
        "compiling_seconds": first["seconds"] - second["seconds"],
    }
