"""Every estimate, and what a table's estimates need and give when taken together.

Loading a study imports this list, so no estimate imports a slow library at the top of its file.
"""

import numpy as np
import polars as pl

from persontime.schemas.columns import NOTE, OUTCOME, Column, Frame
from persontime.tasks.results.tables.declared import Table
from persontime.tasks.results.tables.estimates.ages import AgeLimits
from persontime.tasks.results.tables.estimates.clustered import ClusteredLimits
from persontime.tasks.results.tables.estimates.comparison import Comparison
from persontime.tasks.results.tables.estimates.crude import CrudeRate
from persontime.tasks.results.tables.estimates.estimate import Estimate
from persontime.tasks.results.tables.estimates.expected import ExpectedEvents
from persontime.tasks.results.tables.estimates.people import PeopleAtRisk
from persontime.tasks.results.tables.estimates.standardisation import StandardisedRate
from persontime.tasks.results.tables.estimates.weighting import WeightedRate

# In the order of their columns, notes and methods sentences.
ESTIMATES: tuple[type[Estimate], ...] = (
    CrudeRate,
    PeopleAtRisk,
    StandardisedRate,
    Comparison,
    ClusteredLimits,
    ExpectedEvents,
    WeightedRate,
    AgeLimits,
)

RATES = Frame(
    "One row for each outcome and cell that has time or events.",
    {
        "outcome": OUTCOME,
        **{name: column for one in ESTIMATES for name, column in one.columns.items()},
        "note": NOTE,
    },
)


def estimates_of(table: Table) -> list[Estimate]:
    """The estimates that a table asks for."""
    asked = (estimate.of(table) for estimate in ESTIMATES)
    return [estimate for estimate in asked if estimate is not None]


def figures_of(table: Table) -> dict[str, Column]:
    """The columns that follow a table's keys, in order, each with its meaning and role."""
    columns: dict[str, Column] = {}
    for estimate in estimates_of(table):
        columns |= estimate.figures()
    return columns | {"note": NOTE}


def recomputed_from_counts(rows: pl.DataFrame, table: Table) -> pl.DataFrame:
    """The figures that follow from a row's `events` alone, worked out from the events given.

    After counts are rounded, these columns replace the originals, which would reveal the counts.
    """
    columns = []
    with np.errstate(all="ignore"):  # an undefined figure becomes NULL
        for estimate in estimates_of(table):
            columns += estimate.from_counts(rows)
    return pl.DataFrame({column.name: column for column in columns})  # a later estimate's holds
