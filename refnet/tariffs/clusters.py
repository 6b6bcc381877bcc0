"""Seeded k-means, for finding bands and zones."""

import warnings

import numpy as np

_STARTS = 10


def clusters(points: np.ndarray, count: int, rank: np.ndarray) -> np.ndarray:
    """Up to `count` clusters of the rows, numbered from 0 by their rising mean `rank`."""
    from scipy.cluster.vq import kmeans2

    # Rounding keeps buses that differ only by the solver's tolerance together.
    points = np.round(points / (np.abs(points).max() or 1.0), 6) + 0.0
    distinct, label = np.unique(points, axis=0, return_inverse=True)
    if len(distinct) > count:
        tries = []
        for seed in range(_STARTS):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "One of the clusters is empty")
                centres, label = kmeans2(points, count, iter=50, minit="++", seed=seed)
            tries.append((((points - centres[label]) ** 2).sum(), label))
        label = min(tries, key=lambda attempt: attempt[0])[1]
    label = np.unique(label.ravel(), return_inverse=True)[1]
    mean = np.bincount(label, rank) / np.bincount(label)
    return np.argsort(np.argsort(mean, kind="stable"))[label]
