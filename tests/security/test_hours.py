"""Security from the year's own hours, against cases worked by hand."""

import numpy as np
import pandas as pd
import pytest

import refnet
from refnet.network.model import build_network
from refnet.security.conditions import Shapes, hourly_levels
from refnet.security.stressed_hours import select_hours
from tests.planning.cases import first_project, plan_of, study_of, substation, years_to

TIMES = ["2025-01-06 03:00", "2025-01-06 17:00", "2025-07-07 03:00", "2025-07-07 13:00"]


def with_hours(tables, loads=(), generators=(), **profiles):
    """A winter night and evening, and a summer night and noon."""
    tables["loads"] = [{"id": name, "bus": "lv", "p_mw": mw, "profile": name} for name, mw in loads]
    tables["generators"] = [{"bus": "lv", "profile": row["id"]} | row for row in generators]
    return tables | {"profiles": {"time": TIMES, "weight_hours": [2190] * 4, **profiles}}


def diverse():
    """Two 15 MW loads that together peak at 18 MW."""
    loads = [("heat", 15), ("shops", 15)]
    return with_hours(substation(0, 20), loads, heat=[1, 0.1, 0.1, 0.1], shops=[0.2, 1, 0.2, 0.6])


def test_diversity_is_seen():
    plan = plan_of(diverse())
    project = plan.tables["plan"].iloc[0]
    assert project["timing_years"] == pytest.approx(years_to(20, 18))
    assert (project["regime"], project["hour"]) == ("winter_peak", TIMES[0])
    assert plan.tables["compliance"]["group_demand_mw"][0] == pytest.approx(18)
    assert plan.tables["compliance"]["headroom_mw"][0] == pytest.approx(2)


def test_the_setting_or_a_regime_of_ones_own_adds_up_the_peaks():
    assert first_project(diverse(), conditions="regimes")["year"] == 0
    assert first_project(diverse(), settings={"regimes": [{"name": "peak"}]})["year"] == 0


def test_a_flat_load_meets_the_summer_rating():
    tables = with_hours(substation(0, 30, rating_summer_mva=20), [("works", 18)], works=[1] * 4)
    project = first_project(tables)
    assert project["regime"] == "summer_peak"
    assert project["timing_years"] == pytest.approx(years_to(20, 18))


@pytest.mark.parametrize(("firm", "year"), [(None, 0), (False, None)])
def test_a_charging_battery_is_demand_unless_it_can_be_turned_off(firm, year):
    store = {"id": "store", "p_mw": 15, "technology": "storage", "firm": firm}
    hours = {"town": [0.7, 1, 0.3, 0.6], "store": [-1, 1, -1, 0]}
    plan = plan_of(with_hours(substation(0, 20), [("town", 18)], [store], **hours), years=3)
    assert list(plan.tables["plan"]["year"]) == [0] * (year == 0)
    assert list(plan.tables["shortfalls"]["reached"]) == pytest.approx([27.6] * 2 * (year == 0))


@pytest.mark.parametrize("at_peak", [0, 1])
def test_generation_counts_at_its_f_factor_whatever_it_did_at_the_peak(at_peak):
    wind = {"id": "wind", "p_mw": 5, "technology": "wind"}
    hours = {"town": [0.5, 1, 0.3, 0.6], "wind": [1, at_peak, 0, 0]}
    project = first_project(with_hours(substation(0, 20), [("town", 18)], [wind], **hours))
    assert project["timing_years"] == pytest.approx(years_to(20 + 5 * 0.24, 18))


def test_export_is_checked_against_the_demand_of_its_own_hour():
    sun = {"id": "sun", "p_mw": 24, "technology": "solar", "growth": 0.02}
    hours = {"town": [0.5, 1, 0.2, 0.6], "sun": [0, 0, 0, 1]}
    project = first_project(with_hours(substation(0, 20), [("town", 10)], [sun], **hours), growth=0)
    assert (project["regime"], project["hour"]) == ("summer_minimum", TIMES[3])
    assert project["timing_years"] == pytest.approx(years_to(20 + 6, 24))


def test_the_reference_network_the_plan_and_the_charges_share_the_conditions():
    results = refnet.run(study_of(diverse()))
    horizons = results.horizons.dropna(subset="horizon_years")
    assert set(horizons["hour"]) == {TIMES[0]} and set(horizons["method"]) == set(
        results.charges["method"]
    )
    assert horizons["horizon_years"].tolist() == pytest.approx([years_to(20, 18)] * len(horizons))
    # The 30 MW of summed peaks would need far more.
    assert results.reference_study.transformers["rating_mva"].max() < 30


def test_profiles_with_no_summer_borrow_the_winters_hours_and_say_so():
    tables = substation(18, 30, rating_summer_mva=13)
    tables["loads"][0]["profile"] = "p"
    tables["profiles"] = {"time": ["2025-01-06 16:00", "2025-01-06 17:00"], "p": [0.5, 1]}
    plan = plan_of(tables)
    project = plan.tables["plan"].iloc[0]
    assert project["timing_years"] == pytest.approx(years_to(13, 12))
    assert project["hour"] == "from 2025-01-06 17:00"
    assert any("no summer" in warning for warning in plan.warnings)


@pytest.mark.parametrize("seed", range(3))
def test_the_hours_kept_hold_the_peak_of_the_whole_year(seed):
    rng, tables = np.random.default_rng(seed), substation(0, 20)
    mw, shapes = rng.uniform(1, 5, 4), rng.uniform(0, 1, (8760, 4))
    tables["loads"] = [{"id": k, "bus": "lv", "p_mw": mw[k], "profile": f"p{k}"} for k in range(4)]
    times = pd.date_range("2025-01-01", periods=8760, freq="h")
    tables["profiles"] = {"time": times} | {f"p{k}": shapes[:, k] for k in range(4)}
    study = study_of(tables)
    network = build_network(study)
    kept, total = select_hours(study, network), shapes @ mw
    for name, (steps, _) in hourly_levels(study, Shapes(study, network.customers)).items():
        pick = np.argmax if name.endswith("peak") else np.argmin
        assert kept[name].steps[0] == steps[pick(total[steps])]
        assert len(kept[name].steps) < 200
