"""What a plan costs: its capital, or its whole-life cost."""

import math
from functools import cached_property

import numpy as np

from refnet.planning.broken_limits import Limit
from refnet.planning.critical_states import CriticalState
from refnet.planning.losses import Losses
from refnet.planning.schedule import Schedule, networks_of
from refnet.planning.sequential import Sequential
from refnet.security.layout import Built
from refnet.security.states import LoadFlow


class Costs:
    def __init__(self, planner: Sequential) -> None:
        self.planner, self.layout, self.last = planner, planner.layout, planner.last
        settings = planner.checker.study.settings
        self.whole_life = settings.planning.objective == "whole_life"
        self._life = settings.economics.asset_life_years
        self.stranded: set[int] = set()
        """Options that serve nothing here, and are built only for the sake of another future."""
        self._outgrown: dict[tuple, float] = {}

    @cached_property
    def losses(self) -> Losses:
        return Losses(self.planner.checker)

    def of(self, schedule: Schedule) -> float:
        """Under the study's objective. The value left falls due when the last year ends."""
        capital = self.layout.present_value(schedule)
        if not self.whole_life:
            return capital
        final = frozenset(schedule)
        left = sum(
            self.value_left(option, year, final) for option, year in sorted(schedule.items())
        )
        return capital + self.of_losses(schedule) - self.layout.discount ** (self.last + 1) * left

    def of_losses(self, schedule: Schedule) -> float:
        """Their present value. A year's are paid at its end."""
        networks, discount = networks_of(schedule, self.last), self.layout.discount
        return float(
            sum(discount ** (y + 1) * self.losses.cost(n, y) for y, n in enumerate(networks))
        )

    def value_left(self, option: int, year: int, final: Built) -> float:
        """At the end of the last year, in that year's money.

        An asset's cost is spread as an annuity over its service, which ends with its life, or
        sooner if the limit that it was built for is reached again. What is left is the annuity of
        the years still to come. A change of switching leaves none. Nor does an asset that is
        replaced, or that later projects make needless.
        """
        layout = self.layout
        gone = layout.row[option] >= 0 and not (
            layout.arrange(final - layout.moves).on[layout.change_of == option].any()
        )
        if gone or option in self.stranded or not layout.options[option].is_asset:
            return 0.0
        reasons = list(self.planner.needed_for[option].items())
        if reasons and year < self.last and not self._still_needed(option, final):
            return 0.0
        end = min(
            [year + self._life, *(self._reached(option, *each, final) for each in reasons[-1:])]
        )
        if end <= self.last + 1:
            return 0.0
        return (
            float(layout.cost[option])
            * self._annuities(end - self.last - 1)
            / self._annuities(end - year)
        )

    def _still_needed(self, option: int, final: Built) -> bool:
        without, states = self.layout.without_option(final, option), self.planner.needed_for[option]
        return option in self.planner.pinned or any(
            s.at(without, self.last) for s in reversed(states)
        )

    def _annuities(self, years: float) -> float:
        """In proportion to the present value of so many."""
        discount = self.layout.discount
        return years if discount == 1 else 1 - discount**years

    def _reached(self, option: int, critical: CriticalState, limit: Limit, final: Built) -> float:
        """When a limit is met again, if it is neared as fast as in the year after the last."""
        # What is built in other blocks hardly moves the date, and would have it found again.
        blocks = self.layout.change_block
        key = option, critical, limit, frozenset(o for o in final if blocks[o] == blocks[option])
        if key not in self._outgrown:
            now, then = self._nearness(option, critical, limit, final)
            rising = then > now + 1e-12
            self._outgrown[key] = self.last + max(-now, 0) / (then - now) if rising else math.inf
        return self._outgrown[key]

    def _nearness(
        self, option: int, critical: CriticalState, limit: Limit, final: Built
    ) -> list[float]:
        """In the last year and the next: a measure that is 0 at the limit, and grows steadily."""
        critical = critical.holding(final)
        checker, (kind, element), years = self.planner.checker, limit, (self.last, self.last + 1)
        if kind == "fault_level":
            return [checker.fault_excess(final, year, np.array([element]))[0] for year in years]
        if critical.bounds(self.last) is None or not checker.exists(critical.state.case, final):
            return [0.0, 0.0]
        scope, solved = critical.scope, critical.responses[0].solved(final, self.last)
        later = LoadFlow(scope, solved.state._replace(year=years[1]), off_mw=solved.off_mw)
        if kind.endswith("voltage") and solved.in_ac and later.in_ac:
            node, high = scope.nodes.searchsorted(element), kind == "high_voltage"
            sizes = (abs(each.solution.voltage[node]) for each in (solved, later))
            return [(size - solved.voltage_limits[high][node]) * (2 * high - 1) for size in sizes]
        rows = self.layout.change_of[scope.rows] == option
        if kind == "thermal":
            rows |= scope.route == self.layout.route[element]
        shares = (each.loading_mva[rows] / each.rating_mva[rows] for each in (solved, later))
        return [math.log(share.max(initial=1e-9)) for share in shares]
