"""A nowcast: its keys in the study, their checks, and where it learns the delays from."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from persontime.schemas.designs import Faults
from persontime.schemas.disclosure import TableSeries
from persontime.schemas.episodes import EVENTUAL
from persontime.schemas.kinds import Kind
from persontime.schemas.measures import EventsByReport
from persontime.schemas.panels import Panel
from persontime.schemas.planning import Planned, Planning
from persontime.schemas.result_sections import Counted
from persontime.schemas.results import Result
from persontime.schemas.runs import Run
from persontime.schemas.sources import extract_readings, outcome_source
from persontime.schemas.study import Study, has_dates
from persontime.tasks.results.nowcasts import reports
from persontime.tasks.results.nowcasts.completing import COMPLETENESS, Completeness, complete
from persontime.tasks.results.nowcasts.declared import NOWCASTS, Nowcast
from persontime.tasks.results.nowcasts.panel import nowcast_panel
from persontime.tasks.results.over_time import OverTime
from persontime.tasks.results.series_grid import grid_of


class NowcastSection(OverTime[Nowcast]):
    kind = Kind(
        key="nowcasts",
        frame=NOWCASTS,
        schema="nowcasts",
        history_schema="nowcast_history",
        place_in_report=20,
    )
    settings_type = Nowcast

    def own_faults(self) -> Faults:
        study = self.study
        if not has_dates(study) or self.period in study.clocks:
            yield f"{self.key} needs dates, and a built-in calendar clock such as 'week'."
        for name in self.outcomes:
            files = extract_readings(study)[outcome_source(study, name)].files
            if not study.outcomes[name].reported and files == "all":
                yield (
                    f"{self.key} needs to know when cases were reported. Under [outcomes.{name}], "
                    'name that column as `reported`, or read dated files with files = "snapshots".'
                )

    def plan(self, planning: Planning) -> Planned:
        """The delays come from a column if every outcome has one, and else from dated extracts."""
        cells = self.table_request(planning)
        by_row = replace(planning.planned(self.table.key).request_by(self.by), section=self.key)
        if all(self.study.outcomes[name].reported for name in self.outcomes):
            return Planned({"cells": cells, "reports": replace(by_row, measures=EventsByReport())})
        assert self.period is not None
        days = reports.extracts_to_learn_from(planning, self.period, self.settings.max_delay)
        return Planned({"cells": cells} | {str(day): replace(by_row, as_of=day) for day in days})

    def compute(self, counted: Counted) -> Result:
        cells = counted.cells("cells").summed_to(self.by)
        requests = counted.planned.requests
        if "reports" in requests:
            known = reports.from_column(counted.cells("reports"), counted.as_of)
        else:
            by_day = {one.as_of: counted.cells(key) for key, one in requests.items() if one.as_of}
            known = reports.from_extracts(by_day | {counted.as_of: cells})
        return complete(grid_of(self, cells, counted), self.settings, cells, known)

    def completeness(self, counted: Counted) -> Completeness:
        """For a section that uses this one."""
        completeness: Completeness = counted.results[self.key].workings[COMPLETENESS]
        return completeness

    def rests_on(self) -> TableSeries:
        """For a period that is complete, the nowcast and its limits are the count itself."""
        counts = "events", "nowcast", "nowcast_lower", "nowcast_upper"
        return TableSeries(self.table.short_name, count_columns=counts)

    @classmethod
    def heading(cls, study: Study) -> str:
        return "Late reports"

    def panels(self, result: Result, run: Run) -> Iterator[Panel]:
        yield nowcast_panel(self, result)

    def methods(self) -> Iterator[str]:
        yield (
            f"The latest counts were nowcast by a chain ladder over {self.settings.max_delay} "
            "periods of delay, blended with the period before, with intervals from its own past "
            "errors."
        )

    def eventual_counts(self, run: Run) -> pl.DataFrame | None:
        result = self.result_in(run)
        if result is None or result.rows.is_empty():
            return None
        return result.rows.select(
            "outcome", *result.cell_names(), pl.col("nowcast").alias(EVENTUAL)
        )
