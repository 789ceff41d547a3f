"""Counting a column's values, where they are days or coded labels."""

import numpy as np
import polars as pl


def tally(column: pl.Series) -> pl.DataFrame:
    """Each `value` but null, with its `rows`. Counters in an array beat a hash table."""
    codes = column.drop_nulls().to_physical().to_numpy()
    first = int(codes.min(initial=0))
    counts = np.bincount(codes - first if first else codes)
    seen = np.nonzero(counts)[0]
    values = pl.Series(seen + first).cast(column.to_physical().dtype)
    if column.dtype in (pl.Categorical, pl.Enum):
        values = pl.select(pl.lit(values).cat.to(column.dtype)).to_series()
    return pl.DataFrame({"value": values, "rows": pl.Series(counts[seen], dtype=pl.Int64)})
