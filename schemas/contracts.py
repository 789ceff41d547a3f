"""Pandera contracts, and the one way to enforce them."""

from collections.abc import Iterable, Mapping, Sequence

import pandera.polars as pa
import polars as pl
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaErrors

from persontime.schemas.columns import Column, Frame
from persontime.schemas.dtypes import DTYPES
from persontime.schemas.errors import InternalError


def source_contract(
    dtypes: Mapping[str, pl.DataType], rules: Mapping[str, pl.Expr]
) -> pa.DataFrameSchema:
    """What a source's rows satisfy: their types, and no rule's expression being true."""
    columns = {field: pa.Column(dtype, nullable=True) for field, dtype in dtypes.items()}
    checks = [_never(name, fails) for name, fails in rules.items()]
    return pa.DataFrameSchema(columns, checks=checks, name="a source")


def result_contract(frame: Frame, names: Iterable[str], keys: Sequence[str]) -> pa.DataFrameSchema:
    """What a result satisfies: its types, no NaN, infinity or negative count, and no key twice."""
    defined = {name: frame.columns[name] for name in names}
    columns = {
        name: pa.Column(DTYPES[one.kind], nullable=one.nullable, description=one.meaning)
        for name, one in defined.items()
    }
    checks = [
        _never(f"{name} out of range", _out_of_range(name, one))
        for name, one in defined.items()
        if one.kind in ("number", "count", "amount")
    ]
    if keys:
        checks.append(_never("repeated key", pl.struct(*keys).is_duplicated()))
    return pa.DataFrameSchema(columns, checks=checks, name="a result")


def broken_checks(contract: pa.DataFrameSchema, rows: pl.DataFrame) -> set[str]:
    """The names of the checks that fail. Pandera's own error holds cell values, so it ends here."""
    # Without this context, an environment variable could switch validation off unseen.
    with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
        try:
            contract.validate(rows, lazy=True)
        except SchemaErrors as errors:
            return {str(getattr(one.check, "name", one.check)) for one in errors.schema_errors}
    return set()


def enforce(contract: pa.DataFrameSchema, rows: pl.DataFrame) -> pl.DataFrame:
    if broken := broken_checks(contract, rows):
        raise InternalError(f"{contract.name} broke its contract: {', '.join(sorted(broken))}.")
    return rows


def _never(name: str, fails: pl.Expr) -> pa.Check:
    # One boolean for the frame: row-wise failure cases are slow and carry whole rows.
    return pa.Check(lambda data: not data.lazyframe.select(fails.any()).collect().item(), name=name)


def _out_of_range(name: str, column: Column) -> pl.Expr:
    value = pl.col(name)
    if column.kind == "number":
        return ~value.is_finite()
    return ~value.is_finite() | (value < 0)
