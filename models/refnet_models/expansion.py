"""Which options to build, and when, for the least present value.

The network is not in the model. Each violation that a trial plan shows comes back as a cut.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import pyomo.environ as pyo


class Cut(NamedTuple):
    """In this year, the relief from building some options and leaving out others must reach 1."""

    year: int
    building: Mapping[int, float]
    leaving_out: Mapping[int, float]

    def met(self, years: Mapping[int, int]) -> bool:
        """Whether a plan, given as each built option's year, meets the cut."""
        built = {
            o for o in (*self.building, *self.leaving_out) if years.get(o, math.inf) <= self.year
        }
        relief = sum(share for option, share in self.building.items() if option in built)
        return relief + sum(s for o, s in self.leaving_out.items() if o not in built) >= 1


def expansion_model(
    cost: Mapping[int, float],
    after: Mapping[int, int],
    discount_rate: float,
    cuts: Sequence[Cut],
    penalty: float | None = None,
) -> pyo.ConcreteModel:
    """`after` names the option that must come no later than each of some options.

    With a `penalty`, a cut may fall short at that price, so the model always has a solution.
    """
    # An option is only ever worth starting in a year in which a cut mentions it.
    years: dict[int, set[int]] = {}
    for cut in cuts:
        for option in (*cut.building, *cut.leaving_out):
            while option is not None:
                years.setdefault(option, set()).add(cut.year)
                option = after.get(option)  # type: ignore[assignment]
    timeline = {option: sorted(years[option]) for option in sorted(years)}
    steps = [(option, *pair) for option, own in timeline.items() for pair in pairwise(own)]
    slots = [(option, year) for option, own in timeline.items() for year in own]

    model = pyo.ConcreteModel("expansion")
    model.in_service = x = pyo.Var(
        slots, domain=pyo.Binary, doc="The option is built by this year."
    )

    model.shortfall = pyo.Var(
        range(len(cuts)),
        bounds=(0, 1 if penalty else 0),
        initialize=0,
        doc="The share of a violation left.",
    )

    def discount(year: int) -> float:
        return (1 + discount_rate) ** -year

    model.present_value = pyo.Objective(
        expr=sum(cost[o] * discount(own[-1]) * x[o, own[-1]] for o, own in timeline.items())
        + sum(
            cost[o] * (discount(early) - discount(late)) * x[o, early] for o, early, late in steps
        )
        + (penalty or 0) * sum(model.shortfall.values()),
        doc="Each option's cost in its last year, and the interest on having it sooner.",
    )
    model.stays_built = pyo.Constraint(
        steps,
        rule=lambda _, option, early, late: x[option, early] <= x[option, late],
        doc="Nothing is taken down.",
    )
    model.in_order = pyo.Constraint(
        [slot for slot in slots if slot[0] in after],
        rule=lambda _, option, year: x[option, year] <= x[after[option], year],
        doc="A third circuit comes no sooner than the second.",
    )
    model.relieved = pyo.Constraint(
        range(len(cuts)),
        rule=lambda _, k: (
            sum(share * x[o, cuts[k].year] for o, share in cuts[k].building.items())
            + sum(share * (1 - x[o, cuts[k].year]) for o, share in cuts[k].leaving_out.items())
            >= 1 - model.shortfall[k]
        ),
        doc="The shares of a violation that the changes relieve add up to all of it.",
    )
    return model
