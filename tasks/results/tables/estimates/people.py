"""The number of distinct people who were at risk in each row of a table."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar, Self

import polars as pl

from persontime.schemas.columns import Column
from persontime.schemas.designs import design_of
from persontime.schemas.measures import DistinctPeople
from persontime.schemas.planning import Planning
from persontime.schemas.requests import Request
from persontime.schemas.study import Study
from persontime.tasks.groundwork.batches.joins import joined
from persontime.tasks.results.tables.declared import Table
from persontime.tasks.results.tables.estimates.estimate import Estimate, TableCounts


class PeopleSettings(Table):
    people: bool = False
    """Adds the number of distinct people in each cell."""


class PeopleAtRisk(Estimate):
    key = "people"
    settings = PeopleSettings
    columns: ClassVar = {
        "people": Column(
            "count", "Distinct people at risk. Not additive across rows.", role="people"
        )
    }

    @classmethod
    def of(cls, table: Table) -> Self | None:
        if isinstance(table, PeopleSettings) and table.people:
            return cls(table)
        return None

    def faults(self, study: Study, section: str) -> Iterator[str]:
        if not design_of(study).follows_people:
            yield f"{section}.people needs [follow_up]. Remove it."

    def own_request(self, study: Study, by_row: Request, planning: Planning) -> Request:
        """One person may be in many cells. A case's own column splits no time, and so no people."""
        keys = tuple(key for key in by_row.keys if not key.shares_time)
        return replace(by_row, keys=keys, measures=DistinctPeople())

    def add_to(self, rows: pl.DataFrame, counts: TableCounts) -> pl.DataFrame:
        people = counts.counted.cells(self.key)
        return joined(rows, people.rows, people.naming_columns)
