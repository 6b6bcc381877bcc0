"""The network diagram, coloured by charge, utilisation or reinforcement year."""

from functools import cache

import numpy as np
import pandas as pd

from refnet.report.charts import base
from refnet.report.charts.base import Chart, Spec, hover, numbers, safe
from refnet.report.diagram import Diagram, diagram_of
from refnet.report.words import METHODS, amount
from refnet.store.record import Record

_LABELLED_BUSES = 80
_WIDTH, _HEIGHT = 700, 560
"""About the size of the drawing in pixels, which is the unit of its axes."""
_UTILISATION = {
    "Under 25%": (0.25, "#a9cce3", 1.5),
    "25 to 50%": (0.5, "#3f8fc4", 2),
    "50 to 75%": (0.75, "#e6b229", 3),
    "75 to 100%": (1 + 1e-6, base.RED, 3.5),
    "Over 100%": (np.inf, "#5e1a05", 4.5),
}
_YEAR_COLOURS = ("#5e1a05", base.RED, "#e6b229", "#3f8fc4", "#08457e")


def network(results: Record) -> Chart:
    diagram, colours = diagram_of(results.study), _colours(results)
    layouts = {"schematic": "Schematic"}
    if diagram.has_map:
        as_given = {"map": "The study's coordinates"}
        layouts = as_given | layouts if diagram.map_is_readable else layouts | as_given
    drawing = cache(lambda layout: _Drawing(diagram, layout))

    def draw(colour: str, layout: str) -> Spec:
        canvas = drawing(layout)
        if colour == "utilisation":
            data = _by_utilisation(canvas, results)
        elif colour == "year":
            data = _by_year(canvas, results)
        elif colour == "none":
            data = [*canvas.background(), canvas.buses()]
        else:
            method = results.study.settings.charges.methods[0] if colour == "charge" else colour
            data = _by_charge(canvas, results, method)
        return {"data": data, "layout": canvas.layout() | {"meta": colour}}

    drawn, whole = len(diagram.buses), len(results.study.buses)
    note = (
        f"Only {drawn:,} of the {whole:,} buses are drawn: the highest voltages, then the nearest "
        "to a supply. The search finds the others' charges."
    )
    return Chart(draw, {"colour": colours, "layout": layouts}, note=note * (drawn < whole))


def _colours(results: Record) -> dict[str, str]:
    colours, blank = {}, set()
    if "charges" in results.stages:
        for at, (method, rows) in enumerate(results.charges.groupby("method", sort=False)):
            colours[key := str(method) if at else "charge"] = f"Charge by {METHODS[str(method)]}"
            blank |= set() if rows["charge_per_kw_year"].round(6).any() else {key}
    if "flows" in results.stages:
        colours["utilisation"] = "Peak utilisation today"
    if "plan" in results.stages:
        colours["year"] = "Reinforcement year"
    # The default should have something to show.
    return dict(sorted(colours.items(), key=lambda item: item[0] in blank)) or {"none": "None"}


class _Drawing:
    def __init__(self, diagram: Diagram, layout: str) -> None:
        self.table, self.links = diagram.buses, diagram.links
        places = diagram.places(layout)
        places = places - complex(places.real.min(), places.imag.min())
        self.places = places / (max(places.real.max() / _WIDTH, places.imag.max() / _HEIGHT) or 1)
        self.size = float(np.clip(130 / np.sqrt(len(places)), 4.5, 13))
        ends = np.sort(self.links[["start", "end"]].to_numpy(), axis=1)
        self.start, self.end = self.places[ends[:, 0]], self.places[ends[:, 1]]
        # Circuits on one route bow apart, so that each shows its own colour.
        route = pd.Series(0, self.links.index).groupby([ends[:, 0], ends[:, 1]])
        lane = (route.cumcount() - (route.transform("size") - 1) / 2).to_numpy()
        along = self.end - self.start
        bow = 1j * np.exp(1j * np.angle(along)) * np.minimum(9, np.abs(along) / 4)
        self.middle = self.start + along / 2 + lane * bow

    def lines(self, where: pd.Series, line: Spec, name: str = "") -> list[Spec]:
        at = np.flatnonzero(where)
        gap = np.full(len(at), complex(np.nan, np.nan))
        path = np.column_stack([self.start[at], self.middle[at], self.end[at], gap]).ravel()
        trace = {**_xy(path), "mode": "lines", "line": line, "hoverinfo": "skip"}
        return [trace | {"name": name, "showlegend": bool(name)}] if len(at) else []

    def background(self) -> list[Spec]:
        built, line = self.links["kind"] != "candidate", {"color": "#b4bdc6", "width": 1.2}
        return [
            *self.lines(built & ~self.links["open"], line),
            *self.lines(built & self.links["open"], line | {"dash": "dot"}),
        ]

    def by_branch(self, values: pd.Series) -> pd.Series:
        return self.links["id"].where(self.links["kind"] != "switch").map(values)

    def branch_tips(self, texts: pd.Series) -> Spec:
        texts = self.by_branch(texts).dropna()
        unseen = {"mode": "markers", "marker": {"opacity": 0, "size": 2}, "showlegend": False}
        return {**_xy(self.middle[texts.index]), **unseen, **hover(texts)}

    def buses(self, marker: Spec | None = None, more: pd.Series | None = None) -> Spec:
        """The page finds this trace by its `meta`; its points are the rows of the diagram."""
        table = self.table
        size = self.size if marker else self.size * 0.55
        texts = [
            f"<b>{safe(bus)}</b> {safe(name) * (name != bus)}<br>{kv:g} kV"
            for bus, name, kv in zip(table["id"], table["name"], table["kv"], strict=True)
        ]
        shape = {
            "size": numbers(np.where(table["supply"], max(size, 11), size), 1),
            "symbol": table["supply"].astype(int).tolist(),
            "color": "#fff",
            "opacity": 1,
            "line": {"color": base.MUTED, "width": 0.9 if self.size > 6 else 0.3},
        }
        trace = {**_xy(self.places), "mode": "markers", "marker": shape | (marker or {})}
        trace |= {"meta": "buses", "showlegend": False, "cliponaxis": False}
        trace |= hover(texts if more is None else texts + more)
        if len(table) <= _LABELLED_BUSES:
            trace |= {"mode": "markers+text", "textfont": {"size": 10}, **self._labels()}
        return trace

    def _labels(self) -> Spec:
        """Each name goes on the first side where it covers nothing, or is left to the hover."""
        taken = [(place, 10.0) for place in self.places]
        texts, sides = [], []
        for place, bus in zip(self.places, self.table["id"], strict=True):
            width = 6.4 * min(len(bus), 18)
            reach = width / 2 + 10
            offsets = {"top center": 15j, "bottom center": -15j}
            offsets |= {"middle right": reach, "middle left": -reach}
            clear = [
                side
                for side, offset in offsets.items()
                if not any(
                    abs((gap := place + offset - at).real) < (width + wide) / 2
                    and abs(gap.imag) < 12
                    for at, wide in taken
                )
            ]
            texts.append(safe(bus, 18) if clear else "")
            sides.append(clear[0] if clear else "top center")
            taken += [(place + offsets[side], width) for side in clear[:1]]
        return {"text": texts, "textposition": sides}

    def layout(self) -> Spec:
        right, top = self.places.real.max(), self.places.imag.max()
        return {
            "height": int(max(top, 260)) + 110,
            "margin": {"l": 0, "r": 0, "t": 50, "b": 0},
            "dragmode": "pan",
            "showlegend": True,
            "xaxis": {"visible": False, "range": numbers([-35, right + 35], 1)},
            "yaxis": {"visible": False, "range": numbers([-25, top + 25], 1), "scaleanchor": "x"},
        }


def _xy(places: np.ndarray) -> Spec:
    return {"x": numbers(places.real, 2), "y": numbers(places.imag, 2)}


def _by_charge(canvas: _Drawing, results: Record, method: str) -> list[Spec]:
    rows, unit = results.charges.query("method == @method"), f"{base.money_of(results)}/kW/year"
    charge = canvas.table["id"].map(rows.set_index("bus")["charge_per_kw_year"]).round(6)
    marker = _charge_colours(charge.fillna(0).to_numpy(), unit)
    more = charge.map(lambda c: "<br>Not supplied" if pd.isna(c) else f"<br>{c:,.2f} {unit}")
    return [*canvas.background(), canvas.buses(marker, more)]


def _charge_colours(charge: np.ndarray, unit: str) -> Spec:
    """A few buses pay many times the rest, so the scale turns logarithmic past a typical charge."""
    sizes = np.abs(charge[charge != 0]) if charge.any() else np.ones(1)
    knee = max(np.median(sizes) / 2, sizes.max() / 100)
    reach = float(np.arcsinh(sizes.max() / knee))
    marks = np.array([knee * np.sinh(reach / 2), sizes.max()])
    decade = 10 ** np.floor(np.log10(marks))
    marks = np.floor(marks / decade) * decade
    ticks = np.array([*-marks[::-1], 0, *marks])
    title = f"{unit}: negative, generation pays; positive, demand pays"
    bar = base.colour_bar(title, "top", orientation="h", len=0.55)
    bar |= {"x": 0, "xanchor": "left", "y": 1, "yanchor": "bottom"}
    bar |= {"tickvals": numbers(np.arcsinh(ticks / knee)), "ticktext": [f"{t:,g}" for t in ticks]}
    colours = {"color": numbers(np.arcsinh(charge / knee), 2), "colorscale": base.DIVERGING}
    return colours | {"cmin": -1.001 * reach, "cmax": 1.001 * reach, "colorbar": bar}


def _by_utilisation(canvas: _Drawing, results: Record) -> list[Spec]:
    used = results.loading.set_index("branch")["peak_utilisation"].dropna()
    values, data, low = (
        canvas.by_branch(used).where(~canvas.links["open"]),
        canvas.background(),
        0.0,
    )
    for name, (high, colour, width) in _UTILISATION.items():
        within = (values >= low) & (values < high)
        data += canvas.lines(within, {"color": colour, "width": width}, name)
        low = high
    texts = {k: f"<b>{safe(k)}</b><br>Peaks at {v:.0%} of its rating" for k, v in used.items()}
    return [*data, canvas.branch_tips(pd.Series(texts, dtype=object)), canvas.buses()]


def _by_year(canvas: _Drawing, results: Record) -> list[Spec]:
    plan, money = results.plan, base.money_of(results)
    planning = results.study.settings.planning
    years, named = planning.years, planning.year_name
    texts = [
        f"<b>{safe(row.project)}</b>: {named(row.year)}, {amount(row.cost, money)}"
        for row in plan.itertuples()
    ]
    branches, buses = (
        plan.assign(text=pd.Series(texts, plan.index, dtype=object))[plan[place] != ""]
        .groupby(place)
        .agg({"year": "min", "text": "<br>".join})
        for place in ("branch", "bus")
    )
    on_branch, on_bus = canvas.by_branch(branches["year"]), canvas.table["id"].map(buses["year"])
    data, step = canvas.background(), max(1, -(-years // 4))
    for at, colour in enumerate(_YEAR_COLOURS):
        first, last = max(0, (at - 1) * step + 1), min(at * step, years)
        name = planning.span_name(first, last) if first < last else named(first) if at else "now"
        name = name.capitalize()
        due, places = on_branch.between(first, last), canvas.places[on_bus.between(first, last)]
        data += canvas.lines(due, {"color": colour, "width": 4}, name)
        # A transformer can have no length on the map, so each branch gets a dot as well.
        dots = {"mode": "markers", "hoverinfo": "skip", "name": name}
        if due.any():
            data.append(
                _xy(canvas.middle[due])
                | dots
                | {"marker": {"color": colour, "size": 9}, "showlegend": False}
            )
        if len(places):
            data.append(
                _xy(places)
                | dots
                | {"marker": {"color": colour, "size": 19}, "showlegend": not due.any()}
            )
    more = canvas.table["id"].map(buses["text"]).map(lambda t: "" if pd.isna(t) else f"<br>{t}")
    return [*data, canvas.branch_tips(branches["text"]), canvas.buses(more=more)]
