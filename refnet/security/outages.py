"""The study's outage list."""

import numpy as np
import pandas as pd

from refnet.study.model import Study


def listed_outages(
    study: Study, ids: pd.Series, circuit: np.ndarray
) -> list[tuple[str, np.ndarray]]:
    """Each outage's name and the positions of its branches: the user's list, or every circuit.

    `circuit` is that of each of the branches `ids`.
    """
    circuits = ids.groupby(circuit, sort=False).indices
    circuits.pop("", None)
    if study.outages.empty:
        return list(circuits.items())
    circuit_of = {name: own for name, own in zip(ids, circuit, strict=True) if own}
    listed = []
    for name, rows in study.outages.groupby("outage", sort=False):
        failing = dict.fromkeys(circuit_of[b] for b in rows["branch"] if b in circuit_of)
        if failing:
            listed.append((str(name), np.concatenate([circuits[c] for c in failing])))
    return listed
