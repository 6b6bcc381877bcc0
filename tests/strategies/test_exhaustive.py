"""Strategies against trying every shared decision, and then every later plan in each future."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import refnet
from tests.planning.cases import checker_of
from tests.planning.exhaustive import RATE, YEARS, secure_years, small_study
from tests.security.networks import FULL

SHARED = 3
SEEDS = range(40 if FULL else 2)


def later_costs(secure, options):
    """By the set that stands when the shared years end: the least that the rest can cost."""
    rest, numbers = np.zeros(len(secure)), np.arange(len(secure))
    for year in range(YEARS, SHARED - 1, -1):
        rest = np.where(secure[:, year], rest, np.inf)
        for k, option in enumerate(options):
            lacks = numbers[numbers >> k & 1 == 0]
            rest[lacks] = np.minimum(
                rest[lacks], rest[lacks | 1 << k] + option.cost / (1 + RATE) ** year
            )
    return rest


def early_costs(secure, options):
    """By that same set: the least that it costs to get there securely."""
    best, numbers = np.r_[0, np.full(len(secure) - 1, np.inf)], np.arange(len(secure))
    for year in range(SHARED):
        for k, option in enumerate(options):
            has = numbers[numbers >> k & 1 == 1]
            best[has] = np.minimum(best[has], best[has ^ 1 << k] + option.cost / (1 + RATE) ** year)
        best[~secure[:, year]] = np.inf
    return best


def test_the_strategy_against_every_strategy():
    regretted = 0
    for shape, seed in product(("radial", "meshed"), SEEDS):
        plain = small_study(shape, seed)
        tables = {name: getattr(plain, name) for name in ("buses", "supplies", "lines")}
        settings = plain.settings.model_dump(exclude_unset=True)
        settings["planning"] |= {"shared_years": SHARED, "larger_sizes": 1 - seed % 2}
        study = refnet.make_study(settings, **tables, loads=plain.loads.drop(columns="growth"))
        rates, chances = (
            ([0.0, 0.07], [0.7, 0.3]) if seed % 3 else ([0, 0.04, 0.08], [0.5, 0.3, 0.2])
        )
        scenarios = [
            {"growth.demand": r, "probability": p} for r, p in zip(rates, chances, strict=True)
        ]
        results = refnet.plan_strategy(study, scenarios, workers=1)
        if len(results.unresolved):
            continue

        options = checker_of(study).layout.options
        futures = [replace(study, loads=study.loads.assign(growth=r)) for r in rates]
        secure = [secure_years(future, options) for future in futures]
        later = np.array([later_costs(each, options) for each in secure])
        alone = np.array(
            [(early_costs(s, options) + c).min() for s, c in zip(secure, later, strict=True)]
        )
        costs = early_costs(np.all(secure, axis=0), options) + later
        regret = results.regret.groupby("strategy")
        least = (costs - alone[:, None]).max(axis=0).min()
        assert regret["regret"].max()["least_regret"] == pytest.approx(least, abs=0.01), seed
        expected = regret.get_group("least_expected_cost")["present_value"] @ chances
        assert expected == pytest.approx((np.array(chances) @ costs).min(), rel=1e-7), seed
        assert list(
            results.regret.groupby("scenario", sort=False)["present_value"].min()
        ) == pytest.approx(alone)
        assert results.summary["plan"]["plan_status"] == "optimal"
        regretted += least > 1
    assert regretted >= len(SEEDS) / 2
