"""What the futures must have in common: the network, the rules and the options on offer."""

from collections.abc import Mapping, Sequence

import pandas as pd

from refnet.errors import InputError, Problem
from refnet.planning.plan import Option
from refnet.store.summary import flattened
from refnet.study.findings import quoted, some
from refnet.study.model import Study
from refnet.study.schema import TABLES

REGRET, EXPECTED = "least_regret", "least_expected_cost"
_SIZES = ["p_mw", "q_mvar", "growth", "fault_mva"]
_MAY_DIFFER = ("planning.method", "planning.search_effort", "planning.time_limit_seconds")
_SWEEP = "Leave that out, or compare these scenarios with refnet sweep."
_SHARED_YEARS = 5


def shared_years(study: Study) -> int:
    """The setting's default holds in a refnet that does not have `planning.shared_years`."""
    return getattr(study.settings.planning, "shared_years", _SHARED_YEARS)


def check_futures(studies: Mapping[str, Study], file: str) -> None:
    """Refuse futures that one set of early decisions cannot serve."""
    problems, (first, base) = [], next(iter(studies.items()))
    for name, study in studies.items():
        if name in (REGRET, EXPECTED):
            problems.append(Problem(f"{name} is the name of a strategy.", "Rename it.", file))
        if study.settings.planning.method == "predictive":
            message = f"{quoted(name)} is planned by the predictive method, which need not comply."
            problems.append(Problem(message, "Set planning.method to optimal.", file))
        ours, theirs = _rules(study), _rules(base)
        differing = [key for key in ours | theirs if ours.get(key) != theirs.get(key)]
        differing += [t for t in TABLES if not _shared(study, t).equals(_shared(base, t))]
        if differing:
            message = (
                f"{quoted(name)} differs from {quoted(first)} in {some(differing)}. Futures must "
                "share one network, one set of options and the planning settings."
            )
            problems.append(Problem(message, _SWEEP, file))
    if problems:
        raise InputError(problems)


def _rules(study: Study) -> dict[str, object]:
    return {
        key: value
        for key, value in flattened(study.settings.model_dump(mode="json")).items()
        if key.startswith(("planning.", "economics.currency")) and key not in _MAY_DIFFER
    }


def _shared(study: Study, name: str) -> pd.DataFrame:
    table = getattr(study, name)
    if name == "forecasts":
        return pd.DataFrame()
    return table.drop(columns=_SIZES, errors="ignore") if name in ("loads", "generators") else table


def one_offer(offers: Sequence[Sequence[Option]]) -> tuple[list[Option], list[str]]:
    """Every future's options, in an order that each agrees with; and warnings.

    What is offered depends on demand, but what is ordered for one future is there in them all.
    """
    order: list[str] = []
    by_name: dict[str, Option] = {}
    resized: dict[str, None] = {}
    for offer in sorted(offers, key=len, reverse=True):
        for at, option in enumerate(offer):
            if (other := by_name.get(option.name)) is None:
                last = not at or order[-1] == offer[at - 1].name
                place = len(order) if last else order.index(offer[at - 1].name) + 1
                order.insert(place if at else 0, option.name)
            elif _ratings(other) != _ratings(option):
                resized[option.name] = None
            elif abs(other.cost - option.cost) > 1e-9 * option.cost:
                message = f"The scenarios give {quoted(option.name)} different costs."
                raise InputError(Problem(message, _SWEEP))
            by_name[option.name] = max(other or option, option, key=_ratings)
    note = (
        f"The size of {some(list(resized))} depends on demand. Every future is offered the largest."
    )
    return [by_name[name] for name in order], [note] * bool(resized)


def _ratings(option: Option) -> list[float]:
    return [row["rating_mva"] for row in option.adds]
