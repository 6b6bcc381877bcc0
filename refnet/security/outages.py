"""The study's outage list."""

import numpy as np

from refnet.network.model import Network
from refnet.study.model import Study


def listed_outages(study: Study, network: Network) -> list[tuple[str, np.ndarray]]:
    """Each outage's name and the positions of its branches: the user's list, or every circuit."""
    branches = network.branches
    circuits = branches.groupby("circuit", sort=False).indices
    if study.outages.empty:
        return list(circuits.items())
    circuit_of = dict(zip(branches["id"], branches["circuit"], strict=True))
    listed = []
    for name, rows in study.outages.groupby("outage", sort=False):
        failing = dict.fromkeys(circuit_of[b] for b in rows["branch"] if b in circuit_of)
        if failing:
            listed.append((str(name), np.concatenate([circuits[c] for c in failing])))
    return listed
