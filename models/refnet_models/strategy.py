"""One set of early decisions for many futures, by least worst regret or least expected cost."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo

from refnet_models.expansion import Choice, Condition, expansion_model

_TIE_BREAK = 1e-5
"""Of two strategies with one worst regret, the one that costs less in the other futures wins."""


class Aim(NamedTuple):
    """Each sequence is by future."""

    least_costs: Sequence[float]
    """What it would cost if it were known today."""
    probabilities: Sequence[float] | None = None
    """With these the expected cost is made least, and without them the worst regret."""


def strategy_model(
    choices: Mapping[int, Choice],
    limits: Sequence[tuple[Sequence[int], int]],
    conditions: Sequence[Sequence[Condition]],
    discounts: Sequence[float],
    free_from: Mapping[int, float],
    aim: Aim,
) -> pyo.ConcreteModel:
    """An expansion model for each future, tied together in the shared years.

    `free_from` is, by choice, the first year of service that is not ordered in those years. As
    in the expansion model, costs leave out commitments.
    """
    years = sorted({condition.year for own in conditions for condition in own})
    futures = range(len(conditions))
    model = pyo.ConcreteModel("strategy")
    model.future = future = pyo.Block(futures, doc="The network and its plan, in each future.")
    for s in futures:
        # Conditions that ask nothing give every future the same years.
        own = [*conditions[s], *(Condition(year, {}, ()) for year in years)]
        future[s].transfer_attributes_from(expansion_model(choices, limits, own, discounts[s]))
        future[s].present_value.deactivate()
    model.shared = pyo.Constraint(
        futures[1:],
        [(option, year) for option in choices for year in years if year < free_from[option]],
        rule=lambda _, s, o, year: future[s].built[o, year] == future[0].built[o, year],
        doc="What must be ordered before the future is known is the same in all of them.",
    )
    _add_aim(model, [future[s].present_value.expr for s in futures], aim)
    return model


def selection_model(costs: Sequence[Sequence[Sequence[float]]], aim: Aim) -> pyo.ConcreteModel:
    """Independent parts of a network, each with a few early decisions whose costs are known.

    `costs` is by part, decision and future.
    """
    pairs = [(part, d) for part, own in enumerate(costs) for d in range(len(own))]
    model = pyo.ConcreteModel("selection")
    model.taken = taken = pyo.Var(pairs, domain=pyo.Binary, doc="The part takes this decision.")
    model.one_each = pyo.Constraint(
        range(len(costs)),
        rule=lambda _, part: sum(taken[part, d] for d in range(len(costs[part]))) == 1,
        doc="Each part takes one.",
    )
    futures = range(len(aim.least_costs))
    _add_aim(model, [sum(costs[p][d][s] * taken[p, d] for p, d in pairs) for s in futures], aim)
    return model


def _add_aim(model: Any, costs: Sequence[Any], aim: Aim) -> None:
    if aim.probabilities is not None:
        model.expected_cost = pyo.Objective(
            expr=sum(p * cost for p, cost in zip(aim.probabilities, costs, strict=True))
        )
        return
    model.worst = pyo.Var(doc="The greatest regret in any future.")
    model.regret = pyo.Constraint(
        range(len(costs)),
        rule=lambda _, s: costs[s] - aim.least_costs[s] <= model.worst,
        doc="Regret is the cost in a future, less the least that it could have been.",
    )
    model.worst_regret = pyo.Objective(expr=model.worst + _TIE_BREAK * sum(costs))
