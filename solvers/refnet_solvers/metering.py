"""Sums of price × volume over a block of steps, without an array of steps × customers."""

import numpy as np

from refnet_solvers.compiled import kernel


@kernel
def meter(
    shape: np.ndarray,
    scale: np.ndarray,
    hours: np.ndarray,
    period: np.ndarray,
    multipliers: np.ndarray,
    size: np.ndarray,
    column: np.ndarray,
    bus: np.ndarray,
    bills: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Charge `scale[t] × shape[t, bus]` on each customer's `size × multipliers[t, column]`.

    Adds to `bills`, by customer, and to `sums`, by (period, kind, bus). The three kinds are what
    imports pay, what exports pay, and price × hours.
    """
    for t in range(len(hours)):
        weight, out, row = scale[t] * hours[t], sums[period[t]], shape[t]
        if weight == 0:
            continue
        for b in range(len(row)):
            out[2, b] += weight * row[b]
        for c in range(len(size)):
            power = size[c] * multipliers[t, column[c]]
            amount = weight * row[bus[c]] * power
            bills[c] += amount
            out[int(power < 0), bus[c]] += amount
