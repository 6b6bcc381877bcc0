"""Compare an import's system impedances with those that the distributor publishes.

python -m benchmarks.ltds_impedances FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import refnet
from refnet.formats.ltds.build import build
from refnet.formats.ltds.source import read_source
from refnet.network.faults import GENERATOR_R_OVER_X, VOLTAGE_FACTOR
from refnet.network.model import build_network
from refnet.study.model import Study


def system_impedances(study: Study, with_generators: bool) -> pd.Series:
    """The size of the impedance seen from each bus, per unit on 100 MVA, at nominal taps."""
    network = build_network(study)
    grid = network.grid
    y = np.zeros((grid.nodes, grid.nodes), dtype=complex)
    for a, b in ((grid.from_node, grid.to_node), (grid.to_node, grid.from_node)):
        np.add.at(y, (a, a), grid.series)
        np.add.at(y, (a, b), -grid.series)
    generators = study.generators[study.generators["in_service"] & with_generators]
    for sources in (study.supplies, generators.assign(r_over_x=GENERATOR_R_OVER_X)):
        at = network.node_of[sources["bus"]].to_numpy()
        angle = sources["r_over_x"].to_numpy() + 1j
        np.add.at(
            y, (at, at), sources["fault_mva"].to_numpy() / VOLTAGE_FACTOR * abs(angle) / angle
        )
    z = 100 * np.abs(np.linalg.inv(y).diagonal())
    return pd.Series(z[network.node_of.to_numpy()], index=network.node_of.index)


def compare(folder: Path) -> pd.DataFrame:
    """By bus: refnet's impedance over the published one, less 1."""
    study = refnet.import_network(folder).study
    nodes = build(read_source(folder), None).network.nodes.values()
    published = pd.Series({node.id: abs(node.system_z) for node in nodes if node.system_z})
    table = study.buses.set_index("id").loc[published.index, ["kv"]].assign(published=published)
    for name, with_generators in (("network", False), ("with_generators", True)):
        table[name] = system_impedances(study, with_generators) / published - 1
    return table


if __name__ == "__main__":
    misses = compare(Path(sys.argv[1]))
    print(misses.sort_values("with_generators").round(3).to_string())
    summary = misses.drop(columns="published").groupby("kv").agg(["count", "min", "median", "max"])
    print(summary.round(3).to_string())
