"""The reference network against the existing one."""

import numpy as np

from refnet.report.charts import base
from refnet.report.charts.base import Chart, NothingToDraw, Spec, axis, hover, numbers, safe
from refnet.store.record import Record, figure_text
from refnet.study.catalogue import amps

_DRIVERS = {
    "losses": (base.BLUE, "circle"),
    "thermal": (base.RED, "square"),
    "voltage": (base.GREEN, "diamond"),
    "security": (base.ORANGE, "triangle-up"),
}
_POINTS = 4000


def capacity(results: Record) -> Chart:
    table = results.reference
    per_mva = amps(np.ones(1), table["kv"].to_numpy())
    table = table.assign(
        old=(table["existing_capacity_a"] / per_mva).round(4),
        new=(table["capacity_a"] / per_mva).round(4),
    )
    rated = table[(table["old"] > 0) & (table["new"] > 0)]
    if rated.empty:
        raise NothingToDraw("No branch has a rating today.")
    # Networks use few sizes, so branches fall on one another: a point stands for all of them.
    points = rated.groupby(["driver", "old", "new"])["branch"].agg(["first", "size"]).reset_index()
    shown = points.nlargest(_POINTS, "size")
    span = [
        min(rated["old"].min(), rated["new"].min()) / 1.4,
        rated[["old", "new"]].max().max() * 1.4,
    ]
    data: list[Spec] = []
    for driver, (colour, symbol) in _DRIVERS.items():
        rows = shown[shown["driver"] == driver]
        texts = (
            f"<b>{safe(name)}</b>{f' and {count - 1:,} more' * (count > 1)}<br>"
            f"Existing {figure_text(old, 'MVA')}<br>Reference {figure_text(new, 'MVA')}"
            for _, old, new, name, count in rows.itertuples(index=False)
        )
        if len(rows):
            size = numbers(8 + 2.2 * np.log2(rows["size"]), 1)
            data.append(
                {"x": numbers(rows["old"]), "y": numbers(rows["new"]), "mode": "markers"}
                | {"name": f"{driver.capitalize()} ({rows['size'].sum():,})", **hover(texts)}
                | {"marker": {"color": colour, "symbol": symbol, "size": size, "opacity": 0.8}}
            )
    equal = {"mode": "lines", "line": {"color": base.GREY, "width": 1}, "hoverinfo": "skip"}
    data.insert(0, {"x": numbers(span), "y": numbers(span), "showlegend": False, **equal})
    ticks = [step * 10.0**power for power in range(-3, 6) for step in (1, 2, 5)]
    scale = {
        "type": "log",
        "range": numbers(np.log10(span)),
        "tickvals": ticks,
        "tickformat": ",~r",
    }
    layout = {
        "height": 400,
        "showlegend": True,
        "legend": {"itemsizing": "constant"},
        "xaxis": axis("Existing capacity, MVA (log scale)", **scale),
        "yaxis": axis("Reference capacity, MVA (log scale)", **scale),
    }
    left = len(table) - shown["size"].sum()
    note = f"{left:,} of {len(table):,} branches are not drawn: see the table reference."
    return Chart(lambda: {"data": data, "layout": layout}, note=note * bool(left))


def cost_curve(results: Record) -> Chart:
    table = results.reference
    lines = table[table["continuous_capacity_a"].notna() & (table["capacity_a"] > 0)]
    if lines.empty:
        raise NothingToDraw("No line was sized from a fitted family of conductors.")
    lines = lines.merge(results.reference_fits, on=["kv", "kind"])
    # Those that losses size come first, since the curve explains them best.
    lines = lines.assign(economic=lines["driver"] == "losses")
    lines = lines.sort_values(["economic", "loss_cost_per_year"], ascending=False, kind="stable")
    rows, money = {row["branch"]: row for row in lines.to_dict("records")}, base.money_of(results)
    labels = {
        name: f"{name} ({row['kv']:g} kV {row['kind']}, {row['length_km']:.3g} km)"
        for name, row in rows.items()
    }
    return Chart(lambda branch: _curve(rows[branch], money), {"branch": labels}, most=2000)


def _curve(row: dict, money: str) -> Spec:
    best = row["continuous_capacity_a"]
    widest = 1.35 * np.nanmax([best, row["capacity_a"], row["existing_capacity_a"]])
    # Closer together at small sizes, where losses bend most.
    size = np.geomspace(max(best / 4, widest / 200), widest, 25).round(1).clip(min=0.1)

    def costs(size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        capital = row["fixed_per_km_year"] + row["k_per_a_km_year"] * size
        ohms = row["rho_ohm_mm2_per_km"] / (size / row["alpha"]) ** (1 / row["beta"])
        losses = max(row["loss_cost_per_ohm_year"], 0) * ohms
        return capital * row["length_km"], losses * row["length_km"]

    capital, losses = costs(size)
    least = float(np.sum(costs(np.array(max(best, 0.1)))))
    built, today = (
        row[f"{which}capital_cost_per_year"] + row[f"{which}loss_cost_per_year"]
        for which in ("", "existing_")
    )
    top = 1.45 * max(least, built, today, capital[-1] * 0.8, 1e-3)
    decimals = int(max(0, 4 - np.log10(top)))
    tip = {"hovertemplate": f"%{{x:,.0f}} A: %{{y:,.{decimals}f}} {money}/year"}
    data: list[Spec] = [
        {"x": numbers(size), "y": numbers(cost, decimals), "name": name, "mode": "lines", **tip}
        | {"line": {"color": colour, "dash": dash, "shape": "spline"}}
        for name, cost, colour, dash in (
            ("Capital", capital, base.BLUE, "dash"),
            ("Losses", losses, base.ORANGE, "dot"),
            ("Total", capital + losses, base.INK, "solid"),
        )
    ]
    data += [
        {"x": numbers([x], 1), "y": numbers([y], decimals), "name": name, "mode": "markers", **tip}
        | {"marker": {"color": colour, "symbol": symbol, "size": 11}, "cliponaxis": False}
        for name, x, y, colour, symbol in (
            ("Optimum", best, least, base.INK, "circle"),
            ("Reference", row["capacity_a"], built, base.GREEN, "diamond"),
            ("Existing", row["existing_capacity_a"], today, base.MUTED, "square-open"),
        )
    ]
    peak = round(row["peak_a"], 1)
    design = f"{row['circuits']:g} × {safe(row['conductor'], 40)}, set by {row['driver']}"
    layout = {
        "height": 364,
        "xaxis": axis("Capacity, A", range=[0, round(widest, 1)]),
        "yaxis": axis(f"Cost, {money}/year", range=[0, round(top, decimals)]),
        "shapes": [
            {"type": "line", "x0": peak, "x1": peak, "y0": 0, "y1": 0.9, "yref": "paper"}
            | {"line": {"color": base.GREY, "width": 1}}
        ],
        "annotations": [
            {"text": f"Peak {peak:,.0f} A", "x": peak, "y": 0.9, "yref": "paper"}
            | {"xanchor": "left", "yanchor": "top", "bgcolor": "#fff", "xshift": 2},
            {"text": f"Reference: {design}", "x": 1, "y": 1, "xref": "paper", "yref": "paper"}
            | {"bgcolor": "#fff"},
        ],
    }
    return {"data": data, "layout": layout}
