"""The columns of a piece: a part (lo, hi] of one person's spell.

A piece starts with its spell's strata and clock origins, and gains columns as it is cut. Those
that are named after something in the study get a prefix, so that they cannot clash with ours.
"""

from collections.abc import Iterable

import polars as pl

from persontime.schemas.counting import Counting
from persontime.schemas.fields import label_field, time_field
from persontime.schemas.keys import Key
from persontime.schemas.sections import Clock

FIRST_ENTRY = "origin:entry"  # where the person's first spell starts
PIECE = "_piece"  # the row number of an observed piece


def exposure_column(exposure: str) -> str:
    """Holds the exposure's level during the piece."""
    return f"exposure:{exposure}"


def first_exposure_column(exposure: str) -> str:
    """Holds the start of the person's first exposed period."""
    return f"origin:{exposure}"


def key_column(key: str) -> str:
    """Holds the key's value in the piece's cell."""
    return f"key:{key}"


def key_values(keys: Iterable[Key]) -> list[pl.Expr]:
    """Each `key_column`, under the key's own name."""
    return [pl.col(key_column(key.name)).alias(key.name) for key in keys]


def origin_column(counting: Counting, clock: Clock) -> str:
    """The column from which a personal clock runs."""
    if clock.origin == "birth":
        return "birth"
    if clock.origin == "entry":
        return FIRST_ENTRY
    if clock.measure == "since_latest":
        return f"latest:{clock.origin}"
    if clock.measure == "cumulative":  # it holds the band itself, and so depends on the breaks
        return f"cumulative:{clock.origin} {clock.unit} {clock.breaks}"
    if clock.origin in counting.exposures:
        return first_exposure_column(clock.origin)
    return time_field(clock.origin)


def level_column(key: Key) -> str:
    """The column for a key that is not a clock: an exposure, or a stratum."""
    if key.kind == "exposure":
        return exposure_column(key.name)
    return label_field(key.name)


def strata() -> pl.selectors.Selector:
    """Every column that a table could be split by."""
    return pl.selectors.starts_with(label_field(""))


def inherited_columns(counting: Counting) -> pl.selectors.Selector:
    """What a piece takes from its spell. Each cut copies these, so nothing else comes along."""
    origins = [origin_column(counting, clock) for clock in counting.clocks.values()]
    names = dict.fromkeys(["person", "birth", *origins])
    return pl.selectors.by_name(*names, require_all=False) | strata()
