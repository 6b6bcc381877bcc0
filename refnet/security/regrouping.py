"""The further outages that a moved open point or a new ring brings.

Groups are found from today's network, so such a change can leave an outage judged by too low a
class: a spur of 0.8 MW is owed nothing, but is owed a second supply once 0.5 MW is moved onto it.
Each such outage is checked once more, strictly enough for the class that it would really have,
whenever the change is built.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from refnet.network.radial import Radial
from refnet.security.duties import GroupDemand
from refnet.security.groups import GroupList
from refnet.security.layout import Layout
from refnet.security.standard import Standard

_YEARS_APART = 5


class Stricter(NamedTuple):
    """What must be done, by `minutes` after an outage, while the row `when` is in service."""

    when: int
    minutes: float
    groups: tuple[int, ...]
    """Only as much may be off as these allow."""


def allowed_off_mw(standard: Standard, peak_mw: np.ndarray) -> np.ndarray:
    """By each of the standard's times, in order, after a first outage. inf if nothing is due."""
    times, classes = sorted(standard.first_outage_times), standard.classify(peak_mw)
    allowed = np.full((len(times), *peak_mw.shape), np.inf)
    for rank in np.unique(classes):
        for stage in standard.stages(int(rank), np.inf, 1):
            due = (classes == rank) & (peak_mw > stage.above_mw) & (stage.required_mw(peak_mw) > 0)
            later = allowed[times.index(stage.minutes) :]
            spare = np.where(due, peak_mw - stage.required_mw(peak_mw), np.inf)
            np.minimum(later, spare, out=later)
    return allowed


class Regrouping:
    def __init__(self, layout: Layout, demand: GroupDemand, found: GroupList) -> None:
        self._layout, self._demand, self._found = layout, demand, found
        self._radial = Radial(layout.network.grid)
        self._times = sorted(demand.standard.first_outage_times)
        self._peaks = cache(self._yearly_peaks)

    def after_moves(self) -> dict[int, set[Stricter]]:
        """By the group whose outages need it."""
        layout, found = self._layout, self._found
        moves = np.flatnonzero((layout.closes >= 0) & (layout.opens >= 0))
        if not len(moves):
            return {}
        members = found.groups().members.tocsc()

        def groups_at(node: int) -> set[int]:
            return set(members.indices[members.indptr[node] : members.indptr[node + 1]].tolist())

        sides = []
        # By group and open point: the most that could come in, and the most that could go.
        most: dict[int, dict[int, np.ndarray]] = defaultdict(dict)
        for tie, opened in zip(layout.closes[moves].tolist(), layout.opens[moves], strict=True):
            top = int(self._radial.block[opened])
            near, far = layout.grid.from_node[tie], layout.grid.to_node[tie]
            near, far = (near, far) if self._radial.holds(top, near) else (far, near)
            mw = self._peaks(found.add(self._radial.nodes_below(top)))
            gaining, holding = groups_at(far) - groups_at(top), groups_at(top) - groups_at(far)
            reversed_ = groups_at(near) - groups_at(top) - groups_at(far)
            stub = layout.grid.from_node[opened] + layout.grid.to_node[opened] - top
            sides.append((tie, int(stub), mw, gaining, holding, reversed_))
            for side, groups in enumerate((gaining, holding)):
                for group in groups:
                    own = most[group].setdefault(tie, np.zeros((2, len(mw))))
                    own[side] = np.maximum(own[side], mw)

        stricter = defaultdict(set)
        for tie, stub, mw, gaining, holding, reversed_ in sides:
            for group in gaining | holding | reversed_:
                now = self._peaks(group)
                if group in reversed_:
                    real = [mw - now, mw]
                else:
                    more, less = np.sum(list(most[group].values()), axis=0)
                    real = [now + mw, now + more] if group in gaining else [now - mw, now - less]
                for minutes, mild in self._too_lenient(now, real):
                    judge = group if mild else found.without_demand(stub)
                    stricter[group].add(Stricter(tie, minutes, (judge,)))
        return stricter

    def in_rings(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each new link's row, the rows round its loop, and the ring's demand in each year."""
        layout, radial = self._layout, self._radial
        for change, row in zip(layout.changes, layout.row.tolist(), strict=True):
            if change.makes_ring:
                blocks, tops = radial.loop(layout.grid.from_node[row], layout.grid.to_node[row])
                if len(blocks) > 1 or radial.is_radial[np.isin(radial.block, blocks)].any():
                    groups = [self._found.add(radial.nodes_below(top)) for top in tops]
                    mw = np.sum([self._peaks(group) for group in groups], axis=0)
                    yield row, np.r_[np.flatnonzero(np.isin(radial.block, blocks)), row], mw

    def due_in_ring(self, group: int, ring_mw: np.ndarray) -> list[float]:
        """The times by which the ring is owed more than this group, which judges an outage."""
        return [minutes for minutes, _ in self._too_lenient(self._peaks(group), [ring_mw])]

    def _too_lenient(
        self, now: np.ndarray, real: Sequence[np.ndarray]
    ) -> Iterator[tuple[float, bool]]:
        """The times at which demand `now` is allowed more off than `real` would be, in some year.

        With each, whether `now` is so small that all of it might still be off.
        """
        allowed = allowed_off_mw(self._demand.standard, np.maximum([now, *real], 0))
        today, then = allowed[:, 0], allowed[:, 1:].min(axis=1)
        for minutes, lenient, due in zip(self._times, today > then + 1e-9, then, strict=True):
            if lenient.any():
                yield minutes, bool((now <= due + 1e-9)[lenient].all())

    def _yearly_peaks(self, group: int) -> np.ndarray:
        years = self._demand.years
        if group < 0:
            return np.zeros(len(years))
        steady = not self._layout.network.customers.forecasts
        some = sorted({*years[:: _YEARS_APART if steady else 1], years[-1]})
        return np.interp(years, some, [self._demand.peak_mw(group, year) for year in some])
