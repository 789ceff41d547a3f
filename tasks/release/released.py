"""A result as it may be released, and the roles of its figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from persontime.schemas.columns import Role
from persontime.schemas.results import Result

ALWAYS_SHOWN = ("open", "note")  # roles
_PARTLY_HIDDEN = "figures that could reveal a small count are hidden"


@dataclass(frozen=True)
class Released:
    rows: pl.DataFrame  # NULL where hidden, with a `hidden` column
    hidden: pl.DataFrame  # for each figure that is not always shown, whether each row's is hidden
    unaudited: Sequence[str] = ()  # the table's outcomes that were too large to audit


def roles_of(result: Result) -> dict[str, Role | None]:
    """The role of every column that does not name the cell, whether it was declared or not."""
    roles: dict[str, Role | None] = {}
    for name in result.rows.drop(result.naming_columns).columns:
        figure = result.figures.get(name)
        roles[name] = figure.role if figure else None
    return roles


def figures_with(result: Result, *roles: Role) -> list[str]:
    return [name for name, figure in result.figures.items() if figure.role in roles]


def blanked(result: Result, hidden: pl.DataFrame) -> pl.DataFrame:
    """The rows, with NULL for each hidden figure and a note that says so.

    Their own column `hidden` marks the rows whose count is hidden.
    """
    rows = result.rows.with_columns(
        pl.when(~is_hidden).then(is_hidden.name).alias(is_hidden.name) for is_hidden in hidden
    )
    for note in figures_with(result, "note"):
        text = (
            pl.when("hidden")
            .then(pl.lit("hidden"))
            .when(pl.any_horizontal(*hidden))
            .then(with_remark(note, pl.lit(_PARTLY_HIDDEN)))
            .otherwise(note)
        )
        rows = rows.with_columns(text.alias(note))
    return rows


def with_remark(note: str, remark: pl.Expr) -> pl.Expr:
    """The note's column and the remark, of which either or both may be NULL."""
    text = pl.concat_str(note, remark, separator="; ", ignore_nulls=True)
    return pl.when(text != "").then(text)
