"""A trend: its keys in the study, and the table that it is fitted to."""

from persontime.schemas.analyses import TRENDS, Trend
from persontime.schemas.checks import denominator_faults
from persontime.schemas.designs import Faults
from persontime.schemas.disclosure import TableSeries
from persontime.schemas.kinds import Kind
from persontime.schemas.planning import Planned, Planning
from persontime.schemas.result_sections import Counted
from persontime.schemas.results import Result
from persontime.tasks.results.over_time import OverTime
from persontime.tasks.results.trends.fitting import fit_trend, rates_to_fit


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
        rates = rates_to_fit(table, self.table.variance_of(table), self.table.rate_unit)
        series_keys = [key for key in table.keys if key != calendar]
        return fit_trend(self.settings, rates, calendar, series_keys, counted)

    def rests_on(self) -> TableSeries:
        return TableSeries(self.table.short_name)
