"""The cheapest change of designs that makes a network meet the standard today."""

import math
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import pandas as pd

from refnet.network.model import Network, build_network
from refnet.planning.checker import OptionChecker
from refnet.planning.clock import Clock
from refnet.planning.costs import Costs
from refnet.planning.drivers import projects_of
from refnet.planning.optimal import optimise, overall_status
from refnet.planning.options import copies, ids_in_use
from refnet.planning.plan import Option
from refnet.planning.sequential import Sequential
from refnet.planning.warnings import unresolved_warnings
from refnet.progress import Progress, part_of, silent
from refnet.security.areas import split
from refnet.security.circuits import protect
from refnet.security.compliance import violation_table
from refnet.security.conditions import Selection
from refnet.security.drivers import Driver
from refnet.study.model import Study

_DESIGN = ("r_pu", "x_pu", "g_pu", "b_pu", "rating_mva", "rating_summer_mva")
_EFFORT = 0.25
"""Of a plan's. With ten designs a branch, a proof is seldom in reach of more."""


@dataclass(frozen=True)
class Secured:
    chosen: list[Any]
    """Row labels of the alternatives, at most one for each branch."""
    drivers: dict[Any, Driver]
    unresolved: pd.DataFrame
    status: str
    warnings: tuple[str, ...]


def cheapest_secure(
    study: Study, alternatives: pd.DataFrame, hours: Selection, progress: Progress = silent
) -> Secured:
    """`alternatives` has a row for each other design that a branch might take.

    Its columns are `branch`, the extra `cost`, the number of `circuits`, and one circuit's `r_pu`,
    `x_pu`, `g_pu`, `b_pu`, `rating_mva` and `rating_summer_mva`. Fault level and voltage limits are
    left out: they are met with switchgear and compensation, which are not among the designs.
    """
    planning = study.settings.planning
    today = {"years": 0, "objective": "capital", "search_effort": _EFFORT * planning.search_effort}
    planning = planning.model_copy(update=today)
    clock = Clock(planning.time_limit_seconds)
    study = replace(
        study,
        settings=study.settings.model_copy(update={"planning": planning}),
        buses=study.buses.assign(fault_rating_ka=math.nan, v_min_pu=0.0, v_max_pu=math.inf),
        candidates=study.candidates[:0],
    )
    whole = build_network(study)
    areas = split(study, whole)
    drivers: dict[Any, Driver] = {}
    unresolved, statuses = [], []
    for number, area in enumerate(clock.over(areas)):
        network = protect(area, whole if area is study else build_network(area))
        offered = alternatives[alternatives["branch"].isin(network.branches["id"])]
        offered = offered.sort_values("cost", kind="stable")
        options = _options(network, offered, ids_in_use(study))
        share = part_of(progress, number, len(areas), "Security")
        sequential = Sequential(OptionChecker(area, network, options, hours), share)
        first = sequential.plan()
        with clock.searching() as deadline:
            costs, outcome = optimise(Costs(sequential), first, deadline)
        sequential = costs.planner
        # In order of cost, so that a branch's last design is the one that counts.
        projects = sorted(
            projects_of(sequential, None, outcome.schedule), key=lambda p: int(p.name)
        )
        for project in {project.branch: project for project in projects}.values():
            drivers[offered.index[int(project.name)]] = replace(project.driver, sensitivity=None)
        unresolved.append(violation_table(sequential.checker, sequential.unresolved))
        statuses.append(outcome.status)
    table = pd.concat(unresolved, ignore_index=True)
    warnings = tuple(unresolved_warnings(table))
    return Secured(list(drivers), drivers, table, overall_status(statuses), warnings)


def _options(network: Network, alternatives: pd.DataFrame, taken: set[str]) -> list[Option]:
    existing = {row["id"]: row for row in network.branches.to_dict("records")}
    options = []
    for number, given in enumerate(alternatives.to_dict("records")):
        branch = given["branch"]
        row = existing[branch] | {column: given[column] for column in _DESIGN}
        rows = (row, *islice(copies(row, taken), int(given["circuits"]) - 1))
        options.append(
            Option(str(number), "design", given["cost"], branch=branch, adds=rows, replaces=branch)
        )
    return options
