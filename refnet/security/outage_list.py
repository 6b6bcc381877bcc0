"""Some outages as arrays: what they take out, and what their groups are owed in each year."""

from functools import cache

import numpy as np

from refnet.security.contingencies import Contingencies
from refnet.security.subnetwork import Subnetwork
from refnet_solvers.outage_tables import Outages, Owed, lists


class OutageList:
    """`cases` are positions in `Contingencies.all`."""

    def __init__(self, contingencies: Contingencies, cases: tuple[int, ...]) -> None:
        self._demand, self._standard = contingencies.demand, contingencies.standard
        self._cases = [contingencies.all[case] for case in cases]
        row: dict[tuple, int] = {}
        self._rows = [
            [row.setdefault(key, len(row)) for key in self._demand.customer_sets(case)]
            for case in self._cases
        ]
        self._sets = lists([self._demand.customers_of(*key) for key in row])
        width = max(map(len, self._rows))
        self.groups = _padded([case.groups for case in self._cases], width)
        """(outage, its group), and then -1."""
        self._padded_rows = _padded(self._rows, width)
        self.depth = np.array([case.outages for case in self._cases])
        self._in_year: dict[float, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        self._due: dict[tuple[int, bytes], np.ndarray] = {}

    def _classes(self, year: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By set of customers: its peak, the MW left in its class, and the rules that apply."""
        if year not in self._in_year:
            peak = self._demand.of_sets(self._sets, year).max(axis=1)
            room = np.where(
                peak > 0, self._standard.tops[self._standard.classify(peak)] - peak, np.inf
            )
            self._in_year[year] = peak, room, self._standard.applying(peak)
        return self._in_year[year]

    def to_next_class_mw(self, year: float) -> np.ndarray:
        """(outage, its group)."""
        return np.append(self._classes(year)[1], np.inf)[self._padded_rows]

    def due(self, year: float, regime: int) -> np.ndarray:
        """(outage, time): whether it is checked at each of the standard's times."""
        applies = self._classes(year)[2]
        if (key := (regime, applies.tobytes())) not in self._due:
            rules = [row.tobytes() for row in applies]
            found = [
                self._demand.due(case, regime, tuple([rules[row] for row in rows]))
                for case, rows in zip(self._cases, self._rows, strict=True)
            ]
            self._due[key] = np.frombuffer(b"".join(found), bool).reshape(len(found), -1).copy()
        return self._due[key]

    def owed(self, year: float, regime: int) -> Owed:
        hourly = self._demand.of_sets(self._sets, year, regime)
        return Owed(self._standard.times, hourly, *self._classes(year), self._standard.rules)

    def table(self, scope: Subnetwork) -> Outages:
        """Rows keep the layout's numbers, and nodes take the scope's."""
        cases, layout = self._cases, scope.layout
        own = np.full(layout.grid.nodes, -1)
        own[scope.nodes] = np.arange(len(scope.nodes))

        def nodes(parts: list[np.ndarray]) -> np.ndarray:
            return lists([(at := own[part])[at >= 0] if len(part) else part for part in parts])

        @cache
        def quickest_first(ties: tuple[int, ...]) -> list[int]:
            timed = (tie for tie in ties if tie in scope.ties and layout.tie_minutes[tie] >= 0)
            return sorted(timed, key=layout.tie_minutes.__getitem__)

        stages = [stage for case in cases for stage in case.stages]
        position: dict[int, int] = {}
        groups = [[position.setdefault(g, len(position)) for g in case.groups] for case in cases]
        return Outages(
            np.cumsum([0, *(len(case.stages) for case in cases)]),
            np.array([stage.minutes for stage in stages], dtype=float),
            lists([stage.rows for stage in stages]),
            lists([quickest_first(stage.ties) for stage in stages]),
            self.depth,
            lists(self._rows),
            lists(groups),
            nodes([scope.cases.groups.nodes(group) for group in position]),
            np.array([case.judging(np.inf) for case in cases]),
            np.array([c.groups.index(c.stranded) if c.stranded >= 0 else -1 for c in cases]),
            nodes([case.cut_off for case in cases]),
            nodes([self._demand.own_choice(case)[0] for case in cases]),
            lists([tuple(case.blocks) for case in cases]),
        )


def _padded(rows: list, width: int) -> np.ndarray:
    return np.array([[*row, *[-1] * (width - len(row))] for row in rows], dtype=int)
