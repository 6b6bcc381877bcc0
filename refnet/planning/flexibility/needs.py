"""The relief that a failing state needs, limit by limit, in each step of the year."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from refnet.planning.broken_limits import Limit
from refnet.security.every_step import EveryStep
from refnet.security.states import TOLERANCE, Kind

CURABLE: tuple[Kind, ...] = ("thermal", "low_voltage", "high_voltage")
"""Less power helps no customer that is cut off, and lowers no fault level."""
_SAMPLES, _FITS = 14, 2
_FOLLOWED = {"thermal": 8, "low_voltage": 3, "high_voltage": 3}
"""The worst few of each kind at a time. What cures them mostly cures the rest."""
_NEAR = 0.01
_ROUNDS, _CLOSE_ENOUGH, _MARGIN = 10, 1e-4, 1e-5


@dataclass
class Strain:
    """One limit. Its excess is a share of the rating, or a voltage in pu."""

    slope: np.ndarray
    """By node: ∂/∂P + j ∂/∂Q of the excess, per MW withdrawn."""
    excess: np.ndarray
    """By step, before any remedy."""

    def aim(self, margin: float) -> np.ndarray:
        """The relief to ask for in each step. Where it is negative, the room that may be used."""
        over = self.excess > TOLERANCE
        return np.where(over, self.excess + margin, np.minimum(self.excess + margin, 0))


class Remedy(Protocol):
    @property
    def steps(self) -> np.ndarray:
        """The numbers of those in which it acts."""

    def change(self, need: "Need", at: np.ndarray) -> np.ndarray:
        """(step, node): what it adds to the withdrawals."""


class Need:
    """Limits go by column: each row's rating, then each node's lowest voltage, then its highest.

    The excesses start as estimates, from load flows of a few steps. `replay` makes them exact.
    """

    def __init__(self, hourly: EveryStep, bounds: np.ndarray, exports: bool) -> None:
        """`bounds` has NaN for no limit. `exports` says that generators are what strains it."""
        self.hourly, self.scope, self.exports = hourly, hourly.scope, exports
        self.solved, self.steps = hourly.solved, hourly.steps.numbers
        self.check = self.solved.state.regime, self.solved.state.case
        rows, nodes = len(self.scope.rows), len(self.scope.nodes)
        self._bounds, self._kind = bounds, np.repeat([0, 1, 2], [rows, nodes, nodes])
        self._own = np.zeros(len(bounds), dtype=bool)
        """The limits that it must cure. The others it must only not be the one to break."""
        self.strains: dict[int, Strain] = {}
        self._at_worst: dict[int, tuple[np.ndarray, float]] = {}
        """By column: the withdrawals and the excess in its worst step."""

    def column(self, limit: Limit) -> int | None:
        (kind, element), scope = limit, self.scope
        if kind == "thermal":
            found = np.flatnonzero(self.solved.on & (scope.slot == element))
        else:
            found = np.flatnonzero(scope.nodes == element) + len(scope.rows)
            found += len(scope.nodes) * (kind == "high_voltage")
        return int(found[0]) if len(found) and np.isfinite(self._bounds[found[0]]) else None

    def take_on(self, limits: Iterable[tuple[Limit, int]]) -> "Need":
        """These limits, the worst first, each with a step in which it is strained."""
        return self._take_on(
            {c: at for limit, at in limits if (c := self.column(limit)) is not None}
        )

    def take_on_the_broken(self) -> "Need":
        """Every limit that is broken in the hours that lead its regime."""
        at = self.hourly.steps.kept[: self.solved.regime.leading]
        excess = self._excesses(self.hourly.withdrawals(at))
        excess[:, self._kind == 2 - self.exports] = -np.inf
        worst = excess.max(axis=0).round(9)
        columns = np.argsort(-worst, kind="stable")[: np.count_nonzero(worst > TOLERANCE)]
        return self._take_on(
            {column: at[excess[:, column].argmax()] for column in columns.tolist()}
        )

    def _take_on(self, found: dict[int, int]) -> "Need":
        self._own[list(found)] = True
        self._own[self._kind == 1 + self.exports] = True
        if columns := self._few(found):
            power = self.hourly.withdrawals(np.array([found[column] for column in columns]))
            self._follow(columns, power)
        return self

    def _few(self, columns: Iterable[int]) -> list[int]:
        columns = list(columns)
        by_kind = ([c for c in columns if self._kind[c] == k] for k in range(len(CURABLE)))
        return [
            c for kind, own in zip(CURABLE, by_kind, strict=True) for c in own[: _FOLLOWED[kind]]
        ]

    def _excesses(self, power: np.ndarray) -> np.ndarray:
        """(step, column)."""
        (loading, voltage), rows = self.hourly.flows(power), len(self.scope.rows)
        low, high = np.split(self._bounds[rows:], 2)
        with np.errstate(invalid="ignore"):
            excess = np.c_[loading / self._bounds[:rows] - 1, low - voltage, voltage - high]
        # A step with no solution is far past every limit that it is to cure.
        excess[np.isinf(loading[:, 0])] = np.where(self._own, 1.0, np.nan)
        return np.where(np.isnan(excess), -np.inf, excess)

    def _slope(self, column: int, power: np.ndarray) -> np.ndarray:
        solved, rows = self.solved, len(self.scope.rows)
        if column < rows:
            along = np.exp(1j * np.angle(solved.linear_flows(power)[column]))
            return solved.factors.sensitivities([column])[0] * along / self._bounds[column]
        solution = solved.solver.solve(power, solved.on, solved.node_shunt)
        node = np.array([(column - rows) % len(power)])
        rise = solved.solver.voltage_sensitivities(solution, node)[0]
        return rise if self._kind[column] == 2 else -rise

    def _follow(self, columns: list[int], power: np.ndarray) -> None:
        """Each limit's slope puts the steps in order, and some are solved along that order."""
        slopes = [self._slope(*each) for each in zip(columns, power, strict=True)]
        orders = [self.hourly.weighted(slope) for slope in slopes]
        ranks = np.unique(np.geomspace(1, len(self.steps), _SAMPLES).round().astype(int)) - 1
        samples = np.array([np.argsort(-each.round(10), kind="stable")[ranks] for each in orders])
        steps = np.unique(samples)
        power, exact = self.hourly.withdrawals(steps), np.full((len(steps), len(columns)), np.nan)
        places, each_column = steps.searchsorted(samples), np.arange(len(columns))
        for count in (1, _SAMPLES // 2, _SAMPLES):
            new = np.unique(places[:, :count])
            if len(new := new[np.isnan(exact[new, 0])]):
                exact[new] = self._excesses(power[new])[:, columns].clip(min=-1)
            # Below a step that is well within every limit, the slope will do.
            if (exact[places[:, :count][:, -1], each_column] < -_NEAR).all():
                break
        solved = ~np.isnan(exact[:, 0])
        for k, (column, slope, order) in enumerate(zip(columns, slopes, orders, strict=True)):
            along = order[samples[k, :count]][::-1]
            falling = np.minimum.accumulate(exact[places[k, :count], k])[::-1]
            excess = np.interp(order, along, falling) + np.minimum(order - along[0], 0)
            excess[steps[solved]] = exact[solved, k]
            self.strains[column] = Strain(slope, excess)
            self._at_worst[column] = power[np.nanargmax(exact[:, k])], np.nanmax(exact[:, k])
            if len(nodes := self.hourly.node):
                self._fit(column, nodes[np.abs(slope[nodes].real).round(12).argmax()])

    def fit_to(self, node: int) -> None:
        """Scale the slopes to be true of all the relief that this node of the layout must give."""
        for column in [*self.strains] * _FITS if self.scope.node_for[node] >= 0 else ():
            self._fit(column, self.scope.node_for[node])

    def _fit(self, column: int, node: int) -> None:
        strain, (power, excess) = self.strains[column], self._at_worst[column]
        if self.scope.uses_ac and excess > TOLERANCE and strain.slope[node].real:
            power = power.copy()
            power[node] -= excess / strain.slope[node].real
            relief = excess - self._excesses(power[None])[0, column]
            strain.slope = strain.slope * np.clip(relief / excess, 0.5, 2)

    def holds_under(self, remedy: Remedy) -> bool:
        """It is replayed in full only if it breaks a limit in the steps in which it adds most."""
        for at in self.hourly.batches(np.flatnonzero(np.isin(self.steps, remedy.steps))):
            before = self.hourly.withdrawals(at)
            after = before + remedy.change(self, at)
            was, now = (np.abs(self.solved.linear_flows(each.T)) for each in (before, after))
            worst = np.where(now > was + TOLERANCE, now, 0)
            steps = np.unique(worst[worst.any(axis=1)].argmax(axis=1))
            if len(steps) and self._excesses(after[steps]).max() > TOLERANCE:
                return self.replay(remedy)[0] <= TOLERANCE
        return True

    def replay(self, remedy: Remedy) -> tuple[float, float]:
        """Solve each step that is near a limit or is acted in, and correct the excesses.

        Gives the worst excess that is left, and the most by which an estimate had been too high.
        """
        near = np.isin(self.steps, remedy.steps)
        near[self.hourly.steps.kept] |= self._own.any()
        for strain in self.strains.values():
            near |= strain.excess > -_NEAR
        worst, error, new = -np.inf, 0.0, dict[int, tuple[float, np.ndarray]]()
        for at in self.hourly.batches(np.flatnonzero(near)):
            before, change = self.hourly.withdrawals(at), remedy.change(self, at)
            excess = self._excesses(before + change)
            others = np.flatnonzero(~self._own & (excess > TOLERANCE).any(axis=0))
            if len(others):
                anyway = self._excesses(before)[:, others] > TOLERANCE
                excess[:, others] = np.where(anyway, -np.inf, excess[:, others])
            worst = max(worst, excess.max())
            for column in np.flatnonzero((excess > TOLERANCE).any(axis=0)).tolist():
                step = excess[:, column].argmax()
                if column not in self.strains and excess[step, column] > new.get(column, (0,))[0]:
                    new[column] = excess[step, column], (before + change)[step]
            for column, strain in self.strains.items():
                true = excess[:, column] - (change @ strain.slope.conj()).real
                true = true if self._own[column] else np.minimum(true, 0)
                over = strain.excess[at] > TOLERANCE
                error = max(error, (strain.excess[at][over] - true[over].clip(0)).max(initial=0))
                strain.excess[at] = true
        for column in self._few(sorted(new, key=lambda column: -new[column][0])):
            self._follow([column], new[column][1][None])
            if not self._own[column]:
                self.strains[column].excess.clip(max=0, out=self.strains[column].excess)
        return worst, error


R = TypeVar("R", bound=Remedy)


def settled(needs: Sequence[Need], choose: Callable[[float], R | None]) -> R | None:
    """A remedy that load flows of its steps confirm. `choose` is given the margin to aim for."""
    margin = _MARGIN * needs[0].scope.uses_ac
    for attempt in range(_ROUNDS):
        if (remedy := choose(margin * 4 ** max(attempt - 3, 0))) is None:
            return None
        worst, error = np.max([need.replay(remedy) for need in needs], axis=0)
        if worst <= TOLERANCE and (error <= (margin and _CLOSE_ENOUGH) + 1e-12 or attempt >= 3):
            return remedy
    return None
