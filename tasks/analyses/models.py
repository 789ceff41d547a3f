"""`[models]`: Poisson regression on a table's cells, with person-time as the offset."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl
import scipy

from persontime.schemas.analyses import MODELS, Model
from persontime.schemas.errors import StudyError, nearest
from persontime.schemas.results import Result
from persontime.schemas.values import DAYS_IN
from persontime.tasks.analyses.assembly import Row, fitted_apart, note_of
from persontime.tasks.groundwork.statistics.intervals import Floats, floats, normal_quantile
from persontime.tasks.groundwork.statistics.poisson_regression import (
    Regression,
    is_overdispersed,
    regress,
)
from persontime.tasks.groundwork.timeline.band_labels import has_levels

_MOST_VALUES = 50_000_000  # in the matrix of terms
OVERDISPERSED = "the cells scatter more than Poisson counts do"
years = pl.col("person_years")
Term = tuple[str, str | None]  # a name, and a level unless it is a slope


def fit_model(section: str, model: Model, table: Result) -> Result:
    """`table` is by the model's `by` and `terms`."""
    cells, levels, references = table.rows, {}, {}
    for term in model.terms:
        if term in model.linear:
            cells = cells.with_columns(_as_number(section, cells[term]))
            continue
        levels[term] = _in_order(cells[term])
        if term in model.reference:
            references[term] = _reference(section, cells, term, model.reference[term])
        cells = cells.with_columns(pl.col(term).cast(pl.String))
    width = sum(map(len, levels.values())) + len(model.linear)
    if width > 1000 or width * cells.height > _MOST_VALUES:
        raise StudyError(
            f"{section} has too many levels to fit. List a number under `linear`, or gather levels "
            "with [groups]."
        )
    keys = [key for key in table.keys if key.name in model.by]
    fit = partial(_fit, model, levels, references)
    return fitted_apart(cells, keys, fit, MODELS, ["term", "level"])


def _as_number(section: str, values: pl.Series) -> pl.Series:
    if values.dtype == pl.Date:
        return values.cast(pl.Int32) / DAYS_IN["years"]
    numbers = values.cast(pl.Float64, strict=False)
    if numbers.is_finite().sum() < values.count():
        raise StudyError(
            f"{section}.linear: '{values.name}' has levels that are no numbers. List them under "
            "`missing`, or remove it from `linear`."
        )
    return numbers


def _in_order(values: pl.Series) -> list[str]:
    """A column's numbers are text, in which 10 would come before 9."""
    levels = values.drop_nulls().unique().sort().cast(pl.String)
    numbers = levels.cast(pl.Float64, strict=False)
    return (levels if numbers.has_nulls() else levels.gather(numbers.arg_sort())).to_list()


def _reference(section: str, cells: pl.DataFrame, term: str, level: object) -> str:
    found = cells.filter(has_levels(cells, {term: level}))[term].cast(pl.String)
    if not found.count():
        hint = nearest(str(level), _in_order(cells[term]))
        raise StudyError(f"{section}.reference: '{term}' has no level '{level}'. {hint}")
    return str(found[0])


def _fit(
    model: Model, levels: dict[str, list[str]], references: dict[str, str], cells: pl.DataFrame
) -> Iterator[Row]:
    is_usable = pl.all_horizontal(pl.col(model.terms).is_not_null()) & (years > 0)
    left_out, cells = cells.filter(~is_usable), cells.filter(is_usable)
    levels = {term: [one for one in own if one in cells[term]] for term, own in levels.items()}
    references = {term: references.get(term, own[0]) for term, own in levels.items() if own}

    # A level with no events has a ratio of 0, so its cells say nothing about the other terms.
    has_events = [pl.sum("events").over(term) > 0 for term in levels]
    fitted = cells.filter(pl.sum("events") > 0, *has_events)
    terms: list[Term] = [(term, None) for term in model.linear]
    for term, own in levels.items():
        terms += [(term, one) for one in own if one in fitted[term] and one != references[term]]
    regression = None
    if fitted.height:
        columns = [np.ones(fitted.height), *(_column(fitted, *term) for term in terms)]
        time = floats(fitted["person_years"])
        regression = regress(np.column_stack(columns), floats(fitted["events"]), time)

    remarks = list(_remarks(model, left_out, regression))
    for term in model.terms:
        own_levels: list[str | None] = [*levels.get(term, [])] or [None]
        for level in own_levels:
            at_level = cells if level is None else cells.filter(pl.col(term) == level)
            row: Row = {"term": term, "level": level}
            row |= at_level.select(pl.sum("events", "person_years")).row(0, named=True)
            if level is not None and level == references[term]:
                row |= {"rate_ratio": 1.0, "note": "the reference level"}
            elif regression is None or (term, level) not in terms:
                row["note"] = "no events, so no ratio"
            elif level is not None and references[term] not in fitted[term]:
                row["note"] = "no events at the reference level, so no ratio"
            else:
                row |= _ratio(model, regression, 1 + terms.index((term, level)))
            yield row | {"note": note_of(row.get("note"), *remarks)}


def _column(cells: pl.DataFrame, term: str, level: str | None) -> Floats:
    if level is None:  # centred, or calendar years would be all but the intercept
        return floats(cells[term] - cells[term].mean())
    return floats((cells[term] == level).cast(pl.Float64))


def _remarks(model: Model, left_out: pl.DataFrame, regression: Regression | None) -> Iterator[str]:
    if left_out.height:
        yield (
            f"{left_out['person_years'].sum():,.1f} person-years and their events are left out, "
            "for a missing term or population"
        )
    if regression and model.dispersion == "poisson" and is_overdispersed(regression):
        yield f"{OVERDISPERSED}, by {regression.dispersion:.1f} times: the limits are too narrow"


def _ratio(model: Model, regression: Regression, position: int) -> Row:
    log_ratio, error = regression.coefficients[position], regression.errors[position]
    if regression.is_aliased[position]:
        return {"note": "it cannot be told apart from other terms, so no ratio"}
    if model.dispersion == "quasi":
        error *= math.sqrt(regression.dispersion)
    margin = normal_quantile(model.confidence) * error
    if not abs(log_ratio) + np.nan_to_num(margin) < 100:
        return {"note": "the fit does not converge for it, so no ratio"}
    if not error > 0:
        return {"rate_ratio": math.exp(log_ratio), "note": "no scatter to measure, so no interval"}
    return {
        "rate_ratio": math.exp(log_ratio),
        "ratio_lower": math.exp(log_ratio - margin),
        "ratio_upper": math.exp(log_ratio + margin),
        "p_value": float(2 * scipy.special.ndtr(-abs(log_ratio) / error)),
    }
