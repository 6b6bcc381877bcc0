"""Which demand the operator leaves off after an outage, out of what the standard allows."""

from typing import TYPE_CHECKING

import numpy as np

from refnet_solvers.relief import fill_best_first, least_excess

if TYPE_CHECKING:
    from refnet.security.states import LoadFlow

_ROUNDS = 4
_WORST_OF_A_KIND = 6


def pro_rata(running: "LoadFlow") -> "LoadFlow":
    """Each group sheds the same share of all its demand."""
    allowance, hour = running.allowance, running.state.hour
    free, counted = (mw[:, hour] for mw in allowance.sheddable_mw)
    inside = allowance.limits.inside
    share = np.minimum(
        allowance.room_mw[:, hour] / np.maximum((inside * counted).sum(axis=1), 1e-12), 1
    )
    return running.leaving_off(free + counted * np.where(inside, share[:, None], 1).min(axis=0))


def most_helpful(running: "LoadFlow") -> "LoadFlow":
    """The demand that eases the broken limits most goes first.

    That settles one limit, or several in series. Limits that pull different ways are weighed by a
    linear program, which is solved again as the load flow shows others.
    """
    allowance, hour = running.allowance, running.state.hour
    free, counted = (mw[:, hour] for mw in allowance.sheddable_mw)
    nodes = np.flatnonzero(free + counted > 0)
    limits = (
        free[nodes],
        counted[nodes],
        allowance.limits.inside[:, nodes],
        allowance.room_mw[:, hour],
    )
    load = running.demand.load[nodes, hour]
    each_mw = load / load.real
    best = trial = running
    off, watched = np.zeros(len(nodes)), dict[str, np.ndarray]()
    for attempt in range(_ROUNDS if len(nodes) else 0):
        broken = trial.broken(_WORST_OF_A_KIND)
        new = any(not np.isin(at, watched.get(kind, ())).all() for kind, at in broken.items())
        if not broken or (attempt > 1 and not new and not (trial.in_ac and attempt == 2)):
            break
        watched |= {kind: np.union1d(watched.get(kind, at), at) for kind, at in broken.items()}
        excess, slopes = trial.slopes(watched)
        relief = (slopes[:, nodes].conj() * each_mw).real
        if attempt == 0:
            off = fill_best_first(relief.sum(axis=0), *limits)
        elif not new and ((relief > -1e-12).all() and _in_step(relief)):
            break
        else:
            off = least_excess(excess + (relief * off).sum(axis=1), relief, *limits)
        if not off.any():
            break
        by_node = np.zeros(len(free))
        by_node[nodes] = off
        trial = running.leaving_off(by_node)
        if trial.overstress < best.overstress:
            best = trial
    return best


def _in_step(relief: np.ndarray) -> bool:
    """Whether the limits that shedding moves all rank the nodes alike."""
    size = relief.max(axis=1)
    alike = relief[size > 1e-12] / size[size > 1e-12, None]
    return bool((np.abs(alike - alike[:1]) < 1e-6).all())
