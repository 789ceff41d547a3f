"""Applying a source's shaping keys in order.

They act on cells, before any is typed. So a new column is read like one of the file's own, and
may be an id, a date or a stratum.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial

from persontime.schemas.sheets import Sheet
from persontime.schemas.source_fields import Source
from persontime.tasks.groundwork.expressions.syntax import names_in
from persontime.tasks.prepare.shaping.calculation import Calculator, OpenSheet
from persontime.tasks.prepare.shaping.columns import with_column, with_exclusions
from persontime.tasks.prepare.shaping.missing import with_missing_emptied
from persontime.tasks.prepare.shaping.wide import lengthened
from persontime.tasks.prepare.shaping.zones import in_local_time


def columns_named(source: Source) -> list[str]:
    """The names that the source's header may be expected to have."""
    return list(dict.fromkeys([*source.columns, *source.reading.missing, *_in_expressions(source)]))


def _in_expressions(source: Source) -> list[str]:
    expressions = [*source.reading.columns.values(), source.reading.where or ""]
    return [name for text in expressions for name in names_in(text)]


def shaped_sheets(
    source: Source,
    files: Iterable[OpenSheet],
    strata: Collection[str],
    has_dates: bool,
    latest_year: int,
) -> Iterator[Sheet]:
    """`strata` are the columns that tables are split by, which `wide` must leave as they are."""
    reading = source.reading
    calculator = partial(Calculator, source, has_dates=has_dates, latest_year=latest_year)
    stages: list[Callable[[OpenSheet], OpenSheet]] = []
    if reading.wide:
        stages.append(_stage(lengthened, source, [*columns_named(source), *strata]))
    if reading.missing:
        stages.append(_stage(with_missing_emptied, source))
    if has_dates:
        dates = [source.fields[name].column for name in source.of_kind("time", "birth")]
        stages.append(_stage(in_local_time, source, [*dates, *_in_expressions(source)]))
    for name, text in reading.columns.items():
        stages.append(partial(with_column, name, calculator(f"columns.{name}", text)))
    if reading.where:
        stages.append(partial(with_exclusions, calculator("where", reading.where)))
    # A stage is given a way to open the file, as an expression may have to read it twice.
    for open_sheet in files:
        for stage in stages:
            open_sheet = stage(open_sheet)
        yield open_sheet()


def _stage(shape: Callable[..., Sheet], *arguments: object) -> Callable[[OpenSheet], OpenSheet]:
    def stage(open_sheet: OpenSheet) -> OpenSheet:
        def open_shaped() -> Sheet:
            sheet = open_sheet()
            return shape(sheet, *arguments) if sheet.header else sheet

        return open_shaped

    return stage
