"""Ages and age bands that a file states, lined up with the bands of a clock.

A stated band runs from its `age` up to its top, which it does not include. A label such as `40-44`
gives its own top, 45. For a bare number, the top is inferred from the other rows.
"""

import math

import polars as pl

from persontime.schemas.errors import DataError
from persontime.schemas.fields import band_top_of
from persontime.schemas.keys import Key
from persontime.schemas.sections import Outcome
from persontime.schemas.values import DAYS_IN
from persontime.tasks.groundwork.timeline.calendar import band_values, numeric_breaks

_age = pl.col("age")

_USUAL_BAND_YEARS = (10, 5)  # the widest first, since multiples of 10 are multiples of 5 too
_FEWEST_AGES_FOR_BANDS = 5  # fewer could all be round by chance


def population_tops(population: pl.DataFrame) -> pl.Expr:
    """A population's bare age is a lower bound, up to the next age in that year.

    The oldest band is open, unless all are single years.
    """
    bands = population.select("year", "age").drop_nulls().unique().sort("year", "age")
    are_single_years = (_age.diff() == 1).all() & (pl.len() > 1)
    top_of_oldest = pl.when(are_single_years).then(_age + 1).otherwise(math.inf)
    bands = bands.with_columns(_top=_age.shift(-1).fill_null(top_of_oldest).over("year"))
    rows = population.select("year", "age")
    rows = rows.join(bands, on=["year", "age"], how="left", maintain_order="left")
    return pl.lit(rows["_top"])


def ages_covered(population: pl.DataFrame) -> tuple[float, float] | None:
    """From the youngest age, up to the one that the oldest band stays under."""
    if "age" not in population.columns or not population["age"].count():
        return None
    top = pl.coalesce(band_top_of("age"), population_tops(population))
    youngest, oldest = population.select(_age.min(), top.max()).row(0)
    return youngest, oldest


def case_tops(cases: pl.DataFrame, outcome: Outcome) -> pl.Expr:
    """A case's bare age is exact, unless counts come at many ages, all multiples of 5 or 10."""
    ages = cases["age"].drop_nulls().unique()
    if outcome.count and len(ages) >= _FEWEST_AGES_FOR_BANDS:
        for width in _USUAL_BAND_YEARS:
            if (ages % width == 0).all():
                return _age + width
    return _age


def age_bands(rows: pl.DataFrame, key: Key, source: str, bare_top: pl.Expr) -> pl.Series:
    """The lower bound of the clock's band that holds each row's stated age or band."""
    clock = key.clock
    assert clock is not None
    breaks_in_years = pl.Series(
        [value * DAYS_IN[clock.unit] / DAYS_IN["years"] for value in numeric_breaks(clock.breaks)]
    )
    stated = rows.select("age", top=pl.coalesce(band_top_of("age"), bare_top))
    _refuse_breaks_inside_bands(stated, breaks_in_years, key, source)

    breaks_passed = pl.lit(breaks_in_years).search_sorted(_age, side="right")
    band = rows.select(pl.when(_age.is_not_null()).then(breaks_passed)).to_series()
    return band_values(clock.breaks).gather(band)


def _refuse_breaks_inside_bands(
    stated: pl.DataFrame, breaks: pl.Series, key: Key, source: str
) -> None:
    """Nothing says how the people of one stated band divide between two of the clock's."""
    bands = stated.drop_nulls().unique().sort("age")
    pairs = bands.join(breaks.to_frame("break"), how="cross")
    clashes = pairs.filter(pl.col("break").is_between("age", "top", closed="none"))
    if clashes.is_empty():
        return
    names = dict.fromkeys(_band_name(age, top) for age, top, _ in clashes.rows())
    inside = ", ".join(f"{value:g}" for value in clashes["break"].unique().sort())
    clock = key.described or f"the clock '{key.name}'"
    cure = key.cure or f"Give [clocks.{key.name}] breaks that both share."
    raise DataError(
        f"{source}: the age bands {', '.join(names)} cannot be lined up with {clock}, "
        f"which breaks inside them at {inside}. {cure}"
    )


def _band_name(age: float, top: float) -> str:
    if top == math.inf:
        return f"{age:g}+"
    return f"{age:g}-{top - 1:g}"
