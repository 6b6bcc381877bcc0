"""What is bought and curtailed, as tables."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from refnet.planning.flexibility.cover import Covered
from refnet.planning.flexibility.curtailment import Curtailment, NonFirm
from refnet.planning.flexibility.needs import CURABLE
from refnet.planning.flexibility.outputs import OUTPUTS
from refnet.planning.flexibility.purchase import Purchase
from refnet.planning.flexibility.survey import Survey
from refnet.security.contingencies import INTACT

Row = dict[str, Any]
_COLUMNS = {table.name: table.columns for table in OUTPUTS}


def table_of(name: str, rows: Iterable[Row] | pd.DataFrame) -> pd.DataFrame:
    """With every column, in its order and type."""
    columns = _COLUMNS[name]
    table = pd.DataFrame(rows).reindex(columns=[column.name for column in columns])
    for column in columns:
        values = table[column.name]
        if column.kind == "text":
            table[column.name] = values.astype(object).where(values.notna(), "")
        else:
            whole = column.name in ("year", "deferral_years")
            table[column.name] = values.astype(int if whole else float)
    return table


def _purchases(years: Sequence[Covered]) -> Iterator[tuple[int, Purchase, int]]:
    for year, covered in enumerate(years):
        own = ((f, p) for p in covered.purchases for f in np.flatnonzero(p.mw).tolist())
        yield from ((year, p, f) for f, p in sorted(own, key=lambda pair: pair[0]))


def bought_table(survey: Survey, years: Sequence[Covered]) -> pd.DataFrame:
    rows = []
    for year, purchase, at in _purchases(years):
        providers, mw, mwh = purchase.providers, purchase.mw[at], purchase.mwh[at]
        called = sum(profile for (f, _), profile in purchase.called.items() if f == at)
        availability, use = mw * providers.availability[at], mwh * providers.utilisation[at]
        rows.append(
            {
                **providers.table.iloc[at][["id", "bus", "kind", "use"]],
                **{"year": year, "mw": mw, "mwh": mwh, "cost": availability + use},
                **survey.calendar.when(np.flatnonzero(called))._asdict(),
                "availability_cost": availability,
                "utilisation_cost": use,
                "present_value": (availability + use) * survey.checker.layout.discount**year,
            }
        )
    return table_of("flexibility_bought", rows)


def calls_table(survey: Survey, years: Sequence[Covered]) -> pd.DataFrame:
    regimes = [regime.name for regime in survey.checker.cases.regimes]
    labels = np.array([*survey.calendar.time.times.astype(str), *regimes], dtype=object)
    parts, idle = [], np.zeros(len(labels))
    for year, purchase, at in _purchases(years):
        for key in (key for key in purchase.called if key[0] == at):
            called, drawn = purchase.called[key], purchase.recharged.get(key, idle)
            steps = np.flatnonzero(called + drawn)
            which = {"id": purchase.providers.table["id"].iloc[at], "year": year, "outage": key[1]}
            acts = {
                "time": labels[steps],
                "called_mw": called[steps],
                "recharging_mw": drawn[steps],
            }
            parts.append(pd.DataFrame(which | acts))
    return table_of("flexibility_calls", pd.concat(parts, ignore_index=True) if parts else [])


def curtailment_table(
    survey: Survey, unreinforced: Sequence[Curtailment | None], years: Sequence[Covered]
) -> pd.DataFrame:
    """`years` is empty where the plan curtails nothing."""
    checker, generators = survey.checker, NonFirm(survey.checker)
    planned = [covered.curtailment for covered in years] or [None] * len(unreinforced)
    if not any(each and each.mwh.any() for each in (*unreinforced, *planned)):
        return table_of("curtailment", [])
    conditions, hours = checker.cases.conditions, checker.study.time.hours
    levels = conditions.shapes.year().real
    giving, taking = (
        ((sign * levels).clip(min=0) @ hours)[conditions.shapes.of_customer[generators.customers]]
        for sign in (1, -1)
    )
    exporting = [at for at, regime in enumerate(checker.cases.regimes) if regime.exports]
    parts, nothing = [], np.zeros(len(generators))
    for year, (as_it_stands, lost) in enumerate(zip(unreinforced, planned, strict=True)):
        mw = -checker.cases.demand.grown(year).real[generators.customers]
        unknown = any(checker.waived((at, INTACT), year, k) for at in exporting for k in CURABLE)
        mwh, time = (lost.mwh, lost.hours) if lost else (nothing, nothing)
        columns = {
            "id": generators.table["id"].to_numpy(),
            "year": year,
            "mwh": np.nan if unknown else mwh,
            "hours": np.nan if unknown else time,
            "cost": mwh * np.nan_to_num(generators.value),
            "available_mwh": np.where(mw > 0, mw * giving, -mw * taking),
        }
        for name in ("mwh", "hours"):
            columns[f"unreinforced_{name}"] = (
                np.where(as_it_stands.in_vain, np.nan, getattr(as_it_stands, name))
                if as_it_stands
                else nothing
            )
        parts.append(pd.DataFrame(columns))
    table = pd.concat(parts).sort_index(kind="stable")
    ever = ((table["mwh"] > 0) | (table["unreinforced_mwh"] > 0)).groupby(level=0).transform("any")
    return table_of("curtailment", table[ever].reset_index(drop=True))
