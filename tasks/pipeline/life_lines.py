"""A Lexis diagram of a small cohort's life lines."""

import altair as alt
import polars as pl

from persontime.schemas.errors import StudyError, nearest
from persontime.schemas.inputs import Inputs
from persontime.schemas.study import Study
from persontime.schemas.values import DAYS_IN
from persontime.tasks.groundwork.panels.charts import ALARM, INK, inline
from persontime.tasks.groundwork.timeline.intervals import hi, lo
from persontime.tasks.groundwork.timeline.scale import DAYS_IN_GREGORIAN_YEAR, EPOCH, Scale
from persontime.tasks.person_time.observation import count_people
from persontime.tasks.person_time.piece_columns import FIRST_ENTRY
from persontime.tasks.pipeline.explain import follow

MOST_PEOPLE = 1000


def life_lines(study: Study, inputs: Inputs, outcome: str | None) -> alt.LayerChart:
    """Without births, the vertical axis is the time since entry."""
    outcome = outcome or next(iter(study.outcomes))
    if outcome not in study.outcomes:
        raise StudyError(
            f"The study has no outcome '{outcome}'. {nearest(outcome, study.outcomes)}"
        )
    _, cohort, _ = follow(study, inputs)
    if count_people(cohort.observed.spells) > MOST_PEOPLE:
        raise StudyError(
            f"A Lexis diagram takes up to {MOST_PEOPLE:,} people. Pass a sample as `frames`."
        )
    scale = cohort.scale
    at_risk = cohort.time_at_risk(outcome)
    has_births = "birth" in cohort.observed.pieces.columns
    origin = pl.col("birth" if has_births else FIRST_ENTRY)
    x_start, y_start = _point(lo, origin, scale)
    x_end, y_end = _point(hi, origin, scale)
    pieces = cohort.pieces_at_risk(outcome)
    lines = pieces.select(x=x_start, y=y_start, x2=x_end, y2=y_end).drop_nulls()
    events = at_risk.counted.select(x=x_end, y=y_end).drop_nulls()

    x = alt.X("x:Q", title="Calendar year" if scale.dates else f"Time ({scale.unit})")
    x = x.scale(zero=False).axis(format="~f")
    y = alt.Y("y:Q", title="Age" if has_births else "Years since entry").scale(zero=False)
    rules = alt.Chart(inline(lines)).mark_rule(color=INK, opacity=0.6)
    crosses = alt.Chart(inline(events)).mark_point(shape="cross", filled=True, color=ALARM, size=70)
    return alt.LayerChart(
        layer=[rules.encode(x, y, x2="x2:Q", y2="y2:Q"), crosses.encode(x, y)],
        title=f"Time at risk of {outcome}, with a cross at each event",
        width=500,
        height=500,
    )


def _point(ticks: pl.Expr, origin: pl.Expr, scale: Scale) -> tuple[pl.Expr, pl.Expr]:
    """Where a time lies on the diagram: along the calendar, and in years since the origin."""
    years_since_origin = scale.days(ticks - origin) / DAYS_IN["years"]
    if not scale.dates:
        return scale.moment(ticks), years_since_origin
    days_since_epoch = ticks + 1  # a tick is the end of its day
    return EPOCH.year + days_since_epoch / DAYS_IN_GREGORIAN_YEAR, years_since_origin
