"""The hours of the year that stress each group and circuit, in each season and direction.

A group's demand or a circuit's flow is a weighted sum of the customers' multipliers. The hours
kept are those in which some such sum is greatest: no other hour can be worse for it.
"""

import weakref
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from refnet.network.model import Network
from refnet.security.conditions import (
    HOURLY_REGIMES,
    Hours,
    Selection,
    Shapes,
    hourly_levels,
    uses_hours,
)
from refnet.security.groups import find_groups
from refnet.study.model import Study
from refnet_solvers.dc import DcFactors

_ALL_HOURS = 200
"""A regime with no more different hours than this keeps them all."""
_NEAR = 0.01
_MOST_OUTAGE_SUMS = 3000
_MIXES = 500
"""Sums of two others, which stand for the flows after a transfer or beside a new circuit."""
_AT_ONCE = 32
_selected: dict[int, Selection] = {}


def select_hours(study: Study, network: Network) -> Selection:
    """Several stages ask for the same study's, so it is kept for as long as the study is."""
    if not uses_hours(study):
        return {}
    if id(study) not in _selected:
        _selected[id(study)] = _select(study, network)
        weakref.finalize(study, _selected.pop, id(study))
    return _selected[id(study)]


def _select(study: Study, network: Network) -> Selection:
    customers, shapes = network.customers, Shapes(study, network.customers)
    members = find_groups(network, study.buses, study.groups).members
    whole = sparse.csr_array(np.ones((1, network.grid.nodes)))
    members, factors = sparse.vstack([whole, members], "csr"), DcFactors(network.grid)
    groups, flows = [], []
    for year in sorted({0, study.settings.planning.years}):
        by_node = shapes.totals(customers.grown(year), customers.node, customers.nodes).toarray()
        groups.append(members @ by_node)
        flows += [factors.flows(by_node, shifts=False), *_after_outages(factors, by_node)]
    net, flow = np.vstack(groups), np.vstack(flows)
    gross = net * shapes.is_load.T
    selection = {}
    for name, (steps, levels) in hourly_levels(study, shapes).items():
        export = HOURLY_REGIMES[name][1] == "export"
        # Only the flows that this regime's own customers drive are judged in it.
        drives = np.vstack([flow, -flow])
        direction = np.sign(net[0].real)[:, None] * levels.real
        own = (direction < 0).any(axis=1) if export else (direction > 0).any(axis=1)
        along = drives.real * np.sign(net[0].real) * (-1 if export else 1)
        drives = drives[(along[:, own] > 1e-9).any(axis=1)]
        sums = np.vstack([-net] if export else [gross, net])
        columns, leading = _stressed(_distinct(np.vstack([sums, drives])), levels)
        selection[name] = Hours(steps[columns], leading)
    return selection


def _after_outages(factors: DcFactors, by_node: np.ndarray) -> Iterator[np.ndarray]:
    """(flow, shape): for each branch of a mesh that is lost, the flows that it moves most."""
    meshed = np.flatnonzero(factors.beyond() < 0)
    each = max(2, _MOST_OUTAGE_SUMS // max(len(meshed), 1))
    intact = factors.flows(by_node, shifts=False)
    for row in meshed.tolist():
        after = factors.without([row]).flows(by_node, shifts=False)
        moved = np.abs(after - intact).sum(axis=1).round(6)
        most = np.argsort(-moved, kind="stable")[:each]
        yield after[most[moved[most] > 0]]


def _distinct(sums: np.ndarray) -> np.ndarray:
    """Scaled alike, in their order, without repeats."""
    size = np.abs(sums).sum(axis=1, keepdims=True)
    sums = (sums / np.maximum(size, 1e-9))[size[:, 0] > 1e-9].round(9) + 0.0
    return sums[_first_of_each(sums)]


def _first_of_each(rows: np.ndarray) -> np.ndarray:
    """The positions, in order, of the rows that repeat no earlier one."""
    first: dict[bytes, int] = {}
    for at, row in enumerate(np.ascontiguousarray(rows + 0.0)):
        first.setdefault(row.tobytes(), at)
    return np.array([*first.values()], dtype=int)


def _stressed(sums: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, int]:
    """The columns of `levels` to keep, and how many of them lead. The first sum is the system's."""
    different = _first_of_each(levels.T)
    levels = levels[:, different]
    if not len(sums):
        return different[:1], 1
    worst = np.unique(_worst(sums, levels))
    if len(different) <= _ALL_HOURS:
        kept = np.arange(len(different))
    else:
        rng = np.random.default_rng(0)
        first, second = rng.integers(len(sums), size=(2, _MIXES))
        mixes = sums[first] + rng.uniform(-0.5, 2, (_MIXES, 1)) * sums[second]
        kept = np.union1d(worst, _worst(mixes, levels))
    leading = worst[_covering(_values(sums, levels[:, worst]))]
    return different[np.r_[leading, np.setdiff1d(kept, leading)]], len(leading)


def _values(sums: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """(sum, hour): its MVA, with the sign of its MW. Rounded, so that equal hours tie."""
    return _signed_mva(sums.real @ levels.real, sums.imag @ levels.imag)


def _signed_mva(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    return np.where(p > 0, np.sqrt(p * p + q * q), p).round(9)


def _worst(sums: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The hours of each sum's greatest MW and, where it has reactive power, its greatest MVA."""
    found, real, imag = [], levels.real.copy(), levels.imag.copy()
    for part in np.array_split(sums, -(-len(sums) // _AT_ONCE)):
        p, reactive = part.real.copy() @ real, part.imag.any(axis=1)
        found.append(p.round(9).argmax(axis=1))
        found.append(_signed_mva(p[reactive], part[reactive].imag.copy() @ imag).argmax(axis=1))
    return np.concatenate(found)


def _covering(values: np.ndarray) -> list[int]:
    """Few columns that bring every row near its greatest, starting with the first row's."""
    best = values.max(axis=1, keepdims=True)
    near, share = values >= best - _NEAR * np.abs(best), values / np.maximum(np.abs(best), 1e-9)
    chosen = [int(values[0].argmax())]
    waiting = ~near[:, chosen[0]] & (best[:, 0] > 0)
    while waiting.any():
        merit = np.where(near[waiting], share[waiting], 0).sum(axis=0)
        chosen.append(int(merit.round(9).argmax()))
        waiting &= ~near[:, chosen[-1]]
    return chosen
