"""The stores' dispatch, put through the AC load flow of today's intact network."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from refnet.network.branches import ratings
from refnet.network.hourly import HourlyFlows
from refnet.study.calendar import seasons
from refnet.study.model import Study
from refnet.tariffs.reinforcement import stressed_steps
from refnet.tariffs.storage.outputs import CASES, DISPATCHED, FLOWS, LIMITS, columns_of

_BEARS_ON = 0.1
"""A store bears on a circuit if each MW moves its flow by this many MVA."""
_MARGIN = 1e-6


@dataclass(frozen=True, eq=False)
class Replay:
    flows: pd.DataFrame
    limits: pd.DataFrame
    losses_mwh: dict[str, float | None]
    """By case. None where a step has no solution."""


def replay(study: Study, stores: pd.DataFrame, export_mw: dict[str, np.ndarray]) -> Replay:
    """`stores` are rows of `generators`, and `export_mw` is (step, store) for each dispatch."""
    flows = HourlyFlows(_with_profiles(study, stores))
    network, hours, mw = flows.network, study.time.hours, stores["p_mw"].to_numpy()
    winter, summer = (ratings(network.branches, name, False) for name in ("winter", "summer"))
    in_summer = (seasons(study.time.clock) == "summer")[:, None]
    bears = _bears_on(flows, mw) & np.isfinite(np.minimum(winter, summer))
    shown = np.flatnonzero(bears.any(axis=0))
    mva = {case: np.empty((len(hours), len(shown))) for case in CASES}
    losses = {case: np.empty(len(hours)) for case in CASES}
    breaches = _Breaches(study)
    branches, buses = network.branches["id"].to_numpy(), network.buses["id"].to_numpy()
    lowest, highest = (network.buses[name].to_numpy() for name in ("v_min_pu", "v_max_pu"))
    for block in flows.blocks:
        rating, levels = np.where(in_summer[block], summer, winter), flows.multipliers[block].copy()
        seen = {}
        for case in CASES:
            levels[:, -len(mw) :] = 0 if case == "idle" else export_mw[case][block] / mw
            series = flows.solver.solve(levels, False, True)
            solved = np.where(series.share < 1, np.nan, 1.0)[:, None]
            seen[case] = np.sqrt(series.end_current_sq * solved), series.v_pu * solved
            mva[case][block] = seen[case][0][:, shown]
            losses[case][block] = series.losses_mw * solved[:, 0]
        for case in DISPATCHED:
            (flow, volts), (idle_flow, idle_volts) = seen[case], seen["idle"]
            breaches.see(case, "rating", branches, block, flow, idle_flow, rating, 1)
            breaches.see(case, "low_voltage", buses, block, volts, idle_volts, lowest, -1)
            breaches.see(case, "high_voltage", buses, block, volts, idle_volts, highest, 1)
    for case in DISPATCHED:
        breaches.see_unsolved(case, np.isnan(losses[case]))

    rows = [
        {"branch": branches[branch], "stores": "; ".join(stores["id"][bears[:, branch]])}
        | {"rating_mva": winter[branch] if np.isfinite(winter[branch]) else np.nan}
        | _compared(
            study,
            {case: values[:, at] for case, values in mva.items()},
            np.where(in_summer[:, 0], summer[branch], winter[branch]),
        )
        for at, branch in enumerate(shown)
    ]
    table = pd.DataFrame(rows, columns=columns_of(FLOWS))
    table = table.sort_values("idle_peak_utilisation", ascending=False, kind="stable")
    totals = {case: float((values * hours).sum()) for case, values in losses.items()}
    known = {case: None if np.isnan(total) else total for case, total in totals.items()}
    return Replay(table.reset_index(drop=True), breaches.table(), known)


def _with_profiles(study: Study, stores: pd.DataFrame) -> Study:
    """Each store as a generator that follows one of the last profiles, with its Mvar as it was."""
    prefix = "_" * max(map(len, ["", *study.profiles]))
    steady, *names = (f"{prefix}{at}" for at in range(len(stores) + 1))
    generators = study.generators.copy()
    generators.loc[stores.index, "profile"] = names
    generators.loc[stores.index, "q_profile"] = stores["q_profile"].replace("", steady)
    added = pd.DataFrame({steady: 1.0} | dict.fromkeys(names, 0.0), index=study.profiles.index)
    profiles = pd.concat([study.profiles, added], axis=1)
    return replace(study, generators=generators, profiles=profiles)


def _bears_on(flows: HourlyFlows, mw: np.ndarray) -> np.ndarray:
    """(store, branch), from moving each store both ways at the greatest and the least demand."""
    # A tenth of its power is tried too, since the whole may be more than the network can carry.
    shares = np.array([0, 1, -1, 0.1, -0.1])
    found = np.zeros((len(mw), flows.network.grid.branches), dtype=bool)
    for step in {flows.demand_mw.argmax(), flows.demand_mw.argmin()}:
        for at, size in enumerate(mw):
            levels = np.tile(flows.multipliers[step], (len(shares), 1))
            levels[:, at - len(mw)] = shares
            series = flows.solver.solve(levels, False, True)
            mva = np.sqrt(series.end_current_sq)
            moved = np.abs(mva[1:] - mva[0]) >= _BEARS_ON * size * np.abs(shares[1:, None])
            found[at] |= moved[series.share[1:] == 1].any(axis=0)
    return found


def _compared(study: Study, mva: dict[str, np.ndarray], rating: np.ndarray) -> dict[str, float]:
    """One circuit's figures. A step with no solution leaves blank those that it is part of."""
    hours = study.time.hours
    stressed = stressed_steps(mva["idle"] / rating, hours, study.settings.tariffs.stressed_hours)
    row = {"stressed_hours": float(hours[stressed].sum())}
    for case, flow in mva.items():
        row[f"{case}_mva"] = float(np.average(flow[stressed], weights=hours[stressed]))
        row[f"{case}_peak_mva"] = float(flow.max())
        row[f"{case}_peak_utilisation"] = float((flow / rating).max())
    return row


class _Breaches:
    """The limits that a dispatch breaks, or breaks further than they are with the stores idle."""

    def __init__(self, study: Study) -> None:
        self._time = study.time
        self._rows: list[tuple[object, ...]] = []

    def see(
        self,
        case: str,
        limit: str,
        names: np.ndarray,
        block: slice,
        value: np.ndarray,
        idle: np.ndarray,
        allowed: np.ndarray,
        sign: int,
    ) -> None:
        """Values are (step, element). `sign` is 1 for an upper limit and -1 for a lower."""
        allowed = np.broadcast_to(allowed, value.shape)
        excess = sign * (value - allowed)
        broken = (excess > _MARGIN) & (sign * (value - idle) > _MARGIN)
        for at in np.flatnonzero(broken.any(axis=0)):
            steps = np.flatnonzero(broken[:, at])
            worst = steps[excess[steps, at].argmax()]
            when = self._time.hours[block][steps].sum(), self._time.times[block][worst]
            figures = (each[worst, at] for each in (value, idle, allowed, excess))
            self._rows.append((case, limit, names[at], *when, *figures))

    def see_unsolved(self, case: str, unsolved: np.ndarray) -> None:
        if unsolved.any():
            when = self._time.hours[unsolved].sum(), self._time.times[unsolved][0]
            self._rows.append((case, "no_solution", "", *when, np.nan, np.nan, np.nan, np.inf))

    def table(self) -> pd.DataFrame:
        """A row for each limit: its worst step, with the hours of all blocks."""
        columns, key = columns_of(LIMITS), ["dispatch", "limit", "element"]
        rows = pd.DataFrame(self._rows, columns=[*columns, "excess"])
        rows["hours"] = rows.groupby(key)["hours"].transform("sum")
        rows = rows.sort_values([*key[:2], "excess"], ascending=[True, True, False], kind="stable")
        return rows.drop_duplicates(key)[columns].reset_index(drop=True)
