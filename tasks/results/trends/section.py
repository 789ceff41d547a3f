"""A trend: its keys in the study, and the table that it is fitted to."""

from collections.abc import Iterator

from persontime.schemas.checks import denominator_faults
from persontime.schemas.designs import Faults
from persontime.schemas.disclosure import TableSeries
from persontime.schemas.kinds import Kind
from persontime.schemas.panels import Item, Panel
from persontime.schemas.planning import Planned, Planning
from persontime.schemas.result_sections import Counted
from persontime.schemas.results import Result
from persontime.schemas.runs import Run
from persontime.schemas.study import Study
from persontime.tasks.groundwork.panels.titles import Titles
from persontime.tasks.results.over_time import OverTime
from persontime.tasks.results.trends.declared import TRENDS, Trend
from persontime.tasks.results.trends.fitting import fit_trend, rates_to_fit
from persontime.tasks.results.trends.panel import rising_rates, trend_panel


class TrendSection(OverTime[Trend]):
    kind = Kind(
        key="trends",
        frame=TRENDS,
        schema="trends",
        history_schema="trend_history",
        place_in_report=30,
    )
    settings_type = Trend

    def own_faults(self) -> Faults:
        return denominator_faults(self.study, self.key)

    def plan(self, planning: Planning) -> Planned:
        """It needs no cells, only its table's rates."""
        return Planned()

    def compute(self, counted: Counted) -> Result:
        table = counted.results[self.table.key]
        calendar = table.key(self.period)
        rates = rates_to_fit(table, self.rate_unit)
        series_keys = [key for key in table.keys if key != calendar]
        return fit_trend(self.settings, rates, calendar, series_keys, counted)

    def rests_on(self) -> TableSeries:
        return TableSeries(self.table.short_name)

    @classmethod
    def heading(cls, study: Study) -> str:
        return "Trends"

    def panels(self, result: Result, run: Run) -> Iterator[Panel]:
        table = self.table.result_in(run)
        assert table is not None
        yield trend_panel(self, result, table)

    def methods(self) -> Iterator[str]:
        yield (
            "Annual percent changes came from weighted least squares on the log rate, with "
            "joinpoints chosen by the weighted BIC (Kim and others, 2023)."
        )

    @classmethod
    def news(cls, study: Study, run: Run) -> Iterator[Item]:
        results = run.results.get(cls.kind, {}).values()
        return rising_rates(Titles(study), results, part=cls.kind.schema)
