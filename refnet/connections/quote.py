"""What a new connection would pay or earn, and what it would change."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from refnet.connections.connection import Connection, connection_for
from refnet.connections.text import quote_lines
from refnet.errors import NoSolutionError
from refnet.pipeline import Pipeline
from refnet.progress import Progress, silent
from refnet.reading.build import make_study
from refnet.reading.load import with_settings
from refnet.security.conditions import uses_hours
from refnet.study.model import Study
from refnet.tariffs.tables import bus_position, generator_prices, time_blocks

if TYPE_CHECKING:
    from refnet.tariffs.stage import Tariffs


@dataclass(frozen=True, eq=False)
class Quote:
    """Amounts are a year's. Positive is paid by the connection, negative is credited to it."""

    tables: dict[str, pd.DataFrame]
    """With a bus, `quote` and `quote_projects`; without, `quote_ranking`."""
    summary: dict[str, Any]
    warnings: tuple[str, ...]

    def lines(self) -> list[str]:
        """The quote in plain sentences."""
        return quote_lines(self.summary, self.tables)


def quote(
    study: Study,
    mw: float,
    technology: str | None = None,
    bus: str | None = None,
    profile: str | pd.Series | None = None,
    progress: Progress = silent,
) -> Quote:
    """Price a new connection at a bus, or rank every bus for it at today's tariff.

    `technology` is `demand`, `wind`, `solar`, `chp` or any in the study. `profile` is the name of
    one of the study's, or a multiplier of `mw` for each step; without it the technology's is used.
    """
    connection, today = connection_for(study, mw, technology, profile), Pipeline(study, progress)
    buses = today.network.buses
    at = None if bus is None else bus_position(pd.Index(buses["id"]), str(bus))
    name = _unused_name(study)
    row = _table_row(study, connection, name)
    f_factor = 1.0 if connection.is_load else row["f_factor"].iloc[0]
    bills = _bills_at_every_bus(today.tariffs, connection, f_factor, progress)
    summary: dict[str, Any] = {
        "mw": float(mw),
        "technology": connection.technology,
        "shape": connection.source,
        "mwh": float(mw * (connection.shape * study.time.hours).sum()),
        "currency": study.settings.economics.currency,
        "base_year": study.settings.planning.base_year,
        "bus": None if bus is None else str(bus),
    }
    warnings = (*study.warnings, *today.network.warnings, *today.tariffs.warnings)
    if at is None:
        ranking = _ranking(buses, bills, summary["mwh"])
        summary |= {"best_bus": ranking["bus"].iloc[0], "today": float(ranking["total"].iloc[0])}
        return Quote({"quote_ranking": ranking}, summary, warnings)

    after = Pipeline(_with_connection(study, connection, row.assign(bus=str(bus))), progress)
    try:
        own = after.tariffs.tables["bills"].set_index("id").loc[name]
    except NoSolutionError as error:
        raise NoSolutionError(f"With {mw:g} MW connected at bus {bus}: {error}") from error
    amounts = pd.DataFrame(
        {
            "component": bills.columns,
            "today": bills.iloc[at].to_numpy(),
            "connected": own[bills.columns].to_numpy(dtype=float),
        }
    )
    summary |= {"today": float(bills["total"].iloc[at]), "connected": float(own["total"])}
    summary |= _effects(today, after)
    projects = _project_changes(today.plan.tables["plan"], after.plan.tables["plan"])
    new = [
        f"With the connection: {warning}"
        for stage in ("plan", "tariffs")
        for warning in getattr(after, stage).warnings
        if warning not in getattr(today, stage).warnings
    ]
    return Quote({"quote": amounts, "quote_projects": projects}, summary, (*warnings, *new))


def _project_changes(today: pd.DataFrame, connected: pd.DataFrame) -> pd.DataFrame:
    """The projects whose year differs between two plans, the greatest change in value first."""
    about = ["project", "branch", "bus", "action", "cost"]
    table = pd.concat([today[about], connected[about]]).drop_duplicates("project")

    def in_both(column: str) -> tuple[pd.Series, ...]:
        by_name = (plan.set_index("project")[column] for plan in (today, connected))
        return tuple(table["project"].map(values).astype(float) for values in by_name)

    table = table.reset_index(drop=True)
    (was, now), (value_was, value_now) = in_both("year"), in_both("present_value")
    kinds = {"new": was.isna(), "avoided": now.isna(), "brought_forward": now < was}
    table = table.assign(
        change=np.select(list(kinds.values()), list(kinds), "deferred"),
        year_today=was,
        year_connected=now,
        present_value_change=value_now.fillna(0) - value_was.fillna(0),
    )
    return table[was != now].sort_values(
        "present_value_change", key=lambda value: -value.abs(), kind="stable", ignore_index=True
    )


def _bills_at_every_bus(
    tariffs: "Tariffs", connection: Connection, f_factor: float, progress: Progress
) -> pd.DataFrame:
    from refnet.tariffs.bills import capacity_bills

    hourly = tariffs.hourly
    mwh = connection.peak_withdrawal_mw * connection.shape * hourly["hours"].to_numpy()
    exported = mwh.clip(max=0) * connection.is_load
    bills = -np.einsum("ct,t->c", hourly["even_per_mwh"].to_numpy(), exported)[:, None]
    blocks = time_blocks(hourly)
    for done, block in enumerate(blocks, 1):
        part = hourly.isel(time=block)
        prices = part["tariff_per_mwh"].to_numpy() if connection.is_load else generator_prices(part)
        bills = bills + np.einsum("ctb,t->cb", prices, mwh[block])
        progress("Pricing the connection", done / len(blocks))
    # Rounding lets buses whose prices are the same share a rank.
    table = pd.DataFrame(bills.T.round(6) + 0.0, columns=hourly["component"].to_numpy())
    table["reinforcement"] += capacity_bills(
        tariffs.capacity_charge, connection.peak_withdrawal_mw, connection.is_load, f_factor
    )
    return table.assign(total=table.sum(axis=1))


def _ranking(buses: pd.DataFrame, bills: pd.DataFrame, mwh: float) -> pd.DataFrame:
    table = buses[["id", "kv"]].rename(columns={"id": "bus"}).join(bills)
    table["total_per_mwh"] = table["total"] / abs(mwh) if mwh else np.nan
    table.insert(0, "rank", table["total"].rank(method="min").astype(int))
    return table.sort_values("total", kind="stable", ignore_index=True)


def _effects(today: Pipeline, after: Pipeline) -> dict[str, float]:
    study = today.study
    mwh = (after.totals.losses_mw - today.totals.losses_mw) * study.time.hours
    was, now = (side.plan.tables["plan"]["present_value"].sum() for side in (today, after))
    return {
        "losses_change_mwh": float(mwh.sum()),
        "losses_cost_change": float((mwh * study.prices).sum()),
        "plan_present_value_change": float(now - was),
    }


def _unused_name(study: Study) -> str:
    taken, name = {*study.loads["id"], *study.generators["id"], *study.profiles}, "new_connection"
    while name in taken:
        name += "_"
    return name


def _table_row(study: Study, connection: Connection, name: str) -> pd.DataFrame:
    """The connection as a row of `loads` or `generators`, with the usual defaults."""
    row = {"id": name, "bus": "a", "p_mw": connection.mw, "growth": 0.0}
    alone: dict[str, Any] = {
        "buses": [{"id": "a", "kv": 132}],
        "supplies": [{"id": "a", "bus": "a"}],
    }
    if connection.is_load:
        return make_study(**alone, loads=[row]).loads.assign(profile=name)
    like = study.generators[study.generators["technology"] == connection.technology]
    if (mw := like["p_mw"].abs()).any():
        row["f_factor"] = min(1.0, float(np.average(like["f_factor"], weights=mw)))
    row["technology"] = connection.technology
    return make_study(**alone, generators=[row]).generators.assign(profile=name)


def _with_connection(study: Study, connection: Connection, row: pd.DataFrame) -> Study:
    table = "loads" if connection.is_load else "generators"
    rows = pd.concat([getattr(study, table), row], ignore_index=True)
    profiles = study.profiles.copy()
    profiles[row["profile"].iloc[0]] = connection.shape
    if not uses_hours(study):
        # The connection's own profile must not change how the rest is checked.
        study = with_settings(study, {"planning.conditions": "regimes"})
    return replace(study, profiles=profiles, **{table: rows})
