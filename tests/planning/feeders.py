"""Seeded networks with every kind of project, and a fresh check of what a set of options leaves."""

from dataclasses import replace

import numpy as np

from refnet.network.model import build_network
from refnet.planning.planned_network import with_options
from refnet.security.checker import Checker
from refnet.security.circuits import protect
from refnet.security.layout import Layout
from refnet.security.stressed_hours import select_hours
from tests.planning.cases import study_of

YEARS = 24
PEAK = {"regimes": [{"name": "winter_peak"}]}


def option_named(checker, *names):
    position = {option.name: at for at, option in enumerate(checker.layout.options)}
    return frozenset(position[name] for name in names)


def of_kind(checker, action):
    return [option for option in checker.layout.options if option.action == action]


def afresh(study, checker, built, year=0):
    """The violations of the planned network, entered as a study of its own."""
    options = [checker.layout.options[at] for at in built]
    planned = with_options(study, build_network(study), options)
    factor = (1 + study.settings.growth.demand) ** year
    loads = planned.loads.assign(p_mw=lambda t: t.p_mw * factor, q_mvar=lambda t: t.q_mvar * factor)
    planned = replace(planned, loads=loads)
    network = protect(planned, build_network(planned))
    fresh = Checker(planned, Layout(planned, network, []), select_hours(planned, network))
    return fresh.violations(frozenset(), 0)


def last_secure_year(checker, built):
    """One in which it complies, and fails a year later or is at the horizon; or -1."""
    low, high = -1, YEARS + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if checker.violations(built, middle) else (middle, high)
    return low


def two_primaries(seed, flow):
    """Two 33/11 kV sites on teed feeders. Their 11 kV feeders meet at open points, or run close."""
    random = np.random.default_rng(seed)
    switched = random.random() < 0.5
    tables = {name: [] for name in ("buses", "lines", "transformers", "loads", "switches")}
    tables["supplies"] = [{"id": "grid", "bus": "grid"}]
    place = {}

    def bus(name, kv, x, y, **more):
        place[name] = np.array([x, y])
        tables["buses"].append({"id": name, "kv": kv, "x": 1000 * x, "y": 1000 * y} | more)

    def line(first, second, rating):
        km = max(float(np.hypot(*(place[first] - place[second]))), 0.05)
        row = {"id": f"{first}-{second}", "from_bus": first, "to_bus": second, "length_km": km}
        row |= {"r_ohm": 0.1 * km, "x_ohm": 0.12 * km, "rating_mva": rating}
        tables["lines"].append(row)
        return row["id"]

    def switch(at, branch, **more):
        row = {"id": f"{branch} at {at}", "bus": at, "branch": branch}
        minutes = random.choice([10, 60, 60, 60, 240] if seed % 5 == 0 else [10, 60])
        tables["switches"].append(row | {"switching_minutes": minutes} | more)

    bus("grid", 33, 0, 8)
    scale = random.choice([0.3, 0.7, 1.5, 2.2])
    for site, side in (("A", -1), ("B", 1)):
        bus(site, 11, 4 * side, 0, substation=site)
        for unit in "12":
            bus(f"{site}{unit}j", 33, 2 * side, 4, has_breakers=False)
            bus(f"{site}{unit}h", 33, 4 * side, 0, substation=site, has_breakers=not switched)
            line("grid", f"{site}{unit}j", 30)
            line(f"{site}{unit}j", f"{site}{unit}h", 25)
            low = site
            if seed % 3 == 0:
                bus(low := f"{site}{unit}t", 11, 4 * side, 0, substation=site, has_breakers=False)
                line(low, site, 9 * scale)
            row = {"id": f"{site}{unit}", "from_bus": f"{site}{unit}h", "to_bus": low}
            row |= {"rating_mva": scale * random.uniform(6, 12), "r_pct": 0.5, "x_pct": 10}
            tables["transformers"].append(row | {"v_target_pu": 1.01})
        for feeder in range(2):
            above, rating = site, scale * random.uniform(3.5, 7)
            for step in range(1, 4):
                name, plain = f"{site}{feeder}{step}", {"has_breakers": not switched}
                bus(name, 11, (4 - 1.2 * step) * side, -feeder - 0.1 * step, **plain)
                branch = line(above, name, rating)
                if switched:
                    switch(name, branch, is_breaker=False)
                    switch(above, branch, is_breaker=above == site)
                mw = scale * random.uniform(0.1, 0.6)
                tables["loads"].append({"id": name, "bus": name, "p_mw": mw, "q_mvar": 0.2 * mw})
                above = name
    for feeder in range(2 if scale > 0.5 else 1):
        branch = line(f"A{feeder}3", f"B{feeder}3", scale * random.uniform(1.5, 6))
        switch(f"B{feeder}3", branch, closed=False, is_breaker=not switched)
    return study_of(tables, growth=0.05, settings=PEAK, flow=flow, years=YEARS)
