"""The search for the cheapest plan, and what can be proved of the plan that it finds."""

import time
from dataclasses import dataclass

from refnet.planning.bound import SAME_COST, Models
from refnet.planning.checker import OptionChecker
from refnet.planning.costs import Costs
from refnet.planning.local_search import LocalSearch
from refnet.planning.loss_saving import build_for_losses
from refnet.planning.schedule import Schedule
from refnet.planning.sequential import Sequential

_SEARCHES = 3
_MUCH_DEARER = 0.01
_SMALL = 80
"""Nodes. Up to here, what the sequential plan cannot cure is tried afresh from a model's plan."""


@dataclass(frozen=True)
class Outcome:
    schedule: Schedule
    status: str
    """`optimal` if proved; `best_found` if the search ended without proof; or `time_limit`."""
    lower_bound: float | None = None
    """A proved floor under the present value of the capital."""


def overall_status(statuses: list[str]) -> str:
    """The weakest of several areas' claims."""
    return next((s for s in ("time_limit", "best_found") if s in statuses), statuses[0])


def lower_bound(planner: Sequential, plan: Schedule, deadline: float) -> float:
    models = Models(planner, plan, deadline)
    models.solve(exact=True)
    return min(models.bound, planner.layout.present_value(plan))


def optimise(costs: Costs, plan: Schedule, deadline: float) -> tuple[Costs, Outcome]:
    """Improve on the sequential plan. The costs given back are of the planner that holds it."""
    planner = costs.planner
    if planner.unresolved and planner.layout.grid.nodes < _SMALL and time.monotonic() < deadline:
        planner, plan = _afresh(planner, plan, deadline)
        costs = Costs(planner)
    search, models = LocalSearch(planner, costs, plan, deadline), Models(planner, plan, deadline)
    # The relaxed models are quick. They settle the simple blocks, and suggest plans for the rest.
    models.solve(exact=False)
    bound = models.bound
    for again in range(_SEARCHES):
        search.run(models.parts.values(), share=1 / 4 if again else 1)
        if costs.whole_life:
            build_for_losses(search)
        hoped, out_of_time = costs.of(search.plan), time.monotonic() >= deadline
        # If the check made it much dearer, it has shown states that the search did not know.
        plan = search.confirmed()
        if costs.of(plan) - hoped <= _MUCH_DEARER * planner.layout.present_value(plan):
            break

    if not planner.checker.whole.uses_ac and not _meets(planner, plan, bound):
        models = Models(planner, plan, deadline)
        search.adopt(models.search())
        if not _meets(planner, search.plan, models.bound):
            search.run([p for p in models.parts.values() if p.settled or not p.hopeful], 1 / 4)
        bound, out_of_time = max(bound, models.bound), time.monotonic() >= deadline
        plan = search.confirmed()

    value = planner.layout.present_value(plan)
    if _meets(planner, plan, bound) and not (planner.unresolved or costs.whole_life):
        return costs, Outcome(plan, "optimal", value)
    return costs, Outcome(plan, "time_limit" if out_of_time else "best_found", min(bound, value))


def _meets(planner: Sequential, plan: Schedule, bound: float) -> bool:
    return planner.layout.present_value(plan) * (1 - SAME_COST) <= bound


def _afresh(planner: Sequential, plan: Schedule, deadline: float) -> tuple[Sequential, Schedule]:
    """The sequential plan's early choices can be what shut out a later cure."""
    old = planner.checker
    other = Sequential(
        OptionChecker(old.study, old.network, old.layout.options, old.hours), planner.progress
    )
    if not (start := Models(other, None, deadline).search()):
        return planner, plan
    mended = other.plan(start)
    return (planner, plan) if other.unresolved else (other, mended)
