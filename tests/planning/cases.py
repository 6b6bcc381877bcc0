"""Small networks that can be worked by hand."""

import math

from refnet.network.model import build_network
from refnet.planning.checker import OptionChecker
from refnet.planning.options import offer
from refnet.planning.stage import make_plan
from refnet.reading.build import make_study
from refnet.security.circuits import protect
from refnet.security.stressed_hours import select_hours


def years_to(limit, now, rate=0.02):
    return math.log(limit / now) / math.log(1 + rate)


def transformer(name, rating, to_bus="lv", **more):
    row = {"id": name, "from_bus": "hv", "to_bus": to_bus, "rating_mva": rating, "cost": 1e6}
    return row | {"r_pct": 0.5, "x_pct": 10} | more


def line(name, first, second, rating=100, **more):
    row = {"id": name, "from_bus": first, "to_bus": second, "rating_mva": rating, "cost": 5e6}
    return row | {"r_ohm": 0.1, "x_ohm": 0.2} | more


def substation(mw, rating, count=2, **more):
    return {
        "buses": [{"id": "hv", "kv": 33}, {"id": "lv", "kv": 11}],
        "supplies": [{"id": "grid", "bus": "hv"}],
        "transformers": [transformer(f"t{k + 1}", rating, **more) for k in range(count)],
        "loads": [{"id": "town", "bus": "lv", "p_mw": mw}],
    }


def with_neighbour(tables, minutes, rating=1000, kv=11):
    """An open point from the substation's busbar to a strong neighbour's."""
    tables["buses"].append({"id": "next", "kv": kv})
    tables["supplies"].append({"id": "other", "bus": "next"})
    tables["lines"] = [*tables.get("lines", []), line("tie", "next", "lv", rating)]
    switch = {"id": "nop", "bus": "lv", "branch": "tie", "closed": False}
    return tables | {"switches": [switch | {"switching_minutes": minutes}]}


def study_of(tables, growth=0.02, settings=None, **planning):
    chosen = {"growth": {"demand": growth}, "planning": {"flow": "dc"} | planning}
    return make_study(chosen | (settings or {}), **tables)


def plan_of(tables, growth=0.02, settings=None, **planning):
    study = study_of(tables, growth, settings, **planning)
    return make_plan(study, build_network(study))


def first_project(tables, **options):
    projects = plan_of(tables, **options).tables["plan"]
    return projects.iloc[0] if len(projects) else None


def checker_of(study):
    """With every option on offer."""
    network = protect(study, build_network(study))
    return OptionChecker(study, network, offer(study, network), select_hours(study, network))
