"""`[trends]`: the annual percent change of a table's rates, with joinpoints."""

import math
from collections.abc import Iterator
from datetime import date
from functools import partial
from itertools import pairwise

import numpy as np
import polars as pl
import scipy

from persontime.schemas.analyses import TRENDS, Trend
from persontime.schemas.keys import Key
from persontime.schemas.results import Result
from persontime.schemas.study import Study, key_named, period_clock
from persontime.schemas.values import DAYS_IN
from persontime.tasks.analyses.assembly import Row, fitted_apart, note_of
from persontime.tasks.estimates.crude import per_day
from persontime.tasks.groundwork.statistics.intervals import floats
from persontime.tasks.groundwork.statistics.joinpoints import fit_line, usual_most
from persontime.tasks.groundwork.timeline.calendar import CALENDARS, whole_periods
from persontime.tasks.groundwork.timeline.scale import scale_of

_FEWEST_PERIODS = 3
_MOST_PERIODS = 2000
_MOST_SHARE_EMPTY = 0.25
events = pl.col("events")


def fit_trend(
    study: Study, trend: Trend, table: Result, span: tuple[int, int] | None, as_of: date
) -> Result:
    settings = study.tables[trend.table]
    clock = next(key for key in table.keys if key.name == period_clock(study, settings))
    if table.std_variance is None:
        rate, weight = pl.col("rate"), events
    else:
        rate = pl.col("std_rate")
        weight = rate**2 / pl.lit(table.std_variance)
    # A rate of 0 has no logarithm, so such a period is given half an event.
    half_an_event = 0.5 / (pl.col("person_days") * per_day(settings))
    cells = table.rows.with_columns(
        _rate=pl.when(rate == 0).then(half_an_event).otherwise(rate),
        _weight=pl.when(rate == 0).then(0.5).otherwise(weight),
        _is_empty=rate == 0,
    )
    periods = _periods(study, clock.name, span, as_of)
    cells = cells.join(periods, on=clock.name, maintain_order="left")
    keys = [key for key in table.keys if key != clock]
    return fitted_apart(cells, keys, partial(_fit, trend, clock), TRENDS, ["segment"])


def _periods(study: Study, clock: str, span: tuple[int, int] | None, as_of: date) -> pl.DataFrame:
    """Each period's time in years, and whether the extract's date or the window cuts it short."""
    scale = scale_of(study.time)
    first, last = span or (0, 1)
    known_until = min(scale.tick(as_of) if scale.dates else scale.far, scale.end or scale.far)
    periods = whole_periods(key_named(study, clock), first, last, scale).drop_nulls(clock)
    start, end = pl.col("_lo"), pl.col("_hi")
    if clock in study.clocks:  # whose bands may differ in length, and whose last has no end
        end = pl.when(end >= scale.far).then(min(last, known_until)).otherwise(end)
        years = scale.days(start.clip(first).cast(pl.Int128) + end) / 2 / DAYS_IN["years"]
    else:
        years = pl.int_range(pl.len()) / (CALENDARS[clock].per_year if scale.dates else 1)
    return periods.select(clock, _years=years, _is_unfinished=end > known_until)


def _fit(trend: Trend, clock: Key, cells: pl.DataFrame) -> Iterator[Row]:
    is_usable = pl.col("_rate").is_finite() & ~pl.col("_is_unfinished")
    used = cells.filter(is_usable).sort("_years")
    empty, left_out = int(used["_is_empty"].sum()), cells.height - used.height
    remarks = [
        f"periods left out as unfinished, or for having no rate: {left_out}" if left_out else None,
        f"periods with no events, which were given half of one: {empty}" if empty else None,
    ]
    labels, counts = used[clock.shown_as], used["events"]
    whole: Row = {
        "segment": 0,
        "events": counts.sum(),
        "first": labels.first(),
        "last": labels.last(),
    }
    if fault := _why_no_trend(used.height, empty):
        yield whole | {"note": fault}
        return

    x = floats(used["_years"])
    most = usual_most(len(x)) if trend.joinpoints is None else trend.joinpoints
    line = fit_line(x, np.log(floats(used["_rate"])), floats(used["_weight"]), most)
    t = scipy.special.stdtrit(line.degrees_of_freedom, (1 + trend.confidence) / 2)

    def change(slope: float, variance: float) -> Row:
        slopes = slope + t * math.sqrt(variance) * np.array([0, -1, 1])
        percents = np.where(slopes < 100, 100 * np.expm1(slopes.clip(max=100)), np.nan).tolist()
        figures = zip(("annual_change", "change_lower", "change_upper"), percents, strict=True)
        return dict(figures) | {"note": note_of(*remarks)}

    shares = np.diff(x[list(line.ends)]) / (x[-1] - x[0])
    yield whole | change(shares @ line.slopes, shares**2 @ line.variances)
    for number, (first, last) in enumerate(pairwise(line.ends)):
        own = counts[first + (number > 0) : last + 1]
        row = {
            "segment": number + 1,
            "events": own.sum(),
            "first": labels[first],
            "last": labels[last],
        }
        yield row | change(line.slopes[number], line.variances[number])


def _why_no_trend(periods: int, empty: int) -> str | None:
    if periods < _FEWEST_PERIODS:
        return f"a trend needs {_FEWEST_PERIODS} finished periods that have a rate"
    if periods > _MOST_PERIODS:
        return f"a trend takes up to {_MOST_PERIODS:,} periods, so use longer ones"
    if empty > _MOST_SHARE_EMPTY * periods:
        return "over a quarter of the periods have no events, so use longer ones, or a model"
    return None
