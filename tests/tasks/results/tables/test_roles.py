"""What each figure says about itself, for disclosure control."""

import polars as pl
import pytest

from persontime.schemas.columns import Column, ReferenceLevel
from persontime.tasks.results.monitors.declared import MONITORS
from persontime.tasks.results.tables.estimates.catalogue import (
    RATES,
    figures_of,
    recomputed_from_counts,
)
from persontime.tasks.results.tables.section import TableSettings as Table


def test_a_new_column_has_no_role_and_every_present_one_has():
    assert Column("amount", "A new figure.").role is None
    assert all(one.role for one in [*RATES.columns.values(), *MONITORS.columns.values()])


def test_figures_name_the_strata_and_the_level_that_they_draw_on():
    compare = {"column": "sex", "reference": "F", "adjust": ["region"]}
    figures = figures_of(Table(by=["sex"], standard="segi", compare=compare))
    assert figures["rate"].strata == ()
    assert figures["std_upper"].strata == ("age",)
    assert figures["rate_ratio"].strata == ("region",)
    assert figures["difference_lower"].compared_with == ReferenceLevel("sex", "F")


def test_the_rate_and_the_sir_are_recomputed_from_rounded_counts():
    rounded = pl.DataFrame(
        {"events": [10], "person_days": [730.5], "expected": [4.0], "note": [None]},
        schema_overrides={"note": pl.String},
    )
    table = Table(per=1, expected={"path": "rates.csv", "rate": "rate"})
    again = recomputed_from_counts(rounded, table).row(0, named=True)
    lower, upper = 4.795389, 18.390356  # R: poisson.test(10)
    assert again == pytest.approx(
        {"rate": 5, "rate_lower": lower / 2, "rate_upper": upper / 2}
        | {"sir": 2.5, "sir_lower": lower / 4, "sir_upper": upper / 4}
    )
