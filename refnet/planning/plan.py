"""What a planner hands to the later stages."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from refnet.study.settings.general import Regime

DriverKind = Literal["thermal", "voltage", "loss_of_supply", "export", "fault_level", "committed"]


@dataclass(frozen=True)
class Driver:
    """The limit, outage and regime that set a project's date."""

    kind: DriverKind
    element: str
    """The branch overloaded, the bus out of limits, or the group that loses supply."""
    outage: str
    """The circuits out, joined by " + "; "" for the intact network."""
    regime: Regime | None
    limit: float
    """In MVA, pu, MW or kA. For a loss of supply, the demand that may stay off."""
    sensitivity: Callable[[bool], np.ndarray] | None
    """How fast the limit is approached per unit withdrawn at each node: ∂/∂P + j ∂/∂Q.

    It is found in the network as the plan leaves it that year without this project, after the
    outage and its switching. The argument asks for AC; under DC the imaginary part is 0. None for
    a driver with no location: fault level, or a commitment.
    """
    counts: Literal["all", "loads", "generators"] = "all"
    """Whose power moves the limit: an islanded generator does not help the demand beside it."""


@dataclass(frozen=True)
class Option:
    """Something that could be built."""

    name: str
    action: str
    cost: float
    branch: str = ""
    """The branch that is duplicated or replaced, or a candidate's id."""
    adds: tuple[Mapping[str, Any], ...] = ()
    """New rows of the branch table."""
    replaces: str = ""
    """Of several options that replace one branch, the last listed of those built counts."""
    after: str = ""
    """An option that must be built no later."""
    bus: str = ""
    mvar: float = 0.0
    """Given at nominal voltage: negative for a reactor."""
    fault_rating_ka: float = 0.0
    earliest_year: int = 0
    committed: bool = False


@dataclass(frozen=True)
class Project:
    name: str
    branch: str
    """The branch that is duplicated or replaced, a candidate's id, or "" for work at a bus."""
    cost: float
    year: int
    timing_years: float
    """When the driver's limit is crossed; 0 if it already is."""
    driver: Driver
    option: Option | None = None


@dataclass(frozen=True)
class Plan:
    projects: tuple[Project, ...]
    tables: dict[str, pd.DataFrame]
    """`plan`, `compliance` and `unresolved`, by file name."""
    summary: dict[str, Any]
    warnings: tuple[str, ...]
