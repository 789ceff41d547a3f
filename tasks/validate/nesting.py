"""Which levels of two columns occur together. No table may show it, but a reader knows."""

from collections.abc import Iterable
from itertools import combinations

import polars as pl

from persontime.schemas.dtypes import empty
from persontime.schemas.fields import label_field
from persontime.schemas.ledgers import NESTINGS
from persontime.tasks.validate.inspection import Inspection

level, other_level = pl.col("level"), pl.col("other_level")


def level_pairs(inspection: Inspection) -> pl.DataFrame:
    shown_together = inspection.checking.shown_together
    names = {name for columns in shown_together for name in columns}
    present = sorted(name for name in names if inspection.has(label_field(name)))
    found = [empty(NESTINGS)]
    for name, other in combinations(present, 2):
        # Where each table with the one has the other too, the tables show how they combine.
        in_tables = {(name in columns, other in columns) for columns in shown_together}
        if {(True, False), (False, True)} <= in_tables:
            pairs = inspection.rows.select(level=label_field(name), other_level=label_field(other))
            pairs = pairs.unique().cast(pl.String)
            pairs = pairs.with_columns(name=pl.lit(name), other_name=pl.lit(other))
            found.append(pairs.select(list(NESTINGS.columns)))
    return pl.concat(found)


def nestings(pairs: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Those of columns in which most levels of one go with a single level of the other.

    Most, since a district may straddle two regions, and the rest still nest.
    """
    rows = pl.concat(pairs).unique()
    levels = pl.max_horizontal(level.n_unique(), other_level.n_unique())
    both_vary = pl.min_horizontal(level.n_unique(), other_level.n_unique()) > 1
    nests = both_vary & (pl.len() < 2 * levels)
    return rows.filter(nests.over("name", "other_name")).sort(pl.all())
