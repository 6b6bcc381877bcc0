"""Choose one design for each branch, at least annual cost, within linearised voltage limits."""

import numpy as np
from pyomo.core import (
    Binary,
    ConcreteModel,
    Constraint,
    NonNegativeReals,
    Objective,
    UnitInterval,
    Var,
    quicksum,
)
from scipy import sparse


def sizing_model(
    branch: np.ndarray,
    annual_cost: np.ndarray,
    effect: sparse.csr_array,
    room: np.ndarray,
    elastic: bool = False,
    relaxed: bool = False,
) -> ConcreteModel:
    """`branch` and `annual_cost` are by design; each design already carries its branch's peak.

    `effect` is (limit, design): how far the design moves a voltage toward its limit, of which
    there is `room`. An `elastic` model ignores cost, and finds the least breach of the limits.
    A `relaxed` one may build fractions of designs, and so gives a lower bound.
    """
    model = ConcreteModel("sizing")
    designs: dict[int, list[int]] = {}
    for design, owner in enumerate(branch.tolist()):
        designs.setdefault(owner, []).append(design)
    limits = range(len(room))

    domain = UnitInterval if relaxed else Binary
    model.build = Var(range(len(branch)), domain=domain, doc="The design is built.")
    model.breach = Var(
        limits,
        domain=NonNegativeReals,
        bounds=(0, None if elastic else 0),
        doc="How far the voltage passes its limit.",
    )
    model.one_design = Constraint(
        list(designs),
        rule=lambda m, b: quicksum(m.build[d] for d in designs[b]) == 1,
        doc="Each branch takes exactly one conductor and number of circuits.",
    )

    def voltage_limit(m: ConcreteModel, limit: int) -> object:
        row = slice(effect.indptr[limit], effect.indptr[limit + 1])
        terms = zip(effect.data[row].tolist(), effect.indices[row].tolist(), strict=True)
        return quicksum(e * m.build[d] for e, d in terms) - m.breach[limit] <= float(room[limit])

    model.voltage_limit = Constraint(
        limits, rule=voltage_limit, doc="A bus stays within a limit in one critical hour."
    )
    cost = quicksum(c * model.build[d] for d, c in enumerate(annual_cost.tolist()))
    model.total = Objective(
        expr=quicksum(model.breach.values()) if elastic else cost,
        doc="Annuitised capital plus the year's cost of losses.",
    )
    return model
