"""What the kinds share that follow a table's series from period to period."""

from collections.abc import Sequence
from typing import TypeVar

from persontime.schemas.checks import key_faults
from persontime.schemas.designs import Faults
from persontime.schemas.errors import nearest
from persontime.schemas.planning import Planning
from persontime.schemas.rate_units import RateUnit
from persontime.schemas.requests import Request
from persontime.schemas.result_sections import AnySection, ResultSection, sections_of_counts
from persontime.schemas.study import is_calendar
from persontime.schemas.values import Name, Titled


class OfATable(Titled):
    """A section that follows a table's series from period to period."""

    table: Name


Settings = TypeVar("Settings", bound=OfATable)


class OverTime(ResultSection[Settings]):
    """A section whose `table` holds counts, and has one calendar clock."""

    @property
    def table(self) -> AnySection:
        return sections_of_counts(self.study)[self.settings.table]

    @property
    def rate_unit(self) -> RateUnit:
        assert self.table.rate_unit is not None
        return self.table.rate_unit

    def faults(self) -> Faults:
        name, known = self.settings.table, sections_of_counts(self.study)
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
        return planning.planned(self.table.key).main_request
