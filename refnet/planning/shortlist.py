"""Which options could relieve a violation, and by how much."""

from collections.abc import Iterable

import numpy as np

from refnet.planning.checker import OptionChecker
from refnet.security.drivers import sensitivity
from refnet.security.layout import Built
from refnet.security.states import LoadFlow, load_flow, within
from refnet.security.verdicts import Violation

_SMALL_BLOCK = 12
"""Routes. In blocks up to this size every option is tried."""
_ROUTES_TRIED = 6
_BUSES_TRIED = 2


def blocks_near(checker: OptionChecker, violation: Violation) -> list[int]:
    """The blocks of the limit and of the outage."""
    own = int(checker.blocks_of(violation.kind, np.array([violation.element]))[0])
    return sorted({own, *checker.cases.all[violation.state.case].blocks} - {-1})


def shortlist(checker: OptionChecker, violation: Violation, also: Iterable[int] = ()) -> np.ndarray:
    """The options worth a load flow, built or not. Those in `also` need only help a little."""
    layout, state = checker.layout, violation.state
    built = np.zeros(len(layout.options), dtype=bool)
    built[list(state.built)] = True
    if violation.kind == "fault_level":
        listed = (layout.bus == violation.element) & (layout.mvar == 0)
        listed |= built & _raises_fault_level(checker, violation)
    else:
        listed = _near_a_flow(checker, violation, built, list(also))
    return np.flatnonzero(listed & ~layout.committed & (layout.earliest <= state.year))


def _raises_fault_level(checker: OptionChecker, violation: Violation) -> np.ndarray:
    """Branches in the blocks between the bus and its supply."""
    layout, tree = checker.layout, load_flow(checker.whole, violation.state).factors.tree
    node, blocks = checker.network.bus_nodes[violation.element], []
    while tree.rank[node] > 0:
        blocks.append(layout.node_block[node])
        node = tree.parent[node]
    return (layout.row >= 0) & np.isin(layout.change_block, blocks)


def _near_a_flow(
    checker: OptionChecker, violation: Violation, built: np.ndarray, also: list[int]
) -> np.ndarray:
    layout, thermal = checker.layout, violation.kind == "thermal"
    solved = load_flow(checker.whole, violation.state, linear=thermal)
    on_branch = layout.row >= 0
    route = np.where(on_branch, layout.route[layout.row], -1)
    near = on_branch & within(layout.change_block, blocks_near(checker, violation))
    new_route = route >= len(checker.network.branches)
    listed = near & (new_route | np.isin(route, layout.route[solved.case.rows]))
    if violation.kind in ("loss_of_supply", "export"):
        return listed
    if thermal and not solved.case.ties and len(np.unique(route[near])) <= _SMALL_BLOCK:
        return near

    gain = _linear_gain(checker, violation, solved, route)
    matters = np.abs(gain) > 0.01 * min(violation.excess, 0.1)
    if thermal:
        # Lower losses elsewhere can shave an overload, but a planner would not rest security on it.
        matters &= near
        listed |= route == layout.route[violation.element]
    else:
        listed |= new_route
    worth = np.minimum(gain, violation.excess) / np.maximum(layout.cost, 1e-9)
    helps = matters & (gain > 0) & ~built
    listed |= _best_sites(route, worth, helps & on_branch, _ROUTES_TRIED)
    listed |= _best_sites(route, gain, helps & on_branch, _BUSES_TRIED)
    for merit in (worth * (1 + 1e-6 * gain), gain):
        listed |= _best_sites(layout.node, merit, helps & ~on_branch, _BUSES_TRIED) & (gain > 0)
    listed |= _best_sites(np.arange(len(gain)), -gain, matters & built & (gain < 0), _ROUTES_TRIED)
    listed[also] |= helps[also]
    return listed


def _linear_gain(
    checker: OptionChecker, violation: Violation, solved: LoadFlow, route: np.ndarray
) -> np.ndarray:
    """Roughly the excess that each option takes away.

    Strengthening a route acts like carrying half its flow past its impedance.
    """
    layout, grid = checker.layout, checker.layout.grid
    slope = sensitivity(violation, solved, ac=not solved.linear)
    flow = solved.solution.from_power if violation.kind == "collapse" else solved.flow
    by_row = ((slope[grid.to_node] - slope[grid.from_node]).conj() * flow).real
    gain = np.where(route >= 0, np.bincount(layout.route, by_row, len(by_row))[route] / 2, 0.0)
    if violation.kind == "thermal":
        return gain / solved.rating_mva[violation.element]
    return gain + slope.imag[layout.node] * layout.mvar


def _best_sites(site: np.ndarray, worth: np.ndarray, among: np.ndarray, count: int) -> np.ndarray:
    """Every option at the `count` sites that hold the options worth most."""
    options = np.flatnonzero(among)
    ranked = site[options[np.argsort(-worth[options], kind="stable")]]
    return np.isin(site, list(dict.fromkeys(ranked.tolist()))[:count])


def toggled(checker: OptionChecker, built: Built, option: int) -> Built:
    layout = checker.layout
    change = layout.without_option if option in built else layout.with_option
    return change(built, option)


def cured_share(checker: OptionChecker, violation: Violation, built: Built) -> float:
    """The share of the excess that is gone in another network, from 0 to 1."""
    return float(np.clip(1 - checker.excess(violation, built) / violation.excess, 0, 1))


def reaches_in(checker: OptionChecker, violation: Violation, option: int) -> bool:
    """Whether an option lays a branch into what the outage cuts off.

    A circuit of several branches is restored only when all are doubled, so the first gives no
    relief, and must be recognised as a step.
    """
    if violation.kind not in ("loss_of_supply", "export"):
        return False
    layout, solved = checker.layout, load_flow(checker.whole, violation.state)
    rows = np.setdiff1d(np.flatnonzero(layout.change_of == option), solved.case.rows)
    live = solved.factors.live
    return bool((live[layout.grid.from_node[rows]] != live[layout.grid.to_node[rows]]).any())
