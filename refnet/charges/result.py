"""What the nodal charges stage hands on."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from refnet.charges.explain import explain_node
from refnet.charges.growth import Counts
from refnet.charges.pricing import Pricer
from refnet.charges.tables import term_names
from refnet.errors import InputError, Problem
from refnet.network.model import Network
from refnet.study.findings import quoted, suggestion


@dataclass(frozen=True, eq=False)
class TermChunk:
    """A few branches or projects. Arrays are (term, bus)."""

    names: list[str]
    charge: np.ndarray
    """Per kW-year, plus j per kvar-year."""
    stress: np.ndarray
    """How fast the driver nears its limit per MW withdrawn, plus j per Mvar."""
    season: np.ndarray
    """Of each term's critical regime."""
    counts: np.ndarray
    """Whose power moves each term, and so who pays for it: `all`, `loads` or `generators`."""


@dataclass(frozen=True, eq=False)
class Charges:
    """Nodal charges by every method asked for."""

    tables: dict[str, pd.DataFrame] = field(repr=False)
    summary: dict[str, Any]
    warnings: tuple[str, ...]
    _network: Network = field(repr=False)
    _pricers: dict[str, Pricer] = field(repr=False)

    def explain(self, bus: str, method: str | None = None) -> pd.DataFrame:
        """The branches or projects behind a bus's charge, largest first. The rows add up to it.

        The method is the first in the settings unless another is named.
        """
        buses, bus = self._network.buses, str(bus)
        nodes = buses.loc[buses["id"] == bus, "node"]
        if nodes.empty and bus in self._network.node_of.index:
            raise InputError(f"No supply reaches bus {quoted(bus)}, so it has no charge.")
        if nodes.empty:
            hint = suggestion(bus, buses["id"].tolist())
            raise InputError(Problem(f"There is no bus {quoted(bus)}.", hint))
        return explain_node(self._pricer(method), int(nodes.iloc[0]))

    def terms(self, method: str | None = None) -> Iterator[TermChunk]:
        """Chunks whose charges add up to the method's pure nodal charge."""
        pricer, network = self._pricer(method), self._network
        table = pricer.terms.table
        names = term_names(table)
        seasons = np.array([each.regime.season for each in pricer.terms.regimes])
        season = seasons[table["regime_at"].to_numpy(dtype=int)]
        # A generator that may be turned off is still settled on what it does produce.
        whose = table["counts"].replace(Counts.UNCURTAILED, Counts.ALL)
        counts = np.array([Counts(each).name.lower() for each in whose])
        for chunk in pricer.chunks():
            charge, stress = np.zeros((2, len(chunk.terms), network.grid.nodes), dtype=complex)
            charge[:, chunk.nodes], stress[:, chunk.nodes] = chunk.charge, chunk.sensitivity
            at, rows = network.bus_nodes, chunk.terms
            yield TermChunk(
                names[rows].tolist(), charge[:, at], stress[:, at], season[rows], counts[rows]
            )

    def _pricer(self, method: str | None) -> Pricer:
        if method is None:
            return next(iter(self._pricers.values()))
        if method not in self._pricers:
            remedy = f"Choose one of {', '.join(self._pricers)}, or add it to charges.methods."
            raise InputError(Problem(f"The method {quoted(method)} was not priced.", remedy))
        return self._pricers[method]
