"""Turning a violation into a cut: the relief that some change to the plan must give."""

from collections.abc import Iterator

import numpy as np

from refnet.planning.checker import OptionChecker
from refnet.planning.shortlist import blocks_near, cured_share, reaches_in, shortlist, toggled
from refnet.security.layout import Built
from refnet.security.restoration import dispatches
from refnet.security.states import load_flow
from refnet.security.verdicts import Violation
from refnet_models.expansion import Cut

_SLACK = 1e-5
"""A cut that is met by less than this would be met or not at the solver's whim."""
_LEAST_SHARE = 0.005
_LEAST_CURE = 0.1
_MOST_NETWORKS_TRIED = 100

Shares = dict[int, float]


def make_cut(
    checker: OptionChecker, violation: Violation, compliant: Built | None
) -> tuple[Cut | None, bool]:
    """A cut that the violation's network fails and `compliant` meets, and whether it is proved.

    It is proved if every network that it rules out has been solved, and fails. There is no cut
    where the options that were tried do not add up to a cure.
    """
    built = violation.state.built
    options = shortlist(checker, violation, compliant or ()).tolist()
    shares = {option: _share(checker, violation, option) for option in options}
    shares = {option: share for option, share in shares.items() if share >= _LEAST_SHARE}

    ruled_out = _ruled_out(checker, violation, shares)
    for changes in ruled_out or ():
        short = 1 - _relief(shares, changes)
        if short > 0 and _could_pass(checker, violation, built ^ changes):
            shares |= {o: shares.get(o, 0.0) + short / len(changes) for o in sorted(changes)}
    # In a mesh, options can give more together than apart.
    cure = frozenset(shares) if compliant is None else built ^ compliant
    if (relief := _relief(shares, cure)) < _LEAST_CURE:
        return None, False
    if relief < 1:
        shares |= {option: shares[option] / relief for option in cure.intersection(shares)}

    building = {o: min(1.0, share + _SLACK) for o, share in shares.items() if o not in built}
    leaving_out = {o: min(1.0, share + _SLACK) for o, share in shares.items() if o in built}
    return Cut(int(violation.state.year), building, leaving_out), ruled_out is not None


def _share(checker: OptionChecker, violation: Violation, option: int) -> float:
    """What a change adds to the relief of those that must come with it."""
    built, layout = violation.state.built, checker.layout
    trial = toggled(checker, built, option)
    share = cured_share(checker, violation, trial)
    if option not in built and len(trial) > len(built) + 1:
        share -= cured_share(checker, violation, layout.with_option(built, layout.after[option]))
    elif share == 0 and option not in built and reaches_in(checker, violation, option):
        share = 1.0
    return share


def _relief(shares: Shares, changes: Built) -> float:
    return sum(shares.get(option, 0.0) for option in sorted(changes))


def _ruled_out(checker: OptionChecker, violation: Violation, shares: Shares) -> list[Built] | None:
    """Every set of changes that falls short of the cut; None if they cannot all be tried.

    Under DC flow and with no switching, only the options in the violation's blocks can matter.
    """
    layout, state = checker.layout, violation.state
    if checker.whole.uses_ac or checker.cases.all[state.case].ties:
        return None
    free = ~layout.committed & (layout.earliest <= state.year)
    options = np.flatnonzero(free & np.isin(layout.change_block, blocks_near(checker, violation)))

    def extend(changes: Built, rest: list[int]) -> Iterator[Built]:
        if _relief(shares, changes) >= 1:
            return
        if not rest:
            yield changes
            return
        option, first = rest[0], int(layout.after[rest[0]])
        allowed = first < 0 or (first in state.built) != (first in changes)
        for change in (False, True):
            if allowed or (option in state.built) == change:
                yield from extend(changes | {option} if change else changes, rest[1:])

    if len(options) > 60:
        return None
    found = []
    for changes in extend(frozenset(), options.tolist()):
        found.append(changes)
        if len(found) > _MOST_NETWORKS_TRIED:
            return None
    if _could_pass(checker, violation, state.built):
        return None
    return sorted((changes for changes in found if changes), key=len)


def _could_pass(checker: OptionChecker, violation: Violation, built: Built) -> bool:
    """Whether some dispatch leaves the violation's blocks within their limits."""
    if not checker.exists(violation.state.case, built):
        return True
    near = [-1, *blocks_near(checker, violation)]
    for state in dispatches(checker.whole, violation.state._replace(built=built)):
        failures = checker.failures(load_flow(checker.whole, state))
        if not any(
            np.isin(checker.blocks_of(kind, found.elements), near).any()
            for kind, found in failures.items()
        ):
            return True
    return False
