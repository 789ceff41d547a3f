"""What a section of results may ask of the plan step, and what it hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Protocol

import polars as pl

from persontime.schemas.findings import Finding
from persontime.schemas.keys import Key
from persontime.schemas.requests import Request
from persontime.schemas.source_fields import Reference, Source


@dataclass(frozen=True)
class Planned:
    """One section's part of the plan."""

    requests: Mapping[str, Request] = field(default_factory=dict)
    """Under labels of the section's own choosing."""
    references: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """The rows of its own small files, likewise."""
    findings: Sequence[Finding] = ()
    """Those that need no extract's rows."""

    @property
    def main_request(self) -> Request:
        """The first. For a kind that holds counts, it is for the events and time."""
        return next(iter(self.requests.values()))

    def request_by(self, names: Sequence[str]) -> Request:
        """The main request, with only these of its keys."""
        keys = tuple(key for key in self.main_request.keys if key.name in names)
        return replace(self.main_request, keys=keys)


class Planning(Protocol):
    """The plan step, once it has seen the extracts' headers."""

    @property
    def as_of(self) -> date:
        """The day that the extracts speak for."""

    def key(self, name: str) -> Key:
        """What a name stands for in this study, taken to split the time."""

    def keys(
        self, section: str, outcomes: Sequence[str], by: Sequence[str], adjust: Sequence[str] = ()
    ) -> tuple[Key, ...]:
        """The keys of a request. One in `by` that only the case lists have shares its time."""

    def planned(self, section: str) -> Planned:
        """The part of a section that this one uses."""

    def delivery_dates(self) -> list[date]:
        """The dates of the snapshots and deltas."""

    def has_column(self, source: str, column: str) -> bool:
        """Whether the extracts of that name have the column."""

    def header_of(self, file: Source) -> list[str]:
        """The header of a section's own file."""

    def values_of(self, file: Source, column: str) -> pl.Series:
        """The different texts in a column of such a file."""

    def read(self, reference: Reference) -> tuple[Reference, pl.DataFrame]:
        """The reference with its groups settled, and its rows."""
