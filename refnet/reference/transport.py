"""The transport stage: choose designs, solve the year again, and repeat until they settle."""

from dataclasses import dataclass, replace

import numpy as np

from refnet.errors import NoSolutionError
from refnet.network.hourly import HourlyFlows, YearTotals
from refnet.progress import Progress
from refnet.reference.designs import Designs
from refnet.reference.losses import annual_costs, branch_losses
from refnet.reference.rebuild import rebuilt_study
from refnet.reference.voltage import VoltageSizer

OVERLOAD = 1 + 1e-9
_MENDING_ROUNDS = 12
_WORTH_A_ROUND = 1e-4
_MANY_BRANCHES = 1000


@dataclass(frozen=True)
class Sizing:
    """A choice of designs, with the year of AC flows that it gives."""

    choice: np.ndarray
    driver: np.ndarray
    totals: YearTotals
    losses_mwh: np.ndarray
    loss_cost: np.ndarray
    breaches: int
    """Overloaded branches that could be larger, and nodes outside the limits still enforced."""
    gap_per_year: float


class Sizer:
    """Sizes one study. `rounds` counts the years of flows that it has solved."""

    def __init__(
        self, flows: HourlyFlows, totals: YearTotals, designs: Designs, progress: Progress
    ) -> None:
        self.study, self.designs, self._progress = flows.study, designs, progress
        self._existing = totals
        self._voltage = VoltageSizer(flows, totals, designs)
        self._largest = designs.cheapest(-designs.rating_mva)
        self._stiff_enough = np.ones(len(designs.branch), dtype=bool)
        self.impedance_cap = np.inf
        """The multiple of its existing impedance that no branch may pass, to keep a solution."""
        self.rounds = 0

    def settle(self) -> tuple[Sizing, str]:
        """The transport network, and how the search ended: settled, cycle or round_limit."""
        history: list[Sizing] = []
        ending, most = "round_limit", self.study.settings.reference.max_rounds
        while True:
            last = history[-1] if history else None
            choice, driver, gap = self._choose(last)
            if last is not None and (choice == last.choice).all():
                return self.mend(replace(last, driver=driver, gap_per_year=gap)), "settled"
            if last is not None and self._saves_nothing(last, choice, gap):
                return self.mend(last), "settled"
            if any((choice == earlier.choice).all() for earlier in history):
                ending = "cycle"
            if ending == "cycle" or len(history) == most:
                best = min(history, key=lambda sizing: (sizing.breaches, self.total_cost(sizing)))
                return self.mend(best), ending
            try:
                history.append(self.assess(choice, driver, gap))
            except NoSolutionError as error:
                self._stiffen(error)

    def mend(self, sizing: Sizing) -> Sizing:
        """Enlarge what breaks a limit, and shrink nothing, so that this cannot cycle."""
        designs = self.designs
        each_mva = designs.rating_mva / designs.circuits
        for _ in range(_MENDING_ROUNDS):
            if not sizing.breaches:
                break
            now = sizing.choice[designs.branch]
            cost = annual_costs(self.study, designs, sizing.totals)
            larger = (each_mva >= each_mva[now]) & (designs.circuits >= designs.circuits[now])
            # Any change costs something, so that a branch within its limits stays as it is.
            cost = np.maximum(cost - cost[now], 0) + 0.01 * (now != np.arange(len(now)))
            allowed = designs.or_else(larger & self._carrying(sizing.totals), sizing.choice)
            cost = np.where(allowed, cost, np.inf)
            thermal = designs.cheapest(cost)
            # Whether a limit is worth its cost was judged before anything had to stay large.
            solved = self._voltage.choose(cost, allowed, sizing.choice)
            if (solved.choice == sizing.choice).all():
                break
            cause = np.where(solved.choice == thermal, "thermal", "voltage")
            driver = np.where(solved.choice == sizing.choice, sizing.driver, cause)
            sizing = self.assess(solved.choice, driver, sizing.gap_per_year + solved.gap_per_year)
        return sizing

    def assess(self, choice: np.ndarray, driver: np.ndarray, gap_per_year: float) -> Sizing:
        """Solve the year with these designs."""
        task = f"Reference network, round {self.rounds + 1}"
        flows = HourlyFlows(rebuilt_study(self.study, self.designs, choice)[0])
        totals = flows.totals(lambda _, fraction: self._progress(task, fraction))
        self.rounds += 1
        overloaded = totals.peak_current > self.designs.rating_mva[choice] * OVERLOAD
        breaches = int((overloaded & (choice != self._largest)).sum()) + self._voltage.see(totals)
        return Sizing(choice, driver, totals, *branch_losses(flows, totals), breaches, gap_per_year)

    def total_cost(self, sizing: Sizing) -> float:
        return float(self.designs.capital[sizing.choice].sum() + sizing.loss_cost.sum())

    def _saves_nothing(self, last: Sizing, choice: np.ndarray, gap: float) -> bool:
        """In a large network some near-tie always flips, and each flip costs a year of flows."""
        cost = annual_costs(self.study, self.designs, last.totals)
        now = cost[last.choice].sum()
        saving = abs(now - cost[choice].sum())
        if self.rounds >= 3:
            return saving < max(_WORTH_A_ROUND * now, gap)
        return saving < _WORTH_A_ROUND * now and len(choice) > _MANY_BRANCHES

    def _choose(self, last: Sizing | None) -> tuple[np.ndarray, np.ndarray, float]:
        designs, totals = self.designs, last.totals if last else self._existing
        cost, carrying = annual_costs(self.study, designs, totals), self._carrying(totals)
        economic = designs.cheapest(cost)
        thermal = designs.cheapest(np.where(carrying, cost, np.inf))
        allowed = designs.or_else(carrying & self._stiff_enough, self._largest)
        cost = np.where(allowed, cost, np.inf)
        solved = self._voltage.choose(
            cost, self._affordable(cost, allowed), last.choice if last else None
        )
        causes = {
            "thermal": (designs.kept != "") | ((solved.choice == thermal) & (thermal != economic)),
            "losses": solved.choice == economic,
        }
        driver = np.select(list(causes.values()), list(causes), "voltage").astype(object)
        return solved.choice, driver, solved.gap_per_year

    def _carrying(self, totals: YearTotals) -> np.ndarray:
        """The designs that carry their branch's peak, or else the largest."""
        designs = self.designs
        enough = designs.rating_mva * OVERLOAD >= totals.peak_current[designs.branch]
        return designs.or_else(enough, self._largest)

    def _affordable(self, cost: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        least = cost[self.designs.cheapest(np.where(allowed, cost, np.inf))][self.designs.branch]
        return cost - least <= (self.study.settings.reference.voltage_cost_ratio - 1) * abs(least)

    def _stiffen(self, error: NoSolutionError) -> None:
        if self.impedance_cap <= 0.25:
            raise NoSolutionError(
                "No reference network from this catalogue has a load flow in every step. Check "
                f"length_km and the catalogue, or raise reference.max_circuits.\n{error}"
            ) from error
        self.impedance_cap = min(self.impedance_cap / 2, 2.0)
        branches = self.designs.branches
        existing = np.hypot(branches["r_pu"].to_numpy(), branches["x_pu"].to_numpy())
        cap = self.impedance_cap * existing[self.designs.branch]
        self._stiff_enough = np.abs(self.designs.z) <= cap
