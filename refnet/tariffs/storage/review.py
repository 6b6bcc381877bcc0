"""The stores' figures in sum, and what a reader should be told about them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from refnet.study.findings import counted, quoted, some
from refnet.study.model import Study
from refnet.tariffs.storage.dispatch import Response, chronology
from refnet.tariffs.storage.outputs import CASES, DISPATCHED
from refnet.tariffs.storage.replay import Replay

NO_SEQUENCE = (
    "No store is dispatched, since the study has no consecutive steps of equal weight. Give "
    "profiles or prices for whole days."
)
_NOTICED = 0.005
"""A change of flow under this share of the rating is not remarked on."""


def summarise(
    years: pd.DataFrame, responses: dict[str, Response], replayed: Replay
) -> dict[str, Any]:
    totals = years.groupby("dispatch")[["energy_income", "network_bill", "net_income"]].sum()
    statuses = {each.status for response in responses.values() for each in response}
    return {
        "storage_status": max(statuses - {"optimal"}, default="optimal"),
        "storage": {
            "stores": len(responses),
            **{name: {case: float(v) for case, v in totals[name].items()} for name in totals},
            "losses_mwh": replayed.losses_mwh,
            "limits_broken": {
                case: int((replayed.limits["dispatch"] == case).sum()) for case in DISPATCHED
            },
            "circuits": len(replayed.flows),
            "circuits_eased": int((_rise(replayed.flows, "mva", "price_only") < -_NOTICED).sum()),
            "circuits_burdened": int((_rise(replayed.flows, "mva", "price_only") > _NOTICED).sum()),
        },
    }


def _rise(flows: pd.DataFrame, figure: str, case: str) -> pd.Series:
    """Of a figure with the tariff, over another case's, as a share of the rating."""
    rise = flows[f"with_tariff_{figure}"] - flows[f"{case}_{figure}"]
    return rise if figure == "peak_utilisation" else rise / flows["rating_mva"]


def warnings_about(
    study: Study, responses: dict[str, Response], replayed: Replay
) -> tuple[str, ...]:
    return (
        *_about_inputs(study),
        *_about_solves(study, responses),
        *_about_flows(replayed.flows),
        *_about_limits(replayed.limits),
    )


def _about_inputs(study: Study) -> Iterator[str]:
    length, before = chronology(study.time)
    if np.ptp(study.prices) == 0:
        yield (
            "The energy price is the same in every step, so stores have only the tariff to trade "
            "on. Give a prices table before relying on their income or flows."
        )
    if (cycles := int((before >= np.arange(len(before))).sum())) > 1:
        yield (
            f"Gaps or changes of weight part the year into {cycles:,} stretches. A store ends each "
            "as it began it, and carries no energy between them."
        )
    if length > 1:
        yield f"Steps last {length:g} hours, so stores miss any quicker change of price or flow."
    settings = study.settings.tariffs
    if settings.capital_recovers == "reference" and settings.reinforcement_by == "capacity":
        yield (
            "Reinforcement is charged on capacity, so it gives stores no reason to move. Their "
            "network_bill has it as a generator's would, whatever they do."
        )


def _about_solves(study: Study, responses: dict[str, Response]) -> Iterator[str]:
    for name, response in responses.items():
        for case, each in response._asdict().items():
            if each.status != "optimal":
                yield (
                    f"The search was cut short for {quoted(name)}, {CASES[case]}. The best "
                    f"dispatch may earn up to {np.ceil(each.shortfall):,.0f} "
                    f"{study.settings.economics.currency} a year more."
                )


def _about_flows(flows: pd.DataFrame) -> Iterator[str]:
    for figure, case, what in (
        ("mva", "price_only", "The tariff makes stores raise the flow in the stressed hours of"),
        ("peak_utilisation", "price_only", "The tariff makes stores raise the peak loading of"),
        ("peak_utilisation", "idle", "Even with the tariff, stores raise the peak loading of"),
    ):
        worse = flows[_rise(flows, figure, case) > _NOTICED]
        if len(worse):
            worst = worse.loc[worse["with_tariff_peak_utilisation"].fillna(np.inf).idxmax()]
            text = "{:.2f} MVA" if figure == "mva" else "{:.1%}"
            was, now = (text.format(worst[f"{each}_{figure}"]) for each in (case, "with_tariff"))
            yield (
                f"{what} {counted(len(worse), 'circuit')}. The most loaded, "
                f"{quoted(worst['branch'])}, goes to {now}, from {was} {CASES[case]}. See "
                "storage_flows.csv."
            )


def _about_limits(limits: pd.DataFrame) -> Iterator[str]:
    for case in DISPATCHED:
        own = limits[limits["dispatch"] == case]
        unsolved = own["limit"] == "no_solution"
        if unsolved.any():
            yield (
                f"With stores {CASES[case]}, the load flow has no solution for "
                f"{own['hours'][unsolved].sum():,.0f} hours, so their income could not be earned. "
                "Check their p_mw and bus. See storage_limits.csv."
            )
        if len(broken := own[~unsolved]):
            yield (
                f"Stores {CASES[case]} break or worsen {counted(len(broken), 'limit')} of the "
                f"intact network, at {some(broken['element'].unique())}. Their income assumes that "
                "nothing stops them. See storage_limits.csv."
            )
