"""A town on one line, under two or three futures, worked by hand."""

import math

import pandas as pd
import pytest

import refnet
from refnet import InputError
from refnet.cli import main
from tests.planning.cases import line, study_of
from tests.security.networks import FULL

V = 1 / 1.069
SIZES = {"small": (24, 300_000), "medium": (30, 600_000), "large": (50, 1_000_000)}
FUTURES = [{"name": "slow", "growth.demand": 0.015}, {"name": "fast", "growth.demand": 0.04}]


def town(sizes=SIZES, flow="dc", mw=19.5, lead=None, **planning):
    """The line is rated at 20 MVA. Only the replacements listed are on offer."""
    candidates = [
        line(
            name,
            "grid",
            "town",
            rating,
            cost=cost,
            replaces="old",
            lead_years=(lead or {}).get(name),
        )
        for name, (rating, cost) in sizes.items()
    ]
    tables = {
        "buses": [{"id": "grid", "kv": 33}, {"id": "town", "kv": 33}],
        "supplies": [{"id": "supply", "bus": "grid"}],
        "lines": [line("old", "grid", "town", 20)],
        "loads": [{"id": "town", "bus": "town", "p_mw": mw, "q_mvar": 0}],
        "candidates": candidates,
    }  # fmt: skip
    chosen = {"flow": flow, "years": 12, "parallel_circuits": 0, "larger_sizes": 0}
    chosen |= {"standard": "none"} | planning
    return study_of(tables, settings={"regimes": [{"name": "peak"}]}, **chosen)


def strategy(study, futures=FUTURES):
    return refnet.plan_strategy(study, futures, workers=1)


def regrets(results):
    return results.regret.set_index(["strategy", "scenario"])


@pytest.fixture(scope="module")
def three_sizes():
    return strategy(town(THREE), SPREAD)


# At 0.9% the town passes 20 MW in year 3 and ends at 21.7. At 4% it passes 20 in year 1, 24 in year
# 6, 30 in year 11 and ends at 31.2.
SPREAD = [{"name": "slow", "growth.demand": 0.009}, {"name": "fast", "growth.demand": 0.04}]
THREE = {"small": (24, 500_000), "medium": (30, 600_000), "large": (50, 1_000_000)}
SLOW_BEST, FAST_BEST = 500_000 * V**3, 1_000_000 * V


@pytest.mark.parametrize("flow", ["dc", "ac"])
def test_the_best_size_is_one_that_neither_future_would_choose(flow, three_sizes):
    results = three_sizes if flow == "dc" else strategy(town(THREE, "ac"), SPREAD)
    assert results.commit_now[["project", "year", "needed_in"]].to_numpy().tolist() == [
        ["medium", 1, "fast"]
    ]
    assert results.futures["best_cost"].tolist() == pytest.approx([SLOW_BEST, FAST_BEST])
    costs = [600_000 * V, 600_000 * V + 1_000_000 * V**11]
    assert results.futures["cost"].tolist() == pytest.approx(costs)
    assert regrets(results).loc["least_regret", "regret"].tolist() == pytest.approx(
        [costs[0] - SLOW_BEST, costs[1] - FAST_BEST]
    )


def test_each_future_has_its_plan_and_says_why_it_builds_early(three_sizes):
    rows = three_sizes.plan[["scenario", "project", "year", "cause", "shared"]]
    assert rows.to_numpy().tolist() == [
        ["slow", "medium", 1, "strategy", True],
        ["fast", "medium", 1, "growth", True],
        ["fast", "large", 11, "growth", False],
    ]
    assert three_sizes.summary["plan"]["plan_status"] == "optimal"


def test_the_trigger_is_the_rating_of_what_was_built(three_sizes):
    (row,) = three_sizes.wait_for.itertuples()
    assert (row.project, row.earliest_year, row.built_in) == ("large", 11, "fast")
    assert (row.demand_today_mw, row.trigger_mw) == pytest.approx((19.5, 30), rel=1e-4)


def test_early_decisions_that_fall_short_are_costed_with_what_must_be_added(three_sizes):
    row = regrets(three_sizes).loc["slow", "fast"]
    assert not row["complies"]
    # The small line is still built, so it may as well come first.
    assert row["added"] == "small in year 1"
    assert row["cost"] == pytest.approx(500_000 * V + 1_000_000 * V**6)
    assert regrets(three_sizes).loc[("fast", "slow"), "regret"] == pytest.approx(
        FAST_BEST - SLOW_BEST
    )


def test_waiting_is_worth_the_fall_in_the_worst_regret(three_sizes):
    fixed = FAST_BEST - SLOW_BEST
    worst = max(600_000 * V - SLOW_BEST, 600_000 * V + 1_000_000 * V**11 - FAST_BEST)
    worth = three_sizes.summary["plan"]["strategy_value_of_waiting"]
    assert worth == pytest.approx(fixed - worst, abs=0.01)


@pytest.mark.parametrize(
    ("fast", "size"), [(0.1, "small"), (0.5, "medium"), (0.9, "large")][: 3 if FULL else 1]
)
def test_probabilities_choose_by_expected_cost(fast, size):
    futures = [row | {"probability": p} for row, p in zip(SPREAD, (1 - fast, fast), strict=True)]
    results = strategy(town(THREE), futures)
    expected = {
        "small": 500_000 * V + fast * 1_000_000 * V**6,
        "medium": 600_000 * V + fast * 1_000_000 * V**11,
        "large": 1_000_000 * V,
    }
    assert results.summary["plan"]["strategy"] == "least_expected_cost"
    assert results.commit_now["project"].tolist() == [size]
    assert results.summary["plan"]["strategy_expected_cost"] == pytest.approx(expected[size])
    assert "least_regret" in set(results.regret["strategy"])


@pytest.mark.parametrize(("lead", "shared"), [(3, False), (4, True)])
def test_what_must_be_ordered_in_the_shared_years_is_shared(lead, shared):
    # 15 MW at 4% passes 20 in year 8. Four years before that is the last shared year.
    results = strategy(town({"large": (50, 1e6)}, mw=15, lead={"large": lead}), SPREAD)
    assert len(results.commit_now) == shared
    assert results.futures["cost"].tolist() == pytest.approx([1e6 * V**8 * shared, 1e6 * V**8])
    if not shared:
        assert results.wait_for["order_at_mw"].item() == pytest.approx(20 / 1.04**3, rel=1e-4)
        assert results.wait_for["earliest_order_year"].item() == math.ceil(7.3) - 3


def test_under_whole_life_the_parts_add_up_to_the_cost():
    study = town(THREE, objective="whole_life", search_effort=0.3)
    futures = strategy(study, SPREAD).futures
    parts = futures["present_value"] + futures["losses_present_value"] - futures["value_left"]
    assert futures["cost"].tolist() == pytest.approx(parts.tolist())
    alone = refnet.sweep(study, SPREAD, stage="plan", workers=1).summary["scenarios"]
    costs = [each["plan"]["plan_whole_life_cost"] for each in alone.values()]
    assert futures["best_cost"].tolist() == pytest.approx(costs)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"planning.larger_sizes": 2}, "differs from 'slow' in 'planning.larger_sizes'"),
        ({"name": "least_regret"}, "Rename it"),
        ({"planning.method": "predictive"}, "need not comply"),
        ({"forecasts": "none.csv"}, "scenario 'fast': There is no forecast table"),
    ],
)
def test_futures_that_cannot_share_decisions_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        strategy(town(), [FUTURES[0], FUTURES[1] | change])


def test_another_network_is_refused(tmp_path):
    refnet.save_study(town({"large": (50, 1e6)}), tmp_path / "other")
    with pytest.raises(InputError, match="in 'candidates'"):
        strategy(town(), [FUTURES[0], FUTURES[1] | {"study": tmp_path / "other"}])


def test_the_command_saves_what_can_be_opened_again(tmp_path, capsys, three_sizes):
    refnet.save_study(town(THREE), tmp_path)
    pd.DataFrame(SPREAD).to_csv(file := tmp_path / "scenarios.csv", index=False)
    assert not main(["plan", str(tmp_path), "--scenarios", str(file), "--workers", "1"])
    shown = capsys.readouterr().out
    assert "chosen by least worst regret" in shown
    assert f"{FAST_BEST - SLOW_BEST:,.0f}" in shown
    opened = refnet.load_results(tmp_path)
    for name, table in three_sizes.tables.items():
        pd.testing.assert_frame_equal(opened.tables[name], table)
        assert (tmp_path / "results" / f"{name}.csv").is_file()
    assert refnet.compare(opened, three_sizes).tables["projects"].empty
    assert "Worst regret" in repr(opened)


@pytest.mark.skipif(not FULL, reason="The sweep's own tests start a cluster.")
def test_the_futures_own_plans_run_on_a_cluster(three_sizes):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, dashboard_address=None,
        protocol="tcp://", host="127.0.0.1",
    ) as cluster:  # fmt: skip
        results = refnet.plan_strategy(town(THREE), SPREAD, scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(results.regret, three_sizes.regret)
