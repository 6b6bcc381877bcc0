"""The outages that are checked, and what the standard asks after each."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from refnet.network.branches import ratings
from refnet.security.layout import Layout
from refnet.security.outages import listed_outages
from refnet.security.standard import Stage, Standard
from refnet.study.model import Study
from refnet.study.settings.general import Regime
from refnet_solvers.dc import DcFactors

INTACT = 0
"""The position of the case with nothing out."""


@dataclass(frozen=True)
class Contingency:
    name: str
    circuits: tuple[np.ndarray, ...]
    """The rows of each circuit that is out, in all their sizes."""
    rows: np.ndarray
    groups: tuple[int, ...]
    """Those whose classes judge it."""
    blocks: frozenset[int]
    ties: tuple[int, ...]
    """The open points that could make a difference."""
    outages: int = 1
    """2 for a fault during maintenance."""
    radial: bool = False
    """It is the only circuit that supplies its group today."""
    existing: bool = False
    """All its circuits are there today. A replacement keeps its circuit, so they always will be."""


class Duty(NamedTuple):
    """A stage of restoration: the time it gives, and the MW that each group may leave off."""

    minutes: float
    allowances: tuple[float, ...]


class Demand(NamedTuple):
    """Withdrawals by node in one year and regime."""

    load: np.ndarray
    generation: np.ndarray
    curtailable: np.ndarray
    firm_mw: np.ndarray
    group_mw: np.ndarray
    group_firm_mw: np.ndarray
    group_peak_mw: np.ndarray
    """The group demand G: at the highest regime, and before generation."""
    group_class: np.ndarray


class Contingencies:
    """Every case, for every circuit that exists or could be built."""

    def __init__(self, study: Study, layout: Layout) -> None:
        self.layout, self.groups = layout, layout.groups
        self.standard = Standard(study.standard)
        self.regimes = regimes = study.settings.regimes
        summer = [r for r in regimes if r.season == "summer"] or regimes
        self.maintenance = regimes.index(max(summer, key=lambda regime: regime.demand))
        """The regime of second outages: the heaviest in summer."""
        self.heavy = [at for at, regime in enumerate(regimes) if not self._outweighed(regime)]
        """The regimes in which more demand could be the first to meet a limit."""
        self.demand = lru_cache(maxsize=128)(self._demand)

        self._circuits = layout.rows.groupby("circuit", sort=False).indices
        self._circuits.pop("", None)
        self._bridges = DcFactors(layout.network.grid).beyond() >= 0
        self.all = [self._case("", [], ())]
        self.all += [self._case(name, circuits) for name, circuits in self._first_outages(study)]
        if study.outages.empty:
            self._add_second_outages(study.settings.planning.years)

    def duties(self, case: Contingency, year: float, regime: int) -> list[Duty]:
        """The stages to be met, the latest first. None means there is nothing to check."""
        if not case.circuits:
            return [Duty(0, ())]
        if case.outages == 2 and regime != self.maintenance:
            return []
        demand = self.demand(year, regime)
        stages = [
            self.standard.stages(demand.group_class[g], demand.group_peak_mw[g], case.outages)
            for g in case.groups
        ]
        times = sorted({stage.minutes for own in stages for stage in own}, reverse=True)
        if not times:
            # No demand is owed, but generation that runs on must not overload what is left.
            firm = any(demand.group_firm_mw[g] > 0 for g in case.groups)
            if case.outages == 2 or (case.radial and not firm):
                return []
            times = [np.inf]
        # A second outage's requirement is a share of the yearly peak, to be met in summer.
        basis = demand.group_peak_mw if case.outages == 2 else demand.group_mw

        def allowance(group: int, own: list[Stage], minutes: float) -> float:
            due = [stage.required_mw(basis[group]) for stage in own if stage.minutes <= minutes]
            return max(0.0, demand.group_mw[group] - max(due, default=0.0))

        return [
            Duty(t, tuple(allowance(g, own, t) for g, own in zip(case.groups, stages, strict=True)))
            for t in times
        ]

    def _outweighed(self, regime: Regime) -> bool:
        """Whether another regime has more demand, and no more generation or rating."""
        customers = self.layout.network.customers

        def supports(one: Regime) -> np.ndarray:
            output = customers.levels(one)[~customers.is_load]
            return np.r_[output, ratings(self.layout.rows, one.season, False)]

        return any(
            other.demand > regime.demand and (supports(other) <= supports(regime)).all()
            for other in self.regimes
        )

    def _demand(self, year: float, regime: int) -> Demand:
        customers, chosen = self.layout.network.customers, self.regimes[regime]
        grown = customers.grown(year)
        power = grown * customers.levels(chosen)
        is_load = customers.is_load & (grown.real > 0)
        # Export is owed in the regimes that set generation's output, not at its F factor.
        firm = -customers.by_node(power * customers.firm).real * (chosen.generation != "secure")
        members = self.groups.members
        gross = members @ customers.by_node(grown * is_load).real
        peak = gross * max(r.demand for r in self.regimes)
        return Demand(
            customers.by_node(power * is_load),
            customers.by_node(power * ~is_load),
            customers.by_node(power * customers.curtailable),
            firm,
            gross * chosen.demand,
            members @ firm,
            peak,
            self.standard.classify(peak),
        )

    def _first_outages(self, study: Study) -> list[tuple[str, list[str]]]:
        if study.outages.empty:
            return [(name, [name]) for name in self._circuits]
        circuit, route = self.layout.rows["circuit"].to_numpy(), self.layout.route
        outages = []
        for name, rows in listed_outages(study, self.layout.network):
            failing = list(dict.fromkeys(circuit[rows]))
            outages.append((name, failing))
            if len(failing) == 1:
                beside = dict.fromkeys(circuit[np.isin(route, rows)])
                outages += [(copy, [copy]) for copy in beside if copy != failing[0]]
        return outages

    def _add_second_outages(self, years: int) -> None:
        """Each pair of the circuits that feed a group whose class will ever ask for it."""
        grid, circuit = self.layout.grid, self.layout.rows["circuit"].to_numpy()
        peaks = [self.demand(year, self.maintenance).group_peak_mw for year in range(years + 1)]
        large = np.max(peaks, axis=0) > self.standard.second_outage_from_mw
        for group in np.flatnonzero(large).tolist():
            inside = np.zeros(grid.nodes, dtype=bool)
            inside[self.groups.nodes(group)] = True
            feeds = (inside[grid.from_node] != inside[grid.to_node]) & (circuit != "")
            for pair in combinations(dict.fromkeys(circuit[feeds]), 2):
                self.all.append(self._case(" + ".join(pair), list(pair), (group,), outages=2))

    def _case(
        self, name: str, circuits: list[str], groups: tuple | None = None, outages: int = 1
    ) -> Contingency:
        layout = self.layout
        parts = tuple(self._circuits[circuit] for circuit in circuits)
        rows = np.concatenate([np.zeros(0, dtype=int), *parts])
        if groups is None:
            groups = tuple(sorted(set(layout.group[rows].tolist()) - {-1}))
        blocks = frozenset(layout.block[rows].tolist())
        ties = tuple(
            int(tie) for tie in layout.ties[np.isin(layout.block[layout.ties], list(blocks))]
        )
        existing = rows[rows < len(self._bridges)]
        radial = len(existing) > 0 and bool(self._bridges[existing].all())
        today = all(part[0] < len(self._bridges) for part in parts)
        return Contingency(name, parts, rows, groups, blocks, ties, outages, radial, today)
