"""What earlier exports showed. The difference between two releases is a count too."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from persontime.schemas.operations import Disclosure
from persontime.schemas.results import Result
from persontime.tasks.groundwork.files.spreadsheets import file_stem


def remember_export(folder: Path, run_id: int, tables: Mapping[str, Result]) -> None:
    """Only counts that are exact: a rounded one gives no difference away."""
    for name, table in tables.items():
        own = folder / file_stem(name)
        own.mkdir(parents=True, exist_ok=True)
        _counts(table).write_parquet(own / f"{run_id:06}.parquet")


def difference_warnings(
    folder: Path, run_id: int, tables: Mapping[str, Result], rules: Disclosure
) -> list[str]:
    warnings = []
    for name, table in tables.items():
        now = _counts(table)
        for path in sorted((folder / file_stem(name)).glob("*.parquet"), reverse=True):
            if int(path.stem) == run_id:
                continue
            if cells := _small_differences(pl.read_parquet(path, glob=False), now, rules):
                warnings.append(
                    f"{name}: in {cells:,} of its cells, the difference from the export of run "
                    f"{int(path.stem)} is a count from 1 to {rules.hide_up_to}. Whoever has both "
                    "can work it out. To prevent that, set round_to under [disclosure]."
                )
                break
    return warnings


def _counts(table: Result) -> pl.DataFrame:
    return table.rows.select(pl.col(table.naming_columns).cast(pl.String), "events")


def _small_differences(before: pl.DataFrame, now: pl.DataFrame, rules: Disclosure) -> int:
    if set(before.columns) != set(now.columns):
        return 0
    cell = now.drop("events").columns
    both = now.join(before, on=cell, nulls_equal=True, suffix=" before")
    return int((both["events"] - both["events before"]).abs().is_between(1, rules.hide_up_to).sum())
