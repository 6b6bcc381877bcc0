"""Each project's nodal charge, spread over the hours in which its driver is most stressed."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol

import numpy as np
from scipy import sparse

from refnet.network.hourly import HourlyFlows
from refnet.study.calendar import seasons

_KEPT_VALUES = 30_000_000
"""Charges beyond this many are worked out again for each span of the year, and not kept."""
_SPAN_VALUES = 20_000_000
_TIE = 1e-9

Piece = tuple[sparse.csr_array, sparse.csr_array]
"""For some terms: 1 / stressed hours by (step, term), and the charge per MW-year by (term, bus)."""


class Terms(Protocol):
    """Some terms of the nodal charge."""

    @property
    def charge(self) -> np.ndarray: ...
    @property
    def stress(self) -> np.ndarray: ...
    @property
    def season(self) -> Iterable[str]: ...


def stressed_steps(stress: np.ndarray, hours: np.ndarray, wanted_hours: float) -> np.ndarray:
    """The most stressed steps that make up `wanted_hours`, with any that tie with the last."""
    enough = min(len(stress), int(np.ceil(wanted_hours / hours.min())))
    top = np.argpartition(-stress, enough - 1)[:enough]
    top = top[np.argsort(-stress[top], kind="stable")]
    last = min(int(np.searchsorted(hours[top].cumsum(), wanted_hours * (1 - _TIE))), enough - 1)
    return np.flatnonzero(stress >= stress[top[last]] - _TIE * np.abs(stress).max())


class Reinforcement:
    """The hourly price of reinforcement: per MWh + j per Mvarh, by step and bus."""

    def __init__(self, flows: HourlyFlows, terms: Callable[[], Iterable[Terms]]) -> None:
        self._flows, self._terms = flows, terms
        time, self._buses = flows.study.time, len(flows.network.buses)
        self._year, summer = np.arange(len(time)), np.flatnonzero(seasons(time.clock) == "summer")
        self._summer = summer if len(summer) else self._year
        self._kept: list[Piece] | None = []
        self._span, self._span_prices = slice(0, 0), np.empty((0, self._buses), dtype=complex)
        size = 0
        for piece in self._pieces():
            size += piece[1].nnz
            if size > _KEPT_VALUES:
                self._kept = None
                break
            self._kept.append(piece)

    def prices(self, block: slice) -> np.ndarray:
        if self._kept is not None:
            return self._sum(self._kept, block)
        if not (self._span.start <= block.start and block.stop <= self._span.stop):
            stop = max(block.stop, block.start + _SPAN_VALUES // self._buses)
            self._span = slice(block.start, min(stop, len(self._flows.multipliers)))
            self._span_prices = self._sum(self._pieces(), self._span)
        return self._span_prices[block.start - self._span.start : block.stop - self._span.start]

    def _sum(self, pieces: Iterable[Piece], steps: slice) -> np.ndarray:
        out = np.zeros((steps.stop - steps.start, self._buses), dtype=complex)
        for when, charge in pieces:
            when = when[steps]
            if len(rows := np.flatnonzero(np.diff(when.indptr))):
                out[rows] += (when[rows] @ charge).toarray()
        return out

    def _pieces(self) -> Iterator[Piece]:
        flows, hours = self._flows, self._flows.study.time.hours
        wanted = flows.study.settings.tariffs.stressed_hours
        by_column = np.ascontiguousarray(flows.multipliers.T)
        for terms in self._terms():
            if not len(charged := np.flatnonzero(terms.charge.any(axis=1))):
                continue
            per_multiplier = (flows.bus_power.conj().T @ terms.stress[charged].T).real.T
            steps = []
            for row, season in zip(per_multiplier, np.array(terms.season)[charged], strict=True):
                # No rating is above winter's, so a winter driver's stress counts in any month.
                among = self._summer if season == "summer" else self._year
                stress = (sparse.csr_array(row[None]) @ by_column)[0, among]
                steps.append(among[stressed_steps(stress, hours[among], wanted)])
            counts = [len(each) for each in steps]
            share = np.repeat([1 / hours[each].sum() for each in steps], counts)
            places = np.concatenate(steps), np.repeat(np.arange(len(steps)), counts)
            when = sparse.csr_array((share, places), (len(hours), len(steps)))
            yield when, sparse.csr_array(1000 * terms.charge[charged].astype(complex))
