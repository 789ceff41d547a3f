"""The report's charts, drawn with Altair and rendered to SVG, so the page needs no script.

Fields have fixed names. Users' text appears only as data, which the renderer escapes.
"""

from typing import Any

import altair as alt
import polars as pl
import vl_convert

INK, BLUE, PALE, ALARM, GREY = "#1c2733", "#1f5c8b", "#d5e3ee", "#b3261e", "#66727f"
_WIDTH, _ROW_HEIGHT = 380, 20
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
    },
    "axisX": {"grid": False, "domainColor": GREY},
    "axisY": {"gridColor": "#e9edf1", "domain": False, "ticks": False, "labelPadding": 6},
    "legend": {"titleFontWeight": "normal", "titleColor": GREY},
}


def inline(rows: pl.DataFrame) -> dict[str, Any]:
    return {"values": rows.to_dicts()}


def svg(rows: pl.DataFrame, *layers: Any, width: int = _WIDTH, height: int = 150) -> str:
    with alt.utils.schemapi.debug_mode(False):  # checking each layer against the schema is slow
        chart = alt.LayerChart(
            data=alt.NamedData("rows"), layer=list(layers), width=width, height=height
        )
        spec = chart.to_dict(validate=False) | {
            "datasets": {"rows": rows.to_dicts()},
            "config": _STYLE,
        }
    return vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])


def _periods(rows: pl.DataFrame) -> alt.X:
    """`x` numbers the periods from 0, and `label` names them."""
    ticks = list(range(0, rows.height, max(-(-rows.height // 6), 1)))
    names = ",".join(f"'{label}'" for label in rows["label"].gather(ticks))
    step = ticks[1] if len(ticks) > 1 else 1
    axis = alt.Axis(values=ticks, labelExpr=f"[{names}][datum.value / {step}]", labelOverlap=True)
    return alt.X(
        "x:Q", title=None, axis=axis, scale=alt.Scale(domain=[-0.5, rows.height - 0.5], nice=False)
    )


def control_chart(rows: pl.DataFrame) -> str:
    """From label, events, expected, lower, upper, status and provisional."""
    rows = rows.with_row_index("x").with_columns(pl.col("lower").fill_null(0))
    base = alt.Chart().encode(_periods(rows))
    y = alt.Y("events:Q", title="Events", axis=alt.Axis(tickMinStep=1, tickCount=4))
    shapes = alt.Scale(domain=["high", "low"], range=["triangle-up", "triangle-down"])
    flagged = base.transform_filter("datum.status == 'high' || datum.status == 'low'")
    return svg(
        rows,
        base.mark_area(color=PALE, interpolate="step").encode(y="upper:Q", y2="lower:Q"),
        base.mark_line(color=BLUE, strokeDash=[4, 2], strokeWidth=1.2).encode(y="expected:Q"),
        base.mark_line(color=INK, strokeWidth=1, point=rows.height == 1).encode(y),
        base.transform_filter("datum.provisional")
        .mark_point(color=INK, fill="white", size=25, opacity=1)
        .encode(y),
        flagged.mark_point(color=ALARM, filled=True, size=80, opacity=1).encode(
            y, alt.Shape("status:N", scale=shapes, legend=None)
        ),
    )


def trend_chart(rows: pl.DataFrame, title: str) -> str:
    """From label, value, lower and upper."""
    rows = rows.with_row_index("x")
    base, y = (
        alt.Chart().encode(_periods(rows)),
        alt.Y("value:Q", title=title, axis=alt.Axis(tickCount=4)),
    )
    if rows.height > 30:
        interval = base.mark_area(color=PALE).encode(y="upper:Q", y2="lower:Q")
        return svg(rows, interval, base.mark_line(color=BLUE, strokeWidth=1.2).encode(y))
    return svg(
        rows,
        base.mark_rule(color=BLUE).encode(y="upper:Q", y2="lower:Q"),
        base.mark_line(color=BLUE, strokeWidth=1).encode(y),
        base.mark_point(color=BLUE, filled=True, opacity=1).encode(y),
    )


def interval_chart(rows: pl.DataFrame, title: str, ratio: bool = False) -> str:
    """From label, value, lower and upper. Ratios get a log scale and a line at 1: a forest plot."""
    scale = alt.Scale(type="log", nice=False, padding=15) if ratio else alt.Scale(zero=True)
    x = alt.X(
        "value:Q",
        title=title,
        scale=scale,
        axis=alt.Axis(tickCount=5, format=",.6~r", labelOverlap=True),
    )
    base = alt.Chart().encode(
        alt.Y("label:N", title=None, sort=None, axis=alt.Axis(labelLimit=150, grid=True))
    )
    one = alt.Chart().mark_rule(color=GREY, strokeDash=[3, 3]).encode(x="max(one):Q")
    return svg(
        rows.with_columns(one=1),
        base.mark_point(color=BLUE, filled=True, opacity=1, size=50, shape="square").encode(x),
        base.mark_rule(color=BLUE, strokeWidth=1.5).encode(x="lower:Q", x2="upper:Q"),
        *([one] if ratio else []),
        width=_WIDTH - 50,
        height=_ROW_HEIGHT * rows.height + 10,
    )


def heat_map(rows: pl.DataFrame) -> str:
    """From period, band and value, in order. Darker is higher, which survives a grey printer."""
    bands, periods = (
        rows.sort(f"{name}_order")[name].unique(maintain_order=True).to_list()
        for name in ("band", "period")
    )
    base = alt.Chart().encode(
        alt.X(
            "period:N",
            title=None,
            sort=periods,
            axis=alt.Axis(labelAngle=0, labelOverlap=True, labelSeparation=8),
        ),
        alt.Y("band:N", title="Age", sort=bands[::-1], axis=alt.Axis(labelOverlap=True)),
    )
    colour = alt.Color("value:Q", title=None, scale=alt.Scale(scheme="blues", type="sqrt"))
    layers = [base.mark_rect(stroke="white", strokeWidth=0.5).encode(colour)]
    if len(periods) <= 16:
        light = alt.when("datum.dark").then(alt.value("white")).otherwise(alt.value(INK))
        layers.append(
            base.mark_text(fontSize=10).encode(
                text=alt.Text("value:Q", format=",.3~r"), color=light
            )
        )
    rows = rows.select("period", "band", "value", dark=pl.col("value") > 0.4 * pl.max("value"))
    return svg(rows, *layers, width=690, height=min(max(_ROW_HEIGHT * len(bands), 120), 600))
