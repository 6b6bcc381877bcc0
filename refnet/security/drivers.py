"""A broken limit in a planner's terms, and whose power moves it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from refnet.security.checker import Checker
from refnet.security.conditions import Regime
from refnet.security.states import LoadFlow, load_flow
from refnet.security.subnetwork import Subnetwork
from refnet.security.verdicts import Violation

Whose = Literal["all", "loads", "generators"]
DriverKind = Literal[
    "thermal", "voltage", "loss_of_supply", "export", "fault_level", "committed", "losses"
]


@dataclass(frozen=True)
class Driver:
    """The limit, outage and regime that set a project's date."""

    kind: DriverKind
    element: str
    """The branch overloaded, the bus out of limits, or the group that loses supply."""
    outage: str
    """The circuits out, joined by " + "; "" for the intact network."""
    regime: Regime | None
    limit: float
    """In MVA, pu, MW or kA. For a loss of supply, the demand that may stay off."""
    sensitivity: Callable[[bool], np.ndarray] | None
    """How fast the limit is approached per unit withdrawn at each node: ∂/∂P + j ∂/∂Q.

    It is found in the network as the plan leaves it that year without this project, after the
    outage and its switching. The argument asks for AC; under DC the imaginary part is 0. None for
    a driver with no location: fault level, or a commitment.
    """
    counts: Whose = "all"
    """Whose power moves the limit: an islanded generator does not help the demand beside it."""
    hour: str = ""
    """Which of the regime's, where it rests on the year's hours."""


def describe(checker: Checker, violation: Violation) -> Driver:
    kind, element, state = violation.kind, violation.element, violation.state
    network, case = checker.network, checker.cases.all[state.case]
    if kind == "fault_level":
        limit = checker.layout.arrange(state.built).fault_rating_ka[element]
        return Driver(kind, network.buses["id"].iloc[element], "", None, float(limit), None)
    solved = load_flow(checker.whole, state)
    slope = partial(_sensitivity, checker.whole, violation)
    name: DriverKind = "voltage"
    counts: Whose = "all"
    if kind == "thermal":
        row = np.flatnonzero(solved.on & (checker.layout.slot == element))[0]
        name, place, limit = kind, checker.layout.ids[row], solved.rating_mva[row]
    elif kind == "loss_of_supply":
        # With nothing out, it is demand that waits to be connected, and none of it may stay off.
        limit = (
            solved.allowance.limits.mw[case.groups.index(element), state.hour] if case.groups else 0
        )
        name, place, counts = kind, checker.groups.names[element], "loads"
    elif kind == "export":
        name, place, limit, counts = kind, checker.groups.names[element], 0.0, "generators"
    else:
        node = solved.solution.weakest_node if kind == "collapse" else element
        place, limit = network.node_bus[node], solved.voltage_limits[kind == "high_voltage"][node]
    regime = solved.regime
    return Driver(
        name, place, case.name, regime, float(limit), slope, counts, regime.hours[state.hour]
    )


def _sensitivity(whole: Subnetwork, violation: Violation, ac: bool) -> np.ndarray:
    """It holds the scope and not the checker, whose memory of verdicts can then be freed."""
    return sensitivity(
        violation, load_flow(whole, violation.state, violation.kind == "thermal"), ac
    )


def sensitivity(violation: Violation, solved: LoadFlow, ac: bool) -> np.ndarray:
    """How fast the violation's limit is approached: ∂/∂P + j ∂/∂Q by node, per unit withdrawn."""
    kind, solver = violation.kind, solved.scope.ac
    if kind in ("loss_of_supply", "export"):
        return ~solved.factors.live * (1 + 0j if kind == "loss_of_supply" else -1 + 0j)
    if kind == "thermal":
        row = np.flatnonzero(solved.on & (solved.scope.slot == violation.element))[:1]
        if ac and solved.solution.share == 1:
            return solver.flow_sensitivities(solved.solution, row)[0]
        return solved.factors.sensitivities(row)[0] * complex(np.sign(solved.flow[row[0]].real))
    node = solved.solution.weakest_node if kind == "collapse" else violation.element
    rise = solver.voltage_sensitivities(solved.solution, np.array([node]))[0]
    return (rise if ac else rise.real + 0j) * (1 if kind == "high_voltage" else -1)
