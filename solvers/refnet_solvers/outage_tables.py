"""The plain arrays that describe a batch of outages to the kernels, and what comes back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refnet_solvers.compiled import subroutine

PASSES, SHORT, UNSURE, WAITING = range(4)
"""`SHORT`: a limit or a duty is broken, and no open point could help, though shedding might.
`UNSURE`: it did not pass, for any other reason. `WAITING`: it needs losses that were not given."""
RUNNING, OFF_IN_GROUP, OFF_EVERYWHERE = range(3)
"""Where customers that are not firm have been turned off."""


def lists(parts: Sequence[Sequence[int] | np.ndarray]) -> np.ndarray:
    """Lists of whole numbers in one array: where each starts, and then their items."""
    starts = np.cumsum([len(parts) + 1, *map(len, parts)])
    return np.concatenate([starts, *parts], dtype=np.int64, casting="unsafe")


@subroutine
def items(packed: np.ndarray, at: int) -> np.ndarray:
    """One of some `lists`."""
    return packed[packed[at] : packed[at + 1]]


class Network(NamedTuple):
    """What is built, and its limits in one season. Only branches that could be on are held."""

    ac: bool
    branch_of: np.ndarray
    """The branch of each row that an outage names, or -1."""
    on: np.ndarray
    closing_minutes: np.ndarray
    intact_rating: np.ndarray
    rating: np.ndarray
    block: np.ndarray
    group: np.ndarray
    """Those five are by branch, and these by node."""
    shunt: np.ndarray
    v_min: np.ndarray
    v_max: np.ndarray
    supplied: np.ndarray
    """Whether its voltage limits bind after an outage."""
    unconnected: np.ndarray
    node_block: np.ndarray
    node_group: np.ndarray
    margin: float
    """By which an outage widens the voltage limits."""
    may_shed: bool
    """Whether it may choose the demand to leave off."""
    held: np.ndarray
    """The nodes whose voltage a control must hold."""
    head: int
    """The node whose intake is reported, or -1."""


class Loading(NamedTuple):
    """What customers withdraw in one year and regime, as (node, hour) unless stated."""

    direction: int
    total: np.ndarray
    produced: np.ndarray
    running_on: np.ndarray
    load: np.ndarray
    curtailable: np.ndarray
    unsecured: np.ndarray
    single_mw: np.ndarray
    firm: np.ndarray
    """By node: whether it has a firm customer."""
    transfer_mw: np.ndarray
    """(time, node, hour): what can be moved out of the study if it is cut off."""
    transfer_capacity_mw: np.ndarray
    """(time, cut off or not, node)."""
    transfer_minutes: np.ndarray
    """By time."""
    below: np.ndarray
    """(curtailed or not, node, hour): losses to add, NaN until they are known. It may be empty."""


class Outages(NamedTuple):
    """By outage, or by stage of an outage. Most are `lists`."""

    first_stage: np.ndarray
    stage_minutes: np.ndarray
    stage_rows: np.ndarray
    stage_ties: np.ndarray
    """The quickest first."""
    depth: np.ndarray
    """1, or 2 for a fault during maintenance."""
    demands: np.ndarray
    """Each of its groups' rows in `Owed`."""
    groups: np.ndarray
    """And in `members`, which lists their nodes."""
    members: np.ndarray
    lasting: np.ndarray
    """How many of the groups judge it once it is isolated."""
    stranded: np.ndarray
    """Which of them is excused in the others, or -1."""
    cut_off: np.ndarray
    own_choice: np.ndarray
    blocks: np.ndarray


class Owed(NamedTuple):
    """Each group's demand in one year, and the rules that it is held to."""

    minutes: np.ndarray
    """The times at which anything can be owed, the latest first."""
    hourly_mw: np.ndarray
    """(group, hour)."""
    peak_mw: np.ndarray
    to_next_class_mw: np.ndarray
    applies: np.ndarray
    """(group, rule)."""
    rules: np.ndarray
    """(rule, 4): after so many outages, within so many minutes, min(G - less, fraction × G)."""
