"""Networks with tees, rings, open points, transfers and stores: what is bought must be enough."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from refnet.network.model import build_network
from refnet.planning.planned_network import with_options
from refnet.planning.stage import make_plan
from tests.flexibility.towns import offer
from tests.planning.cases import checker_of
from tests.security.networks import FULL, network, study_of, with_ratings

YEARS = 4


def offered(seed, flow, standard):
    tables, rng = with_ratings(network(seed)[0], 1.0), np.random.default_rng(seed)
    tables["loads"] = [load | {"growth": 0.04} for load in tables["loads"]]
    tables["flexibility"] = [
        offer(kind, 0.4 * load["p_mw"], 500, 1, id=f"{kind} {load['id']}", bus=load["bus"], **more)
        for load in tables["loads"]
        for kind, more in [
            (("demand", {}), ("generation", {}), ("storage", {"mwh": 9}))[rng.integers(3)]
        ]
    ]
    options = {
        "parallel_circuits": 2,
        "larger_sizes": 1,
        "compensation_banks": 0,
        "search_effort": 0.1,
    }
    return study_of(tables, years=YEARS, flow=flow, standard=standard, **options)


def as_dispatched(study, plan):
    """The last year's network, with each provider's dispatch as a load of its own."""
    planned = with_options(
        study, build_network(study), [o for p in plan.projects for o in p.options]
    )
    calls = plan.tables["flexibility_calls"].query(f"year == {YEARS}")
    net = calls.assign(
        mw=calls["recharging_mw"] - calls["called_mw"], time=pd.to_datetime(calls["time"])
    )
    net = net.pivot(index="time", columns="id", values="mw").reindex(study.time.times).fillna(0)
    offers = study.flexibility.set_index("id").loc[net.columns]
    like = study.loads.drop_duplicates("bus").set_index("bus").loc[offers["bus"]].reset_index()
    mvar = like["q_mvar"] / like["p_mw"] * (offers["kind"] == "demand").to_numpy()
    extra = like.assign(
        id=net.columns, profile=net.columns, p_mw=-1.0, q_mvar=-mvar, growth=0.0, transfer_mw=0.0,
        single_customer=False, firm=pd.array([None] * len(like), "boolean"),
    )  # fmt: skip
    loads = pd.concat([planned.loads, extra], ignore_index=True)
    return replace(planned, loads=loads, profiles=planned.profiles.join(-net))


@pytest.mark.parametrize(
    ("flow", "standard"),
    [("dc", "n-1"), ("ac", "p2/6"), ("dc", "p2/6"), ("ac", "n-1")][: 4 if FULL else 2],
)
def test_flexibility_never_costs_more_and_passes_the_check_as_part_of_the_demand(flow, standard):
    buying = 0
    for seed in range(25):
        if not FULL and seed >= 3 and buying:
            break
        study = offered(seed, flow, standard)
        plan = make_plan(study, build_network(study))
        assert plan.summary["plan_saved_by_flexibility"] >= 0
        assert plan.summary["plan_lower_bound"] <= plan.summary["plan_total_present_value"] * (
            1 + 1e-9
        )
        if (
            YEARS in set(plan.tables["flexibility_bought"]["year"])
            and not plan.summary["plan_unresolved"]
        ):
            buying += 1
            assert plan.tables["compliance"]["planned_compliant"].all(), seed
            # Under P2/6 less demand is owed less, which is another question.
            if standard == "n-1":
                checker = checker_of(as_dispatched(study, plan))
                found = [v for v in checker.violations(frozenset(), YEARS) if v.excess > 1e-4]
                assert not found, seed
    assert buying
