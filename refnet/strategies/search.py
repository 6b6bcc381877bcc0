"""The search for the early decisions that do best over all the futures."""

from collections.abc import Iterator, Sequence

import numpy as np

from refnet.progress import Progress
from refnet.strategies.future import Costed, Decision, Future
from refnet.strategies.joint import Joint
from refnet_models.strategy import Aim, selection_model
from refnet_solvers import highs

Chances = Sequence[float] | None

_TRIALS = {"small": 40, "large": 4}
"""Changes tried to the best decision. They are counted, so any machine gives the same answer."""
_SELECTION_NODES = 10_000


class Search:
    def __init__(self, futures: Sequence[Future], shared_years: int, progress: Progress) -> None:
        self.futures, self.progress = futures, progress
        self.first = first = futures[0]
        lead = np.array([option.lead_years for option in first.layout.options], float)
        self.free_from = np.minimum(np.ceil(shared_years + lead), first.planner.last + 1)
        """By option: the first year of service that needs no order in the shared years."""
        self.free_from *= shared_years > 0
        self.decisions: dict[Decision, None] = {}
        """Those that are known to comply in every future."""
        self._agreed: dict[tuple[Decision, frozenset[int]], Decision | None] = {}
        self._floors: dict[bool, tuple[list[float], list[float]]] = {}
        """By whether the aim is regret: the joint model's costs, and the least that it went by."""
        self._joint = Joint(futures)
        self._effort = first.checker.study.settings.planning.search_effort

    def own(self, future: Future) -> Decision:
        return future.early(future.best.schedule, self.free_from)

    def plans(self, decision: Decision) -> list[Costed]:
        """In each future, for one of `decisions`."""
        return [plan for f in self.futures if (plan := f.known(decision, self.free_from))]

    def score(self, decision: Decision, chances: Chances) -> tuple[float, float]:
        """Less is better. The second figure settles ties."""
        return self._score([plan.cost for plan in self.plans(decision)], chances)

    def _score(self, costs: Sequence[float], chances: Chances) -> tuple[float, float]:
        regrets = np.subtract(costs, [future.best.cost for future in self.futures])
        if chances is None:
            return round(regrets.max(), 3), round(regrets.sum(), 3)
        return round(float(regrets @ np.array(chances)), 3), round(regrets.max(), 3)

    def best(self, chances: Chances) -> Decision | None:
        """Of those seen. Any plan's early decisions count, if every future has a plan for them."""
        seen = [
            dict.fromkeys(f.early(plan.schedule, self.free_from) for plan in f.plans.values())
            for f in self.futures
        ]
        self.decisions |= {d: None for d in seen[0] if all(d in own for own in seen)}
        return min(self.decisions, key=lambda d: self.score(d, chances), default=None)

    def is_proved(self, chances: Chances) -> bool:
        """Whether nothing can do better, given each future's least cost."""
        if (best := self.best(chances)) is None:
            return False
        score, least = self.score(best, chances)[0], [f.best.cost for f in self.futures]
        costs, went_by = self._floors.get(chances is None, (least, least))
        floor = self._score(costs, chances)[0] if went_by == least else 0.0
        return score <= floor + 1e-6 * max(map(abs, least))

    def run(self, chances: Chances, changes: bool = True) -> None:
        """From the futures' own decisions, the models' and, with `changes`, their neighbours."""
        heaviest_first = sorted(self.futures, key=lambda future: -future.best.capital)
        for number, future in enumerate(heaviest_first):
            self.progress("Shared decisions", number / (len(self.futures) + 1))
            self.agreed(self.own(future))
            if not (changes or self.first.small) and self.decisions:
                return
        if self.first.small and not self.is_proved(chances):
            self._ask_the_joint_model(chances)
        if changes and self.decisions and not self.is_proved(chances):
            self.agreed(self._by_parts(chances))
            self._try_changes(chances)
        self.progress("Shared decisions", 1)

    def agreed(self, decision: Decision, barred: frozenset[int] = frozenset()) -> Decision | None:
        """The decision, with what must be added for it to comply in every future."""
        key = decision, barred
        if key not in self._agreed:
            self._agreed[key] = found = self._agree(decision, barred)
            if found is not None:
                self.decisions[found] = None
        return self._agreed[key]

    def _agree(self, decision: Decision, barred: frozenset[int]) -> Decision | None:
        futures = sorted(self.futures, key=lambda future: -future.best.capital)
        for _ in range(2 * len(futures)):
            short = next((f for f in futures if not f.under(decision, self.free_from)), None)
            if short is None:
                return decision
            more = short.topped_up(decision, self.free_from, barred)
            if more is None or more == decision:
                break
            decision = more
        return None

    def _ask_the_joint_model(self, chances: Chances) -> None:
        least = [future.best.cost for future in self.futures]
        plans, proved = self._joint.solve(self.free_from, chances)
        if proved:
            for future, plan in zip(self.futures, plans, strict=True):
                future.adopt(plan, self.free_from)
            if not self.first.costs.whole_life:
                pairs = zip(self.futures, plans, strict=True)
                costs = [future.layout.present_value(plan) for future, plan in pairs]
                self._floors[chances is None] = costs, least
        if plans:
            self.agreed(self.first.early(plans[0], self.free_from))

    def _by_parts(self, chances: Chances) -> Decision:
        """The best mixture of the known decisions, a block at a time.

        Losses, and what one block does for another, are left to the trial that follows.
        """
        layout, decisions = self.first.layout, list(self.decisions)
        part = self._parts()
        block_of = {option.name: part[at] for at, option in enumerate(layout.options)}
        blocks = sorted({part[o] for decision in decisions for o, _ in decision})
        costs = np.zeros((len(blocks), len(decisions), len(self.futures)))
        for d, decision in enumerate(decisions):
            for s, (future, plan) in enumerate(
                zip(self.futures, self.plans(decision), strict=True)
            ):
                discount = future.layout.discount
                left = future.costs.whole_life * discount ** (future.planner.last + 1)
                for p in (p for p in plan.projects if block_of[p.name] in blocks):
                    value = p.cost * discount**p.year - left * p.value_left
                    costs[blocks.index(block_of[p.name]), d, s] += value
        if not blocks:
            return frozenset()
        # All that lies outside these blocks is taken as it is under the best decision so far.
        at = decisions.index(min(decisions, key=lambda d: self.score(d, chances)))
        rest = [plan.cost for plan in self.plans(decisions[at])] - costs[:, at].sum(axis=0)
        least = [future.best.cost for future in self.futures] - rest
        model = selection_model(costs.tolist(), Aim(least.tolist(), chances))
        if highs.solve(model, node_limit=_SELECTION_NODES).objective is None:
            return decisions[at]
        taken = [(blocks[b], d) for (b, d), on in model.taken.items() if on.value > 0.5]
        mixed = frozenset(pair for b, d in taken for pair in decisions[d] if part[pair[0]] == b)
        return mixed if layout.has_room_for(dict(mixed)) else decisions[at]

    def _parts(self) -> list[int]:
        """By option: its block. One that comes after another goes with that."""
        layout = self.first.layout
        chains = (layout.with_option(frozenset(), at) for at in range(len(layout.options)))
        return [int(layout.change_block[min(chain)]) for chain in chains]

    def _try_changes(self, chances: Chances) -> None:
        left = int(_TRIALS["small" if self.first.small else "large"] * self._effort)
        while left > 0 and (best := self.best(chances)) is not None:
            for changed, barred in self._changes(best):
                if left > 0 and (changed, barred) not in self._agreed:
                    left -= 1
                    self.agreed(changed, barred)
                    if self.best(chances) != best:
                        break
            else:
                return

    def _changes(self, decision: Decision) -> Iterator[tuple[Decision, frozenset[int]]]:
        """Each project left out, the dearest first; then others in its place; then more."""
        layout, years = self.first.layout, dict(decision)
        dearest = sorted(years, key=lambda option: (-layout.cost[option], option))

        def without(option: int) -> Decision:
            kept = layout.without_option(frozenset(years), option)
            return frozenset(pair for pair in decision if pair[0] in kept)

        def adding(start: Decision, option: int, year: int) -> list[Decision]:
            year, own = max(year, int(self.first.earliest[option])), dict(start)
            follows = layout.after[option] < 0 or own.get(layout.after[option], year + 1) <= year
            fits = option not in self.first.committed and layout.has_room_for(
                {*own, option, *self.first.committed}
            )
            possible = follows and fits and year < self.free_from[option]
            return [frozenset((own | {option: year}).items())] * bool(possible)

        for option in dearest:
            yield without(option), frozenset([option])
        for option in dearest:
            rivals = np.flatnonzero(layout.change_block == layout.change_block[option]).tolist()
            nearest = sorted(rivals, key=lambda o: (abs(layout.cost[o] - layout.cost[option]), o))
            for rival in (o for o in nearest if o not in years):
                for changed in adding(without(option), rival, years[option]):
                    yield changed, frozenset([option])
        for option, year in sorted({p for future in self.futures for p in self.own(future)}):
            yield from ((changed, frozenset()) for changed in adding(decision, option, year))
