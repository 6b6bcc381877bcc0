"""The reference network's results as tables. `outputs` gives the meaning of each column."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from refnet.network.hourly import HourlyFlows, YearTotals
from refnet.reference.continuous import fit_conductors
from refnet.reference.designs import Designs, families, level_kv
from refnet.reference.limits import TOLERANCE_PU
from refnet.reference.losses import branch_losses, resistance_price
from refnet.reference.outputs import COLUMNS
from refnet.reference.security import SecureSizing
from refnet.reference.transport import OVERLOAD, Sizing
from refnet.security.circuits import circuits_of
from refnet.security.outages import listed_outages
from refnet.study.catalogue import amps
from refnet.study.model import Study

_TABLE_1 = {
    (11, "cable"): (0.2, 0.35),
    (33, "cable"): (0.3, 0.5),
    (132, "cable"): (0.75, 1.0),
    (11, "overhead"): (0.13, 0.2),
    (33, "overhead"): (0.17, 0.25),
    (132, "overhead"): (0.3, 0.5),
}


def branch_rows(
    flows: HourlyFlows,
    existing: YearTotals,
    designs: Designs,
    transport: Sizing,
    secure: SecureSizing,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables `reference` and `reference_fits`."""
    study, branches, final = flows.study, designs.branches, secure.sizing
    kv, annuity = level_kv(branches), study.settings.economics.annuity_factor
    first, last = designs.table.iloc[transport.choice], designs.table.iloc[final.choice]
    existing_mwh, existing_cost = branch_losses(flows, existing)
    per_ohm = resistance_price(study, final.totals) / kv**2
    continuous, fits = _continuous(study, designs, per_ohm)
    charged = branches["cost"].to_numpy() > 0

    def in_amps(mva: np.ndarray) -> np.ndarray:
        return amps(np.where(np.isfinite(mva), mva, np.nan), kv)

    table = pd.DataFrame(
        {
            "branch": branches["id"],
            "peak_a": in_amps(final.totals.peak_current),
            "continuous_capacity_a": continuous,
            "conductor": last["conductor"].to_numpy(),
            "capacity_a": in_amps(designs.rating_mva[final.choice]).round(6),
            "driver": final.driver,
            "capital_cost_per_year": designs.capital[final.choice],
            "loss_cost_per_year": final.loss_cost,
            "losses_mwh": final.losses_mwh,
            "loss_driven_capital_per_year": (
                annuity * charged * (first["sized_cost"] * first["circuits"]).to_numpy()
            ),
            "security_cost_per_year": (
                designs.capital[final.choice] - designs.capital[transport.choice]
            ),
            "existing_capital_cost_per_year": annuity * branches["cost"],
            "existing_loss_cost_per_year": existing_cost,
            "existing_losses_mwh": existing_mwh,
            "kv": kv,
            "kind": branches["kind"],
            "length_km": branches["length_km"],
            "circuits": last["circuits"].to_numpy(),
            "separately_switched": secure.separate,
            "transport_conductor": first["conductor"].to_numpy(),
            "transport_circuits": first["circuits"].to_numpy(),
            "transport_capacity_a": in_amps(designs.rating_mva[transport.choice]).round(6),
            "existing_peak_a": in_amps(existing.peak_current),
            "existing_capacity_a": in_amps(branches["rating_mva"].to_numpy()),
            "loss_cost_per_ohm_year": per_ohm,
            "note": np.where(designs.kept != "", "Kept: " + designs.kept + ".", secure.notes),
        }
    )
    table["utilisation"] = table["peak_a"] / table["capacity_a"]
    return table[COLUMNS["reference"]], fits


def _continuous(
    study: Study, designs: Designs, per_ohm: np.ndarray
) -> tuple[np.ndarray, pd.DataFrame]:
    capacity, rows = np.full(len(per_ohm), np.nan), []
    for at, kv, offer in families(study, designs.branches):
        kind, at = designs.branches["kind"].iloc[at[0]], at[designs.kept[at] == ""]
        if kind == "transformer" or not len(at):
            continue
        fit = fit_conductors(offer, study.settings.economics.annuity_factor)
        rows.append({"kv": kv, "kind": kind, "conductors": len(offer)})
        if fit:
            capacity[at] = fit.optimal_capacity_a(per_ohm[at])
            rows[-1] |= asdict(fit)
    return capacity, pd.DataFrame(rows, columns=COLUMNS["reference_fits"])


def level_rows(table: pd.DataFrame, sized: np.ndarray, free: pd.Series) -> pd.DataFrame:
    """The table `reference_levels`, from the table `reference`."""
    mva_per_a = 1 / amps(np.ones(1), table["kv"].to_numpy())
    rated = table["existing_capacity_a"].notna()
    # A line that stands open carries only its own charging, which says nothing about sizing.
    loaded = sized & (table["utilisation"] > 0.01)
    continuous = table["continuous_capacity_a"]
    rows = table.assign(
        branches=1,
        capacity_mva=(table["capacity_a"] * mva_per_a).where(rated),
        existing_capacity_mva=table["existing_capacity_a"] * mva_per_a,
        optimal_utilisation=(table["peak_a"] / continuous).where(loaded & (continuous > 0)),
        utilisation=table["utilisation"].where(loaded),
        existing_utilisation=(table["existing_peak_a"] / table["existing_capacity_a"]).where(
            loaded
        ),
        share_secure_at_no_cost=free,
    ).groupby(["kv", "kind"])
    names = COLUMNS["reference_levels"]
    added = names[2 : names.index("optimal_utilisation")]
    levels = pd.concat(
        [
            rows[added].sum(min_count=1),
            rows[["optimal_utilisation", "utilisation", "existing_utilisation"]].median(),
            rows["share_secure_at_no_cost"].mean(),
        ],
        axis=1,
    )
    paper = np.array([_TABLE_1.get(level, (np.nan, np.nan)) for level in levels.index])
    levels[["paper_utilisation_min", "paper_utilisation_max"]] = paper.reshape(-1, 2)
    return levels.reset_index()[names]


def secure_at_no_cost(
    flows: HourlyFlows, designs: Designs, transport: Sizing, secure: SecureSizing
) -> pd.Series:
    """By branch: 1 if security left its design alone and has nothing unresolved against it, or 0.

    Blank for a branch that was kept, and without the security stage.
    """
    free = secure.sizing.choice == transport.choice
    unresolved = secure.unresolved
    overloaded = unresolved["element"][unresolved["driver"] == "thermal"]
    free &= ~designs.branches["id"].isin(overloaded).to_numpy()
    # A first outage that cuts off demand is the branch's own failing. A voltage is no one's.
    failing = set(unresolved["outage"][unresolved["driver"].isin(["loss_of_supply", "export"])])
    study, ids = flows.study, flows.network.branches["id"]
    for name, at in (
        listed_outages(study, ids, circuits_of(study, flows.network)) if failing else ()
    ):
        free[at] &= name not in failing
    return pd.Series(free, dtype=float).where((designs.kept == "") & (secure.status != "off"))


def breach_rows(
    flows: HourlyFlows, existing: YearTotals, designs: Designs, final: Sizing
) -> pd.DataFrame:
    """The table `reference_breaches`: the AC year against the study's own limits."""
    buses, year = flows.network.buses, final.totals
    low, high = buses["v_min_pu"].to_numpy(), buses["v_max_pu"].to_numpy()
    rating = designs.rating_mva[final.choice]
    checks = {
        "v_min_pu": (buses, low, year.v_min_pu, existing.v_min_pu, year.v_min_step),
        "v_max_pu": (buses, high, year.v_max_pu, existing.v_max_pu, year.v_max_step),
        "rating_mva": (
            designs.branches, rating, year.peak_current, existing.peak_current, year.peak_step
        ),
    }  # fmt: skip
    broken = (
        year.v_min_pu < low - TOLERANCE_PU,
        year.v_max_pu > high + TOLERANCE_PU,
        year.peak_current > rating * OVERLOAD,
    )
    rows = []
    for (limit, (elements, *values, step)), at in zip(checks.items(), broken, strict=True):
        times = flows.study.time.times[step[at]].strftime("%Y-%m-%d %H:%M")
        columns = elements["id"][at], *(value[at] for value in values), times
        rows += [(limit, *row) for row in zip(*columns, strict=True)]
    return pd.DataFrame(rows, columns=COLUMNS["reference_breaches"])
