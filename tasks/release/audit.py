"""Proving that no hidden count can be worked out, and hiding more until that holds.

All the tables' rows are numbered as one list of cells. Outcomes that no relation ties together are
audited apart, each family by a `Reader`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from persontime.schemas.study import Study
from persontime.tasks.groundwork.statistics.intervals import Integers, Mask
from persontime.tasks.release.extents import OUTCOME
from persontime.tasks.release.finest_cells import TooLargeError, margins_of
from persontime.tasks.release.nested_outcomes import ZERO, Relation, relations
from persontime.tasks.release.reader import Reader


def audited(
    study: Study,
    extents: Mapping[str, pl.DataFrame],
    counts: Mapping[str, pl.Series],
    hidden: Mapping[str, pl.Series],
    nestings: pl.DataFrame,
) -> tuple[dict[str, pl.Series], list[str]]:
    """By table, the rows to hide. And the outcomes whose tables are too large to audit."""
    is_hidden = pl.concat(hidden.values()).to_numpy().copy()
    if not is_hidden.any():
        return dict(hidden), []
    all_counts = pl.concat(counts.values()).fill_null(0).to_numpy().astype(np.int64)
    tables = _numbered(extents, counts)
    audit = _Audit(tables, all_counts, is_hidden, nestings)

    related = list(relations(study, tables))
    unaudited = []
    for family in _families(tables, related):
        try:
            audit.protect(family, [one for one in related if one.outcomes[0] in family])
        except TooLargeError:
            unaudited += family

    table_ends = np.cumsum([len(own) for own in counts.values()])
    masks = map(pl.Series, np.split(is_hidden, table_ends[:-1]))
    return dict(zip(counts, masks, strict=True)), unaudited


def _numbered(
    extents: Mapping[str, pl.DataFrame], counts: Mapping[str, pl.Series]
) -> list[pl.DataFrame]:
    """Each table's extents, with every row's `count` and the number of its `cell`."""
    tables, rows_so_far = [], 0
    for name, own in counts.items():
        number = rows_so_far + pl.int_range(pl.len())
        table = extents[name].with_columns(count=own.fill_null(0))
        table = table.with_columns(cell=pl.when(pl.col("count") > 0).then(number).otherwise(ZERO))
        if table.height:
            tables.append(table)
        rows_so_far += table.height
    return tables


def _families(tables: Sequence[pl.DataFrame], related: Sequence[Relation]) -> list[list[str]]:
    outcomes = {name for table in tables for name in table[OUTCOME].unique()}
    families = [{name} for name in outcomes]
    for relation in related:
        tied = [family for family in families if family & set(relation.outcomes)]
        others = [family for family in families if family not in tied]
        families = [*others, set().union(*tied)]
    return sorted(map(sorted, families))


@dataclass(frozen=True)
class _Audit:
    tables: Sequence[pl.DataFrame]
    counts: Integers
    is_hidden: Mask  # which `protect` adds to
    nestings: pl.DataFrame

    def protect(self, family: list[str], related: Sequence[Relation]) -> None:
        by_outcome = [tables for name in family if (tables := self._rows_with_events(name))]
        has_totals = related or any(len(tables) > 1 for tables in by_outcome)
        if not has_totals:
            return
        cells = np.concatenate([table["cell"] for tables in by_outcome for table in tables])
        is_hidden = self.is_hidden[cells]
        if not is_hidden.any():
            return
        margins = [margins_of(tables, self.nestings) for tables in by_outcome]
        try:
            Reader(cells, self.counts, margins, related).protect(is_hidden)
        finally:  # what it hid before it gave up stays hidden
            self.is_hidden[cells] = is_hidden

    def _rows_with_events(self, outcome: str) -> list[pl.DataFrame]:
        """Of each table that has any."""
        is_chosen = (pl.col(OUTCOME) == outcome) & (pl.col("cell") != ZERO)
        tables = (table.filter(is_chosen) for table in self.tables)
        return [table for table in tables if table.height]
