"""The six methods the slow way: a DC load flow is solved again for each bus and each outage."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components

from tests.charges.studies import ANNUITY

_YEARS = np.r_[0:600.0, np.geomspace(600, 20_000, 200)]


@dataclass
class Case:
    """One branch, outage, regime and direction."""

    regime: int
    outage: tuple
    parts: dict
    """Today's flow toward the limit, by growth rate."""
    moves: np.ndarray
    """What 1 MW at each bus adds to it."""
    rating: float
    limit: float

    @property
    def flow(self):
        return sum(self.parts.values())


class Plain:
    def __init__(self, study):
        self.study, self.settings = study, study.settings
        self.bus = {name: at for at, name in enumerate(study.buses["id"])}
        self.lines = list(study.lines.itertuples())
        self.outages = [(k,) for k in range(len(self.lines))]
        if len(study.outages):
            at = {row.id: k for k, row in enumerate(self.lines)}
            listed = study.outages.groupby("outage")["branch"]
            self.outages = [tuple(at[name] for name in names) for _, names in listed]
        self.cases = [[] for _ in self.lines]
        for regime in range(len(self.settings.regimes)):
            for outage in [(), *self.outages]:
                self._add_cases(regime, outage)

    def load_flow(self, outage, withdrawal):
        incidence = np.zeros((len(self.lines), len(self.bus)))
        for k, row in enumerate(self.lines):
            if k not in outage:
                incidence[k, [self.bus[row.from_bus], self.bus[row.to_bus]]] = 1, -1
        by_angle = incidence / np.array([[row.x_ohm] for row in self.lines])
        matrix = incidence.T @ by_angle
        island = connected_components(matrix != 0)[1]
        free = (island == island[self.bus["s"]]) & (np.arange(len(self.bus)) != self.bus["s"])
        angle = np.linalg.solve(matrix[np.ix_(free, free)], -withdrawal[free])
        return (by_angle[:, free] @ angle).round(12)

    def _withdrawals(self, regime, curtail):
        growth, by_rate = self.settings.growth, {}
        customers = [(row, regime.demand, growth.demand) for row in self.study.loads.itertuples()]
        for row in self.study.generators.itertuples():
            level = row.f_factor if regime.generation == "secure" else regime.generation
            off = curtail and str(row.firm) == "False"
            customers.append((row, 0 if off else -level, growth.generation))
        for row, level, rate in customers:
            rate = rate if np.isnan(row.growth) else row.growth
            by_rate.setdefault(rate, np.zeros(len(self.bus)))[self.bus[row.bus]] += row.p_mw * level
        return by_rate

    def _add_cases(self, at, outage):
        regime = self.settings.regimes[at]
        dispatches = [self._withdrawals(regime, c) for c in {False, bool(outage)}]
        flows = [{r: self.load_flow(outage, w) for r, w in d.items()} for d in dispatches]
        whole = sum(dispatches[0].values())
        again = [self.load_flow(outage, whole + step) for step in np.eye(len(self.bus))]
        moves = (np.array(again) - self.load_flow(outage, whole)).round(10)
        hours = 8760 * np.prod(
            [self.lines[k].failures_per_year * self.lines[k].repair_hours / 8760 for k in outage]
        )
        for k, row in enumerate(self.lines):
            rating = row.rating_summer_mva if regime.season == "summer" else row.rating_mva
            rating *= row.emergency_factor if outage else 1
            for side in (1, -1):
                options = [{rate: side * flow[k] for rate, flow in f.items()} for f in flows]
                parts = min(options, key=lambda parts: sum(parts.values()))
                shed = sum(
                    max(side * moves[self.bus[load.bus], k], 0) * load.tolerable_eens_mwh
                    for load in self.study.loads.itertuples()
                ) if outage else 0  # fmt: skip
                case = Case(at, outage, parts, side * moves[:, k], rating, rating + shed / hours)
                self.cases[k].append(case)

    def years(self, case, limit, step=0.0):
        """Parts that push one way grow at their mean rate, and so does the step."""
        sizes, rates = np.array(list(case.parts.values())), np.array(list(case.parts))
        ways = [
            (sizes[way].sum(), np.average(rates[way], weights=sizes[way]))
            for way in (sizes > 0, sizes < 0)
            if way.any()
        ] or [(0, self.settings.growth.demand)]

        def excess(t):
            if self.settings.growth.shape == "linear":
                return case.flow + step + (sizes * rates).sum() * t - limit
            return sum(size * (1 + r) ** t for size, r in [*ways, (step, ways[0][1])]) - limit

        over = np.flatnonzero(excess(_YEARS) >= 0)
        assert not len(over) or over[0] > 0, "the plain reference does not cover overloads"
        return (
            brentq(excess, *_YEARS[over[0] - 1 : over[0] + 1], xtol=1e-13) if len(over) else np.inf
        )

    def _limits(self, k, method):
        """(case, limit) for each way in which the method sees branch k fall due."""
        cases = self.cases[k]
        if method == "lric_intact":
            return [(case, case.rating) for case in cases if not case.outage]
        if method == "lric_reliability":
            return [(case, case.limit) for case in cases]
        if method != "lric_security":
            return [(case, case.rating) for case in cases]
        limits = []
        for case in (case for case in cases if not case.outage):
            worst = max(c.flow / c.rating for c in cases if c.regime == case.regime)
            limits.append((case, abs(case.flow) / worst))
        return limits

    def charges(self, method, step):
        """Per kW by bus, and each branch's horizon."""
        total, found = np.zeros(len(self.bus)), []
        for k, row in enumerate(self.lines):
            limits = self._limits(k, method)
            years, _, at = min(
                (self.years(c, limit), -c.flow / limit, at) for at, (c, limit) in enumerate(limits)
            )
            critical = limits[at][0]
            found.append(years)
            annuity = ANNUITY * row.cost / 1000
            if method == "icrp":
                total += annuity / critical.rating * critical.moves
                continue
            if method in ("lric", "improved_icrp"):
                limits = [limits[at]]
            limits = [(c, limit) for c, limit in limits if c.regime == critical.regime]
            for bus in range(len(self.bus)):
                sooner = min(self.years(c, limit, c.moves[bus] * step) for c, limit in limits)
                before, after = 1.069**-years, 1.069**-sooner
                if method == "improved_icrp":
                    before *= critical.flow / critical.rating
                    after *= (critical.flow + critical.moves[bus] * step) / critical.rating
                total[bus] += annuity * (after - before) / step
        return total, np.array(found)
