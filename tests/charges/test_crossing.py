"""The first crossing of a limit, against a fine scan."""

import numpy as np
import pytest

from refnet_solvers.crossing import Paths


def test_the_first_crossing_of_paths_that_rise_and_fall():
    rng, count = np.random.default_rng(0), 300
    paths = Paths(
        rng.uniform(-5, 5, count), rng.uniform(-20, 20, (count, 3)),
        rng.uniform(-0.05, 0.05, (count, 3)), rng.uniform(-1, 1, (count, 2)), np.zeros(count),
        np.array([0.0, 0, 10]), np.array([5.0, 20]),
    )  # fmt: skip
    limit, years = np.full(count, 10.0), np.arange(0, 300, 0.25)
    over = np.array([paths.at(np.full(count, year)) >= limit for year in years])
    found, crosses = paths.years_to(limit), over.any(axis=0)
    assert 50 < crosses.sum() < 250
    assert found[crosses] == pytest.approx(years[over.argmax(axis=0)][crosses] - 0.125, abs=0.125)
    assert paths.at(np.where(crosses, found, 0))[crosses] == pytest.approx(10, abs=1e-7)
    assert (found[~crosses] > years[-1]).all()
