"""Counts that describe a source as it was read, and the rules that judge a whole source by them."""

from collections.abc import Iterator

import polars as pl

from persontime.schemas.dtypes import empty, shaped
from persontime.schemas.fields import PARTIAL_FORMS, folded, form_of
from persontime.schemas.findings import Finding, found, threshold_of
from persontime.schemas.ledgers import PROFILES
from persontime.schemas.operations import Quality
from persontime.schemas.source_fields import Source
from persontime.tasks.groundwork.batches.tally import tally
from persontime.tasks.validate.code_rules import code_findings
from persontime.tasks.validate.fit import gaps_between_rows
from persontime.tasks.validate.inspection import Inspection

_HEAP_DAYS = (1, 15)  # what people fill in for an unknown day
_FEWEST_HEAPED = 30  # below this, a high share can be chance
_MOST_LEVELS = 1000
_RAREST_RECORDED = 10  # a rarer value may be a name or a date in the wrong column


def profile(inspection: Inspection) -> pl.DataFrame:
    """As the warehouse's `profiles`, with the counts behind `date_heaping` and `one_day_gaps`."""
    totals = pl.DataFrame(_totals(inspection), schema=["measure", "name", "rows"], orient="row")
    frames = [totals.with_columns(level=None), *_level_counts(inspection), *_day_counts(inspection)]
    source = pl.lit(inspection.source.name)
    named = (shaped(frame.with_columns(source=source), PROFILES) for frame in frames)
    return pl.concat([empty(PROFILES), *named])


def _totals(inspection: Inspection) -> list[tuple[str, str | None, int]]:
    rows, source = inspection.rows, inspection.source
    totals: list[tuple[str, str | None, int]] = [("rows", None, rows.height)]
    field_of_column = {
        field.heading: name for name, field in source.fields.items() if field.kind != "cell"
    }
    for column, name in field_of_column.items():
        totals.append(("missing", column, rows[name].null_count()))
    pairs, a_day_apart = gaps_between_rows(inspection)
    return [*totals, ("pairs", None, pairs), ("a_day_apart", None, a_day_apart)]


def _day_counts(inspection: Inspection) -> Iterator[pl.DataFrame]:
    """The rows on each day, for each column of dates. The `level` is the day's number."""
    source = inspection.source
    # Rows that stand for many cases are dated by their period, and so are meant to heap.
    if not inspection.counting.has_dates or "count" in source.fields:
        return
    columns = {source.fields[name].column: name for name in source.of_kind("time", "birth")}
    for column, field in columns.items():
        rows = inspection.rows
        if form_of(field) in rows.columns:  # we chose a partial date's day ourselves
            is_partial = pl.col(form_of(field)).is_in(PARTIAL_FORMS).fill_null(False)
            rows = rows.filter(~is_partial)
        days = tally(rows[field]).rename({"value": "level"})
        yield days.with_columns(measure=pl.lit("day"), name=pl.lit(column))


def _level_counts(inspection: Inspection) -> Iterator[pl.DataFrame]:
    for name in inspection.source.of_kind("label"):
        column = inspection.source.fields[name].heading
        if measure := _label_measure(inspection, column):
            levels = tally(inspection.rows[name]).rename({"value": "level"})
            yield levels.with_columns(measure=pl.lit(measure), name=pl.lit(column))


def _label_measure(inspection: Inspection, column: str) -> str | None:
    strata = [*inspection.checking.strata, inspection.quality.by or ""]
    if folded(column) in map(folded, strata):
        return "stratum"
    outcomes = inspection.counting.outcomes_in(inspection.source.name).values()
    statuses = [status for outcome in outcomes for status in outcome.status_columns]
    if folded(column) in map(folded, statuses):
        return "code"
    return None


def source_findings(quality: Quality, source: Source, counts: pl.DataFrame) -> list[Finding]:
    """`counts` is the whole source's profile."""
    if not counts.filter(measure="rows")["rows"].sum():
        return []
    return [
        *_date_heaping(quality, source, counts),
        *_one_day_gaps(quality, source, counts),
        *code_findings(quality, source),
    ]


def _one_day_gaps(quality: Quality, source: Source, counts: pl.DataFrame) -> Iterator[Finding]:
    pairs, gaps = (counts.filter(measure=one)["rows"].sum() for one in ("pairs", "a_day_apart"))
    if gaps > threshold_of(quality, "one_day_gaps") * float(pairs):
        yield from found(quality, source.name, "one_day_gaps", int(gaps))


def _date_heaping(quality: Quality, source: Source, counts: pl.DataFrame) -> Iterator[Finding]:
    day = pl.col("level").cast(pl.Int32)
    for (column,), days in counts.filter(measure="day").group_by("name"):
        # One shared date, such as a cohort's start, is no heaping, so the commonest is left out.
        days = days.sort("rows", day).head(-1)
        heaped = int(days.filter(day.cast(pl.Date).dt.day().is_in(_HEAP_DAYS))["rows"].sum())
        most_that_is_natural = threshold_of(quality, "date_heaping") * int(days["rows"].sum())
        if heaped >= _FEWEST_HEAPED and heaped > most_that_is_natural:
            yield from found(quality, source.name, "date_heaping", heaped, column)


def recorded(counts: pl.DataFrame) -> pl.DataFrame:
    """What is safe and useful to keep for the next run."""
    has_few_levels = pl.len().over("source", "measure", "name") <= _MOST_LEVELS
    is_common = pl.col("level").is_null() | (pl.col("rows") >= _RAREST_RECORDED)
    is_for_a_rule = pl.col("measure").is_in(["day", "pairs", "a_day_apart"])
    kept = counts.filter(has_few_levels, is_common, ~is_for_a_rule)
    return kept.sort("source", "measure", "name", "level")
