"""A quote in plain sentences."""

from typing import Any

import pandas as pd

from refnet.study.settings.planning import Planning

_SHOWN = 10


def quote_lines(summary: dict[str, Any], tables: dict[str, pd.DataFrame]) -> list[str]:
    money, place = (
        summary["currency"],
        "" if summary["bus"] is None else f" at bus {summary['bus']}",
    )
    opening = (
        f"{summary['mw']:g} MW of {summary['technology']}{place}: {summary['mwh']:,.0f} MWh a year "
        f"at unity power factor, on {summary['shape']}."
    )
    if summary["bus"] is None:
        return [opening, *_ranking(tables["quote_ranking"], money)]
    amounts = tables["quote"].set_index("component")
    mwh, cost = summary["losses_change_mwh"], summary["losses_cost_change"]
    return [
        opening,
        f"At today's tariff it {_bill(amounts['today'], money)}.",
        f"With the tariff worked out again around it, it {_bill(amounts['connected'], money)}.",
        f"Losses {'fall' if mwh < 0 else 'rise'} by {abs(mwh):,.1f} MWh a year, and their cost "
        f"{_moves(cost, money)}.",
        *_projects(
            tables["quote_projects"],
            summary["plan_present_value_change"],
            money,
            summary["base_year"],
        ),
    ]


def _pays(amount: float, money: str) -> str:
    return f"{'earns' if round(amount) < 0 else 'pays'} {abs(amount):,.0f} {money} a year"


def _moves(amount: float, money: str) -> str:
    if round(amount) == 0:
        return "stays the same"
    return f"{'falls' if amount < 0 else 'rises'} by {abs(amount):,.0f} {money}"


def _bill(amounts: pd.Series, money: str) -> str:
    parts = [
        f"{name} {abs(amount):,.0f} {'credit' if amount < 0 else 'charge'}"
        for name, amount in amounts.drop("total").items()
        if round(amount)
    ]
    return _pays(amounts["total"], money) + (f" ({', '.join(parts)})" if parts else "")


def _projects(
    changes: pd.DataFrame, present_value: float, money: str, base_year: int | None
) -> list[str]:
    if changes.empty:
        return ["No project changes its year."]
    lines = [f"The plan's present value {_moves(present_value, money)}:"]
    for row in changes.head(_SHOWN).itertuples():
        was, now = map(
            Planning(base_year=base_year).year_name, (row.year_today, row.year_connected)
        )
        change = {
            "new": f"is newly needed, in {now}",
            "avoided": f"is no longer needed; it was due in {was}",
            "brought_forward": f"is brought forward from {was} to {now}",
            "deferred": f"is deferred from {was} to {now}",
        }[row.change]
        lines.append(f"  {row.project} ({row.cost:,.0f} {money}) {change}.")
    if len(changes) > _SHOWN:
        lines.append(f"  And {len(changes) - _SHOWN:,} more.")
    return lines


def _ranking(ranking: pd.DataFrame, money: str) -> list[str]:
    def line(row: Any) -> str:
        return f"  {row.rank}. Bus {row.bus} ({row.kv:g} kV): {_pays(row.total, money)}."

    lines = ["The buses at today's tariff, best first:", *map(line, ranking[:_SHOWN].itertuples())]
    if len(ranking) > _SHOWN:
        lines += [f"The worst of {len(ranking):,}:", *map(line, ranking[-1:].itertuples())]
    return [*lines, "A ranking does not check that a bus can take it: quote that bus to see."]
