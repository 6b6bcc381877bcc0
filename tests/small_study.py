"""A study that runs in a moment, whose ids are those that readers and writers get wrong."""

import numpy as np
import pandas as pd

from refnet.reading.save import save_tables

BUSES = ["007", "NA", "=1+1", "[bold]Łódź<b>"]
STEPS = 96


def write_small_study(folder, load_mw=18.0):
    """The load on 2 x 20 MVA grows by 2%: 18 MW reaches 20 in 5.32 years, so in year 6."""
    grid, primary, town, farm = BUSES
    hours = np.arange(STEPS)
    transformer = {"from_bus": grid, "to_bus": primary, "rating_mva": 20, "r_pct": 0.5, "x_pct": 12}
    line = {"from_bus": primary, "r_ohm": 0.4, "x_ohm": 0.6, "rating_mva": 30, "length_km": 4}
    settings = {
        "name": "Small [red]town",
        "growth": {"demand": 0.02},
        "planning": {"flow": "dc", "years": 10, "method": "sequential", "larger_sizes": 0},
    }
    tables = {
        "buses": {"id": BUSES, "kv": [132, 33, 33, 33]},
        "supplies": [{"id": "s", "bus": grid}],
        "transformers": [{"id": name, "cost": 1e6, **transformer} for name in ("T1", "T2")],
        "lines": [
            {"id": "01", "to_bus": town, **line},
            {"id": "-02", "to_bus": town, **line},
            {"id": "<r>3</r>", "to_bus": farm, **line},
        ],
        "loads": [{"id": "@town", "bus": town, "p_mw": load_mw, "profile": "demand"}],
        "generators": [
            {"id": "1e3", "bus": farm, "p_mw": 3, "profile": "sun", "technology": "solar"}
        ],
        "profiles": {
            "time": pd.date_range("2025-01-06", periods=STEPS, freq="h"),
            "demand": 0.75 - 0.25 * np.cos(hours * np.pi / 12),
            "sun": np.sin((hours - 6) * np.pi / 12).clip(min=0).round(3),
        },
    }
    save_tables(settings, tables, folder)
    return folder


def contents(folder):
    """Every file that a user sees in a folder, with its bytes."""
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}
    return {n: p.read_bytes() for n, p in files.items() if p.is_file() and not n.startswith(".")}
