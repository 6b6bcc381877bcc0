"""Plans with flexibility against every plan, each year's purchase being a plain linear program."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import refnet
from tests.planning.cases import checker_of
from tests.planning.exhaustive import YEARS, flow_factors, least_present_value, peaks, small_study
from tests.security.networks import FULL

LEVELS, HOURS = np.array([1, 0.93, 0.8, 0.5]), np.array([40, 300, 2420, 6000])
SEEDS = range(50 if FULL else 3)


def with_flexibility(shape, seed):
    rng, plain = np.random.default_rng(1000 + seed), small_study(shape, seed)
    offers = [
        {
            "id": f"f{k}", "bus": bus, "kind": rng.choice(["demand", "generation"]),
            "mw": rng.uniform(1, 5), "availability_per_mw_year": rng.uniform(0, 15_000),
            "utilisation_per_mwh": rng.uniform(0, 80), "earliest_year": rng.choice([0, 0, 2]),
            "security_factor": rng.choice([1, 0.8]),
        }
        for k, bus in enumerate(rng.choice(plain.loads["bus"], 3))
    ]  # fmt: skip
    times = pd.date_range("2025-01-15", periods=len(LEVELS), freq="h")
    planning = plain.settings.planning.model_dump(exclude_unset=True) | {"larger_sizes": seed % 2}
    return refnet.make_study(
        {"planning": planning},
        **{name: getattr(plain, name) for name in ("buses", "supplies", "lines")},
        loads=plain.loads.assign(profile="day"),
        profiles={"time": times, "day": LEVELS, "weight_hours": HOURS},
        flexibility=offers,
    )


def purchase(study, factors, rating, year):
    """The variables are each provider's MW, and then its call in each step."""
    offers, steps = study.flexibility, len(LEVELS)
    demand = peaks(study)[:, year, None] * LEVELS
    flows, rating = (factors @ demand).ravel(), np.repeat(rating, steps)
    if (np.abs(flows) <= rating * (1 + 1e-9)).all():
        return 0.0
    at, count = offers["bus"].astype(int).to_numpy() - 1, len(offers)
    relief = np.kron(factors[:, at] * offers["security_factor"].to_numpy(), np.eye(steps))
    turning_down = (at == np.arange(len(demand))[:, None]) * (offers["kind"] == "demand").to_numpy()
    on_calls = np.vstack([-relief, relief, np.kron(turning_down, np.eye(steps))])
    matrix = np.block(
        [
            [np.zeros((len(on_calls), count)), on_calls],
            [-np.repeat(np.eye(count), steps, axis=0), np.eye(count * steps)],
        ]
    )
    limits = np.r_[rating - flows, rating + flows, demand.ravel(), np.zeros(count * steps)]
    cost = np.r_[offers["availability_per_mw_year"], np.kron(offers["utilisation_per_mwh"], HOURS)]
    most = np.r_[offers["mw"] * (offers["earliest_year"] <= year), np.full(count * steps, np.inf)]
    found = linprog(cost, matrix, limits, bounds=np.c_[np.zeros(len(most)), most])
    return found.fun if found.success else np.inf


def running_costs(study, options, ceiling):
    """(set, year). A set that alone costs more than the ceiling is not looked at."""
    rating, states = flow_factors(study, options)
    costs = np.full((1 << len(options), YEARS + 1), np.inf)
    for number in range(len(costs)):
        capital = sum(option.cost for k, option in enumerate(options) if number >> k & 1)
        if capital / 1.069**YEARS <= ceiling and all(whole[number] for whole, _ in states):
            factors = np.vstack([each[number] for _, each in states])
            for year in range(YEARS + 1):
                costs[number, year] = purchase(study, factors, np.tile(rating, len(states)), year)
    return costs


@pytest.mark.parametrize("shape", ["radial", "meshed"])
def test_the_plan_with_flexibility_against_every_plan(shape):
    buying = 0
    for seed in SEEDS:
        study = with_flexibility(shape, seed)
        options, summary = checker_of(study).layout.options, refnet.plan_expansion(study).summary
        if not summary["plan"]["plan_unresolved"]:
            ours = summary["plan"]["plan_total_present_value"]
            best = least_present_value(study, options, running_costs(study, options, 1.001 * ours))
            assert ours == pytest.approx(best, rel=1e-6), seed
            assert summary["plan"]["plan_lower_bound"] <= best * (1 + 1e-6)
            buying += summary["plan"]["plan_flexibility_present_value"] > 0
    assert buying > len(SEEDS) / 2
