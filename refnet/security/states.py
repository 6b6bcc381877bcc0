"""One state of the network, solved, and how far it is beyond each limit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, Literal, NamedTuple, TypeVar

import numpy as np

from refnet.security.contingencies import INTACT, Contingency, Demand, Duty
from refnet.security.layout import Built
from refnet.security.subnetwork import Subnetwork
from refnet_solvers.ac import AcSolution
from refnet_solvers.dc import DcFactors

Kind = Literal[
    "thermal", "low_voltage", "high_voltage", "collapse", "loss_of_supply", "export", "fault_level"
]
RUNNING, OFF_IN_GROUP, OFF_EVERYWHERE = range(3)
TOLERANCE = 1e-7
"""A limit may be met exactly, so it is broken only by more than this share of it."""
COMPENSATION_SWITCHES_AT = 0.5
"""Capacitors are in from this level of demand, and reactors below it."""
_WEIGHT = {
    "low_voltage": 10,
    "high_voltage": 10,
    "collapse": 20,
    "loss_of_supply": 100,
    "export": 100,
}


T = TypeVar("T")


class _once(Generic[T]):
    """`cached_property` without the lock that, in Python 3.11, all instances share."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute = compute

    def __get__(self, instance: object, owner: type) -> T:
        value = instance.__dict__[self.compute.__name__] = self.compute(instance)
        return value


class State(NamedTuple):
    """What is built and out, and what the operator has done about it."""

    built: Built
    year: float
    regime: int
    case: int = INTACT
    duty: Duty = Duty(0, ())
    closed: tuple[int, ...] = ()
    opened: tuple[int, ...] = ()
    """Routes opened, so that a section is transferred and not run in parallel."""
    shed: bool = False
    """Whether the demand that may stay off does, shared over the group."""
    curtailed: int = RUNNING
    """Where generators that are not firm have been turned off."""


class Excess(NamedTuple):
    """How far some elements are beyond their limit, as a share of it; negative within it."""

    elements: np.ndarray
    amounts: np.ndarray


@dataclass(frozen=True, eq=False)
class LoadFlow:
    """A state's flows, by the scope's own rows and nodes, worked out as far as they are asked for.

    `linear` keeps to the DC model, with reactive power shared out like real power.
    """

    scope: Subnetwork
    state: State
    linear: bool = False

    @_once
    def case(self) -> Contingency:
        return self.scope.cases.all[self.state.case]

    @_once
    def on(self) -> np.ndarray:
        scope = self.scope
        on = scope.arrange(self.state.built).on.copy()
        on[scope.own_rows(self.case.rows)] = False
        on[scope.own_rows(self.state.closed)] = True
        for route in self.state.opened:
            on[scope.route == route] = False
        return on

    @_once
    def factors(self) -> DcFactors:
        return self.scope.factors(self.on.tobytes())

    @_once
    def demand(self) -> Demand:
        return self.scope.demand(*self.state[:3])

    @_once
    def lost_mw(self) -> list[float]:
        """The demand cut off in each of the case's groups."""
        lost = self.demand.load.real * ~self.factors.live
        members = [self.scope.members(group) for group in self.case.groups]
        totals = [float(lost[nodes].sum()) for nodes in members]
        if totals and self.case.outages == 1:
            # Demand outside them all has no allowance of its own.
            for nodes in members:
                lost[nodes] = 0
            totals[0] += float(lost.sum())
        return totals

    @_once
    def withdrawal(self) -> np.ndarray:
        state, demand, members = self.state, self.demand, self.scope.members
        power = demand.load + demand.generation
        if state.curtailed == OFF_EVERYWHERE:
            power -= demand.curtailable
        elif state.curtailed == OFF_IN_GROUP:
            nodes = np.unique(np.concatenate([members(g) for g in self.case.groups]))
            power[nodes] -= demand.curtailable[nodes]
        if state.shed:
            share = np.full(len(power), np.inf)
            for group, allowed, lost in zip(
                self.case.groups, state.duty.allowances, self.lost_mw, strict=True
            ):
                left, nodes = demand.group_mw[group] - lost, members(group)
                own = min(1, max(0, allowed - lost) / left) if left > 0 else 0
                share[nodes] = np.minimum(share[nodes], own)
            power -= demand.load * np.where(np.isinf(share), 0, share)
        return power

    @_once
    def solution(self) -> AcSolution:
        built = self.scope.arrange(self.state.built)
        heavy = self.scope.cases.regimes[self.state.regime].demand >= COMPENSATION_SWITCHES_AT
        shunt = self.scope.grid.node_shunt + (built.capacitors if heavy else built.reactors)
        return self.scope.ac.solve(self.withdrawal, self.on, shunt)

    @property
    def in_ac(self) -> bool:
        """Whether the flows are AC ones. Where AC has no solution, the linear ones stand in."""
        return self.scope.uses_ac and not self.linear and self.solution.share == 1

    @_once
    def flow(self) -> np.ndarray:
        """Complex power into each row at its from end."""
        if self.in_ac:
            return self.solution.from_power
        return self.factors.flows(self.withdrawal if self.scope.uses_ac else self.withdrawal.real)

    @_once
    def loading_mva(self) -> np.ndarray:
        return self.solution.loading_mva if self.in_ac else np.abs(self.flow)

    @property
    def rating_mva(self) -> np.ndarray:
        season = self.scope.cases.regimes[self.state.regime].season
        return self.scope.ratings[season, self.state.case != INTACT]

    @property
    def voltage_limits(self) -> tuple[np.ndarray, np.ndarray]:
        margin = self.scope.margin if self.state.case != INTACT else 0
        return self.scope.v_min - margin, self.scope.v_max + margin

    @_once
    def excesses(self) -> dict[Kind, Excess]:
        """Elements are slots, nodes or groups. A collapse has the one element 0."""
        rows = np.flatnonzero(self.on)
        loading = self.loading_mva[rows] / self.rating_mva[rows]
        found: dict[Kind, Excess] = {"thermal": Excess(self.scope.slot[rows], loading - 1)}
        if self.in_ac:
            nodes = np.flatnonzero(self.solution.point.free)
            size, (low, high) = np.abs(self.solution.voltage[nodes]), self.voltage_limits
            found["low_voltage"] = Excess(self.scope.nodes[nodes], low[nodes] - size)
            found["high_voltage"] = Excess(self.scope.nodes[nodes], size - high[nodes])
        elif self.scope.uses_ac and not self.linear:
            found["collapse"] = Excess(np.array([0]), np.array([1.05 - self.solution.share]))
        return found | self.unserved

    @_once
    def unserved(self) -> dict[Kind, Excess]:
        """Demand and firm generation that are cut off and should not be."""
        case, demand = self.case, self.demand
        if not case.groups or self.factors.live.all():
            return {}
        groups = np.array(case.groups)
        short = np.subtract(self.lost_mw, self.state.duty.allowances)
        found: dict[Kind, Excess] = {
            "loss_of_supply": Excess(groups, short / np.maximum(demand.group_mw[groups], 1e-9))
        }
        if case.outages == 1 and self.state.duty.minutes == self._last_stage:
            stranded = demand.firm_mw[~self.factors.live].sum()
            if stranded > 0:
                owed = max(demand.group_firm_mw[groups].max(), stranded)
                found["export"] = Excess(groups[:1], np.array([stranded / owed]))
        return found

    @property
    def _last_stage(self) -> float:
        if not self.demand.firm_mw.any():
            return np.nan
        duties = self.scope.cases.duties(self.case, self.state.year, self.state.regime)
        return duties[0].minutes if duties else np.nan

    def excess(self, kind: Kind, element: int) -> float:
        """One element's. What is not in service is far within its limit."""
        if kind not in self.excesses:
            unknown = kind.endswith("voltage") and "collapse" in self.excesses
            return 1.0 if unknown else -1.0
        elements, amounts = self.excesses[kind]
        return float(amounts[elements == element].max(initial=-1.0))


def weight(kind: Kind) -> float:
    """Puts the kinds on one scale: 1% of voltage counts as 10% of overload."""
    return _WEIGHT.get(kind, 1)


def severity_of(excesses: dict[Kind, Excess]) -> float:
    """One number for how badly some limits are broken: 0 if none is."""
    parts = (weight(kind) * over[over > TOLERANCE].sum() for kind, (_, over) in excesses.items())
    return float(sum(parts))


def within(values: np.ndarray, few: Iterable[int]) -> np.ndarray:
    """`np.isin`, without its set-up cost."""
    return (values[:, None] == np.fromiter(few, int)).any(axis=1)
