"""Each project's nodal charge, spread over the hours in which its driver is most stressed.

Some drivers are moved by one kind of customer only: a generator that is cut off with the demand
beside it does nothing for a loss of supply. The other kind is neither charged nor credited.
"""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from refnet.network.hourly import HourlyFlows
from refnet.study.calendar import seasons

if TYPE_CHECKING:
    from refnet.charges.stage import Charges

_KEPT_VALUES = 30_000_000
"""Charges beyond this many are worked out again for each span of the year, and not kept."""
_SPAN_VALUES = 20_000_000
_TIE = 1e-9

Piece = tuple[sparse.csr_array, sparse.csr_array]
"""For some terms: 1 / stressed hours by (step, term), and `_by_payer` per MW-year."""


def stressed_steps(stress: np.ndarray, hours: np.ndarray, wanted_hours: float) -> np.ndarray:
    """The most stressed steps that make up `wanted_hours`, with any that tie with the last."""
    enough = min(len(stress), int(np.ceil(wanted_hours / hours.min())))
    top = np.argpartition(-stress, enough - 1)[:enough]
    top = top[np.argsort(-stress[top], kind="stable")]
    last = min(int(np.searchsorted(hours[top].cumsum(), wanted_hours * (1 - _TIE))), enough - 1)
    return np.flatnonzero(stress >= stress[top[last]] - _TIE * np.abs(stress).max())


def capacity_charges(charges: "Charges", buses: int) -> np.ndarray:
    """The nodal charge by bus, per kW-year + j per kvar-year: for loads, then for generators."""
    total = np.zeros(2 * buses, dtype=complex)
    for terms in charges.terms():
        total += _by_payer(terms.charge, terms.counts).sum(axis=0)
    return total.reshape(2, buses).cumsum(axis=0)


def _by_payer(charge: np.ndarray, counts: np.ndarray) -> sparse.csr_array:
    """(term, 2 × bus): the charge for loads, and then what generators pay per MW beyond it."""
    real, reactive = sparse.csr_array(charge.real), sparse.csr_array(charge.imag)
    loads, generators = (1.0 * (counts != other)[:, None] for other in ("generators", "loads"))
    parts = real.multiply(loads) + 1j * reactive, real.multiply(generators - loads)
    both = sparse.csr_array(sparse.hstack(parts))
    both.eliminate_zeros()
    return both


class Reinforcement:
    """The hourly price of reinforcement."""

    def __init__(self, flows: HourlyFlows, charges: "Charges") -> None:
        self._flows, self._charges = flows, charges
        time, self._width = flows.study.time, 2 * len(flows.network.buses)
        self._year, summer = np.arange(len(time)), np.flatnonzero(seasons(time.clock) == "summer")
        self._summer = summer if len(summer) else self._year
        customers = flows.network.customers
        places = flows.customer_bus, flows.p_column
        generation = customers.power.real * ~customers.is_load
        self.generator_mw = sparse.csr_array((generation, places), flows.bus_power.shape)
        """Sparse (bus, column): what generators withdraw for each unit of each multiplier."""

        self._kept: list[Piece] | None = []
        self._span, self._span_prices = slice(0, 0), np.empty((0, self._width), dtype=complex)
        size = 0
        for piece in self._pieces():
            size += piece[1].nnz
            if size > _KEPT_VALUES:
                self._kept = None
                break
            self._kept.append(piece)
        if self._kept:
            when, charge = zip(*self._kept, strict=True)
            self._kept = [(sparse.hstack(when, "csr"), sparse.vstack(charge, "csr"))]

    def prices(self, block: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By (step, bus): per MWh for loads, per Mvarh, and generators' extra per MWh."""
        if self._kept is not None:
            both = self._sum(self._kept, block)
        else:
            if not (self._span.start <= block.start and block.stop <= self._span.stop):
                stop = max(block.stop, block.start + _SPAN_VALUES // self._width)
                self._span = slice(block.start, min(stop, len(self._year)))
                self._span_prices = self._sum(self._pieces(), self._span)
            both = self._span_prices[block.start - self._span.start : block.stop - self._span.start]
        loads, extra = np.hsplit(both, 2)
        return loads.real.copy(), loads.imag.copy(), extra.real.copy()

    def _sum(self, pieces: Iterable[Piece], steps: slice) -> np.ndarray:
        out = np.zeros((steps.stop - steps.start, self._width), dtype=complex)
        for when, charge in pieces:
            product = (when[steps] @ charge).tocoo()
            out[product.row, product.col] += product.data
        return out

    def _pieces(self) -> Iterator[Piece]:
        flows, hours = self._flows, self._flows.study.time.hours
        wanted = flows.study.settings.tariffs.stressed_hours
        by_column = np.ascontiguousarray(flows.multipliers.T)
        everyone, generators = flows.bus_power.conj().T, self.generator_mw.T
        power = {"all": everyone, "generators": generators, "loads": everyone - generators}
        for terms in self._charges.terms():
            if not len(charged := np.flatnonzero(terms.charge.any(axis=1))):
                continue
            steps = []
            for at in charged:
                # No rating is above winter's, so a winter driver's stress counts in any month.
                among = self._summer if terms.season[at] == "summer" else self._year
                # Sparse products, unlike BLAS, add in the same order on any number of threads.
                slopes = sparse.csr_array((power[terms.counts[at]] @ terms.stress[at]).real[None])
                stress = (slopes @ by_column)[0, among]
                steps.append(among[stressed_steps(stress, hours[among], wanted)])
            sizes = [len(each) for each in steps]
            share = np.repeat([1 / hours[each].sum() for each in steps], sizes)
            places = np.concatenate(steps), np.repeat(np.arange(len(steps)), sizes)
            when = sparse.csr_array((share, places), (len(hours), len(steps)))
            yield when, 1000 * _by_payer(terms.charge[charged], terms.counts[charged])
