"""A security standard: the classes of demand group, and what each is owed after an outage."""

from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd

_ROUNDING = 1e-9
INTACT_ONLY = "none"
"""A standard whose one class has this name checks no outage."""


@dataclass(frozen=True)
class Stage:
    """Within `minutes`, a group of demand G above `above_mw` gets min(G - less, fraction × G)."""

    outages: int
    minutes: float
    less_mw: float
    fraction: float
    above_mw: float

    def required_mw(self, demand: np.ndarray | float) -> np.ndarray:
        return np.maximum(0.0, np.minimum(demand - self.less_mw, self.fraction * demand))


class Standard:
    """The `standard` table. What is owed only in repair time needs no check, and has no stage."""

    def __init__(self, table: pd.DataFrame) -> None:
        table = table.assign(max_demand_mw=table["max_demand_mw"].fillna(np.inf))
        classes = list(
            table.sort_values("max_demand_mw", kind="stable").groupby("class", sort=False)
        )
        self.names = [str(name) for name, _ in classes]
        self.notes = [" ".join(note for note in rows["note"] if note) for _, rows in classes]
        self.tops = np.array([rows["max_demand_mw"].max() for _, rows in classes])
        # A group too large for every class is held to the highest.
        self.tops[-1] = np.inf
        self._stages = [
            [
                Stage(int(row.outages), row.within_minutes, row.less_mw, row.fraction, row.above_mw)
                for row in rows.dropna(subset="within_minutes").itertuples()
            ]
            for _, rows in classes
        ]
        floors = [0.0, *self.tops[:-1]]
        self.second_outage_from_mw = min(
            (
                max(floor, stage.above_mw)
                for floor, stages in zip(floors, self._stages, strict=True)
                for stage in stages
                if stage.outages == 2
            ),
            default=np.inf,
        )
        """No group this small is owed anything after a second outage."""
        owed = [floor for floor, stages in zip(floors, self._stages, strict=True) if stages]
        self.owed_from_mw = min(owed, default=np.inf)
        """Nor one this small after any."""
        self._soonest = [
            min((stage.minutes for stage in stages if stage.outages == 1), default=np.nan)
            for stages in self._stages
        ]
        self.first_outage_times = {s.minutes for own in self._stages for s in own if s.outages == 1}
        self.all_stages = every = [stage for own in self._stages for stage in own]
        self.rules = np.array([astuple(stage)[:4] for stage in every], float).reshape(-1, 4)
        """Those stages, as kernels take them."""
        self._rank = np.repeat(range(len(classes)), [len(own) for own in self._stages])
        self._above_mw = np.array([stage.above_mw or -np.inf for stage in every])
        self.times = np.array(sorted({np.inf, *(stage.minutes for stage in every)}, reverse=True))
        """The minutes after which anything can be checked, the latest first."""
        self.intact_only = self.names == [INTACT_ONLY]

    def classify(self, demand_mw: np.ndarray | float) -> np.ndarray:
        """The position in `names` of each group demand's class."""
        return np.asarray(self.tops.searchsorted(demand_mw - _ROUNDING))

    def applying(self, demand_mw: np.ndarray) -> np.ndarray:
        """(group, stage): which of `all_stages` apply to groups of these demands."""
        in_class = self.classify(demand_mw)[:, None] == self._rank
        return in_class & (demand_mw[:, None] > self._above_mw)

    def first_class_owed_by(self, minutes: float) -> int:
        """The lowest that is owed anything so soon after a first outage."""
        ranks = (rank for rank, soonest in enumerate(self._soonest) if soonest <= minutes)
        return next(ranks, len(self.names))

    def stages(self, rank: int, demand_mw: float, outages: int) -> list[Stage]:
        """The stages of class `rank` that apply to a group of this demand."""
        return [
            stage
            for stage in self._stages[rank]
            if stage.outages == outages and (stage.above_mw == 0 or demand_mw > stage.above_mw)
        ]
