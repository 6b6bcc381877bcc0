"""Two wind farms behind one 20 MVA transformer, worked by hand."""

import numpy as np
import pytest

from tests.flexibility.towns import INTEREST, one_day, planned
from tests.planning.cases import line, substation


def farms(**last):
    """They give 24 MW for two hours a day, and 21 MW for one: 4 and 1 MW too much."""
    tables = substation(0, 20, count=1)
    wind = np.r_[1, 1, 0.875, np.full(21, 0.3)]
    farm = {"bus": "lv", "profile": "wind", "firm": False, "technology": "wind"}
    generators = [farm | {"id": "first", "p_mw": 21}, farm | {"id": "last", "p_mw": 3} | last]
    return tables | {"loads": None, "generators": generators, "profiles": one_day(wind=wind)}


def lost(plan, prefix=""):
    today = plan.tables["curtailment"].query("year == 0").set_index("id")
    return {
        id: tuple(row[[prefix + "mwh", prefix + "hours"]] / 365) for id, row in today.iterrows()
    }


PRO_RATA = {"first": pytest.approx((9 * 21 / 24, 3)), "last": pytest.approx((9 * 3 / 24, 3))}
LAST_FIRST = {"first": pytest.approx((2, 2)), "last": pytest.approx((7, 3))}


@pytest.mark.parametrize(
    ("order", "expected"), [("pro_rata", PRO_RATA), ("last_in_first_off", LAST_FIRST)]
)
def test_the_loss_is_shared_in_each_order(order, expected):
    settings = {"standard": "none", "years": 2, "curtailment_order": order}
    plan = planned(farms(), curtailment_per_mwh=10, **settings)
    assert plan.tables["plan"].empty and lost(plan) == expected
    assert plan.tables["curtailment"].query("year == 0")["cost"].sum() == pytest.approx(90 * 365)
    built = planned(farms(), **settings)
    assert len(built.tables["plan"]) == 1 and lost(built, "unreinforced_") == expected
    assert not built.tables["curtailment"]["mwh"].any()


def test_the_queue_decides_who_is_last():
    settings = {"standard": "none", "years": 0, "curtailment_order": "last_in_first_off"}
    plan = planned(farms(queue_position=1), curtailment_per_mwh=10, **settings)
    assert lost(plan) == {"first": pytest.approx((9, 3))}


def test_its_value_is_weighed_against_building():
    """3,285 MWh is worth losing for ever if it costs less than the interest on the transformer."""
    for factor, projects in ((0.99, 0), (1.08, 1)):
        value = factor * INTEREST / (9 * 365)
        plan = planned(farms(), standard="none", years=40, curtailment_per_mwh=value)
        assert len(plan.tables["plan"]) == projects


def test_an_inner_limit_falls_on_those_behind_it_alone():
    """The last farm's own 1 MVA line takes 2 MW off it. Pro rata, the first then loses 2 more."""
    tables = farms(bus="hill")
    tables["buses"].append({"id": "hill", "kv": 11})
    tables["lines"] = [line("spur", "lv", "hill", 1)]
    plan = planned(tables, standard="none", years=0, curtailment_per_mwh=1)
    assert lost(plan) == {"first": pytest.approx((4, 2)), "last": pytest.approx((5.625, 3))}
