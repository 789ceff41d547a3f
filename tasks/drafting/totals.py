"""Finding the rows of totals in a population or a table of counts, which would count twice."""

from dataclasses import replace

import polars as pl

from persontime.tasks.drafting import hints
from persontime.tasks.drafting.hints import fits
from persontime.tasks.drafting.samples import Sample
from persontime.tasks.drafting.sections import Draft, DraftSection, sql_name, sql_value

_ROUNDING = 0.002  # published totals may differ from the sum of their parts by this share
_SMALLEST_TOTAL = 100  # smaller sums can agree by chance


def dimensions(sample: Sample, count: str) -> list[str]:
    """The columns that say whom a row counts."""
    known = (sample.year, sample.age, sample.named(hints.SEX), *sample.days)
    measures = "|".join([hints.DERIVED, hints.CASE_COUNT, hints.POPULATION, "note"])
    names = []
    for name in sample.rows.columns:
        is_label = name not in sample.numeric or name in sample.categories
        if name != count and (name in known or (is_label and not fits(measures, name))):
            names.append(name)
    return names


def leave_out_totals(draft: Draft, section: DraftSection, sample: Sample, count: str) -> Sample:
    """Drafts the `where`, and gives the rows that it keeps."""
    if not sample.is_whole:
        section.unsure("rows of totals may lie beyond those read. Leave them out with `where`.")
    sample = _without_marked_totals(section, sample)
    for name in dimensions(sample, count):
        levels = sample.levels(name)
        if len(levels) < 2 or name in sample.days or name == sample.year:
            continue
        total = _total_level(sample, name, count)
        if total is None:
            continue
        column, value = sql_name(name), sql_value(total)
        if _parts_are_needed(draft, sample, name):
            differs = "IS DISTINCT FROM" if sample.rows[name].has_nulls() else "<>"
            section.keep_rows(f"{column} {differs} {value}", f"{value} in {name} is a total")
            sample = replace(sample, rows=sample.rows.filter(pl.col(name).ne_missing(total)))
        else:
            section.keep_rows(f"{column} = {value}", f"the cases are not split by {name}")
            sample = replace(sample, rows=sample.rows.filter(pl.col(name) == total))
    return sample


def _without_marked_totals(section: DraftSection, sample: Sample) -> Sample:
    """A column of notes may be empty but for the word Total."""
    for name in sample.rows.columns:
        levels = sample.levels(name)
        if len(levels) == 1 and fits("^total$", levels[0]) and sample.rows[name].has_nulls():
            section.keep_rows(f"{sql_name(name)} IS NULL", f"{name} marks the totals")
            sample = replace(sample, rows=sample.rows.filter(pl.col(name).is_null()))
    return sample


def _parts_are_needed(draft: Draft, sample: Sample, name: str) -> bool:
    """If they are not, the total is safer, since areas may be nested or some may be lacking."""
    others = [other for other in draft.samples if other.path != sample.path]
    if not others or name == sample.age or fits(hints.SEX, name):
        return True
    return any(name.lower() in map(str.lower, other.rows.columns) for other in others)


def _total_level(sample: Sample, name: str, count: str) -> str | None:
    """The largest level, if it is labelled a total or is the others' sum in nearly every cell.

    ALL is also a leukaemia, so that label is not enough.
    """
    others = [one for one in dimensions(sample, count) if one != name]
    cell = pl.struct(others).hash() if others else pl.lit(0)
    rows = sample.rows.select(cell=cell, level=pl.col(name), number=sample.numbers(count))
    sums = rows.drop_nulls().group_by("level").agg(pl.sum("number")).sort("number")
    tied = sums.filter(pl.col("number") == pl.max("number"))["level"].sort().to_list()
    labelled: list[str] = [level for level in tied if fits(hints.TOTAL, level) and level != "ALL"]
    if labelled:
        return labelled[0]
    if sums.height < 3 or sums["number"][-1] < _SMALLEST_TOTAL:
        return None
    largest: str = tied[0]
    is_largest = pl.col("level") == largest
    cells = rows.group_by("cell").agg(
        total=pl.col("number").filter(is_largest).sum(),
        parts=pl.col("number").filter(~is_largest).sum(),
    )
    agrees = (cells["total"] - cells["parts"]).abs() <= _ROUNDING * cells["total"]
    return largest if cells.filter(agrees)["total"].sum() > 0.9 * sums["number"][-1] else None
