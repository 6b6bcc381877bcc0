"""Seeded small networks that mix everything the security check knows about."""

import copy
import os
import random

import numpy as np
import pandas as pd

from refnet.reading.build import make_study
from tests.planning.cases import checker_of

FULL = os.environ.get("REFNET_FULL_CHECK") == "1"
PLANNING = {
    "years": 0,
    "flow": "dc",
    "parallel_circuits": 0,
    "larger_sizes": 0,
    "compensation_banks": 0,
    "method": "sequential",
}
SCALED = {"rating_mva", "rating_summer_mva", "r_pct", "x_pct"}
# Either side of the standard's 0, 15 and 180 minutes, and on them.
MINUTES = (0, 3, 15, 15, 30, 60, 180, 240)


def study_of(tables, **planning):
    given = {name: table for name, table in tables.items() if len(table)}
    return make_study({"planning": PLANNING | planning}, **given)


def passes(study):
    """refnet's verdict, by a quicker route than a plan."""
    checker, built = checker_of(study), frozenset()
    return not checker.violations(built, 0)


def with_ratings(tables, factor):
    """Every rating multiplied, and no impedance changed."""
    tables = copy.deepcopy(tables)
    for row in tables["lines"] + tables["transformers"]:
        for column in row.keys() & SCALED:
            row[column] *= factor
    return tables


def network(seed):
    """The tables of a network, and the names of the features that it has."""
    maker = Maker(seed)
    maker.build()
    return maker.tables, maker.features


class Maker:
    """Ratings are drawn round the duty of each branch, so that any outage may be the worst."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.seed = seed
        names = ("buses", "supplies", "lines", "transformers", "switches", "loads", "generators")
        self.tables = {name: [] for name in names}
        self.features = set()
        self.kv = {}
        self.primaries = []
        # With much to move within the hour, what is owed before then is the harder to give.
        self.leans = self.chance(0.2, "slow transfers")
        self.times = self.random.choice([MINUTES[:4], MINUTES[:-1]])

    def chance(self, probability, feature=None):
        happens = self.random.random() < probability
        if happens and feature:
            self.features.add(feature)
        return happens

    def between(self, low, high):
        return self.random.uniform(low, high)

    def add(self, table, prefix, **row):
        name = f"{prefix}{len(self.tables[table])}"
        self.tables[table].append({"id": name} | row)
        return name

    def bus(self, kv, **more):
        name = self.add("buses", "b", kv=kv, **more)
        self.kv[name] = kv
        return name

    def supply(self, kv):
        bus = self.bus(kv)
        self.add("supplies", "grid", bus=bus)
        if len(self.tables["supplies"]) > 1:
            self.features.add("several supplies")
        return bus

    def ratings(self, duty):
        row = {"rating_mva": duty * self.between(0.9, 1.3), "cost": 1e6}
        if self.chance(0.4, "summer rating"):
            row["rating_summer_mva"] = row["rating_mva"] * self.between(0.65, 0.95)
        if self.chance(0.3, "emergency factor"):
            row["emergency_factor"] = self.between(1.05, 1.4)
        return row

    def line(self, a, b, duty, **more):
        x = self.between(0.005, 0.02) * self.kv[a] ** 2 / duty
        if self.chance(0.3) and "circuit" not in more:
            a, b = b, a
        row = {"from_bus": a, "to_bus": b, "r_ohm": x / 3, "x_ohm": x}
        return self.add("lines", "l", **row, **self.ratings(duty), **more)

    def route(self, a, b, duty):
        """A line, perhaps in two sections."""
        if self.chance(0.15, "sections"):
            joint = self.bus(self.kv[a])
            self.line(a, joint, duty)
            a = joint
        return self.line(a, b, duty)

    def transformer(self, a, b, duty, **more):
        row = {"from_bus": a, "to_bus": b, "r_pct": 0.4, "x_pct": self.between(8, 12)}
        return self.add("transformers", "t", **row, v_target_pu=1.02, **self.ratings(duty), **more)

    def switch(self, bus, minutes=None, **more):
        minutes = self.random.choice(MINUTES) if minutes is None else minutes
        self.add("switches", "s", bus=bus, switching_minutes=minutes, **more)

    def in_time(self):
        return self.random.choice(self.times if self.chance(0.97) else MINUTES)

    def open_point(self, a, b, duty, minutes=None):
        minutes = self.in_time() if minutes is None else minutes
        kind = {"closed": False, "is_breaker": self.chance(0.5)}
        if self.chance(0.3, "open point between buses"):
            end = self.bus(self.kv[b])
            line = self.line(a, end, duty)
            self.switch(end, minutes, to_bus=b, **kind)
        else:
            self.features.add("open point at a branch end")
            line = self.line(a, b, duty)
            self.switch(b, minutes, branch=line, **kind)
        self.part(a, line)

    def part(self, bus, line):
        """Mostly, a switch to part a line from a bus that has no breakers."""
        row = next(row for row in self.tables["buses"] if row["id"] == bus)
        if row.get("has_breakers") is False and self.chance(0.9):
            self.switch(bus, self.in_time(), branch=line, is_breaker=self.chance(0.4))

    def load(self, bus, mw):
        row = {"bus": bus, "p_mw": mw, "q_mvar": mw / 5}
        if self.chance(0.9):
            row["profile"] = self.random.choice(["homes", "homes", "shops", "works"])
        if self.chance(0.25 if self.leans else 0.1, "single customer"):
            firm = self.random.choice([None, True, False])
            self.features.add(f"load firm={firm}")
            row |= {"single_customer": True, "firm": firm}
        elif self.leans:
            row |= {"transfer_mw": mw * self.between(0.4, 1), "transfer_minutes": 60}
        elif self.chance(0.2, "transfer"):
            row["transfer_mw"] = mw * self.between(0.1, 0.6)
            row["transfer_minutes"] = self.random.choice(MINUTES)
            if self.chance(0.3, "transfer for lost supply"):
                row |= {"transfer_for": "lost_supply", "transfer_mw": mw * self.between(0.5, 1.1)}
        self.add("loads", "d", **row)

    def customers(self, bus, mw):
        self.load(bus, mw)
        if self.chance(0.25):
            technology = self.random.choice(["wind", "solar", "chp", "storage"])
            firm = self.random.choice([None, None, True, False])
            self.features |= {technology, f"generator firm={firm}"}
            size = mw * (
                self.between(0.1, 0.5) if technology == "storage" else self.between(0.2, 3)
            )
            row = {"technology": technology, "profile": technology, "firm": firm}
            self.add("generators", "g", bus=bus, p_mw=size, **row)

    def spur(self, bus):
        self.features.add("spur")
        end, mw = self.bus(self.kv[bus]), self.between(0.2, 1.05)
        self.part(bus, self.line(bus, end, 4 * mw))
        self.customers(end, mw)

    def feeder(self, bus, mw, duty):
        """A chain of loads, parted by breakers or disconnectors. Gives its last bus."""
        count = self.random.randint(1, 3)
        breakers = self.chance(0.3)
        for k in range(count):
            here = self.bus(self.kv[bus], has_breakers=breakers)
            if not breakers and k and self.chance(0.3, "disconnector between buses"):
                start = self.bus(self.kv[bus])
                self.switch(bus, self.in_time(), to_bus=start, is_breaker=False)
                line = self.line(start, here, duty)
            else:
                line = self.line(bus, here, duty)
                if not breakers and k:
                    is_breaker = self.chance(0.25, "stated breaker")
                    self.switch(bus, self.in_time(), branch=line, is_breaker=is_breaker)
            if not breakers and (mw / count > 0.9 or self.chance(0.6)):
                self.features.add("disconnector at a branch end")
                self.switch(here, self.in_time(), branch=line, is_breaker=False)
            self.customers(here, mw / count * self.between(0.7, 1.3))
            bus = here
        return bus

    def ring(self, a, b, mw):
        """Two feeders that meet, at an open point or not."""
        duty = mw * self.between(0.9, 1.2)
        ends = [self.feeder(bus, mw / 2, duty) for bus in (a, b)]
        if self.chance(0.75, "open ring"):
            self.open_point(*ends, duty)
        else:
            self.features.add("closed ring")
            line = self.line(*ends, duty)
            for end in ends:
                self.switch(end, self.in_time(), branch=line, is_breaker=self.chance(0.6))
        if self.chance(0.3):
            self.spur(ends[0])

    def duties(self, mw, count):
        """Of circuits in parallel. A small third one makes a second outage the worst."""
        if count == 3 and mw > 100 and self.chance(0.6):
            return [mw, mw, mw * self.between(0.1, 0.35)]
        return [mw / max(count - 1, 1)] * count

    def substation(self, sources, kv, mw, count=2):
        """A busbar fed through transformers, from each of the sources in turn."""
        low = self.bus(kv)
        duties = self.duties(mw, count)
        feeders = self.chance(0.4, "transformer-feeder")
        named = feeders and self.chance(0.3, "named circuit")
        for k, duty in enumerate(duties):
            high, more = sources[k % len(sources)], {"circuit": f"{low}-{k}"} if named else {}
            if feeders:
                source, high = high, self.bus(self.kv[high], has_breakers=named or None)
                self.line(source, high, duty, **more)
            self.transformer(high, low, duty, **more)
        return low

    def primary(self, sources, mw, count=2):
        low = self.substation(sources, 11, mw, count)
        self.primaries.append((low, mw))
        if mw > 3 and len(self.tables["switches"]) < 4 and self.chance(0.3):
            share = min(mw / 2, self.between(1.5, 7))
            self.ring(low, low, share)
            mw -= share
        if self.chance(0.15):
            self.spur(low)
        self.customers(low, mw)
        return low

    def tees(self, sources, duty):
        """A double circuit to a pair of tees."""
        self.features.add("tee")
        tees = [self.bus(self.kv[sources[0]], has_breakers=False) for _ in range(2)]
        for source, tee in zip([sources[0], sources[-1]], tees, strict=True):
            self.route(source, tee, duty)
        return tees

    def below_33_kv(self, bus):
        """Some primaries. Gives their demand."""
        sizes = [self.between(*self.random.choice([(3, 12), (9, 15), (12, 45)])) for _ in range(2)]
        shape = self.random.choice(["apart", "tees", "ring", "open", "single", "interconnected"])
        other = self.supply(33) if self.chance(0.25) else bus
        if shape == "apart":
            for mw in sizes:
                self.primary([bus], mw, self.random.choice([2, 2, 3]))
        elif shape == "tees":
            tees = self.tees([bus, other], sum(sizes))
            for mw in sizes:
                low = self.bus(11)
                self.primaries.append((low, mw))
                for tee in tees:
                    transformer = self.transformer(tee, low, mw)
                    if self.chance(0.4):
                        self.switch(tee, branch=transformer, is_breaker=False)
                self.customers(low, mw)
        elif shape == "ring":
            self.features.add("closed ring")
            stops = [self.bus(33, has_breakers=True) for _ in sizes]
            for a, b in zip([bus, *stops], [*stops, other], strict=True):
                self.route(a, b, sum(sizes))
            for stop, mw in zip(stops, sizes, strict=True):
                self.primary(stops if self.chance(0.25) else [stop], mw)
        elif shape == "open":
            self.ring(bus, other, sum(sizes))
        elif shape == "single":
            lows = [self.substation([source], 11, sum(sizes), 1) for source in (bus, other)]
            for low, mw in zip(lows, sizes, strict=True):
                self.customers(low, mw)
            self.open_point(*lows, max(sizes), self.random.choice([0, 3, 15, 15, 60]))
        else:
            lows = [self.substation([bus], 11, 1.1 * mw) for mw in sizes]
            for low, mw in zip(lows, sizes, strict=True):
                self.customers(low, mw)
            self.ring(*lows, self.between(2, 7))
        if len(self.primaries) == 2 and self.chance(0.4):
            self.open_point(*(low for low, _ in self.primaries), min(sizes) / 2)
        self.primaries = []
        return sum(sizes)

    def bulk(self, sources, mw, detailed=False):
        """A 132/33 kV substation."""
        count = 3 if mw > 100 and self.chance(0.95) else 2
        low = self.substation(sources, 33, mw, count + (mw > 300 and self.chance(0.5)))
        if detailed:
            mw = max(mw - self.below_33_kv(low), 10)
        share = self.between(0.3, 0.7)
        self.customers(low, mw * share)
        self.load(low, mw * (1 - share))
        return low

    def circuits(self, a, b, mw, count):
        for duty in self.duties(mw, count):
            self.route(a, b, duty)

    def high_voltage(self, shape):
        top = self.supply(132)
        if shape == "bulk":
            sizes = [self.between(50, 99), self.between(30, 70)]
            if self.chance(0.5):
                sizes = [self.between(*self.random.choice([(60, 130), (100, 290), (310, 450)]))]
            teed = len(sizes) == 2 and self.chance(0.5)
            sources = self.tees([top], sum(sizes)) if teed else [top]
            low = self.bulk(sources, sizes[0], detailed=not teed and self.chance(0.6))
            if len(sizes) == 2:
                other = self.bulk(sources, sizes[1])
                self.open_point(low, self.supply(33) if teed else other, sizes[1])
        elif shape == "levels":
            self.features.add("two levels of 132 kV")
            upper, lower = self.bus(132), self.bus(132)
            near, far = self.between(10, 90), self.between(80, self.random.choice([160, 380]))
            self.circuits(top, upper, near + far, self.random.choice([2, 3, 3, 3, 3, 4]))
            self.circuits(upper, lower, far, 3)
            self.customers(upper, near)
            self.bulk([lower], far)
            if self.chance(0.4):
                self.open_point(self.supply(132), lower, far / 2)
        else:
            self.mesh(top)

    def mesh(self, top):
        """Eleven circuits or more, so over 45 pairs."""
        self.features.add("large mesh")
        other = self.supply(132) if self.chance(0.5) else top
        stops = [self.bus(132, has_breakers=True) for _ in range(5)]
        sizes = [self.between(15, 60) for _ in stops]
        sizes[self.random.randrange(5)] = self.between(90, self.random.choice([140, 260]))
        for source, stop in [(top, 0), (top, 1), (other, 3), (other, 4)]:
            self.line(source, stops[stop], sum(sizes) * self.between(0.2, 0.6))
        for a, b in [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2), (1, 3)]:
            self.line(stops[a], stops[b], sum(sizes) * self.between(0.1, 0.5))
        for stop, mw in zip(stops, sizes, strict=True):
            if mw > 90 and self.chance(0.5):
                self.bulk([stop], mw)
            else:
                self.customers(stop, mw)

    def profiles(self):
        steps = 24
        if self.chance(0.04, "many hours"):
            steps = 480
        noise = np.random.default_rng(self.seed)
        starts = pd.to_datetime(["2025-01-06", "2025-06-09"])
        hours = np.arange(steps // 2) * (2 if steps == 24 else 1)
        times = [start + pd.Timedelta(hours=int(hour)) for start in starts for hour in hours]
        clock = np.tile(hours % 24, 2)
        summer = np.repeat([False, True], steps // 2)

        def daily(peak_at, in_summer):
            shape = 0.65 + 0.35 * np.cos((clock - peak_at) * np.pi / 12)
            shape *= np.where(summer, in_summer, 1) * noise.uniform(0.85, 1, steps)
            return shape / shape.max()

        sun = np.maximum(np.cos((clock - 12) * np.pi / 12), 0) * np.where(summer, 1, 0.3)
        self.tables["profiles"] = {
            "time": [str(time) for time in times],
            "weight_hours": [8760 / steps] * steps,
            "homes": daily(18, self.between(0.5, 0.85)),
            "shops": daily(12, self.between(0.7, 1.1)),
            "works": noise.uniform(0.7, 1, steps),
            "wind": noise.uniform(0, 1, steps),
            "solar": sun * noise.uniform(0.6, 1, steps),
            "chp": noise.choice([0, 0.8, 1], steps),
            "storage": noise.choice([-1, -0.5, 0, 0.5, 1], steps),
        }

    def build(self):
        shapes = {"11 kV": 3, "33 kV": 10, "bulk": 4, "levels": 2, "mesh": 1}
        shape = self.random.choices(list(shapes), list(shapes.values()))[0]
        if shape == "11 kV":
            top = self.supply(11)
            self.ring(top, self.supply(11) if self.chance(0.4) else top, self.between(1, 9))
            if self.chance(0.5):
                last = self.tables["loads"][0]["bus"]
                self.open_point(self.supply(11), last, self.between(1, 4))
        elif shape == "33 kV":
            self.below_33_kv(self.supply(33))
        else:
            self.high_voltage(shape)
        self.profiles()
        # Otherwise the transformers would nearly always be what binds.
        if self.chance(0.35):
            for row in self.tables["transformers"]:
                for column in row.keys() & SCALED:
                    row[column] *= 1.6
