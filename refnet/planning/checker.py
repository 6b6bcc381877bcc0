"""The security check of a network whose possible changes are options, with costs and dates."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from refnet.planning.plan import Option
from refnet.security.checker import Checker
from refnet.security.circuits import ProtectedNetwork
from refnet.security.conditions import Selection
from refnet.security.layout import Built, Layout
from refnet.study.model import Study


class OptionLayout(Layout):
    """Arrays are by option."""

    def __init__(self, study: Study, network: ProtectedNetwork, options: Sequence[Option]) -> None:
        super().__init__(study, network, options)
        self.options = options
        by_name = {option.name: at for at, option in enumerate(options)}
        self.cost = np.array([option.cost for option in options], float)
        self.earliest = np.array([option.earliest_year for option in options], int)
        self.committed = np.array([option.committed for option in options], bool)
        self.after = np.array([by_name.get(option.after, -1) for option in options], int)
        users = defaultdict(list)
        for at, option in enumerate(options):
            for thing in option.uses:
                users[thing].append(at)
        self.limits = [
            (frozenset(own), most) for (_, most), own in users.items() if len(own) > most
        ]
        """Sets of options, each with how many of them may be built."""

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
