"""The charts that only tables are drawn with."""

from collections.abc import Sequence

from persontime.schemas.panels import Spec
from persontime.tasks.groundwork.panels import charts


def counts_chart(labels: Sequence[str]) -> Spec:
    """From x and value."""
    x, y = charts.period_axis(), charts.value_axis("Cases")
    return charts.chart(
        charts.bars(x, y, charts.BLUE), charts.points({"x": x, "y": y}), labels=labels
    )


def funnel_chart(size: str, unit: str) -> Spec:
    """From x, value, overall, and the limits lower, upper, far_lower and far_upper."""
    x, y = (
        charts.number("x", title=size, axis={"tickCount": 5}, scale={"zero": False}),
        charts.value_axis(unit),
    )
    at = {"x": x, "y": y}
    is_out = "(datum.value > datum.far_upper || datum.value < datum.far_lower)"
    smooth = {"interpolate": "monotone"}
    return charts.chart(
        charts.layer(
            "area", {"x": x, **charts.span("far_lower", "far_upper")}, color="#eaf1f7", **smooth
        ),
        charts.layer("area", {"x": x, **charts.span()}, color=charts.PALE, **smooth),
        charts.layer(
            "line",
            {"x": x, "y": charts.number("overall")},
            color=charts.BLUE,
            strokeDash=[4, 2],
            size=1.2,
        ),
        charts.layer("point", at, f"!{is_out}", color=charts.INK, filled=True, size=26),
        charts.layer(
            "point",
            at,
            is_out,
            color=charts.ALARM,
            filled=True,
            shape="diamond",
            size=90,
            opacity=1,
        ),
        charts.points(at),
        height=230,
    )


def heat_map(periods: Sequence[str], bands: Sequence[str]) -> Spec:
    """From label, group and value. Darker is higher, which survives a grey printer."""
    x = {"field": "label", "title": None, "scale": {"domain": periods}, "axis": {"labelAngle": 0}}
    y = {"field": "group", "title": "Age", "scale": {"domain": bands[::-1]}}
    colour = charts.number("value", title=None, scale={"scheme": "blues", "type": "sqrt"})
    cells = charts.layer("rect", {"x": x, "y": y, "color": colour}, stroke="white", strokeWidth=0.5)
    height = min(max(charts.ROW_HEIGHT * len(bands), 120), 400)
    return charts.chart(cells, charts.points({"x": x, "y": y}), height=height)
