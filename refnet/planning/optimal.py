"""The search for the cheapest plan, and what can be proved of the plan that it finds."""

import time
from dataclasses import dataclass

from refnet.planning.bound import SAME_COST, Models
from refnet.planning.checker import OptionChecker
from refnet.planning.costs import Costs
from refnet.planning.local_search import LocalSearch
from refnet.planning.schedule import Schedule, commitments
from refnet.planning.sequential import Sequential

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


def optimise(planner: Sequential, plan: Schedule, deadline: float) -> tuple[Sequential, Outcome]:
    """Improve on the sequential plan. Gives the planner that holds the best plan's waivers, too."""
    if planner.unresolved and planner.layout.grid.nodes < _SMALL and time.monotonic() < deadline:
        planner, plan = _afresh(planner, plan, deadline)
    costs = Costs(planner)
    search, models = LocalSearch(planner, costs, plan, deadline), Models(planner, plan, deadline)
    # The relaxed models are quick. They settle the simple blocks, and suggest plans for the rest.
    models.solve(exact=False)
    bound = models.bound
    search.try_choices(models.parts.values())
    settled = [o for part in models.parts.values() if part.settled for o in part.options]
    search.run(leaving=() if costs.whole_life else settled)

    if not planner.checker.whole.uses_ac and not _meets(planner, search.plan, bound):
        plan = _confirmed(planner, costs, search.plan, plan)
        models = Models(planner, plan, deadline)
        if (found := models.search()) != plan:
            plan = min(plan, planner.finished(found), key=costs.of)
        bound, search.plan = max(bound, models.bound), plan
        search.try_choices(part for part in models.parts.values() if not part.hopeful)
    if costs.whole_life:
        search.build_for_losses()
    status = "time_limit" if time.monotonic() >= deadline else "best_found"
    plan = _confirmed(planner, costs, search.plan, plan)

    value = planner.layout.present_value(plan)
    if _meets(planner, plan, bound) and not (planner.unresolved or costs.whole_life):
        return planner, Outcome(plan, "optimal", value)
    return planner, Outcome(plan, status, min(bound, value))


def _meets(planner: Sequential, plan: Schedule, bound: float) -> bool:
    return planner.layout.present_value(plan) * (1 - SAME_COST) <= bound


def _confirmed(planner: Sequential, costs: Costs, found: Schedule, known: Schedule) -> Schedule:
    """The plan that a search has found, mended to pass every check, if that is still cheaper."""
    if found != known and (mended := planner.complete(found)) is not None:
        mended = planner.finished(mended)
        if costs.of(mended) < costs.of(known):
            return mended
    planner.pinned &= set(commitments(planner.checker))
    return known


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
