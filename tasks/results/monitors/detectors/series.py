"""What a detector is given: every series' events and time at risk, period by period."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from persontime.tasks.groundwork.statistics.intervals import Floats, Integers, Mask


@dataclass(frozen=True)
class Series:
    """`events` and `exposure` run over series, periods, and the strata of `adjust`."""

    events: Floats
    exposure: Floats  # the time at risk
    excluded: Mask  # kept out of baselines: by period, or by series and period
    starts: pl.Series  # each period's first day
    per_year: float  # periods in a year
    first: int = 0  # the first period judged
    years_per_rate: float = 1  # the person-years that the table's rates are per

    @property
    def is_yearly(self) -> bool:
        return self.per_year <= 1

    @property
    def judged_periods(self) -> range:
        return range(self.first, self.events.shape[1])

    @property
    def is_daily(self) -> bool:
        return self.per_year > 300

    @property
    def is_excluded(self) -> Mask:
        """By series and period."""
        return np.broadcast_to(self.excluded, self.events.shape[:2])

    def years_lost(self, years: int) -> Integers:
        """By series and period: how much further back a baseline must go to have so many years."""
        if not self.excluded.any():
            return np.zeros(self.events.shape[:2], np.int64)
        # Series mostly share their exclusions, so each pattern is worked out once.
        rows = np.atleast_2d(self.excluded)
        hashes = rows @ np.random.default_rng(0).random(rows.shape[1])
        _, first, pattern_of = np.unique(hashes, return_index=True, return_inverse=True)
        patterns = rows[first]
        needed, lost = round(years * self.per_year), []
        for excluded in patterns:
            # A period with n usable ones before it reaches back to the usable one n - needed.
            usable = np.append(np.flatnonzero(~excluded), len(excluded))
            usable_before = np.cumsum(~excluded) - ~excluded
            earliest = usable[(usable_before - needed).clip(0)]
            lost.append(np.arange(len(excluded)) - earliest - needed)
        in_years = np.rint(np.array(lost).clip(0) / self.per_year).astype(np.int64)
        return np.broadcast_to(in_years[pattern_of], self.events.shape[:2])

    def total_events(self) -> Floats:
        """Events by series and period, over all strata."""
        return np.asarray(self.events.sum(axis=2))

    def unjudged(self) -> Floats:
        """A new array of NaN by series and period, for a detector to fill."""
        return np.full(self.events.shape[:2], np.nan)

    def anniversaries(self, period: int, years: int) -> tuple[int, ...]:
        """How many periods back the same date lies, in each earlier year."""
        years_back = range(1, years + 1)
        if self.per_year == int(self.per_year):
            return tuple(int(self.per_year) * back for back in years_back)

        # A year is no whole number of weeks, so take the week nearest to the same date.
        day: date = self.starts[period]
        day_of_month = day.day
        if (day.month, day.day) == (2, 29):
            day_of_month = 28
        same_dates = (date(day.year - back, day.month, day_of_month) for back in years_back)
        return tuple(round((day - earlier).days * self.per_year / 365.25) for earlier in same_dates)
