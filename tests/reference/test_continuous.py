"""The continuous optimum, against the worked value and numerical minimisation."""

import doctest

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from refnet.reference import continuous
from refnet.reference.continuous import Fit
from tests.reference.studies import MVA_PER_A, catalogue, line, rows, sized, study_of, total_cost

KM = 0.001
"""So short that the voltage stays at 1 pu, and the current at 100 A."""


def worked(areas):
    lines, mw = [line("l", "s", "a", KM)], {"a": 100 * MVA_PER_A}
    return sized(study_of(lines, mw, conductors=catalogue(areas, fixed=0)))


def test_worked_value():
    reference = worked([50, 95, 120.12, 185, 300])
    row, fit = rows(reference).loc["l"], reference.tables["reference_fits"].iloc[0]
    fitted = fit[["alpha", "beta", "k_per_a_km_year", "rho_ohm_mm2_per_km"]]
    assert fitted.tolist() == pytest.approx([23, 0.53, 20, 28.2])
    assert row["peak_a"] == pytest.approx(100, abs=0.001)
    assert row["continuous_capacity_a"] == pytest.approx(291.02, abs=0.01)
    assert (row["conductor"], row["driver"]) == ("120.12", "losses")
    assert row["capital_cost_per_year"] / KM == pytest.approx(5820.41, rel=5e-5)
    assert row["loss_cost_per_year"] / KM == pytest.approx(3084.82, rel=5e-5)
    assert row["loss_cost_per_year"] / row["capital_cost_per_year"] == pytest.approx(0.53, rel=1e-4)


def test_docstring_example():
    assert tuple(doctest.testmod(continuous)) == (0, 2)


@pytest.mark.parametrize("seed", range(5))
def test_formula_is_the_minimum(seed):
    low, high = [10, 0.4, 5, 17, 100], [35, 0.8, 90, 32, 90_000]
    alpha, beta, k, rho, per_ohm = np.random.default_rng(seed).uniform(low, high)
    found = minimize_scalar(
        lambda area: k * alpha * area**beta + per_ohm * rho / area, bounds=(0.1, 5000)
    )
    optimum = Fit(alpha, beta, k, rho).optimal_capacity_a(per_ohm)
    assert optimum == pytest.approx(alpha * found.x**beta, rel=1e-5)


def test_finer_catalogues_tend_to_the_continuous_cost():
    costs = [total_cost(worked(np.geomspace(30, 900, n))) / KM for n in (3, 9, 33, 257)]
    excess = np.array(costs) / (5820.41 + 3084.82) - 1
    assert excess[0] > 0.01
    assert (np.diff(excess) <= 1e-12).all()
    assert abs(excess[-1]) < 2e-5


def test_two_conductors_fit_exactly_and_one_gives_no_optimum():
    assert rows(worked([50, 300]))["continuous_capacity_a"].item() == pytest.approx(
        291.02, abs=0.01
    )
    single = worked([50])
    assert rows(single)["continuous_capacity_a"].isna().all()
    assert rows(single)["conductor"].item() == "50"
    assert "no continuous optimum" in single.warnings[0]
