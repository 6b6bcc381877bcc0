"""What a planner hands to the later stages."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from refnet.security.drivers import Driver
from refnet.security.layout import Change
from refnet.security.openings import Opening


@dataclass(frozen=True)
class Option(Change):
    """Something that could be built."""

    action: str
    cost: float
    after: str = ""
    """An option that must be built no later."""
    earliest_year: int = 0
    committed: bool = False
    uses: tuple[tuple[str, int], ...] = ()
    """Things of which it takes one, each with how many there are: a site's spare plinths, say."""
    project: str = ""
    """Options that share this name, and are built in one year, are one row of the plan."""
    lead_years: float = 0.0
    """From the order to its being in service."""
    breakers_at: tuple[str, ...] = ()
    """Buses with no switchgear today, at which it gives every circuit a breaker."""
    switch_opened: Opening | None = None
    """What `opens` is in the study."""

    @property
    def is_asset(self) -> bool:
        """False for a change to how the network is run."""
        return not (self.target_pu or self.closes or self.opens)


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
    value_left: float = math.nan
    """At the end of the plan's last year."""
    for_losses: bool = False
    """Whether it is built sooner than any limit needs it, since it pays for itself in losses."""
    with_it: tuple[Option, ...] = ()
    """Other options that are part of the same job."""

    @property
    def options(self) -> tuple[Option, ...]:
        return (self.option, *self.with_it) if self.option else ()

    @property
    def branches(self) -> tuple[str, ...]:
        """Every branch that it doubles or replaces."""
        return (
            tuple(n for each in self.options for n in each.routes)
            if self.option
            else (self.branch,)
        )


@dataclass(frozen=True)
class Plan:
    projects: tuple[Project, ...]
    tables: dict[str, pd.DataFrame]
    """By file name."""
    summary: dict[str, Any]
    warnings: tuple[str, ...]
