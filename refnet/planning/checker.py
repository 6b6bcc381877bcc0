"""The security check of a network whose possible changes are options, with costs and dates."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from refnet.network.model import components
from refnet.planning.plan import Option
from refnet.security.checker import Checker
from refnet.security.circuits import ProtectedNetwork
from refnet.security.conditions import Selection
from refnet.security.contingencies import INTACT
from refnet.security.layout import Built, Layout
from refnet.security.states import Kind
from refnet.security.verdicts import Check
from refnet.study.model import Study

_DESIGN = ("from_bus", "to_bus", "r_pu", "x_pu", "b_pu", "rating_mva", "rating_summer_mva")


class OptionLayout(Layout):
    """Arrays are by option."""

    def __init__(self, study: Study, network: ProtectedNetwork, options: Sequence[Option]) -> None:
        super().__init__(study, network, options)
        self.options = options
        self.discount = 1 / (1 + study.settings.economics.discount_rate)
        """What a payment in a year's time is worth now."""
        by_name = {option.name: at for at, option in enumerate(options)}
        self.cost = np.array([option.cost for option in options], float)
        self.earliest = np.array([option.earliest_year for option in options], int)
        self.committed = np.array([option.committed for option in options], bool)
        self.after = np.array([by_name.get(option.after, -1) for option in options], int)
        self._chain_twins()
        self.moves = frozenset(np.flatnonzero(self.opens >= 0).tolist())
        """The options that move an open point, or make one."""
        grid, lines = self.grid, ~self.is_transformer
        self.level = components(grid.nodes, grid.from_node[lines], grid.to_node[lines])
        """By node: a label for each network of one voltage."""
        self.beside: list[set[int]] = [set() for _ in options]
        """By option: the routes that it strengthens."""
        for row in np.flatnonzero(self.change_of >= 0).tolist():
            self.beside[self.change_of[row]] |= self.runs_beside([row])
        users = defaultdict(list)
        for at, option in enumerate(options):
            for thing in option.uses:
                users[thing].append(at)
        self.limits = [
            (frozenset(own), most) for (_, most), own in users.items() if len(own) > most
        ]
        """Sets of options, each with how many of them may be built."""
        self.limits += [(frozenset(pair), 1) for pair in self._bridged_openings()]
        self._limits_on = defaultdict(list)
        for limit in self.limits:
            for at in limit[0]:
                self._limits_on[at].append(limit)

    def _chain_twins(self) -> None:
        """Of identical candidates the first is built first, which spares trying each in turn."""
        last: dict[tuple, int] = {}
        for at, option in enumerate(self.options):
            if option.action == "candidate" and not (option.replaces or option.committed):
                row = option.adds[0]
                key = (*(row[name] for name in _DESIGN), option.cost, option.earliest_year)
                self.after[at], last[key] = last.get(key, -1), at

    def _bridged_openings(self) -> Iterator[tuple[int, int]]:
        """A new circuit beside a line that is left open would close the loop again."""
        moves = defaultdict(list)
        for move in sorted(self.moves):
            moves[self.options[move].branch].append(move)
        for at, option in enumerate(self.options):
            if not option.replaces:
                yield from ((move, at) for name in option.routes for move in moves.get(name, ()))

    def runs_beside(self, rows: Iterable[int]) -> set[int]:
        return {route for row in rows for route in self.follows[row] or (int(self.route[row]),)}

    def present_value(self, schedule: Mapping[int, int]) -> float:
        """Of building each of some options in its year."""
        return float(
            sum(self.cost[o] * self.discount**year for o, year in sorted(schedule.items()))
        )

    def overuses(self, built: Built, option: int) -> bool:
        """Whether it needs something, such as room at a site, that the others have used up."""
        return any(len((own & built) - {option}) >= most for own, most in self._limits_on[option])

    def has_room_for(self, options: Iterable[int]) -> bool:
        built = frozenset(options)
        return all(len(own & built) <= most for own, most in self.limits)

    def with_option(self, built: Built, option: int) -> Built:
        """Add an option and those that it comes after."""
        while option >= 0:
            built, option = built | {option}, int(self.after[option])
        return built

    def without_option(self, built: Built, option: int) -> Built:
        """Remove an option and those that come after it."""
        built -= {option}
        for other in [other for other in built if self.after[other] == option]:
            built = self.without_option(built, other)
        return built


class OptionChecker(Checker):
    layout: OptionLayout

    def __init__(
        self, study: Study, network: ProtectedNetwork, options: Sequence[Option], hours: Selection
    ) -> None:
        super().__init__(study, OptionLayout(study, network, options), hours)
        self.hours = hours
        self.trials = 0.0
        """A count of the work that searches have done, in load flows of a small network."""
        self.years = study.settings.planning.years

    def waived(self, check: Check, year: int, kind: Kind) -> frozenset[int]:
        """The elements whose limit of this kind a check no longer asks for."""
        waivers, none = self.waivers.get(year, {}), frozenset[int]()
        own, intact = (waivers.get(c, {}).get(kind, none) for c in (check, (check[0], INTACT)))
        return own | intact
