"""Scaling marginal loss coefficients so that each step recovers its cost, and no more."""

import numpy as np

_NEGLIGIBLE = 1e-9
"""Marginal losses below this share of the losses are rounding, and cannot be divided by."""


def kappa(
    method: str, losses: np.ndarray, locational: np.ndarray, marginal: np.ndarray
) -> np.ndarray:
    """The factor on each step's coefficients. The rest, `losses - κ × marginal`, is spread evenly.

    `marginal` is Σ MLC × withdrawal, and `locational` the part of `losses` that may be charged by
    place. Where nothing is withdrawn κ is 1/2, its value for losses that rise as a square.

    >>> losses, marginal = np.array([3.0, 3.0, 3.0]), np.array([4.0, 0.1, -0.1])
    >>> kappa("safe", losses, losses - 1, marginal).tolist()
    [0.5, 1.0, 0.0]
    >>> kappa("multiplicative", losses, losses - 1, marginal).tolist()
    [0.75, 30.0, -30.0]
    """
    if method == "additive":
        return np.ones_like(marginal)
    usable = np.abs(marginal) > _NEGLIGIBLE * np.abs(losses)
    share = locational if method == "safe" else losses
    factor = np.divide(share, marginal, out=np.full_like(marginal, 0.5), where=usable)
    return factor.clip(0, 1) if method == "safe" else factor


def spread(
    per_hour: np.ndarray, demand_mw: np.ndarray, losses_mw: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """An amount an hour, as an even price per MWh of demand and a standing charge an hour.

    Demand that is smaller than the losses cannot carry it at a sane price, so there it all stands.
    """
    carried = demand_mw > np.maximum(losses_mw, 0)
    return ratio(per_hour, demand_mw * carried), np.where(carried, 0.0, per_hour)


def ratio(top: np.ndarray, bottom: np.ndarray, otherwise: np.ndarray | float = 0.0) -> np.ndarray:
    """`top / bottom`, or `otherwise` where `bottom` is 0."""
    return np.where(bottom != 0, top / np.where(bottom != 0, bottom, 1), otherwise)
