"""Looking rows up by their keys."""

from collections.abc import Sequence

import polars as pl


def joined(rows: pl.DataFrame, other: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """The rows in their order, with the other's columns. An empty key is a group like any other."""
    return rows.join(other, on=keys, how="left", nulls_equal=True, maintain_order="left")
