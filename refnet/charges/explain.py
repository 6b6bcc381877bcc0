"""The branches and projects behind a bus's charge."""

import numpy as np
import pandas as pd

from refnet.charges.outputs import EXPLAIN_COLUMNS
from refnet.charges.pricing import Priced, Pricer
from refnet.charges.terms import Flag, flagged
from refnet.charges.totals import Totals

LARGEST = 10
OTHERS = "all others"
_AMOUNTS = ["charge_per_kw_year", "icrp_term", "lric_term", "charge_per_kvar_year"]


def explain_node(pricer: Pricer, node: int) -> pd.DataFrame:
    """Every term of one node's charge, largest first."""
    found = [
        _entries(chunk, (chunk.charge != 0) & (chunk.nodes == node)) for chunk in pricer.chunks()
    ]
    table = _described(pricer, _largest_first(found))
    return _with_shares(table, table["charge_per_kw_year"].sum())


class LargestTerms:
    """Each node's largest terms, kept while the chunks go by."""

    def __init__(self, nodes: int) -> None:
        self._sizes = np.zeros((LARGEST, nodes))
        self._count = np.zeros(nodes, dtype=int)
        self._found: list[pd.DataFrame] = []

    def add(self, chunk: Priced) -> None:
        size, nonzero = np.abs(chunk.charge.real), chunk.charge != 0
        both = np.concatenate([self._sizes[:, chunk.nodes], size])
        self._sizes[:, chunk.nodes] = best = np.partition(both, -LARGEST, axis=0)[-LARGEST:]
        self._count[chunk.nodes] += nonzero.sum(axis=0)
        self._found.append(_entries(chunk, nonzero & (size >= best[0])))

    def table(self, totals: Totals, buses: pd.DataFrame) -> pd.DataFrame:
        """The explanation of every bus, with one row for all its smaller terms."""
        entries = _largest_first(self._found)
        shown = _described(totals.pricer, entries.groupby("node").head(LARGEST))
        charge, icrp = totals.charge, totals.icrp
        whole = np.column_stack([charge.real, icrp, charge.real - icrp, charge.imag])
        rest = pd.DataFrame(whole, columns=_AMOUNTS).sub(
            shown.groupby("node")[_AMOUNTS].sum(), fill_value=0
        )[self._count > LARGEST]
        if len(rest):
            texts = dict.fromkeys(
                ("project", "driver", "unit", "outage", "regime", "flag", "hour"), ""
            )
            rest = rest.assign(node=rest.index, branch=OTHERS, **texts)
            shown = pd.concat([shown, rest], ignore_index=True)
        places = pd.DataFrame({"bus": buses["id"], "node": buses["node"], "at": range(len(buses))})
        table = places.merge(shown.assign(rank=range(len(shown))), on="node")
        table = table.sort_values(["at", "rank"], ignore_index=True)
        explained = _with_shares(table, charge.real[table["node"].to_numpy(dtype=int)])
        explained.insert(0, "bus", table["bus"])
        explained.insert(0, "method", totals.pricer.terms.method)
        return explained


def _entries(chunk: Priced, wanted: np.ndarray) -> pd.DataFrame:
    k, at = np.nonzero(wanted)
    charge = chunk.charge[k, at]
    return pd.DataFrame(
        {
            "node": chunk.nodes[at],
            "row": chunk.row[k, at],
            "capped": chunk.capped[k],
            "sensitivity": chunk.sensitivity[k, at].real,
            "charge_per_kw_year": charge.real,
            "icrp_term": chunk.icrp[k, at] + 0.0,
            "charge_per_kvar_year": charge.imag + 0.0,
        }
    )


def _largest_first(found: list[pd.DataFrame]) -> pd.DataFrame:
    if not found:
        none, empty = np.zeros(0, dtype=int), np.zeros((0, 0))
        nothing = Priced(none, none, empty, empty, empty, empty.astype(int), none, none > 0)
        found = [_entries(nothing, empty > 0)]
    entries = pd.concat(found, ignore_index=True)
    size = entries["charge_per_kw_year"].abs()
    return entries.iloc[np.lexsort((entries["row"], -size, entries["node"]))].reset_index(drop=True)


def _described(pricer: Pricer, entries: pd.DataFrame) -> pd.DataFrame:
    """Each entry with the case that sets it. The horizon is the term's, before any increment."""
    rows, all_rows = entries["row"].to_numpy(), pricer.terms.table
    table = all_rows.iloc[rows].reset_index(drop=True)
    lead = all_rows.iloc[table["term"].to_numpy()]
    after = np.full(len(rows), np.nan)
    if pricer.increment:
        after = pricer.horizons_with_increment(rows, entries["sensitivity"].to_numpy())
    table = table.assign(
        horizon_years=lead["horizon_years"].to_numpy(),
        new_horizon_years=after,
        flag=flagged(lead["flag"].to_numpy(), Flag.CAPPED, entries["capped"].to_numpy()),
        **{name: entries[name].to_numpy() for name in entries.columns},
    )
    table["lric_term"] = table["charge_per_kw_year"] - table["icrp_term"]
    return blank_infinities(table)


def blank_infinities(table: pd.DataFrame) -> pd.DataFrame:
    """No limit and no horizon are blanks: a spreadsheet has no infinity."""
    numbers = table.select_dtypes("float")
    return table.assign(**numbers.mask(np.isinf(numbers)))


def _with_shares(table: pd.DataFrame, total: np.ndarray | float) -> pd.DataFrame:
    share = table["charge_per_kw_year"] / np.where(np.abs(total) > 0, total, np.nan)
    return table.assign(share=share)[[column.name for column in EXPLAIN_COLUMNS]]
