"""refnet's firm capacities beside those that distributors publish.

    python -m benchmarks.ltds_firm_capacity TABLES
    python -m benchmarks.ltds_firm_capacity TABLES PEAKS.csv UTILISATIONS.csv

The first form takes the published figures from the demand table. The second is for Northern
Powergrid, where a primary's firm capacity is its peak demand over its peak utilisation.
"""

import sys

import numpy as np
import pandas as pd

import refnet
from refnet.network.model import build_network
from refnet.security.areas import split
from refnet.security.checker import Checker
from refnet.security.circuits import protect
from refnet.security.layout import Layout
from refnet.security.substations import substation_table
from refnet.study.model import Study

NEAR = 0.1


def with_utilisations(study: Study, peaks: str, utilisations: str) -> Study:
    demand, percent = (pd.read_csv(file, index_col=0).iloc[:, 0] for file in (peaks, utilisations))
    firm = (100 * demand / percent.where(percent > 0)).groupby(level=0).first()
    # A row that became several loads has no one substation to compare with.
    loads = study.loads.drop_duplicates("name", keep=False)
    by_bus = loads["name"].map(firm).groupby(loads["bus"]).min()
    study.buses["published_firm_mva"] = study.buses["id"].map(by_bus)
    return study


def compared(study: Study) -> pd.DataFrame:
    """Each substation that has a published figure, with refnet's over it as `ratio`."""
    tables = [
        substation_table(Checker(area, Layout(area, protect(area, build_network(area)), []), {}))
        for area in split(study, build_network(study))
    ]
    table = pd.concat(tables, ignore_index=True).dropna(subset="published_firm_mva")
    ratio = table["firm_capacity_mva"] / table["published_firm_mva"]
    return table.assign(ratio=ratio, near=(ratio - 1).abs() <= NEAR + 1e-9)


if __name__ == "__main__":
    imported = refnet.import_network(sys.argv[1]).study
    found = compared(with_utilisations(imported, *sys.argv[2:]) if sys.argv[2:] else imported)
    shown = ["substation", "transformers", "published_firm_mva", "firm_capacity_mva", "limited_by"]
    print(found.loc[~found["near"]].sort_values("ratio")[shown].round(1).to_string(index=False))
    for name, part in found.groupby(np.where(found["transformers"] > 1, "Two or more", "One")):
        print(f"{name} transformers: {part['near'].sum()} of {len(part)} within {NEAR:.0%}")
    print(f"All: {found['near'].sum()} of {len(found)}; median ratio {found['ratio'].median():.2f}")
