"""What the kinds share that follow a table's series from period to period."""

from collections.abc import Sequence
from typing import TypeVar

from persontime.schemas.checks import key_faults
from persontime.schemas.designs import Faults
from persontime.schemas.errors import nearest
from persontime.schemas.planning import Planning
from persontime.schemas.requests import Request
from persontime.schemas.result_sections import AnySection, ResultSection
from persontime.schemas.sections import OfATable
from persontime.schemas.study import is_calendar
from persontime.tasks.results.tables.section import CELLS, TableSection

Settings = TypeVar("Settings", bound=OfATable)


class OverTime(ResultSection[Settings]):
    """A section whose `table` has one calendar clock."""

    @property
    def table(self) -> TableSection:
        return TableSection.all_in(self.study)[self.settings.table]

    def faults(self) -> Faults:
        name, known = self.settings.table, TableSection.all_in(self.study)
        if name not in known:
            yield f"{self.key}.table: no table '{name}'. {nearest(name, known)}"
        elif self.period is None:
            yield f"{self.key}: {self.table.key}.by must hold one calendar clock, such as 'week'."
        else:
            names = [*self.by, *self.summed_over]
            yield from key_faults(self.study, self.key, names, self.kind.frame.columns)
            yield from self.own_faults()

    def own_faults(self) -> Faults:
        """What else is wrong with it, once its table is known to serve."""
        yield from ()

    @property
    def outcomes(self) -> tuple[str, ...]:
        return self.table.outcomes

    @property
    def by(self) -> Sequence[str]:
        return self.table.by

    @property
    def period(self) -> str | None:
        """The table's one calendar clock. Beside another, `day` must be a column."""
        clocks = [name for name in self.by if is_calendar(self.study, name)]
        if len(clocks) == 2 and "day" in clocks and "day" not in self.study.clocks:
            clocks.remove("day")
        return clocks[0] if len(clocks) == 1 else None

    def uses(self) -> Sequence[AnySection]:
        return [self.table]

    def table_request(self, planning: Planning) -> Request:
        """For the table's events and time. Its keys may be more than the table's `by`."""
        return planning.planned(self.table.key).requests[CELLS]
