"""What each strategy costs in each future."""

from collections.abc import Mapping
from typing import NamedTuple

from refnet.strategies.future import Costed, Decision, Future
from refnet.strategies.search import Chances, Search


class Cell(NamedTuple):
    plan: Costed
    added: Decision = frozenset()
    """What this future needs ordered in the shared years, beyond the strategy or sooner."""
    unresolved: int = 0
    """The limits that fail whatever is added, where the future's own plan keeps them."""

    @property
    def complies(self) -> bool:
        return not (self.added or self.unresolved)


def cell(search: Search, decision: Decision, future: Future) -> Cell:
    """Where the decision is not enough, the future is taken to be seen in time to add to it."""
    free_from = search.free_from
    if plan := future.under(decision, free_from):
        return Cell(plan)
    more = future.topped_up(decision, free_from)
    if more is not None and (plan := future.under(more, free_from)):
        return Cell(plan, more - decision)
    plan, failing = future.short_of_the_standard(decision)
    unresolved = max(failing - len({v[:2] for v in future.planner.unresolved}), 0)
    if not failing:
        future.plans.setdefault(frozenset(plan.schedule.items()), plan)
    return Cell(plan, future.early(plan.schedule, free_from) - decision, unresolved)


def settled(search: Search, aims: Mapping[str, Chances]) -> dict[str, list[Cell]]:
    """A row of cells for each aim and each future, once costing them has changed none.

    Any trial may find a cheaper plan for a future, which is then that future's best.
    """
    futures, cells = search.futures, dict[tuple[Decision, str], Cell]()
    before = None
    while before != (now := [len(future.plans) for future in futures]):
        before = now
        chosen = {name: search.best(chances) or frozenset() for name, chances in aims.items()}
        for decision in chosen.values():
            for future in futures:
                future.under(decision, search.free_from, thorough=True)
        rows = chosen | {future.name: search.own(future) for future in futures}
        for decision in rows.values():
            for future in futures:
                old = cells.get((decision, future.name))
                if old is None or future.known(decision, search.free_from):
                    cells[decision, future.name] = cell(search, decision, future)
    return {name: [cells[d, future.name] for future in futures] for name, d in rows.items()}
