"""The events in each level of a column, beyond those that a usual rate would give."""

from collections.abc import Iterator, Sequence

import polars as pl

from persontime.schemas.checks import denominator_faults, key_faults
from persontime.schemas.columns import EVENTS, NOTE, OUTCOME, Column, Frame
from persontime.schemas.designs import Faults
from persontime.schemas.disclosure import OwnCounts
from persontime.schemas.kinds import Kind
from persontime.schemas.measures import TIME
from persontime.schemas.panels import Drawing, Panel
from persontime.schemas.planning import Planned, Planning
from persontime.schemas.requests import Request
from persontime.schemas.result_sections import Counted, ResultSection
from persontime.schemas.results import Result
from persontime.schemas.runs import Run
from persontime.schemas.study import Study
from persontime.schemas.values import DAYS_IN, Name, Titled
from persontime.tasks.groundwork.panels import charts
from persontime.tasks.groundwork.panels.rows import column_of, naming_columns, titled_rows
from persontime.tasks.groundwork.panels.titles import Titles
from persontime.tasks.groundwork.timeline.scale import scale_of
from persontime.tasks.results.assembly import result_of


class Excess(Titled):
    across: Name
    """The column whose levels are compared."""
    usual_rate: float
    """Events per person-year."""


EXCESS = Frame(
    "One row for each outcome and level.",
    {
        "outcome": OUTCOME,
        "events": EVENTS,
        "excess": Column("number", "Events beyond those expected.", role="from_events"),
        "note": NOTE,
    },
)


class ExcessSection(ResultSection[Excess]):
    kind = Kind(
        key="excess",
        frame=EXCESS,
        schema="excess",
        history_schema="excess_history",
        place_in_report=60,
    )
    settings_type = Excess

    @property
    def outcomes(self) -> tuple[str, ...]:
        return tuple(self.study.outcomes)

    @property
    def by(self) -> Sequence[str]:
        return [self.settings.across]

    def faults(self) -> Faults:
        yield from denominator_faults(self.study, self.key)
        yield from key_faults(self.study, self.key, self.by, EXCESS.columns)

    def plan(self, planning: Planning) -> Planned:
        keys = planning.keys(self.key, self.outcomes, self.by)
        return Planned({"levels": Request(self.key, self.outcomes, keys)})

    def compute(self, counted: Counted) -> Result:
        levels = counted.cells("levels")
        years = scale_of(counted.time).days(pl.col(TIME)) / DAYS_IN["years"]
        expected = self.settings.usual_rate * years
        no_note = pl.lit(None, pl.String)
        rows = levels.rows.with_columns(excess=pl.col("events") - expected, note=no_note)
        return result_of(rows, levels.keys, EXCESS)

    def rests_on(self) -> OwnCounts:
        return OwnCounts(pl.col("events"))

    @classmethod
    def heading(cls, study: Study) -> str:
        return "Excess by level"

    def panels(self, result: Result, run: Run) -> Iterator[Panel]:
        titles = Titles(self.study)
        rows = titled_rows(result, titles, series_keys=[])
        fields = {"label": column_of(result.keys[0]), "value": "excess"}
        drawing = Drawing("Excess", charts.interval_chart("Cases beyond those expected"), fields)
        columns = naming_columns(result.keys) | {"events": "Cases", "excess": "Excess"}
        yield Panel(titles.of_result(self), "Right of 0 is an excess.", rows, [drawing], columns)

    def methods(self) -> Iterator[str]:
        yield "Expected cases came from a usual rate."
