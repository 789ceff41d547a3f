"""The parts of the report's charts, and those charts that several kinds draw, in Vega-Lite.

One specification is drawn twice: here, as SVG for paper and for readers without scripts, and in
the browser. Fields have fixed names, so users' text is only ever data.

Every chart has a layer named `points`, with a mark for each row. The page finds the one nearest to
the pointer, and sets `chosen` to its row number `n`.
"""

from collections.abc import Sequence
from typing import Any

import polars as pl

from persontime.schemas.panels import Spec

INK, BLUE, PALE, ALARM, GREY = "#1c2733", "#1f5c8b", "#d5e3ee", "#b3261e", "#56626f"
WIDTH = 470
SMOOTHED_FROM, SMOOTHED_OVER = 60, 13  # periods
COLOURS = [BLUE, "#c2571a", "#2b6e3f", "#7b4a9e", "#8a6d00", GREY]
_HEIGHT, ROW_HEIGHT, _MOST_MARKERS = 190, 22, 40
_STYLE = {
    "font": "Arial, Liberation Sans, sans-serif",
    "aria": False,
    "background": None,
    "view": {"stroke": None},
    "axis": {
        "labelColor": INK,
        "titleColor": GREY,
        "titleFontWeight": "normal",
        "labelFontSize": 11,
        "labelOverlap": True,
        "labelSeparation": 8,
    },
    "axisX": {"grid": False, "domainColor": GREY},
    "axisY": {"gridColor": "#e9edf1", "domain": False, "ticks": False, "labelPadding": 6},
    "legend": {"title": None, "labelFontSize": 11},
}


def inline(rows: pl.DataFrame) -> dict[str, Any]:
    return {"values": rows.to_dicts()}


def svg(spec: Spec, rows: pl.DataFrame) -> str:
    import vl_convert

    drawn = spec | {"datasets": {"rows": rows.with_row_index("n").to_dicts()}}
    return vl_convert.vegalite_to_svg(drawn, allowed_base_urls=[])


def chart(*layers: Spec, height: int = _HEIGHT, labels: Sequence[str] = (), **more: Any) -> Spec:
    return {
        "data": {"name": "rows"},
        "width": WIDTH,
        "height": height,
        "autosize": {"type": "fit-x", "contains": "padding"},
        "params": [{"name": "chosen", "value": -1}, {"name": "labels", "value": list(labels)}],
        "layer": list(layers),
        "config": _STYLE,
        **more,
    }


def layer(mark: str, encoding: Spec, only: str | None = None, **looks: Any) -> Spec:
    transform = [{"filter": only}] if only else []
    return {"mark": {"type": mark, **looks}, "encoding": encoding, "transform": transform}


def number(field: str, **more: Any) -> Spec:
    return {"field": field, "type": "quantitative", **more}


def points(encoding: Spec) -> Spec:
    is_shown = {"condition": {"test": "datum.n === chosen", "value": 1}, "value": 0}
    ring = layer("point", encoding | {"opacity": is_shown}, color=INK, size=150, strokeWidth=2)
    return ring | {"name": "points"}


def period_axis() -> Spec:
    """`x` numbers the periods, and `labels` names them."""
    axis = {"tickCount": 6, "tickMinStep": 1, "labelExpr": "labels[datum.value] || ''"}
    scale = {"nice": False, "zero": False, "padding": 14}
    return number("x", title=None, axis=axis | {"labelFlush": False}, scale=scale)


def value_axis(unit: str, field: str = "value") -> Spec:
    return number(field, title=unit, axis={"tickCount": 4, "format": ",.6~r"})


def span(low: str = "lower", high: str = "upper") -> Spec:
    return {"y": number(low), "y2": {"field": high}}


def bars(x: Spec, y: Spec, colour: str) -> Spec:
    """Each as wide as most of its period, however many there are."""
    edges = [
        {"calculate": f"datum.x {sign} 0.4", "as": to} for sign, to in (("-", "a"), ("+", "b"))
    ]
    encoding = {"x": x | {"field": "a"}, "x2": {"field": "b"}, "y": y, "y2": {"datum": 0}}
    return layer("rect", encoding, color=colour) | {"transform": edges}


def rates_chart(labels: Sequence[str], unit: str) -> Spec:
    """From x, value, lower and upper. A long series is mostly noise, so it is smoothed."""
    x, y = period_axis(), value_axis(unit)
    at = {"x": x, "y": y}
    if len(labels) >= SMOOTHED_FROM:
        noise = layer("line", at, color="#b9cde0", strokeWidth=1)
        return chart(noise, _moving_mean(x, y), points(at), labels=labels)
    band = layer("area", {"x": x, **span()}, color=PALE)
    limits = layer("rule", {"x": x, **span()}, color=BLUE)
    marked = len(labels) <= _MOST_MARKERS
    line = layer(
        "line", at, color=BLUE, strokeWidth=1.5, point={"color": BLUE} if marked else False
    )
    return chart(limits if marked else band, line, points(at), labels=labels)


def _moving_mean(x: Spec, y: Spec) -> Spec:
    """Only whole windows count, as a hidden value is a small one and would bias the mean."""
    half = SMOOTHED_OVER // 2
    sums = [{"op": op, "field": "value", "as": op} for op in ("mean", "valid")]
    transform = [
        {"window": sums, "frame": [-half, half]},
        {"calculate": f"datum.valid === {SMOOTHED_OVER} ? datum.mean : null", "as": "mean"},
    ]
    line = layer("line", {"x": x, "y": y | {"field": "mean"}}, color=BLUE, strokeWidth=2)
    return line | {"transform": transform}


def interval_chart(unit: str, is_ratio: bool = False) -> Spec:
    """From label, value, lower and upper. Ratios get a log scale and a line at 1: a forest plot."""
    scale = {"type": "log", "nice": False, "padding": 15} if is_ratio else {"zero": True}
    x = number("value", title=unit, scale=scale, axis={"tickCount": 5, "format": ",.6~r"})
    axis = {"labelLimit": 140, "grid": True, "labelOverlap": False}
    y = {"field": "label", "type": "nominal", "title": None, "sort": None, "axis": axis}
    at, fits = {"x": x, "y": y}, "datum.value > 0" if is_ratio else None  # 0 has no logarithm
    limits = {"x": number("lower"), "x2": {"field": "upper"}, "y": y}
    layers = [
        layer("point", {"y": y}, opacity=0),  # every label, in the rows' order
        layer("rule", limits, fits and "datum.lower > 0", color=BLUE, strokeWidth=1.5),
        layer("point", at, fits, color=BLUE, filled=True, opacity=1, size=55, shape="square"),
        points(at) | {"transform": [{"filter": fits}] if fits else []},
    ]
    if is_ratio:
        one = layer("rule", {"x": number("one")}, color=GREY, strokeDash=[3, 3])
        layers.insert(1, one | {"data": {"values": [{"one": 1}]}})
    spec = chart(*layers)
    spec["params"].append({"name": "height", "expr": f"{ROW_HEIGHT} * length(data('rows'))"})
    return spec
