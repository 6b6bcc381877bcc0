"""What differs between two sets of results."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from refnet.reading.cells import text_of
from refnet.results.model import Results, load_results
from refnet.store.record import headlines
from refnet.store.summary import as_text, flattened
from refnet.study.model import Study
from refnet.study.schema import TABLES

# Sums taken in another order differ in their last digits, which is no change.
_TOLERANCE = 1e-9
_INPUT_COLUMNS = ["table", "id", "column", "a", "b"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Only what differs is listed, but for `figures`. A change is B less A."""

    tables: dict[str, pd.DataFrame]
    """`settings`, `inputs` and `figures`; and `projects`, `conductors`, `charges` and `bills`
    where both results have that stage."""
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        counts = (f"{name} {len(t):,}" for name, t in self.tables.items() if name != "figures")
        return f"<Comparison: differences in {', '.join(counts)}>"


def compare(a: Results | str | PathLike[str], b: Results | str | PathLike[str]) -> Comparison:
    """Compare two results, or the folders that they were saved in."""
    first, second = (x if isinstance(x, Results) else load_results(x) for x in (a, b))
    tables = {
        "settings": _settings(first, second),
        "inputs": pd.DataFrame(_inputs(first.study, second.study), columns=_INPUT_COLUMNS),
        "figures": _figures(first, second),
    }
    both = set(first.tables) & set(second.tables)
    if "plan" in both:
        tables["projects"] = _projects(_named(first.plan), _named(second.plan))
    if "reference" in both:
        tables["conductors"] = _conductors(first.reference, second.reference)
    if "charges" in both:
        keys = ["method", "bus"]
        tables["charges"] = _moved(first.charges, second.charges, keys, "charge_per_kw_year")
    if "bills" in both:
        tables["bills"] = _moved(first.bills, second.bills, ["kind", "id"], "total")
    return Comparison(tables, tuple(_warnings(first, second)))


def _named(plan: pd.DataFrame) -> pd.DataFrame:
    """A strategy lists a project once for each future."""
    if "scenario" not in plan or plan.empty:
        return plan
    return plan.assign(project=plan["project"] + " (" + plan["scenario"] + ")")


def _warnings(a: Results, b: Results) -> Iterator[str]:
    if a.summary["version"] != b.summary["version"]:
        yield f"A is from refnet {a.summary['version']}, and B from {b.summary['version']}."
    if len({side.study.settings.economics.currency for side in (a, b)}) > 1:
        yield "The currencies differ, and nothing is converted."
    for name, own, other in (("A", a, b), ("B", b, a)):
        if alone := [stage for stage in own.stages if stage not in other.stages]:
            yield f"Only {name} has these stages, so they are not compared: {', '.join(alone)}."
        if "time_limit" in own.summary["solver_status"].values():
            yield f"A solver reached its time limit in {name}, which can itself change results."


def _settings(a: Results, b: Results) -> pd.DataFrame:
    # The summary of an earlier release lacks the settings added since.
    first, second = (flattened(side.study.settings.model_dump(mode="json")) for side in (a, b))
    rows = [
        (key, as_text(first.get(key)), as_text(second.get(key)))
        for key in first | second
        if first.get(key) != second.get(key) and key not in ("name", "description", "assumptions")
    ]
    return pd.DataFrame(rows, columns=["setting", "a", "b"])


def _inputs(a: Study, b: Study) -> Iterator[tuple[str, ...]]:
    """By value, so that a file which was only saved again, or sorted, is no change."""
    for name in TABLES:
        yield from _cells(name, getattr(a, name), getattr(b, name))
    if not (a.time.times.equals(b.time.times) and np.array_equal(a.time.hours, b.time.hours)):
        yield "profiles", "", "time", _span(a), _span(b)
    elif not a.time.clock.equals(b.time.clock):
        yield "profiles", "", "time", "one local clock", "another"
    for name in dict.fromkeys([*a.profiles, *b.profiles]):
        yield from _series("profiles", name, a.profiles.get(name), b.profiles.get(name))
    if not (a.has_flat_price and b.has_flat_price):
        yield from _series("prices", "price_per_mwh", a.prices, b.prices)


def _span(study: Study) -> str:
    time = study.time
    return (
        f"{len(time):,} steps, {time.hours.sum():,.0f} hours, from {time.times[0]:%Y-%m-%d %H:%M}"
    )


def _series(table: str, column: str, a: Any, b: Any) -> Iterator[tuple[str, ...]]:
    def told(values: Any) -> str:
        return "absent" if values is None else f"mean {values.mean():.6g}, most {values.max():.6g}"

    if a is None or b is None or len(a) != len(b):
        yield table, "", column, told(a), told(b)
    elif steps := int((np.asarray(a) != np.asarray(b)).sum()):
        yield table, f"{steps:,} of {len(a):,} steps", column, told(a), told(b)


def _cells(table: str, a: pd.DataFrame, b: pd.DataFrame) -> Iterator[tuple[str, ...]]:
    by_id = all("id" in frame and frame["id"].is_unique for frame in (a, b))
    a, b = (
        frame.set_index("id") if by_id else frame.rename(index=lambda row: f"row {row + 1}")
        for frame in (a, b)
    )
    for key in a.index.difference(b.index, sort=False):
        yield table, key, "", "present", "absent"
    for key in b.index.difference(a.index, sort=False):
        yield table, key, "", "absent", "present"
    shared = a.index.intersection(b.index, sort=False)
    for column in a.columns.intersection(b.columns, sort=False):
        was, now = a.loc[shared, column], b.loc[shared, column]
        same = (was == now).fillna(False).astype(bool) | (was.isna() & now.isna())
        for key, old, new in zip(shared[~same], was[~same], now[~same], strict=True):
            yield table, key, column, text_of(old), text_of(new)


def _figures(a: Results, b: Results) -> pd.DataFrame:
    second = {label: value for label, value, _ in headlines(b)}
    rows = [
        (label, unit, float(value), float(second[label]), float(second[label] - value))
        for label, value, unit in headlines(a)
        if label in second
    ]
    return pd.DataFrame(rows, columns=["figure", "unit", "a", "b", "change"])


def _side_by_side(
    a: pd.DataFrame, b: pd.DataFrame, keys: list[str], columns: Sequence[str]
) -> pd.DataFrame:
    both = a[[*keys, *columns]].merge(b[[*keys, *columns]], "outer", keys, suffixes=("_a", "_b"))
    return both[[*keys, *(f"{column}_{side}" for column in columns for side in "ab")]]


def _differs(both: pd.DataFrame, column: str) -> np.ndarray:
    a, b = (both[f"{column}_{side}"].to_numpy(float) for side in "ab")
    return ~np.isclose(a, b, rtol=_TOLERANCE, atol=_TOLERANCE, equal_nan=True)


def _largest_first(table: pd.DataFrame, column: str) -> pd.DataFrame:
    return table.sort_values(column, key=lambda v: -v.abs(), kind="stable", ignore_index=True)


def _projects(a: pd.DataFrame, b: pd.DataFrame) -> pd.DataFrame:
    both = _side_by_side(a, b, ["project"], ["year", "cost", "present_value"])
    both = both[_differs(both, "year") | _differs(both, "cost")].copy()
    was, now = both["year_a"], both["year_b"]
    changes = ["added", "dropped", "earlier", "later"]
    both.insert(
        1, "change", np.select([was.isna(), now.isna(), now < was, now > was], changes, "cost")
    )
    values = [both.pop(f"present_value_{side}").fillna(0) for side in "ab"]
    return _largest_first(
        both.assign(present_value_change=values[1] - values[0]), "present_value_change"
    )


def _conductors(a: pd.DataFrame, b: pd.DataFrame) -> pd.DataFrame:
    both = _side_by_side(a, b, ["branch"], ["conductor", "circuits", "capacity_a"])
    changed = (both["conductor_a"] != both["conductor_b"]) | _differs(both, "circuits")
    both = both[changed | _differs(both, "capacity_a")].copy()
    capacities = [both.pop(f"capacity_a_{side}").fillna(0) for side in "ab"]
    return _largest_first(
        both.assign(capacity_change_a=capacities[1] - capacities[0]), "capacity_change_a"
    )


def _moved(a: pd.DataFrame, b: pd.DataFrame, keys: list[str], column: str) -> pd.DataFrame:
    """What only one side has comes last, with no change."""
    both = _side_by_side(a, b, keys, [column])
    both = both[_differs(both, column)]
    return _largest_first(both.assign(change=both[f"{column}_b"] - both[f"{column}_a"]), "change")
