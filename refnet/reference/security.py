"""The security stage: the least extra cost at which today's network meets the standard."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from refnet.planning.secure_designs import cheapest_secure
from refnet.progress import Progress
from refnet.reference.designs import ELECTRICAL, Designs
from refnet.reference.losses import annual_costs
from refnet.reference.outputs import COLUMNS
from refnet.reference.rebuild import rebuilt_study
from refnet.reference.transport import Sizer, Sizing
from refnet.security.conditions import Selection
from refnet.security.drivers import Driver

_ALL_OFFERS = 1000
_FEW_OFFERS = 10
"""Each branch is offered its share of the first number, or the second if that is more."""
_LEAST_COST = 0.01
"""Of any change, so that none is made for nothing."""


@dataclass(frozen=True)
class SecureSizing:
    sizing: Sizing
    separate: np.ndarray
    """Whether each branch's circuits are switched one by one."""
    notes: np.ndarray
    status: str = "off"
    unresolved: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=COLUMNS["reference_unresolved"])
    )


def without_security(transport: Sizing) -> SecureSizing:
    count = len(transport.choice)
    return SecureSizing(transport, np.zeros(count, dtype=bool), np.full(count, "", dtype=object))


def add_security(
    sizer: Sizer, transport: Sizing, hours: Selection, progress: Progress
) -> SecureSizing:
    """Parallel circuits of the transport stage trip together, unless this stage parts them."""
    study, designs = sizer.study, sizer.designs
    cost = annual_costs(study, designs, transport.totals)
    offers, complete = alternatives(designs, transport, cost)
    found = cheapest_secure(
        rebuilt_study(study, designs, transport.choice)[0], offers, hours, progress
    )

    plain = without_security(transport)
    separate, notes = plain.separate, plain.notes
    choice, driver = transport.choice.copy(), transport.driver.copy()
    for design in found.chosen:
        at = designs.branch[design]
        separate[at], notes[at] = designs.circuits[design] > 1, _note(found.drivers[design])
        if design != choice[at]:
            choice[at], driver[at] = design, "security"

    sizing, unresolved, proved = transport, found.unresolved, complete
    if (choice != transport.choice).any():
        # Larger designs draw more flow and charging, which the year's own limits must allow.
        sizing = sizer.mend(sizer.assess(choice, driver, transport.gap_per_year))
    if (sizing.choice != choice).any():
        mended = rebuilt_study(study, designs, sizing.choice, separate)[0]
        unresolved, proved = cheapest_secure(mended, offers[:0], hours, progress).unresolved, False
    status = "best_found" if found.status == "optimal" and not proved else found.status
    return SecureSizing(sizing, separate, notes, status, unresolved[plain.unresolved.columns])


def alternatives(
    designs: Designs, transport: Sizing, cost: np.ndarray
) -> tuple[pd.DataFrame, bool]:
    """What to offer the security model, labelled by design, and whether the list is complete."""
    now = transport.choice[designs.branch]
    extra = cost - cost[now]
    # What the transport stage passed over as too weak stays out.
    weaker = (designs.rating_mva < transport.totals.peak_current[designs.branch]) | (
        (transport.driver == "voltage")[designs.branch]
        & (np.abs(designs.z) > np.abs(designs.z[now]))
    )
    is_now = now == np.arange(len(now))
    table = designs.table.assign(cost=np.maximum(extra, _LEAST_COST), now=is_now)
    table = table[is_now | (~weaker & (designs.circuits >= designs.circuits[now]))]
    table = table.sort_values(
        ["branch", "circuits", "cost", "now", "rating_mva"],
        ascending=[True, True, True, False, False],
    )
    # Among designs with as many circuits, a dearer one must have a higher rating.
    keys = [table["branch"], table["circuits"]]
    best_so_far = table["rating_mva"].groupby(keys).cummax().groupby(keys).shift(fill_value=0)
    table = table[(table["rating_mva"] > best_so_far) & ~(table["now"] & (table["circuits"] == 1))]

    most = max(_FEW_OFFERS, _ALL_OFFERS // max(table["branch"].nunique(), 1))
    complete = bool((table.groupby("branch").size() <= most).all())
    if not complete:
        table = table[_thinned(table, designs.circuits[now[table.index]], most)]
    owner = table["branch"].to_numpy()
    offers = table[["cost", "circuits", *ELECTRICAL, "rating_mva"]].assign(
        branch=designs.branches["id"].to_numpy()[owner],
        rating_summer_mva=table["rating_mva"] * designs.summer_share()[owner],
    )
    return offers, complete


def _thinned(table: pd.DataFrame, circuits_now: np.ndarray, most: int) -> np.ndarray:
    """About `most` a branch: sizes at the present number of circuits and at one more, closer
    together at the cheap end, and the largest size at every number."""
    groups = table.groupby(["branch", "circuits"])["cost"]
    place, last = groups.cumcount().to_numpy(), groups.transform("size").to_numpy() - 1
    steps = most // 2 - 1
    spread = np.linspace(0, 1, steps + 1) ** 1.5
    picked = (np.round(last[:, None] * spread) == place[:, None]).any(axis=1) | (last <= steps)
    return (picked & (table["circuits"].to_numpy() <= circuits_now + 1)) | (place == last)


def _note(driver: Driver) -> str:
    outage = f" with {driver.outage} out" if driver.outage else ""
    regime = f", at {driver.regime.name} {driver.hour}".rstrip() if driver.regime else ""
    return f"Security: {driver.kind.replace('_', ' ')} at {driver.element}{outage}{regime}."
