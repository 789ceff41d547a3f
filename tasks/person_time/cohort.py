"""A partition's people, followed through time. Tables, weights and `explain` all start here."""

from collections.abc import Iterable, Sequence
from functools import cache

import polars as pl

from persontime.schemas.designs import fatal_outcomes
from persontime.schemas.fields import PLACE, event_field
from persontime.schemas.sections import Clock
from persontime.schemas.sources import exposure_source, outcome_source
from persontime.schemas.study import Study, clock_of
from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.groundwork.timeline.events import events_in
from persontime.tasks.groundwork.timeline.scale import scale_of
from persontime.tasks.person_time.cells import time_in_cells
from persontime.tasks.person_time.exposure_clocks import with_cumulative_band, with_latest_start
from persontime.tasks.person_time.exposures import (
    exposed_only,
    exposure_periods,
    lagged_rows,
    with_exposure,
)
from persontime.tasks.person_time.observation import count_people, observe
from persontime.tasks.person_time.piece_columns import origin_column
from persontime.tasks.person_time.time_at_risk import TimeAtRisk, assess


class Cohort:
    """Holds what every outcome and table shares: the observed time and the exposures' periods."""

    def __init__(self, study: Study, partition: Partition) -> None:
        self.study = study
        self.scale = scale_of(study.time)
        # Read once, as a partition may have to fetch them from a file.
        self._kept, self.set_aside = cache(partition.kept), cache(partition.set_aside)
        spells = partition.kept("follow_up").drop("id", strict=False)
        self.observed = observe(spells, self._deaths(spells), study, self.scale)
        self._exposure_periods = {
            name: exposure_periods(self.kept(exposure_source(study, name)), exposure, self.scale)
            for name, exposure in study.exposures.items()
        }

    def _deaths(self, spells: pl.DataFrame) -> pl.DataFrame | None:
        """None where death has no other outcome to end. Its own time stops at its first event."""
        fatal = fatal_outcomes(self.study)
        if not fatal or len(self.study.outcomes) == 1:
            return None
        has_one_spell_each = count_people(spells) == spells.height
        deaths = [spells.select("person", time="exit").clear()]
        for name in fatal:
            outcome, source = self.study.outcomes[name], outcome_source(self.study, name)
            if event_field(outcome) == "exit" and has_one_spell_each:
                continue  # no time can follow such a death, which spares most cohorts a join
            rows = spells if source == "follow_up" else self._kept(source)
            deaths.append(events_in(rows, outcome).drop_nulls())
        return pl.concat(deaths)

    def kept(self, source: str) -> pl.DataFrame:
        if source == "follow_up":
            return self.observed.spells
        return self._kept(source)

    def time_at_risk(self, name: str) -> TimeAtRisk:
        """Apply the rules of the outcome that has this name."""
        outcome = self.study.outcomes[name]
        rows = self.kept(outcome_source(self.study, name))
        place = [PLACE] if PLACE in rows.columns else []
        return assess(self.observed, events_in(rows, outcome, *place), outcome, self.scale)

    def cut_by_exposures(self, pieces: pl.DataFrame, keys: Iterable[str]) -> pl.DataFrame:
        """The pieces, cut by each exposure that is one of the keys or starts one's clock."""
        needed = set()
        for key in keys:
            clock = clock_of(self.study, key)
            if clock and clock.measure != "since_first":
                pieces = self._with_exposure_clock(pieces, clock)
            else:
                needed.add(clock.origin if clock else key)
        for name, exposure in self.study.exposures.items():
            if name in needed:
                periods = self._exposure_periods[name]
                pieces = with_exposure(pieces, name, exposure, periods, self.scale)
        return pieces

    def _with_exposure_clock(self, pieces: pl.DataFrame, clock: Clock) -> pl.DataFrame:
        name, column = clock.origin, origin_column(self.study, clock)
        exposure = self.study.exposures[name]
        if column in pieces.columns:  # another clock has the same origin
            return pieces
        if clock.measure == "cumulative":
            exposed = exposed_only(self._exposure_periods[name], exposure)
            return with_cumulative_band(pieces, exposed, clock, column, self.scale)
        rows = lagged_rows(self.kept(exposure_source(self.study, name)), exposure, self.scale)
        return with_latest_start(pieces, exposed_only(rows, exposure), column, self.scale)

    def time_by(self, keys: Sequence[str], pieces: pl.DataFrame) -> pl.DataFrame:
        """The pieces' ticks in each cell of the keys."""
        return time_in_cells(self.cut_by_exposures(pieces, keys), self.study, keys, self.scale)
