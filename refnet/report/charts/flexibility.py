"""What is bought in place of building, and how a strategy's futures part."""

from itertools import cycle

import numpy as np

from refnet.report.charts import base
from refnet.report.charts.base import Chart, NothingToDraw, axis, hover, numbers, safe
from refnet.report.words import amount
from refnet.store.record import Record, figure_text

_COLOURS = (base.BLUE, base.ORANGE, base.GREEN, base.PINK, base.SKY, base.RED, base.GREY)


def bought(results: Record) -> Chart:
    if "flexibility_bought" not in results.tables or results.flexibility_bought.empty:
        raise NothingToDraw("The plan buys no flexibility.")
    table, money, bars = results.flexibility_bought, base.money_of(results), []
    largest = table.groupby("id")["mw"].sum().nlargest(len(_COLOURS) - 1).index
    for name, colour in zip([*largest, None], _COLOURS, strict=False):
        rows = table[table["id"] == name] if name else table[~table["id"].isin(largest)]
        rows, label = rows.groupby("year")[["mw", "mwh", "cost"]].sum(), safe(name or "Others", 40)
        texts = (
            f"<b>{label}</b><br>{figure_text(mw, 'MW')}, {figure_text(mwh, 'MWh')}<br>"
            f"{amount(cost, money)}"
            for mw, mwh, cost in rows.to_numpy()
        )
        if len(rows):
            bars.append(
                {"type": "bar", "name": label, "marker": {"color": colour}, "width": 0.72}
                | {"x": numbers(rows.index), "y": numbers(rows["mw"]), **hover(texts)}
            )
    layout = {"height": 280, "barmode": "stack", "showlegend": True, "yaxis": axis("MW held ready")}
    layout["xaxis"] = base.year_axis(results.study.settings.planning)
    return Chart(lambda: {"data": bars, "layout": layout})


def futures(results: Record) -> Chart:
    if "regret" not in results.tables:
        raise NothingToDraw("There is only one future. Use refnet plan --scenarios.")
    planning, money, lines = results.study.settings.planning, base.money_of(results), []
    years = np.arange(planning.years + 1)
    for name, colour in zip(results.summary["plan"]["scenarios"], cycle(_COLOURS)):
        own = results.plan[results.plan["scenario"] == name]
        spent = np.bincount(own["year"], own["cost"], len(years)).cumsum()
        texts = (
            f"<b>{safe(name)}</b><br>{amount(total, money)} by {planning.year_name(year)}"
            for year, total in enumerate(spent)
        )
        lines.append(
            {"name": safe(name, 40), "mode": "lines", "line": {"color": colour, "shape": "hv"}}
            | {"x": numbers(years), "y": numbers(spent, 2), **hover(texts)}
        )
    shared = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    shared |= {
        "x0": -0.6,
        "x1": planning.shared_years - 0.5,
        "fillcolor": base.GRID,
        "line": {"width": 0},
    }
    layout = {
        "height": 320,
        "showlegend": True,
        "shapes": [shared],
        "xaxis": base.year_axis(planning),
    }
    layout["yaxis"] = axis(f"Capital so far, {money}", rangemode="tozero")
    return Chart(lambda: {"data": lines, "layout": layout})
