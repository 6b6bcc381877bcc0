"""The network as a plan leaves it, as a study."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from refnet.errors import InputError
from refnet.network.branches import given_circuits
from refnet.network.model import Network
from refnet.planning.plan import Option, Plan
from refnet.security.conditions import Condition, Conditions, scaled
from refnet.security.stressed_hours import select_hours
from refnet.study.model import Study, TimeAxis


def planned_study(study: Study, network: Network, plan: Plan, year: int) -> Study:
    """One snapshot: the year's network at its winter peak, with taps free."""
    last, base_year = study.settings.planning.years, study.settings.planning.base_year
    if base_year is not None and 0 <= year - base_year <= last:
        year -= base_year
    if not 0 <= year <= last:
        raise InputError(
            f"Year {year} is outside the plan. Choose 0 to {last}, or raise planning.years."
        )
    conditions = Conditions(study, network.customers, select_hours(study, network))
    peak = conditions.regimes[conditions.peak]
    options = [p.option for p in plan.projects if p.option and p.year <= year]
    heavy = peak.capacitors

    customers = network.customers
    power = scaled(customers.grown(year), conditions.levels(Condition(peak, 0)))
    power *= np.where(customers.is_load, 1, -1)
    at_peak = {}
    for name, own in (("loads", customers.is_load), ("generators", ~customers.is_load)):
        table = getattr(study, name)
        at_peak[name] = (
            table[table["in_service"]]
            .assign(p_mw=power[own].real, q_mvar=power[own].imag, profile="", q_profile="")
            .reset_index(drop=True)
        )
    today = np.abs(customers.power.real[~customers.is_load])
    grown = np.abs(customers.grown(year).real[~customers.is_load])
    at_peak["generators"]["fault_mva"] *= np.divide(
        grown, today, out=np.ones_like(today), where=today > 0
    )

    banks = [
        {
            "id": o.name,
            "bus": o.bus,
            "q_mvar": -o.mvar,
            "p_mw": 0.0,
            "in_service": (o.mvar > 0) == heavy,
        }
        for o in options
        if o.mvar
    ]
    rating = study.buses.set_index("id")["fault_rating_ka"].copy()
    for option in options:
        if option.fault_rating_ka:
            rating[option.bus] = max(rating[option.bus], option.fault_rating_ka)
    time = TimeAxis.snapshot()
    return replace(
        with_taps_free(_with_branches(study, options)),
        buses=study.buses.assign(fault_rating_ka=rating.to_numpy()),
        loads=at_peak["loads"],
        generators=at_peak["generators"],
        shunts=_extended(study.shunts, pd.DataFrame(banks)),
        candidates=study.candidates[:0],
        forecasts=study.forecasts[:0],
        time=time,
        profiles=pd.DataFrame(index=time.times),
        prices=np.array([study.settings.economics.energy_price_per_mwh], dtype=float),
    )


def with_taps_free(study: Study) -> Study:
    flow = study.settings.flow.model_copy(update={"hold_taps": False})
    return replace(study, settings=study.settings.model_copy(update={"flow": flow}))


def _with_branches(study: Study, options: Sequence[Option]) -> Study:
    """The study with these options' branches built."""
    # As in the planner, the replacement that counts is a candidate, or the largest.
    ranked = sorted(
        (o for o in options if o.replaces),
        key=lambda o: (
            o.action == "candidate",
            o.adds[0]["rating_mva"] * (o.action != "candidate"),
        ),
    )
    winners = {option.replaces: option for option in ranked}
    built = [o for o in options if o.adds and winners.get(o.replaces, o) is o]
    if not built:
        return study
    rows = pd.DataFrame([row for option in built for row in option.adds])
    # A replacement trips as the branch before it did, which the study's own column says.
    given = given_circuits(study.lines, study.transformers)
    replaced = pd.Series([option.replaces for option in built for _ in option.adds])
    rows["circuit"] = replaced.map(given).fillna(rows["circuit"])
    base, mva = rows["to_kv"] ** 2, rows.get("base_mva", rows["rating_mva"])
    finite = {c: rows[c].where(np.isfinite(rows[c])) for c in ("rating_mva", "rating_summer_mva")}
    lines = rows.assign(
        r_ohm=rows["r_pu"] * rows["kv"] ** 2, x_ohm=rows["x_pu"] * rows["kv"] ** 2,
        g_us=rows["g_pu"] / base * 1e6, b_us=rows["b_pu"] / base * 1e6, **finite,
    )  # fmt: skip
    transformers = rows.assign(
        r_pct=rows["r_pu"] * mva * 100, x_pct=rows["x_pu"] * mva * 100, rating_mva=mva,
        iron_loss_kw=rows["g_pu"] * 1000, magnetising_kvar=-rows["b_pu"] * 1000,
        rated=finite["rating_mva"].notna(),
        rating_summer_mva=finite["rating_summer_mva"].fillna(mva),
    )  # fmt: skip
    is_transformer = rows["kind"] == "transformer"
    gone = list(winners)

    # A new circuit is open wherever the one beside it is.
    switches, copies = study.switches, []
    for option in built:
        for row, route in zip(option.adds, option.routes, strict=True):
            opened = switches[(switches["branch"] == route) & ~switches["closed"]]
            if row["id"] != route:
                copies.append(opened.assign(id=opened["id"] + f" ({row['id']})", branch=row["id"]))
    switches = switches[~switches["branch"].isin(set(gone) - set(rows["id"]))]
    return replace(
        study,
        lines=_extended(study.lines[~study.lines["id"].isin(gone)], lines[~is_transformer]),
        transformers=_extended(
            study.transformers[~study.transformers["id"].isin(gone)], transformers[is_transformer]
        ),
        switches=pd.concat([switches, *copies], ignore_index=True),
    )


def _extended(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    if rows.empty:
        return table.reset_index(drop=True)
    rows = rows.reindex(columns=table.columns).astype(table.dtypes)
    return pd.concat([table, rows], ignore_index=True)
