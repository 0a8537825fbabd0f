"""Charts as Plotly figures."""

from dataclasses import replace
from html import escape
from itertools import cycle
from typing import Any

import numpy as np

from gridwright.language import Voice, is_money
from gridwright.report.colours import HATCHED, Palette, technology_of
from gridwright.studies.common.report.blocks import Chart, Series

SYMBOLS = ("circle", "diamond", "square", "triangle-up", "x", "star")


def chart_figure(chart: Chart, say: Voice, palette: Palette) -> dict[str, Any]:
    """A chart's traces and layout."""
    chart = _scaled(chart, say)
    names = {
        s.name: technology_of(s.technology or s.name) for s in chart.series if s.kind != "limit"
    }
    colours = palette.colours(names)
    symbols = dict(zip(names, cycle(SYMBOLS)))
    traces, listed = [], set()
    for series in chart.series:
        own = _traces(series, colours.get(series.name, "#444B54"), symbols.get(series.name))
        if names.get(series.name) in HATCHED and series.kind == "bar":
            own[-1]["marker"]["pattern"] = {"shape": "/", "fillmode": "overlay", "size": 5}
        own[-1]["showlegend"] = series.name not in listed
        listed.add(series.name)
        traces += own
    xs = [x for trace in traces for x in trace["x"] if x is not None]
    x_axis: dict[str, Any] = {"title": {"text": plot_text(chart.x)}}
    if any(np.asarray(series.x).dtype.kind in "OU" for series in chart.series):
        x_axis |= {"type": "category", "showgrid": False}
    elif xs and all(not isinstance(x, str) and 1900 < x < 2200 for x in xs):
        x_axis |= {"tickformat": "d", "dtick": max(1, round((max(xs) - min(xs)) / 7))}
    y_axis: dict[str, Any] = {"title": {"text": plot_text(chart.y), "standoff": 10}}
    if is_money(chart.y):
        y_axis["hoverformat"] = ",.3~r"
    if chart.log_y:
        y_axis |= {"type": "log", "exponentformat": "power", "minorloglabels": "none"}
    layout = plot_layout(say, x_axis, y_axis) | {
        "showlegend": len(listed) > 1,
        "barmode": "relative" if chart.stacked else "group",
    }
    return {"data": traces, "layout": layout}


def _scaled(chart: Chart, say: Voice) -> Chart:
    """Ticks of seven digits are hard to read."""
    if is_money(chart.x) and (unit := _large_unit([one.x for one in chart.series], say)):
        series = [replace(one, x=np.asarray(one.x, float) / unit[0]) for one in chart.series]
        chart = replace(chart, x=chart.x + unit[1], series=series)
    unit = _large_unit([one.y for one in chart.series], say)
    if chart.log_y or unit is None:
        return chart
    scale, words = unit
    series = [
        replace(
            one,
            y=np.asarray(one.y, float) / scale,
            low=None if one.low is None else np.divide(one.low, scale),
        )
        for one in chart.series
    ]
    return replace(chart, y=chart.y + words, series=series)


def _large_unit(values: list[Any], say: Voice) -> tuple[float, str] | None:
    """Millions or more, if the values reach that, and the words to add to the axis's title."""
    sizes = (np.abs(np.asarray(own, dtype=float)) for own in values)
    largest = max((own[np.isfinite(own)].max(initial=0) for own in sizes), default=0)
    words = {1e12: say(", trillions"), 1e9: say(", billions"), 1e6: say(", millions")}
    return next(((scale, words[scale]) for scale in words if largest >= 2 * scale), None)


def _traces(series: Series, colour: str, symbol: str | None) -> list[dict[str, Any]]:
    name = plot_text(series.name)
    trace = {
        "name": name,
        "legendgroup": name,
        "x": plot_values(series.x),
        "y": plot_values(series.y),
    }
    if series.notes is not None:
        trace["hovertext"] = plot_values(series.notes)
    line = {"mode": "lines", "line": {"color": colour, "width": 2}}
    match series.kind:
        case "bar":
            return [trace | {"type": "bar", "marker": {"color": colour}}]
        case "points":
            marker = {"color": colour, "symbol": symbol, "size": 8 if len(series.x) < 100 else 4}
            return [trace | {"mode": "markers", "marker": marker}]
        case "area":
            below = np.nansum(np.asarray(series.y, dtype=float)) < 0
            fill = {"stackgroup": "below" if below else "above", "fillcolor": colour}
            return [trace | fill | {"mode": "none"}]
        case "band":
            edge = {"mode": "lines", "line": {"width": 0, "color": colour}}
            low = trace | edge | {"y": plot_values(series.low), "showlegend": False}
            return [low, trace | edge | {"fill": "tonexty", "fillcolor": colour + "33"}]
        case "limit":
            return [trace | line | {"line": {"color": colour, "width": 1.2, "dash": "dash"}}]
        case "step":
            return [trace | line | {"line": {"color": colour, "width": 2, "shape": "hv"}}]
    return [trace | line]


def plot_layout(say: Voice, x_axis: dict[str, Any], y_axis: dict[str, Any]) -> dict[str, Any]:
    """What all charts and maps share."""
    axis = {
        "automargin": True,
        "exponentformat": "none",
        "separatethousands": True,
        "gridcolor": "#E6E9ED",
        "zerolinecolor": "#C4CAD1",
    }
    return {
        "xaxis": axis | x_axis,
        "yaxis": axis | y_axis,
        "separators": say(".,"),
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1F2933"},
        "margin": {"l": 56, "r": 16, "t": 16, "b": 44},
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.02,
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        "dragmode": False,
    }


def plot_text(text: object) -> str:
    """Plotly reads tags in its labels, so users' text is escaped for it too."""
    return escape(str(text), quote=False)


def plot_values(values: Any) -> list[Any]:
    """As JSON can hold them, with no more digits than a picture needs."""
    array = np.asarray(values)
    if array.dtype.kind == "M":
        return list(np.datetime_as_string(array, "m").tolist())
    if array.dtype.kind in "OU":
        return [
            plot_text(item) if isinstance(item, str) else _number(item) for item in array.tolist()
        ]
    return [_number(item) for item in array.tolist()]


def _number(value: float | None) -> float | None:
    if value is None or not np.isfinite(value):
        return None
    rounded = float(f"{value:.6g}")
    return int(rounded) if rounded.is_integer() else rounded
