"""Spans such as 2015-2017 in a column of years. A population may have them, but a case may not."""

import polars as pl

from persontime.schemas.cures import in_expression
from persontime.schemas.errors import DataError
from persontime.schemas.fields import IS_EXCLUDED, text_of
from persontime.schemas.source_fields import Source
from persontime.schemas.years import LAST_OF_SPAN, span_in


def with_spans_read(rows: pl.DataFrame, source: Source) -> pl.DataFrame:
    """A population's span gives its first year to `year`, and its last to LAST_OF_SPAN."""
    if text_of("year") not in rows.columns:
        return rows
    texts = rows[text_of("year")].drop_nulls().unique().sort()
    spans = {text: span for text in texts if (span := span_in(text))}
    if not spans:
        return rows
    text = pl.col(text_of("year"))
    if source.name != "population":
        _refuse_cases_by_span(rows.with_columns(_is_span=text.is_in(list(spans))), source)
        return rows
    firsts, lasts = zip(*spans.values(), strict=True)
    first = text.replace_strict(list(spans), firsts, default=None, return_dtype=pl.Float64)
    last = text.replace_strict(list(spans), lasts, default=None, return_dtype=pl.Int32)
    return rows.with_columns(pl.coalesce("year", first), last.alias(LAST_OF_SPAN))


def _refuse_cases_by_span(rows: pl.DataFrame, source: Source) -> None:
    """Among single years, a stray span is left to be quarantined as an unreadable value."""
    if IS_EXCLUDED in rows.columns:
        rows = rows.filter(~pl.col(IS_EXCLUDED).fill_null(False))
    spans = rows.filter("_is_span")[text_of("year")]
    if 2 * len(spans) <= rows.height:
        return
    column = source.fields["year"].column
    first_year = f"left({in_expression(column)}, 4)"
    raise DataError(
        f"{source.name}.year: the column '{column}' has spans such as {spans[0]}, but a case needs "
        f'one year. Put each in its first, with columns = {{ first = "{first_year}" }} and '
        'year = "first". Then split tables by no period that is shorter than the spans.'
    )
