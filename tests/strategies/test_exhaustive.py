"""Strategies on small seeded networks, against every early decision and every later plan."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import refnet
from refnet.reading.load import with_settings
from refnet.strategies import stage
from tests.planning.cases import checker_of
from tests.planning.exhaustive import RATE, YEARS, secure_years, small_study
from tests.security.networks import FULL

SEEDS = range(20 if FULL else 2)


def every_strategy(secure, costs, shared, lead):
    """(set of options built in the shared years, future): the least cost. inf if it fails."""
    sets = np.arange(len(secure[0]))

    def spread(values, year, forward):
        for k, cost in enumerate(costs if year >= lead else ()):
            has = sets[sets >> k & 1 == 1]
            to, source = (has, has ^ 1 << k) if forward else (has ^ 1 << k, has)
            values[to] = np.minimum(values[to], values[source] + cost / (1 + RATE) ** year)

    early = np.where(sets == 0, 0.0, np.inf)
    for year in range(shared):
        spread(early, year, forward=True)
        early[~np.all([own[:, year] for own in secure], axis=0)] = np.inf
    totals = []
    for own in secure:
        later = np.zeros(len(sets))
        for year in range(YEARS, shared - 1, -1):
            later[~own[:, year]] = np.inf
            spread(later, year, forward=False)
        totals.append(early + later)
    return np.transpose(totals)


@pytest.mark.parametrize("shape", ["radial", "meshed"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_strategy_equals_exhaustive_search(shape, seed, tmp_path, monkeypatch):
    rng, study = np.random.default_rng([seed, 1]), small_study(shape, seed)
    count, shared, lead = 2 + seed % 2, 2 + seed % 3, int(seed % 5 == 2)
    leads = {f"planning.lead_years.{kind}": lead for kind in ("circuit", "conductor")}
    study, loads = with_settings(study, leads), study.loads
    monkeypatch.setattr(stage, "shared_years", lambda _: shared)
    options = checker_of(study).layout.options
    chances, scenarios, secure = rng.dirichlet(np.ones(count)), [], []
    for number in range(count):
        growth = loads["growth"] * rng.uniform(0, 1.3, len(loads))
        rows = [
            loads[["id"]].assign(year=year, p_mw=loads["p_mw"] * (1 + growth) ** year)
            for year in range(1, YEARS + 1)
        ]
        pd.concat(rows).to_csv(file := tmp_path / f"{number}.csv", index=False)
        scenarios.append({"name": f"f{number}", "forecasts": file, "probability": chances[number]})
        secure.append(secure_years(replace(study, loads=loads.assign(growth=growth)), options))
    costs = [option.cost for option in options]
    totals = every_strategy(secure, costs, shared + lead, lead)
    if not np.isfinite(totals).all(axis=1).any():
        with_limits_broken = refnet.plan_strategy(study, scenarios, workers=1)
        assert len(with_limits_broken.unresolved)
        return
    totals = totals[np.isfinite(totals).all(axis=1)]
    least = np.array([every_strategy([own], costs, 0, lead).min() for own in secure])
    results = refnet.plan_strategy(study, scenarios, workers=1)

    regret, summary = results.regret, results.summary["plan"]
    worst = regret.groupby("strategy")["regret"].max()
    assert results.futures["best_cost"].tolist() == pytest.approx(least, abs=1)
    assert worst["least_regret"] == pytest.approx((totals - least).max(axis=1).min(), abs=20)
    assert summary["strategy_expected_cost"] == pytest.approx((totals @ chances).min(), abs=1)
    fixed = (every_strategy(secure, costs, YEARS + 1, lead) @ chances).min()
    waiting = fixed - (totals @ chances).min()
    assert summary["strategy_value_of_waiting"] == (
        pytest.approx(waiting, abs=1) if np.isfinite(fixed) else None
    )
    same_rules = regret.groupby("strategy")["complies"].all()
    assert worst["least_regret"] <= worst[same_rules].min() + 1e-3
    assert (regret.loc[regret["strategy"] == regret["scenario"], "regret"] < 1e-3).all()
    assert results.compliance["planned_compliant"].all()
