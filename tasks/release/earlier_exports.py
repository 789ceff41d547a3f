"""What earlier exports showed. The difference between two releases is a count too."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from persontime.schemas.operations import Disclosure
from persontime.schemas.results import Result
from persontime.tasks.groundwork.files.spreadsheets import file_stem


def remember_export(folder: Path, run_id: int, tables: Mapping[str, Result]) -> None:
    """Call it only for counts that are exact: a rounded one gives no difference away."""
    for name, table in tables.items():
        own_folder = folder / file_stem(name)
        own_folder.mkdir(parents=True, exist_ok=True)
        _counts(table).write_parquet(own_folder / f"{run_id:06}.parquet")


def difference_warnings(
    folder: Path, run_id: int, tables: Mapping[str, Result], rules: Disclosure
) -> list[str]:
    """For each table, of the latest export of another run that gives a small difference."""
    warnings = []
    for name, table in tables.items():
        now = _counts(table)
        for other_run, path in _exports_of_other_runs(folder / file_stem(name), run_id):
            before = pl.read_parquet(path, glob=False)
            if cells := _small_differences(before, now, rules):
                warnings.append(
                    f"{name}: in {cells:,} of its cells, the difference from the export of run "
                    f"{other_run} is a count from 1 to {rules.hide_up_to}. Whoever has both "
                    "can work it out. To prevent that, set round_to under [disclosure]."
                )
                break
    return warnings


def _exports_of_other_runs(folder: Path, run_id: int) -> list[tuple[int, Path]]:
    """The latest comes first."""
    exports = [(int(path.stem), path) for path in folder.glob("*.parquet")]
    return sorted((one for one in exports if one[0] != run_id), reverse=True)


def _counts(table: Result) -> pl.DataFrame:
    return table.rows.select(pl.col(table.naming_columns).cast(pl.String), "events")


def _small_differences(before: pl.DataFrame, now: pl.DataFrame, rules: Disclosure) -> int:
    if set(before.columns) != set(now.columns):  # it was a table by other keys
        return 0
    cell = now.drop("events").columns
    both = now.join(before, on=cell, nulls_equal=True, suffix=" before")
    differences = (both["events"] - both["events before"]).abs()
    return int(differences.is_between(1, rules.hide_up_to).sum())
