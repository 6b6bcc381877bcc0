"""A town with an evening peak, whose need for flexibility can be worked by hand."""

import numpy as np
import pandas as pd

from tests.planning.cases import plan_of, substation

RATE = 0.069
INTEREST = 1e6 * RATE / (1 + RATE)
"""What putting the transformer off saves a year, in that year's money."""
PEAK_HOURS = 3 * 365


def one_day(**profiles):
    return {"time": pd.date_range("2025-01-15", periods=24, freq="h"), **profiles}


def town(offers=(), off_peak=0.6, **load):
    """18 MW from 17:00 to 20:00, on 2 x 20 MVA. At 2% it needs a third transformer in year 6."""
    tables = substation(18, 20)
    tables["loads"][0] |= {"profile": "day", **load}
    day = np.where(np.isin(np.arange(24), (17, 18, 19)), 1, off_peak)
    return tables | {"profiles": one_day(day=day), "flexibility": list(offers) or None}


def offer(kind="demand", mw=5, availability=0, utilisation=0, **more):
    row = {"id": kind, "bus": "lv", "kind": kind, "mw": mw}
    return (
        row | {"availability_per_mw_year": availability, "utilisation_per_mwh": utilisation} | more
    )


def need_mw(year):
    return 18 * 1.02**year - 20


def planned(tables, **planning):
    """Long enough that to pass the horizon is no reason to defer."""
    usual = {"standard": "n-1", "years": 30, "larger_sizes": 0, "parallel_circuits": 1}
    return plan_of(tables, **usual | planning)


def build_year(plan):
    (year,) = plan.tables["plan"]["year"]
    return year
