"""A standard population's age bands, cut and pooled until they line up with the clock's."""

import math
from importlib import resources

import polars as pl

from persontime.schemas.ages import Ages
from persontime.schemas.errors import DataError, StudyError
from persontime.tasks.results.tables.estimates.estimate import TableCounts

_FINER_THAN_USUAL = (1, 90, 95, 100)  # the built-in standards' bands beyond the usual 18
OLD_AGE = 85  # a band that ends later is as good as open


def built_in(name: str) -> pl.DataFrame:
    standards = resources.files(__package__).joinpath("standard_populations.csv").read_bytes()
    return pl.read_csv(standards).select("age", weight=name).drop_nulls().cast(pl.Float64)


def cut_to(limits: Ages, standard: pl.DataFrame, section: str) -> pl.DataFrame:
    """A band that a limit divides keeps its share by years. The last has no end, and keeps all."""
    start = pl.col("age")
    end = start.shift(-1, fill_value=math.inf)
    kept_start = start.clip(lower_bound=limits.youngest)
    kept_years = pl.min_horizontal(end, limits.top) - kept_start
    share = pl.when(end.is_finite()).then(kept_years / (end - start)).otherwise(1)
    bands = standard.select(age=kept_start, weight=pl.col("weight") * share, _years=kept_years)
    bands = bands.filter(pl.col("_years") > 0)
    if not bands["weight"].sum():
        raise DataError(
            f"{section}.standard has no weight at ages {limits.label}. "
            f"Change {section}.ages, or add those ages to the standard."
        )
    return bands


def ages_covered(counts: TableCounts, breaks: list[float]) -> Ages | None:
    """The population's ages, if they fill only a part of the clock's first or last band.

    A population of 50-64 must not take the weight of everybody over 50.
    """
    youngest, top = counts.counted.counts.population_ages or (0, math.inf)
    first_band_ends = breaks[1] if len(breaks) > 1 else math.inf
    starts_late = breaks[0] < youngest < first_band_ends
    ends_early = breaks[-1] < top < OLD_AGE
    if not (starts_late or ends_early):
        return None
    return Ages(int(youngest if starts_late else breaks[0]), int(top) - 1 if ends_early else None)


def without_unused_detail(bands: pl.DataFrame, breaks: list[float]) -> pl.DataFrame:
    """A finer band is pooled with the one before it, unless the clock breaks there too."""
    age = pl.col("age")
    is_pooled = age.is_in([float(one) for one in _FINER_THAN_USUAL if one not in breaks])
    start = pl.when(~is_pooled).then(age).forward_fill().fill_null(age)
    return bands.group_by(start, maintain_order=True).agg(pl.sum("weight"))


def require_a_break_at_its_end(bands: pl.DataFrame, breaks: list[float], section: str) -> None:
    end, last_weight = bands.select("age", "weight").row(-1)
    if last_weight == 0 and end not in breaks:
        raise StudyError(
            f"{section}.standard ends before age {end:g}, but the clock has no break there, so "
            f"older people would count in its last band. Add {end:g} to the breaks of [clocks.age]."
        )


def aligned_weights(standard: pl.DataFrame, breaks: list[float], section: str) -> pl.DataFrame:
    """Each of the clock's bands (`_age`), the `_band` it is pooled in, and that band's `_weight`.

    Whichever side is finer is pooled. Ages below the first break are left out of the standard.
    """
    bounds = standard["age"].to_list()
    shared = sorted(set(breaks) & set(bounds))
    stray = [age for age in breaks if not _can_be_pooled(age, bounds, shared)]
    if stray or not shared:
        raise StudyError(
            f"{section}.standard: the age breaks {_listed(stray or breaks)} cannot be lined up "
            f"with the standard's bands, which start at {_listed(bounds)}. Change [clocks.age]."
        )
    weights = standard.group_by(_band=_band_of(standard["age"], shared)).agg(
        _weight=pl.sum("weight")
    )
    ages = pl.Series(breaks, dtype=pl.Float64)
    bands = pl.DataFrame({"_age": ages, "_band": _band_of(ages, shared)})
    return bands.join(weights, on="_band").filter(pl.col("_weight") > 0)


def _can_be_pooled(age: float, bounds: list[float], shared: list[float]) -> bool:
    """A break inside one of the standard's bands is fine if the clock has that band's ends too."""
    if age in shared:
        return True
    start = [bound for bound in bounds if bound < age][-1:]
    end = [bound for bound in bounds if bound > age][:1]
    return all(bound in shared for bound in start + end)


def _band_of(ages: pl.Series, starts: list[float]) -> pl.Series:
    """The start of the band that each age is in. NULL below the first."""
    edges = pl.Series(starts, dtype=pl.Float64)
    edges_passed = edges.search_sorted(ages, side="right")
    return pl.Series([None, *edges]).gather(edges_passed)


def _listed(ages: list[float]) -> str:
    return ", ".join(f"{age:g}" for age in ages)
