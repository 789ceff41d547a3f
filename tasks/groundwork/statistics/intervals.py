"""Interval formulas on whole columns. Undefined figures come out as NaN, and end as NULL."""

from typing import Any

import numpy as np
import polars as pl
import scipy  # loads the slow `scipy.special` on first use, which loading a study never makes
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Condition = pl.Expr | pl.Series | Mask  # true or false for each row


def floats(column: pl.Series) -> Floats:
    """NULL becomes NaN."""
    return column.cast(pl.Float64).to_numpy()


def figures(**columns: Floats) -> list[pl.Series]:
    """The arrays as named columns. NaN and infinity become NULL."""
    return [
        pl.Series(name, np.where(np.isfinite(values), values, np.nan), nan_to_null=True)
        for name, values in columns.items()
    ]


def normal_quantile(confidence: float) -> float:
    """The z of a two-sided interval: 1.96 for 0.95."""
    return float(scipy.special.ndtri((1 + confidence) / 2))


def poisson_limits(events: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Exact limits for a Poisson mean (Garwood 1936).

    For n events they are quantiles of the gamma distributions of shape n and n + 1.
    """
    tail = (1 - confidence) / 2
    # Quantiles are slow, and a large table repeats a few counts, so each is worked out once.
    counts, position = np.unique(events, return_inverse=True)
    lower = np.where(counts == 0, 0, scipy.special.gammaincinv(counts, tail))
    upper = scipy.special.gammainccinv(counts + 1, tail)
    return lower[position], upper[position]


def gamma_limits(
    rate: Floats, variance: Floats, top_weight: Floats, confidence: float
) -> tuple[Floats, Floats]:
    """Limits for a weighted sum of Poisson counts (Fay and Feuer 1997).

    The lower is a quantile of the gamma distribution with the sum's mean and variance. The upper
    is the same after one more event, in the stratum where an event weighs most.
    """
    tail = (1 - confidence) / 2
    shape = rate**2 / variance
    lower = scipy.special.gammaincinv(shape, tail) * variance / rate

    raised_rate = rate + top_weight
    raised_variance = variance + top_weight**2
    raised_shape = raised_rate**2 / raised_variance
    upper = scipy.special.gammainccinv(raised_shape, tail) * raised_variance / raised_rate
    return np.where(rate == 0, 0, lower), upper


def odds_limits(events: Floats, others: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Exact conditional limits for the ratio of two Poisson means.

    They are Clopper and Pearson's (1934) limits for the share events / (events + others), as odds.
    """
    tail = (1 - confidence) / 2
    lowest_share = np.where(events == 0, 0, scipy.special.betaincinv(events, others + 1, tail))
    highest_share = scipy.special.betaincinv(events + 1, others, 1 - tail)
    return lowest_share / (1 - lowest_share), highest_share / (1 - highest_share)


def noted(*cases: tuple[Condition, str | pl.Expr]) -> pl.Expr:
    """The `note` column, with the text of the first case that holds added to it."""
    texts = []
    for condition, text in cases:
        holds = condition if isinstance(condition, pl.Expr) else pl.lit(pl.Series(condition))
        words = text if isinstance(text, pl.Expr) else pl.lit(text)
        texts.append(pl.when(holds).then(words))
    old, new = pl.col("note"), pl.coalesce(texts)
    both = old + "; " + new  # NULL unless the row has both
    return pl.coalesce(both, old, new).alias("note")
