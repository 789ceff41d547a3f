"""One fit for each outcome and stratum, gathered into a result."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import polars as pl

from persontime.schemas.columns import Frame
from persontime.schemas.contracts import enforce, result_contract
from persontime.schemas.dtypes import schema_of
from persontime.schemas.keys import Key
from persontime.schemas.results import Result

Row = dict[str, Any]


def fitted_apart(
    cells: pl.DataFrame,
    keys: Sequence[Key],
    fit: Callable[[pl.DataFrame], Iterable[Row]],
    frame: Frame,
    own_keys: Sequence[str],
) -> Result:
    """`own_keys` are those of the frame's columns that tell one fit's rows apart."""
    figures = {name: column for name, column in frame.columns.items() if name != "outcome"}
    schema = {name: schema_of(frame)[name] for name in figures}
    names = Result(cells, tuple(keys), {}).naming_columns
    parts = [cells.select(names).clear().join(pl.DataFrame(schema=schema), how="cross")]
    for _, group in cells.group_by(names, maintain_order=True):
        rows = pl.DataFrame(list(fit(group)), schema=schema).fill_nan(None)
        parts.append(group.select(names).head(1).join(rows, how="cross", maintain_order="right"))
    identity = ["outcome", *(key.name for key in keys), *own_keys]
    rows = enforce(result_contract(frame, frame.columns, identity), pl.concat(parts))
    return Result(rows, tuple(keys), figures)


def note_of(*remarks: str | None) -> str | None:
    return "; ".join(filter(None, remarks)) or None
