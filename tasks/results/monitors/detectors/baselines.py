"""Baselines: the earlier periods against which a period is judged.

A lag is a number of periods back. A batch has one row for each series and period judged, and one
column for each lag, so that thousands of baselines are fitted in a few array operations.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from persontime.tasks.groundwork.statistics.intervals import Floats, Integers, Mask
from persontime.tasks.results.monitors.detectors.series import Series

_BATCH_VALUES = 60_000  # small enough that a batch's arrays stay in the processor's cache
_FEWEST_BATCH_ROWS = 16  # however long the baseline, or Python's own time would dominate
_PRIOR_EVENTS = 0.5  # keeps a stratum that had no events from having a rate of zero


@dataclass(frozen=True)
class Baselines:
    series: Integers
    period: Integers
    events: Floats
    exposure: Floats  # as a multiple of the judged period's; 0 where a period cannot be used

    def __len__(self) -> int:
        return len(self.series)

    def where(self, chosen: Mask) -> "Baselines":
        return Baselines(
            self.series[chosen], self.period[chosen], self.events[chosen], self.exposure[chosen]
        )

    @property
    def usable(self) -> Mask:
        return self.exposure > 0

    @property
    def usable_periods(self) -> Integers:
        return np.asarray(self.usable.sum(axis=1))

    @property
    def judged(self) -> tuple[Integers, Integers]:
        """Where these rows belong in an array by series and period."""
        return self.series, self.period


def baselines(
    series: Series, lags: Integers, periods: Iterable[int], chosen: Mask | None = None
) -> Iterator[Baselines]:
    """The baselines of these periods, where they have time at risk and are `chosen`."""
    wanted = np.fromiter(periods, int)
    is_judged = series.exposure[:, wanted].sum(axis=2) > 0
    if chosen is not None:
        is_judged &= chosen[:, wanted]
    series_numbers, positions = np.nonzero(is_judged)

    strata = series.events.shape[2]
    values_per_row = max(len(lags) * strata, 1)
    batch_rows = max(_BATCH_VALUES // values_per_row, _FEWEST_BATCH_ROWS)
    for start in range(0, len(series_numbers), batch_rows):
        rows = slice(start, start + batch_rows)
        yield _batch(series, series_numbers[rows], wanted[positions[rows]], lags)


def by_reach(series: Series, years: int) -> Iterator[tuple[int, Mask]]:
    """Each number of years that a baseline must span, past excluded ones, and where it must."""
    lost = series.years_lost(years)
    for more in np.unique(lost[:, series.first :]).tolist():
        yield years + more, lost == more


def by_anniversaries(
    series: Series, years: int
) -> Iterator[tuple[tuple[int, ...], list[int], Mask]]:
    """The judged periods, grouped by the lags at which the same date lies in earlier years.

    A year is 52 or 53 weeks, so those lags differ between weeks. The mask is that of `by_reach`.
    """
    for reach, chosen in by_reach(series, years):
        groups = defaultdict(list)
        for period in series.judged_periods:
            groups[series.anniversaries(period, reach)].append(period)
        for anniversaries, periods in groups.items():
            yield anniversaries, periods, chosen


def _batch(series: Series, series_numbers: Integers, period: Integers, lags: Integers) -> Baselines:
    earlier = period[:, None] - lags
    in_series = earlier >= 0
    earlier = earlier.clip(0)  # any valid index will do, since it gets no time at risk
    usable = in_series & ~series.is_excluded[series_numbers[:, None], earlier]

    # These two run over rows, lags and strata.
    exposure = series.exposure[series_numbers[:, None], earlier] * usable[:, :, None]
    events = series.events[series_numbers[:, None], earlier] * (exposure > 0)
    judged_exposure = series.exposure[series_numbers, period]

    if exposure.shape[2] > 1:
        # Indirect standardisation: each stratum's time counts by its rate in the baseline.
        rates = _stratum_rates(events.sum(axis=1), exposure.sum(axis=1))
        exposure = exposure * rates[:, None, :]
        judged_exposure = judged_exposure * rates

    relative_exposure = exposure.sum(axis=2) / judged_exposure.sum(axis=1)[:, None]
    return Baselines(series_numbers, period, events.sum(axis=2), relative_exposure)


def _stratum_rates(events: Floats, exposure: Floats) -> Floats:
    """Each stratum's rate, shrunk towards the overall rate by half an event.

    rate = (events + 0.5) / (exposure + the exposure in which 0.5 events are expected overall)
    """
    all_events = events.sum(axis=1, keepdims=True) + _PRIOR_EVENTS
    overall_rate = all_events / exposure.sum(axis=1, keepdims=True)
    rates = (events + _PRIOR_EVENTS) / (exposure + _PRIOR_EVENTS / overall_rate)
    return np.asarray(np.nan_to_num(rates, nan=1.0))
