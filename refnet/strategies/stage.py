"""From a study and its scenarios to one strategy."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from refnet.errors import InputError, NoSolutionError, Problem, RefnetError
from refnet.network.model import build_network
from refnet.planning.checker import OptionChecker
from refnet.planning.options import offer
from refnet.progress import Progress, silent
from refnet.reading.settings import Overrides
from refnet.results import Results
from refnet.security.circuits import protect
from refnet.security.stressed_hours import select_hours
from refnet.store.archive import pack, unpack_tables
from refnet.store.summary import summarise
from refnet.strategies import tables as make
from refnet.strategies.common import EXPECTED, REGRET, check_futures, one_offer, shared_years
from refnet.strategies.future import Costed, Future
from refnet.strategies.regret import settled
from refnet.strategies.search import Chances, Search
from refnet.strategies.summary import regret_warnings, strategy_summary
from refnet.study.findings import quoted, some
from refnet.study.model import Study
from refnet.sweeps.scenarios import Given, Scenario, Studies, read_scenarios
from refnet.sweeps.task import Task
from refnet.sweeps.workers import in_processes, on_cluster
from refnet.version import __version__
from refnet_solvers.interrupts import reaching_all_threads

_MOST_FUTURES = 30
Own = tuple[make.Tables, dict[str, Any]]
"""The tables and summary of a future's own plan."""


def plan_strategy(
    study: Study | str | PathLike[str],
    scenarios: Given,
    *,
    overrides: Overrides = (),
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Results:
    """One set of early decisions for all the `scenarios`, which are given as for `sweep`.

    The results have `.commit_now`, `.wait_for`, `.regret` and `.futures`, and each future's plan
    in `.plan`. The futures' own plans are made in `workers` processes or on a Dask `scheduler`.
    """
    if scheduler and workers:
        raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    file = Path(scenarios).name if isinstance(scenarios, str | PathLike) else "scenarios"
    listed, maker = read_scenarios(scenarios), Studies(study, overrides)
    studies = _studies(listed, maker, file)
    check_futures(studies, file)
    chances = [s.probability for s in listed if s.probability is not None] or None
    with reaching_all_threads():
        futures, warnings = _futures(studies)
        own = _own_plans(studies, workers, scheduler, progress)
        tables, section, more = _strategy(futures, own, chances, progress)
    warnings = [*(w for each in studies.values() for w in each.warnings), *warnings, *more]
    summary = summarise(maker.base, {"plan": section}, warnings)
    for each in studies.values():
        summary["input_hashes"] = {**each.input_hashes, **summary["input_hashes"]}
    return Results(maker.base, tables, summary)


def _studies(listed: Sequence[Scenario], maker: Studies, file: str) -> dict[str, Study]:
    if len(listed) > _MOST_FUTURES:
        message = f"There are {len(listed):,} scenarios, and a strategy takes {_MOST_FUTURES}."
        raise InputError(Problem(message, "Keep those that differ most.", file))
    studies, problems = {}, list[Problem]()
    for scenario in listed:
        try:
            studies[scenario.name] = maker.of(scenario)
        except InputError as error:
            where = f"{file}, scenario {quoted(scenario.name)}"
            problems += [replace(p, file=p.file or where) for p in error.problems]
    if problems:
        raise InputError(dict.fromkeys(problems))
    return studies


def _futures(studies: Mapping[str, Study]) -> tuple[list[Future], list[str]]:
    plain = {name: build_network(study) for name, study in studies.items()}
    networks = {name: protect(study, plain[name]) for name, study in studies.items()}
    options, warnings = one_offer([offer(s, networks[name]) for name, s in studies.items()])
    return [
        Future(name, OptionChecker(s, networks[name], options, select_hours(s, plain[name])))
        for name, s in studies.items()
    ], warnings


def _own_plans(
    studies: Mapping[str, Study], workers: int | None, scheduler: str | None, progress: Progress
) -> list[Own]:
    names, found = list(studies), dict[int, Own]()
    tasks = enumerate(Task(pack(Results(s)), "plan", __version__, True) for s in studies.values())
    answers = (
        on_cluster(tasks, scheduler) if scheduler else in_processes(tasks, workers, len(names))
    )
    progress("Each future's own plan", 0)
    with closing(answers):
        for number, answer in answers:
            if answer.error:
                raise RefnetError(f"Scenario {quoted(names[number])} failed: {answer.error}")
            found[number] = tables, summary = unpack_tables(answer.data)[:2]
            if summary["plan"].get("plan_flexibility_present_value") or any(
                len(tables.get(name, ())) for name in ("flexibility_bought",)
            ):
                raise InputError(
                    f"The plan for {quoted(names[number])} buys flexibility, which a strategy "
                    "cannot cost. Plan without flexibility, or compare plans with refnet sweep."
                )
            progress("Each future's own plan", len(found) / len(names))
    return [found[number] for number in range(len(names))]


def _strategy(
    futures: list[Future], own: list[Own], chances: Chances, progress: Progress
) -> tuple[make.Tables, dict[str, Any], list[str]]:
    years, last = shared_years(futures[0].checker.study), futures[0].checker.years
    for number, (future, (tables, _)) in enumerate(zip(futures, own, strict=True)):
        progress("Checking each future", number / len(futures))
        future.start_from(tables["plan"])
    aims: dict[str, Chances] = {REGRET: None} | ({EXPECTED: chances} if chances else {})
    search, at_once = Search(futures, years, progress), Search(futures, last + 1, progress)
    # A plan that serves every future is also a strategy, so waiting is never worth less than 0.
    at_once.run(chances, changes=futures[0].small)
    for aim in aims.values():
        search.run(aim)
    if search.best(None) is None:
        raise NoSolutionError(
            "No set of early decisions was found that complies in every future. Offer more "
            "options, share fewer years, or leave out the future that differs most."
        )
    rows = settled(search, aims)
    name = EXPECTED if chances else REGRET
    plans = [cell.plan for cell in rows[name]]
    decision = futures[0].early(plans[0].schedule, search.free_from)
    single = at_once.best(chances)

    parts, warnings = list[make.Tables](), list[str]()
    for future, plan, (tables, summary) in zip(futures, plans, own, strict=True):
        progress("Writing each future's plan", len(parts) / len(futures))
        part, notes = make.plan_tables(future, plan, decision, tables)
        parts.append(part)
        warnings += notes + _own_warnings(future, summary)
        if left_out := [table for table in tables if table not in part]:
            warnings.append(f"A strategy does not give {some(left_out)}: plan one future for that.")
    tables = {table: _stacked([part[table] for part in parts]) for table in parts[0]}
    fixed = None if single is None else at_once.plans(single)
    tables |= {
        "commit_now": make.commit_table(tables["plan"]),
        "wait_for": make.wait_table(tables["plan"], futures, plans),
        "regret": make.regret_table(search, rows),
        "futures": _futures_table(futures, plans, fixed, chances),
    }
    summaries = [summary["plan"] for _, summary in own]
    section = strategy_summary(tables, summaries, name, years, search.is_proved(chances))
    return tables, section, warnings + regret_warnings(tables)


def _own_warnings(future: Future, summary: Mapping[str, Any]) -> list[str]:
    warnings = [w for w in summary["warnings"] if not w.startswith("No option cures")]
    key = "plan_whole_life_cost" if future.costs.whole_life else "plan_present_value"
    if future.best.cost > (alone := summary["plan"][key]) + 1e-4 * future.best.capital + 1e-6:
        warnings.append(
            f"Planned alone, {future.name} costs {alone:,.0f}. Here its best is "
            f"{future.best.cost:,.0f}, and regret is measured from that. The value left in an "
            "asset can be dated by another limit, and an option sized for another future."
        )
    return warnings


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def _futures_table(
    futures: list[Future], plans: list[Costed], fixed: list[Costed] | None, chances: Chances
) -> pd.DataFrame:
    rows = []
    for at, (future, plan) in enumerate(zip(futures, plans, strict=True)):
        single, best = fixed[at].cost if fixed else np.nan, future.best.cost
        rows.append(
            (
                future.name, chances[at] if chances else np.nan, best, plan.cost,
                max(plan.cost - best, 0.0), plan.capital, plan.losses, plan.value_left, single,
                single - plan.cost,
            )
        )  # fmt: skip
    return make.table("futures", rows)
