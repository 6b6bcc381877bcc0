"""The limits that a trial breaks, in a form small enough to keep for thousands of trials."""

import numpy as np

from refnet.security.states import TOLERANCE, Kind, weight

Limit = tuple[Kind, int]
Broken = dict[Limit, float]
"""Each limit with its severity. The worst few of a kind are named, and the rest are added up."""
COLLAPSE: Limit = ("collapse", 0)
_NAMED = 16
_REST = -1


def note(found: list[Broken], kind: Kind, elements: np.ndarray, excess: np.ndarray) -> None:
    """Add the limits of one kind to each trial's. `excess` is (trial, element), NaN for none."""
    over = excess > TOLERANCE
    for at in np.flatnonzero(over.any(axis=1)).tolist():
        places = np.flatnonzero(over[at])
        amounts = weight(kind) * excess[at, places]
        if len(places) > _NAMED:
            order = np.argsort(-amounts.round(9), kind="stable")
            found[at][kind, _REST] = float(amounts[order[_NAMED:]].sum())
            places, amounts = places[order[:_NAMED]], amounts[order[:_NAMED]]
        for element, amount in zip(elements[places].tolist(), amounts.tolist(), strict=True):
            found[at][kind, element] = amount


def severity(broken: Broken) -> float:
    return sum(broken.values())


def at_most(broken: Broken, limit: Limit) -> float:
    """One limit's severity. One that is among the rest is no worse than any that is named."""
    if limit in broken or (limit[0], _REST) not in broken:
        return broken.get(limit, 0.0)
    return min(amount for (kind, _), amount in broken.items() if kind == limit[0])


def worst_limit(broken: Broken) -> Limit:
    """Supply comes before a collapse, which has no voltages to cure until it is itself cured."""
    supply = [limit for limit in broken if limit[0] in ("loss_of_supply", "export")]
    if not supply and COLLAPSE in broken:
        return COLLAPSE
    named = [limit for limit in broken if limit[1] != _REST]
    return max(supply or named, key=lambda limit: coarse(broken[limit]))


def coarse(severity: float) -> int:
    """So that rounding error does not choose between equals."""
    return int(severity * 1e7 + 0.5)
