"""A run as the warehouse records it, and what a new run needs to know of earlier ones."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal

import polars as pl

from persontime.schemas import ledgers
from persontime.schemas.ages import YOUNGEST
from persontime.schemas.columns import EVENTS, PERSON_YEARS, Frame
from persontime.schemas.dtypes import empty_by_default
from persontime.schemas.kinds import Kind
from persontime.schemas.results import Result

Status = Literal["published", "rejected", "failed", "audited", "unchanged", "withdrawn"]

# The warehouse's tables that gain rows with each run, under a `run_id`.
LEDGERS: dict[str, Frame] = {
    "findings": ledgers.FINDINGS,
    "finding_groups": ledgers.FINDING_GROUPS,
    "row_counts": ledgers.ROW_COUNTS,
    "attrition": ledgers.ATTRITION,
    "profiles": ledgers.PROFILES,
    "nestings": ledgers.NESTINGS,
    "anomaly_history": ledgers.ANOMALIES,
    "revisions": ledgers.REVISIONS,
    "run_tables": ledgers.RUN_TABLES,
}
ALARM_KEYS = ["monitor", "outcome", "series", "period", "status"]
_TOTALS = {"outcome": pl.String, "events": pl.Int64, "person_years": pl.Float64}

ByKind = dict[Kind, dict[str, Result]]  # and then by name


@dataclass
class Run:
    """One refresh or audit: its row in `runs`, its results, and its rows in each ledger."""

    run_id: int
    started_at: datetime
    as_of: date
    study_text: str
    code_version: str
    status: Status = "failed"
    message: str | None = None
    complete_through: date | None = None
    input_checksums: str = "{}"
    fingerprint: str | None = None
    data_date: date | None = None
    results: ByKind = field(default_factory=dict)
    findings: pl.DataFrame = empty_by_default(ledgers.FINDINGS)
    finding_groups: pl.DataFrame = empty_by_default(ledgers.FINDING_GROUPS)
    row_counts: pl.DataFrame = empty_by_default(ledgers.ROW_COUNTS)
    attrition: pl.DataFrame = empty_by_default(ledgers.ATTRITION)
    profiles: pl.DataFrame = empty_by_default(ledgers.PROFILES)
    nestings: pl.DataFrame = empty_by_default(ledgers.NESTINGS)
    anomaly_history: pl.DataFrame = empty_by_default(ledgers.ANOMALIES)
    revisions: pl.DataFrame = empty_by_default(ledgers.REVISIONS)

    def new_alarms(self) -> pl.DataFrame:
        return self.anomaly_history.filter(self._is_new())

    def old_alarms(self) -> pl.DataFrame:
        return self.anomaly_history.filter(~self._is_new())

    def _is_new(self) -> pl.Expr:
        """Format 1 has no `is_new`."""
        return pl.col("is_new").fill_null(pl.col("first_run_id") == self.run_id)

    @property
    def counts(self) -> dict[str, Result]:
        """The results that hold counts, by their short names."""
        return self._of_kinds(kind for kind in self.results if kind.holds_counts)

    @property
    def judged(self) -> dict[str, Result]:
        """The results that raise alarms, by their short names."""
        return self._of_kinds(kind for kind in self.results if kind.raises_alarms)

    def _of_kinds(self, kinds: Iterable[Kind]) -> dict[str, Result]:
        return {
            kind.short_name(name): result
            for kind in kinds
            for name, result in self.results[kind].items()
        }

    def rows_in_all(self, column: str) -> int:
        """A column of `row_counts`, over all the sources."""
        return int(self.row_counts[column].sum())

    def totals(self) -> Result:
        """Each outcome's events and person-years, on which its counts at all ages agree."""
        sums = [pl.DataFrame(schema=_TOTALS)]
        for result in self.counts.values():
            cells = result.cells()
            if YOUNGEST not in result.figures and cells.can_be_summed_to([]):
                sums.append(cells.summed_to([]).rows)
        rows = pl.concat(sums).unique("outcome", keep="first").sort("outcome")
        return Result(rows, keys=(), figures={"events": EVENTS, "person_years": PERSON_YEARS})


@dataclass(frozen=True)
class Past:
    """What the warehouse holds of the runs before this one."""

    runs: pl.DataFrame = empty_by_default(ledgers.RUNS)
    published: Run | None = None  # the latest
    findings: pl.DataFrame = field(default_factory=pl.DataFrame)  # run_id, source, rule, rows
    verdicts: pl.DataFrame = empty_by_default(ledgers.VERDICTS)  # oldest first
    # These two ledgers of every run, with `run_id`. With no earlier run they have no columns.
    finding_groups: pl.DataFrame = field(default_factory=pl.DataFrame)
    row_counts: pl.DataFrame = field(default_factory=pl.DataFrame)

    @property
    def next_run_id(self) -> int:
        return max(self.runs["run_id"], default=0) + 1

    @property
    def profile(self) -> pl.DataFrame | None:
        return self.published.profiles if self.published else None
