"""Where the network falls short today: the cause, and the data that would clear it.

A real network is seldom insecure. More often the study lacks something that its operator relies on.
"""

import math

import numpy as np
import pandas as pd

from refnet.security.checker import Checker
from refnet.security.drivers import Driver, describe, sensitivity
from refnet.security.states import LoadFlow, load_flow
from refnet.security.verdicts import Violation

_COLUMNS = (
    "group", "driver", "element", "limit", "outage", "regime", "hour", "reached", "cause",
    "cleared_by",
)  # fmt: skip


def shortfall_table(checker: Checker) -> pd.DataFrame:
    """The worst case of each limit.

    The voltages or lost supplies that one outage brings have one cause, and so one row.
    """
    worst: dict[tuple[str, int], tuple[int, Violation]] = {}
    told: set[tuple[str, int]] = set()
    found = checker.violations(frozenset(), 0)
    # The intact network first, since what it breaks no transfer or emergency rating can mend.
    for violation in sorted(found, key=lambda v: (v.state.case > 0, -round(v.excess, 9))):
        kind, element, _, state = violation
        group = int(checker.groups_of(kind, np.array([element]), state)[0])
        if kind in ("thermal", "fault_level"):
            worst.setdefault((kind, element), (group, violation))
        elif (kind, state.case) not in told or not state.case:
            worst.setdefault((kind, group), (group, violation))
            told.add((kind, state.case))
    rows = []
    for group, violation in worst.values():
        driver = describe(checker, violation)
        rows.append(
            (
                checker.groups.names[group] if group >= 0 else "", driver.kind, driver.element,
                driver.limit, driver.outage, driver.regime.name if driver.regime else "",
                driver.hour, *_explained(checker, violation, driver),
            )
        )  # fmt: skip
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"limit": float, "reached": float})
    return table.sort_values("group", kind="stable", ignore_index=True)


def _explained(checker: Checker, violation: Violation, driver: Driver) -> tuple[float, str, str]:
    """The value reached, the cause, and what would clear it."""
    if violation.kind == "fault_level":
        ka = driver.limit * (1 + violation.excess)
        return (
            ka,
            f"Fault level at {driver.element} is {ka:.3g} kA, on a rating of {driver.limit:g}.",
            f"An open point that splits this busbar; a fault_rating_ka of {_up(ka)}; or a lower "
            "fault_mva for the supply or the generators.",
        )
    solved = load_flow(checker.whole, violation.state)
    tell = {"thermal": _overload, "loss_of_supply": _lost_supply, "export": _lost_export}
    reached, cause, remedies = tell.get(violation.kind, _voltage)(solved, violation, driver)
    when = f"With {driver.outage} out" if driver.outage else "With nothing out"
    remedy = "; ".join([*remedies[:-1], f"or {remedies[-1]}"]) if len(remedies) > 1 else remedies[0]
    return reached, f"{when}, {cause}.", f"{remedy[0].upper()}{remedy[1:]}."


Told = tuple[float, str, list[str]]


def _overload(solved: LoadFlow, violation: Violation, driver: Driver) -> Told:
    mva = driver.limit * (1 + violation.excess)
    row = int(np.flatnonzero(solved.on & (solved.scope.slot == violation.element))[0])
    cause = f"{driver.element} carries {mva:.4g} MVA on a rating of {driver.limit:.4g}"
    rating = "rating_summer_mva" if solved.regime.season == "summer" else "rating_mva"
    if not driver.outage:
        return (
            mva,
            cause,
            [
                f"a {rating} of {_up(mva)}",
                "an open point or a parallel circuit that the study lacks",
            ],
        )
    factor = solved.scope.layout.rows["emergency_factor"].iloc[row] * (1 + violation.excess)
    remedies = [f"an emergency_factor of {_up(factor)}"]
    hour, slope = solved.state.hour, sensitivity(violation, solved, ac=False).real
    by_load, by_others = (
        slope * part[:, hour].real
        for part in (solved.demand.load, solved.demand.generation - solved.demand.curtailable)
    )
    if by_others.sum() > 0:
        remedies.append(
            "firm = no on the generators or stores behind it, if they can be turned off"
        )
    if by_load.sum() > 0:
        remedies.append(f"a transfer_mw on the loads behind it{_within(solved)}")
    return mva, cause, remedies


def _unconnected(solved: LoadFlow, violation: Violation, power: np.ndarray) -> Told:
    inside = solved.scope.marked(solved.scope.cases.groups.nodes(violation.element))
    mw = abs(float(power[inside & ~solved.factors.live, solved.state.hour].real.sum()))
    remedies = ["the circuit that connects it, if that is already built"]
    return mw, f"{mw:.4g} MW is not connected until a candidate is built", remedies


def _lost_supply(solved: LoadFlow, violation: Violation, driver: Driver) -> Told:
    if not solved.case.circuits:
        return _unconnected(solved, violation, solved.demand.load)
    at, hour = solved.case.groups.index(violation.element), solved.state.hour
    lost = float(solved.allowance.lost_mw[at, hour])
    dead, layout = ~solved.factors.live, solved.scope.layout
    if lost <= driver.limit:
        firm = float(solved.demand.firm_load_mw[dead, hour].sum())
        cause = f"{firm:.4g} MW that asks to be firm has no supply"
        return (
            firm,
            cause,
            ["an open point that backs it up", "a blank firm, if it chose one supply"],
        )
    cause = f"{lost:.4g} MW is off{_at(solved)}, where {driver.limit:.4g} MW may be"
    remedies = [f"a transfer_mw of {_up(lost - driver.limit)} more on its loads{_within(solved)}"]
    if solved.stage is not solved.case.stages[-1]:
        remedies.append(
            f"disconnectors that open{_within(solved)}, or a breaker that the study lacks"
        )
    elif any(
        layout.tie_minutes[t] > solved.state.minutes for t in solved.case.ties if t in layout.ties
    ):
        remedies.append(f"open points that close{_within(solved)}")
    else:
        remedies.append("an open point to a neighbour that the study lacks")
    customers = layout.network.customers
    if (dead[customers.node] & customers.is_load & ~customers.single).sum() == 1:
        remedies.append("single_customer = yes, if that load is one customer")
    return lost, cause, remedies


def _lost_export(solved: LoadFlow, violation: Violation, driver: Driver) -> Told:
    if not solved.case.circuits:
        return _unconnected(solved, violation, solved.demand.generation)
    mw = float(solved.demand.firm_export_mw[~solved.factors.live].sum())
    remedies = [
        "a blank firm, if the generator chose one connection",
        "an open point that backs it up",
    ]
    return mw, f"{mw:.4g} MW of firm generation cannot export", remedies


def _voltage(solved: LoadFlow, violation: Violation, driver: Driver) -> Told:
    remedies = ["a tap changer's v_target_pu and range, or a shunt, that the study lacks"]
    if driver.outage:
        remedies.append(f"a transfer_mw on the loads there{_within(solved)}")
    if violation.kind == "collapse":
        cause = f"the load flow has no solution, and is weakest at {driver.element}"
        return np.nan, cause, ["a circuit that the study lacks, or a mended impedance", *remedies]
    pu = driver.limit + violation.excess * (1 if violation.kind == "high_voltage" else -1)
    if driver.outage:
        margin = _up(solved.scope.margin + violation.excess)
        remedies.insert(0, f"a planning.outage_voltage_margin_pu of {margin}")
    return pu, f"{driver.element} is at {pu:.3f} pu, against a limit of {driver.limit:g}", remedies


def _at(solved: LoadFlow) -> str:
    minutes = solved.state.minutes
    return "" if minutes == np.inf else f" after {minutes:g} minutes" if minutes else " at once"


def _within(solved: LoadFlow) -> str:
    minutes = solved.state.minutes
    return "" if minutes == np.inf else f" within {minutes:g} minutes" if minutes else " at once"


def _up(value: float) -> str:
    """To three figures, and never less: a rounded remedy must still work."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"{math.ceil(value / unit - 1e-7) * unit:.6g}"
