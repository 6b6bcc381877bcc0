"""The optimal capacity of a line whose cross-section may take any value (Mutale, equation 5)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Fit:
    """A family of conductors: capacity I = α A^β, capital k I a km, resistance ρ / A a km."""

    alpha: float
    beta: float
    k_per_a_km_year: float
    rho_ohm_mm2_per_km: float
    fixed_per_km_year: float = 0.0
    """The capital that the fitted line gives at no capacity."""

    def optimal_capacity_a(self, loss_cost_per_ohm_year: np.ndarray | float) -> np.ndarray:
        """I* = α (3 ρ W / (α β k))^(β / (β + 1)), given 3 W: the cost of an ohm in each phase.

        Where losses earn money over the year, the optimum is 0.

        >>> three_w = 3 * 100**2 * 8760 * 50e-6
        >>> round(float(Fit(23, 0.53, 20, 28.2).optimal_capacity_a(three_w)), 2)
        291.02
        """
        losses = self.rho_ohm_mm2_per_km * np.maximum(loss_cost_per_ohm_year, 0)
        capital = self.alpha * self.beta * self.k_per_a_km_year
        return self.alpha * (losses / capital) ** (self.beta / (self.beta + 1))


def fit_conductors(conductors: pd.DataFrame, annuity_factor: float) -> Fit | None:
    """Least squares over one family. None unless both rating and cost rise with size."""
    area, rating = conductors["area_mm2"].to_numpy(), conductors["rating_a"].to_numpy()
    capital = annuity_factor * conductors["cost_per_km"].to_numpy()
    if min(np.ptp(area), np.ptp(rating), np.ptp(capital)) == 0:
        return None
    beta, log_alpha = _straight_line(np.log(area), np.log(rating))
    k, fixed = _straight_line(rating, capital)
    if beta <= 0 or k <= 0:
        return None
    rho = float((conductors["r_ohm_per_km"] * area).mean())
    return Fit(float(np.exp(log_alpha)), beta, k, rho, fixed)


def _straight_line(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Slope and intercept, without LAPACK, whose last bits depend on the machine."""
    offset = x - x.mean()
    slope = float((offset * y).sum() / (offset**2).sum())
    return slope, float(y.mean() - slope * x.mean())
