"""When the loss-driven capital falls due, and where: Mutale's equations 18 and 19."""

import numpy as np
import pandas as pd

from refnet.network.hourly import HourlyFlows
from refnet.progress import Progress
from refnet.study.model import Study
from refnet.tariffs.reconcile import ratio

_IDLE_CURRENT_SQ = 1e-10
"""A branch whose mean squared current, per unit, is under this (10 VA) carries only rounding."""


class Capital:
    """Each branch's capital, shared among the steps as its cost of losses is."""

    def __init__(
        self,
        reference: Study,
        by_branch: pd.Series,
        total: float,
        buses: pd.Series,
        progress: Progress,
    ) -> None:
        """`by_branch` is scaled to `total`. Coefficients come in the order of `buses`."""
        self.total = total
        self._flows = flows = HourlyFlows(reference)
        branches, hours = flows.network.branches, reference.time.hours
        order = pd.Index(flows.network.buses["id"]).get_indexer(buses)
        self._order = slice(None) if np.array_equal(order, np.arange(len(order))) else order
        self._resistance = branches["r_pu"].to_numpy().clip(min=0)

        positive = reference.prices.clip(min=0)
        self._weight = positive / positive.max() if positive.any() else np.ones(len(hours))
        weighted = np.zeros(len(branches))
        for block in flows.blocks:
            squares = flows.solve(block, coefficients=False, currents=True).series_current_sq
            weighted += np.einsum("t,tb->b", (hours * self._weight)[block], squares)
            progress("Reference network's losses", block.stop / len(hours))
        weighted[weighted < _IDLE_CURRENT_SQ * (hours * self._weight).sum()] = 0

        capital = by_branch.reindex(branches["id"], fill_value=0.0).to_numpy(dtype=float)
        whole = by_branch.sum()
        if whole <= 0:
            capital = self._resistance * weighted
            whole = capital.sum()
        capital = capital * (total / whole if whole > 0 else 0.0)
        self._per_current_sq = ratio(capital, weighted)
        self.idle = total - float(capital[weighted > 0].sum())
        """The capital of branches that carry nothing while energy has a price. It has no place."""
        if abs(self.idle) <= 1e-12 * total:
            self.idle = 0.0

    def solve(self, block: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The reference network's two MLCs, its load losses, and the capital due an hour."""
        series = self._flows.solve(block, currents=True)
        # einsum, unlike BLAS, adds in the same order on any number of threads.
        losses, due = (
            np.einsum("tb,b->t", series.series_current_sq, each)
            for each in (self._resistance, self._per_current_sq)
        )
        mlc_p, mlc_q = (
            np.ascontiguousarray(mlc[:, self._order]) for mlc in (series.mlc_p, series.mlc_q)
        )
        return mlc_p, mlc_q, losses, due * self._weight[block]
