"""One method's rows of the result tables, and its warnings."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from refnet.charges.explain import blank_infinities
from refnet.charges.revenue import Reconciliation
from refnet.charges.terms import LARGE_FACTOR, Flag, flagged
from refnet.charges.totals import Totals
from refnet.network.model import Network

_NAMED = 5
_OVER_RECOVERY = 10
_WARNINGS = {
    Flag.OVERDUE: "already over the limit, and priced as if exactly at it",
    Flag.STALLED: "not growing toward the limit as they meet it, and have no LRIC term",
    Flag.OUTAGE_FLOW: "priced on the outage flow, for want of a meaningful security factor",
    Flag.LARGE_FACTOR: f"magnified by a security factor above {LARGE_FACTOR} "
    "(charges.max_security_factor prices such branches on their outage flow)",
    Flag.NO_LOCATION: "left to the residual, as they have no locational driver",
    Flag.WEAK: "left to the residual, as customers' power barely sets their driver",
}


def method_tables(
    totals: Totals, network: Network, reconciliation: Reconciliation
) -> dict[str, pd.DataFrame]:
    horizons = _horizons(totals)
    tables = {
        "charges": _charges(totals, network, reconciliation),
        "horizons": horizons,
        "customer_charges": _customer_charges(totals, network, reconciliation),
        "charge_recovery": _recovery(totals, network, reconciliation),
        "residual_projects": _residual_projects(totals, horizons),
    }
    return {name: t.assign(method=totals.pricer.terms.method) for name, t in tables.items()}


def term_names(table: pd.DataFrame) -> np.ndarray:
    """The project's name where there is one, else the branch's."""
    return np.where(table["project"] != "", table["project"], table["branch"]).astype(object)


def term_warnings(horizons: pd.DataFrame) -> Iterator[str]:
    """Methods with the same thing to say about the same terms share a sentence."""
    said: dict[str, list[str]] = {}
    for method, rows in horizons[horizons["cost"] > 0].groupby("method", sort=False):
        found = {text: rows["flag"].str.contains(flag.value) for flag, text in _WARNINGS.items()}
        excess = (
            f"recovering over {_OVER_RECOVERY} times the annuitised cost "
            "(charges.max_branch_recovery sets a cap)"
        )
        for text, where in (found | {excess: rows["recovery"] > _OVER_RECOVERY}).items():
            if where.any():
                sentence = f"these are {text}: {listed(term_names(rows[where]).tolist())}."
                said.setdefault(sentence, []).append(str(method))
    for sentence, methods in said.items():
        yield f"Under {', '.join(methods)}, {sentence}"


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def _charges(totals: Totals, network: Network, reconciliation: Reconciliation) -> pd.DataFrame:
    charge, icrp = totals.charge[network.bus_nodes], totals.icrp[network.bus_nodes]
    reconciled = reconciliation.multiplier * charge + reconciliation.adder_per_kw_year
    only_icrp = totals.pricer.terms.method == "icrp"
    return pd.DataFrame(
        {
            "bus": network.buses["id"],
            "charge_per_kw_year": charge.real,
            "icrp_term": charge.real if only_icrp else icrp,
            "lric_term": 0.0 if only_icrp else charge.real - icrp,
            "charge_per_kvar_year": charge.imag,
            "reconciled_per_kw_year": reconciled.real,
            "reconciled_per_kvar_year": reconciled.imag,
            "defuzzified_per_kw_year": np.nan,
        }
    )


def _horizons(totals: Totals) -> pd.DataFrame:
    terms = totals.pricer.terms
    table = terms.table.iloc[: terms.count]
    annuity = table["cost"] * totals.pricer.settings.economics.annuity_factor
    return blank_infinities(
        table.assign(
            recovered_per_year=totals.recovered,
            recovery=totals.recovered / annuity.where(annuity > 0),
            flag=flagged(table["flag"].to_numpy(), Flag.CAPPED, totals.capped),
        )
    )


def _customer_charges(
    totals: Totals, network: Network, reconciliation: Reconciliation
) -> pd.DataFrame:
    table, bills = network.customers.table, totals.bills
    return table[["kind", "bus"]].assign(
        customer=table["id"],
        charge_per_year=bills,
        reconciled_per_year=reconciliation.bills(bills, network.customers),
    )


def _recovery(totals: Totals, network: Network, reconciliation: Reconciliation) -> pd.DataFrame:
    bills, is_load = totals.bills, network.customers.is_load
    assets = network.branches["cost"].sum() * totals.pricer.settings.economics.annuity_factor
    row = {
        "asset_cost_per_year": assets,
        "demand_per_year": bills[is_load].sum(),
        "generation_per_year": bills[~is_load].sum(),
        "recovered_per_year": bills.sum(),
        "recovery": bills.sum() / assets if assets else np.nan,
        "multiplier": reconciliation.multiplier,
        "adder_per_kw_year": reconciliation.adder_per_kw_year,
        "reconciled_per_year": reconciliation.bills(bills, network.customers).sum(),
    }
    return pd.DataFrame([row], dtype=float)


def _residual_projects(totals: Totals, horizons: pd.DataFrame) -> pd.DataFrame:
    terms, economics = totals.pricer.terms, totals.pricer.settings.economics
    uncharged = ~horizons["located"].to_numpy(dtype=bool)
    if terms.method == "lric":
        uncharged |= terms.stalled[: terms.count]
    rows = horizons[uncharged & (horizons["project"] != "") & (horizons["cost"] > 0)]
    worth = (1 + economics.discount_rate) ** -rows["horizon_years"]
    return rows.assign(cost_per_year=rows["cost"] * worth * economics.annuity_factor)
