"""A plain, slow check of P2/6 under DC flow, written from the standard and docs/security.md.

It tries every outage, pair, stage, switching and hour, and leaves what to shed, transfer and
curtail to a linear program. It shares no code with refnet, and needs profiles for both seasons.
"""

from collections import namedtuple
from dataclasses import dataclass
from functools import cache
from itertools import permutations

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.security.plain_grid import Grid, rows

INF = np.inf
CLASSES = {"A": 1, "B": 12, "C": 60, "D": 300, "E": INF}
# Minutes: the group is owed min(G - less, fraction × G), as (less, fraction).
FIRST = {
    "A": {},
    "B": {180: (1, 1)},
    "C": {15: (12, 2 / 3), 180: (0, 1)},
    "D": {0: (20, 1), 180: (0, 1)},
    "E": {0: (0, 1)},
}
SECOND = {"D": {180: (100, 1 / 3)}, "E": {0: (0, 2 / 3)}}
F_FACTORS = {"wind": 0.24, "solar": 0, "chp": 0.67, "non_chp": 0.73}

Verdict = namedtuple("Verdict", "loading kind where")
Verdict.__doc__ = """`loading` is the least factor on every rating that would let the network pass.
So it passes up to 1, and a loss of supply is infinite. `kind` and `where` say what sets it."""


@dataclass
class Stage:
    """One moment after an outage. The masks are over the customers."""

    dead: frozenset
    minutes: float
    may_be_off: np.ndarray
    """These can be turned down, and need not be connected."""
    may_be_lost: np.ndarray
    """These need not be connected, but take or give all their power if they are."""
    allowances: list
    """Masks, each with the MW that may be off among them in each case."""
    cases: np.ndarray


def class_of(mw):
    return next(name for name, most in CLASSES.items() if mw <= most)


def owed(rules, minutes, mw):
    due = [np.minimum(mw - less, share * mw) for t, (less, share) in rules.items() if t <= minutes]
    return np.max([0 * mw, *due], axis=0)


def judge(study):
    return Plain(study).verdict()


class Plain:
    """A case is an hour with generation at its F factor, or the same hour with it as profiled."""

    def __init__(self, study):
        self.grid = Grid(study)
        loads, generators = rows(study.loads), rows(study.generators)
        everyone = loads + generators
        self.buses = [row["bus"] for row in everyone]
        self.is_load = np.arange(len(everyone)) < len(loads)
        self.single = np.array([bool(row.get("single_customer")) for row in everyone])
        chooses = self.single | ~self.is_load
        self.firm = chooses & [row["firm"] is True for row in everyone]
        self.flexible = chooses & [row["firm"] is False for row in everyone]
        self.transfer_mw = np.array([row.get("transfer_mw", 0) for row in everyone])
        self.transfer_minutes = np.array([row.get("transfer_minutes", 0) for row in everyone])
        self.if_lost = np.array([row.get("transfer_for") == "lost_supply" for row in everyone])

        def profiled(row):
            shape = study.profiles[row["profile"]] if row["profile"] else np.ones(len(study.time))
            return row["p_mw"] * np.asarray(shape)

        def relied_on(row):
            factor = row["f_factor"]
            factor = F_FACTORS.get(row["technology"], 0.36) if factor is None else factor
            return np.where(profiled(row) < 0, profiled(row), factor * row["p_mw"])

        demand = [profiled(row) for row in loads]
        peak = np.array(demand + [-relied_on(row) for row in generators])
        least = np.array(demand + [-profiled(row) for row in generators])
        self.drawn = np.hstack([peak, least])
        self.at_peak = np.repeat([True, False], len(study.time))
        self.summer = np.tile(np.isin(study.time.clock.month, [5, 6, 7, 8]), 2)
        self.times = [*study.time.clock] * 2
        branches = self.grid.branches.values()
        winter = np.array([[row["rating_mva"] or INF] for row in branches])
        summer = np.array([[r["rating_summer_mva"] or r["rating_mva"] or INF] for r in branches])
        self.normal = np.where(self.summer, summer, winter)
        self.emergency = self.normal * [[row["emergency_factor"]] for row in branches]
        self.within = cache(lambda vertices: np.array([bus in vertices for bus in self.buses]))
        self.flows = cache(lambda links, live: self.grid.flows(links, live, self.buses))
        self.dead = cache(self.grid.dead)
        self.cut_off = cache(self.grid.cut_off)
        self.circuits = self.grid.circuits()
        cut = [self.cut_off(self.dead(c, t)) for c in self.circuits for t in (0, INF)]
        self.groups = list(dict.fromkeys(self.grid.groups + cut))

    def verdict(self):
        everything = np.ones(len(self.summer), bool)
        flows = self.flows(self.grid.closed, self.grid.vertices - self.cut_off(frozenset()))
        along, against = self.limits(flows, everything, self.normal)
        mw = flows @ self.drawn
        loading = np.maximum(mw / along, -mw / against).max(axis=0)
        worst = Verdict(loading.max(), "intact", str(self.times[loading.argmax()]))
        for order, name, stage in self.stages():
            loading = self.least_loading(stage, worst.loading)
            if loading.max() > worst.loading * (1 + 1e-6):
                case = loading.argmax()
                kind = "demand" if self.at_peak[case] else "export"
                kind = "supply" if loading[case] == INF else kind
                where = f"{name}, {stage.minutes} min, {self.times[case]}"
                worst = Verdict(loading[case], f"{order} {kind}", where)
            if worst.loading == INF:
                break
        return worst

    def stages(self):
        for circuit in self.circuits:
            for stage in self.first_outage(circuit):
                yield "first", circuit.name, stage
        large = [g for g in self.groups if self.peak(self.members(g, frozenset())) > 100]
        supplied = {
            circuit: {
                group
                for group in large
                if any(self.grid.supplies_group(branch, group) for branch in circuit.branches)
            }
            for circuit in self.circuits
        }
        for maintained, faulted in permutations(self.circuits, 2):
            if supplied[maintained] or supplied[faulted]:
                for stage in self.second_outage(maintained, faulted, supplied):
                    yield "second", f"{maintained.name} then {faulted.name}", stage

    def demand(self, mask):
        return mask @ self.drawn

    def peak(self, mask):
        return self.demand(mask).max()

    def is_public(self, group):
        return self.peak(self.within(group) & self.is_load & ~self.single) > CLASSES["A"]

    def members(self, group, chose):
        """The loads in the group's demand. Single customers at the vertices `chose` are not."""
        left_out = self.single & self.within(chose if self.is_public(group) else group)
        return self.within(group) & self.is_load & ~self.flexible & ~left_out

    def first_outage(self, circuit):
        grid = self.grid
        tripped = self.dead(circuit, 0)
        at_first, lasting = self.cut_off(tripped), self.cut_off(self.dead(circuit, INF))
        home = grid.home(tripped.intersection(grid.branches)) | at_first
        # The standard owes each group its due, so those inside the outage's own group count too.
        inside = [home, *(group for group in self.groups if group < home)]
        # A single customer whose own substation loses a circuit has only what it chose.
        fed = [grid.home({branch}) for branch in tripped.intersection(grid.branches)]
        chose = lasting.union(*(group for group in fed if not self.is_public(group)))
        judged = [self.members(group, chose) for group in inside]
        judged = [(mask, FIRST[class_of(self.peak(mask))]) for mask in judged]
        times = {t for _, rules in judged for t in rules}
        radial = home == at_first or not any(
            grid.in_a_loop(k, grid.closed, frozenset())
            for k in grid.closed
            if grid.links[k].branch in tripped
        )
        if radial and not times and not (self.firm & self.within(at_first)).any():
            return
        stranded = self.members(lasting, chose)
        until_repair = self.demand(stranded)
        until_repair -= owed(FIRST[class_of(self.peak(stranded))], INF, until_repair)
        may_be_off = (self.is_load & self.within(home)) | self.within(lasting) | self.flexible
        for minutes in sorted(times | {INF}, reverse=True):
            allowances = []
            for mask, rules in judged:
                if any(t <= minutes for t in rules):
                    spare = self.demand(mask) - owed(rules, minutes, self.demand(mask))
                    if (mask & ~stranded).any() and (mask & stranded).any():
                        allowances.append((mask & ~stranded, spare))
                        spare = np.maximum(spare, until_repair)
                    allowances.append((mask, spare))
            # A firm customer is promised no time: only that it is back once switching is done.
            waiting = self.within(at_first) & (~self.firm | (minutes < INF))
            dead, cases = self.dead(circuit, minutes), np.ones(len(self.summer), bool)
            yield Stage(dead, minutes, may_be_off & ~self.firm, waiting, allowances, cases)

    def second_outage(self, maintained, faulted, supplied):
        isolated = self.dead(maintained, INF)
        at_first = self.cut_off(isolated | self.dead(faulted, 0, isolated))
        lasting = self.cut_off(isolated | self.dead(faulted, INF, isolated))
        judged = []
        for group in {at_first, lasting} | supplied[maintained] | supplied[faulted]:
            mask = self.members(group, lasting)
            peak = self.peak(mask)
            if peak > 100:
                for circuit in (maintained, faulted):
                    # What a circuit inside the group cuts off is for a smaller group to answer.
                    if group not in supplied[circuit] | {at_first, lasting}:
                        mask = mask & ~self.within(self.cut_off(self.dead(circuit, 0)))
                judged.append((mask, SECOND[class_of(peak)], peak))
        everyone = np.ones(len(self.buses), bool)
        for minutes in {t for _, rules, _ in judged for t in rules}:
            allowances = [
                (mask, np.maximum(self.demand(mask) - owed(rules, minutes, peak), 0))
                for mask, rules, peak in judged
            ]
            dead = isolated | self.dead(faulted, minutes, isolated)
            yield Stage(dead, minutes, everyone, everyone, allowances, self.summer & self.at_peak)

    def limits(self, flows, cases, ratings):
        """The ratings along and against each branch, less those that the twin case judges."""
        drawn = self.drawn[:, cases]
        demand, export = flows @ np.maximum(drawn, 0), flows @ np.minimum(drawn, 0)
        own = np.where(self.at_peak[cases], demand, export)
        other = demand + export - own
        return [
            np.where((sign * other > 1e-6) & (sign * own <= 1e-6), INF, ratings[:, cases])
            for sign in (1, -1)
        ]

    def least_loading(self, stage, enough):
        """In each case, the loading under the best switching, or any that is at most `enough`."""
        best = np.where(stage.cases, INF, 0)
        for links in self.grid.switchings(stage.dead, stage.minutes):
            cases = best > enough * (1 + 1e-6)
            best[cases] = np.minimum(best[cases], self.loading(stage, links, cases, enough))
            if best.max() <= enough * (1 + 1e-6):
                break
        return best

    def loading(self, stage, links, cases, enough):
        live = self.grid.reach(self.grid.supplies, links, stage.dead)
        on = self.within(live)[:, None]
        drawn = self.drawn[:, cases]
        can_move = (self.transfer_minutes <= stage.minutes)[:, None] & ~(on & self.if_lost[:, None])
        movable = np.clip(drawn, 0, self.transfer_mw[:, None] * can_move)
        lost = ~on * (drawn - movable)
        fits = (abs(lost[~stage.may_be_off & ~stage.may_be_lost]) < 1e-9).all(axis=0)
        masks = np.array([mask for mask, _ in stage.allowances]).reshape(-1, len(on))
        spare = np.array([mw[cases] for _, mw in stage.allowances]).reshape(-1, cases.sum())
        spare = spare - masks @ lost
        fits &= (spare > -1e-9).all(axis=0)
        if not fits.any():
            return np.full(cases.sum(), INF)
        flows = self.flows(links, live)
        along, against = self.limits(flows, cases, self.emergency)
        mw = flows @ drawn
        loading = np.where(fits, np.maximum(mw / along, -mw / against).max(axis=0), INF)
        hard = fits & (loading > enough * (1 + 1e-6))
        if hard.any():
            sheddable = drawn * on * stage.may_be_off[:, None]
            by_case = (mw, along, against, drawn, sheddable, movable * on, np.maximum(spare, 0))
            loading[hard] = relieve(flows, masks, *(array[:, hard] for array in by_case))
        return loading


def relieve(flows, masks, mw, along, against, drawn, sheddable, movable, spare):
    """The least loading in each case. The cases are independent, and share one linear program.

    Each has the MW shed at each customer, the MW transferred at each, and its loading.
    """
    count, cases = drawn.shape
    relief, none = np.hstack([flows, flows]), np.zeros((len(masks), count))
    block = np.vstack([-relief, relief, np.hstack([masks, none]), np.tile(np.eye(count), 2)])
    ratings = np.vstack([along, against])
    top = np.vstack([np.where(ratings < INF, np.vstack([-mw, mw]), INF), spare, abs(drawn)])
    rated = np.zeros(top.shape)
    rated[: len(ratings)] = np.where(ratings < INF, -ratings, 0)
    by_loading = sparse.csr_array(
        (rated.T.ravel(), (np.arange(top.size), np.repeat(np.arange(cases), len(top))))
    )
    matrix = sparse.hstack([sparse.kron(sparse.eye(cases), block, format="csr"), by_loading])
    low = np.vstack([np.minimum(sheddable, 0), 0 * movable]).T.ravel()
    high = np.vstack([np.maximum(sheddable, 0), movable]).T.ravel()
    result = milp(
        np.append(0 * low, np.ones(cases)),
        constraints=LinearConstraint(matrix, ub=top.T.ravel()),
        bounds=Bounds(np.append(low, np.zeros(cases)), np.append(high, np.full(cases, INF))),
        options={"presolve": False},
    )
    assert result.success, result.message
    return result.x[-cases:]
