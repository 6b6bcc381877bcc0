"""The search for the cheapest plan, and what can be proved of the plan that it finds."""

import time
from dataclasses import dataclass

from refnet.planning.bound import Models
from refnet.planning.checker import OptionChecker
from refnet.planning.costs import Costs
from refnet.planning.local_search import LocalSearch
from refnet.planning.relief import Style
from refnet.planning.schedule import Schedule, commitments
from refnet.planning.sequential import Sequential

_SMALL = 80
"""Nodes. Up to here, what the sequential plan cannot cure is tried afresh from a model's plan."""
_PROVED = 1e-6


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
    bound = Models(planner, deadline).solve(plan, rounds=0).bound
    return min(bound, planner.layout.present_value(plan))


def optimise(planner: Sequential, plan: Schedule, deadline: float) -> tuple[Sequential, Outcome]:
    """Improve on the sequential plan. Gives the planner that holds the best plan's waivers, too."""
    if planner.unresolved and planner.layout.grid.nodes < _SMALL and time.monotonic() < deadline:
        planner, plan = _afresh(planner, plan, deadline)
    costs = Costs(planner)
    search = LocalSearch(planner, costs, plan, deadline)
    search.run()
    uses_ac = planner.checker.whole.uses_ac
    if not uses_ac:
        # The models are to beat a plan that is known to comply.
        search.plan = plan = _confirmed(planner, costs, search.plan, plan)
    proof = Models(planner, deadline).solve(search.plan, **({"rounds": 0} if uses_ac else {}))
    if proof.plan is not None and proof.plan != search.plan:
        search.plan = plan = min(plan, planner.finished(proof.plan), key=costs.of)
    for options, choice in proof.ideas:
        if time.monotonic() < deadline:
            others = {o: year for o, year in search.plan.items() if o not in options}
            if (idea := others | choice) != search.plan:
                search.consider(idea, Style(years_ahead=planner.last))
    if costs.whole_life:
        search.build_for_losses()
    timed_out = time.monotonic() >= deadline
    plan = _confirmed(planner, costs, search.plan, plan)

    value = planner.layout.present_value(plan)
    if value <= proof.bound * (1 + _PROVED) and not (planner.unresolved or costs.whole_life):
        return planner, Outcome(plan, "optimal", value)
    status = "time_limit" if timed_out else "best_found"
    return planner, Outcome(plan, status, min(proof.bound, value))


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
    proof = Models(other, deadline).solve(None)
    start = proof.plan or {o: year for _, choice in proof.ideas for o, year in choice.items()}
    if not start:
        return planner, plan
    mended = other.plan(start)
    return (planner, plan) if other.unresolved else (other, mended)
