"""One bus's hourly values as a CSV file."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from refnet.io.csv_text import write_csv
from refnet.results import Results


def file_names(buses: Iterable[str]) -> dict[str, str]:
    """A name for each bus's file that any system takes, and that no other bus has."""
    names: dict[str, str] = {}
    for bus in dict.fromkeys(buses):
        safe = re.sub(r"[^A-Za-z0-9_-]", "_", bus)[:60]
        if safe != bus or f"tariff_{safe}.csv".lower() in map(str.lower, names.values()):
            safe += "_" + hashlib.sha256(bus.encode()).hexdigest()[:6]
        names[bus] = f"tariff_{safe}.csv"
    return names


def write_bus_tariff(bus: str, results: Results, path: Path) -> None:
    """A row a step, with a column for each component of each price and for their total."""
    assert results.hourly is not None
    time = results.study.time
    columns = {"time": time.times, "clock_time": time.clock, "hours": time.hours, "bus": bus}
    for name, variable in results.hourly.data_vars.items():
        if variable.dims == ("component", "time", "bus"):
            parts, unit = variable.sel(bus=bus).load(), str(name).removeprefix("tariff_")
            columns |= {
                f"{c}_{unit}": parts.sel(component=c).values for c in parts.component.values
            }
            columns[str(name)] = parts.values.sum(axis=0)
    for name, variable in results.hourly.data_vars.items():
        if variable.dims == ("time", "bus"):
            columns[str(name)] = variable.sel(bus=bus).values
    write_csv(pd.DataFrame(columns), path)
