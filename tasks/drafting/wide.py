"""Seeing that a table has years, sexes or ages across its columns."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import polars as pl

from persontime.tasks.drafting import hints
from persontime.tasks.drafting.samples import Sample
from persontime.tasks.drafting.sections import DraftSection, sql_value

VALUE = "number"  # the column that the cells go to
_SEX_WORDS = "|".join(hints.SEXES.values())
_PARTS = {
    "year": r"(?<!\d)(?:18|19|20)\d\d(?!\d)",
    "sex": rf"(?i)(?<![^\W\d_])(?:{_SEX_WORDS})(?![^\W\d_])",
    "age": r"(?i)(?:<|under )?(?<!\d)\d{1,3}(?!\d)(?: ?(?:[-_]|to) ?\d{1,3}|\+| and over|plus)?",
}
_FEWEST_AGES = 4  # fewer numbered columns are more likely measurements, as dose1 and dose2


@dataclass(frozen=True)
class WideColumns:
    pattern: str
    long: Sample  # with one row for each cell

    def write(self, section: DraftSection) -> None:
        parts = " and ".join(re.findall(r"{(\w+)}", self.pattern))
        wide = {"columns": self.pattern, "value": VALUE}
        section.guess("wide", wide, f"{parts} across the columns")
        if "{sex}" in self.pattern:  # it matches any text, so also a column of totals
            sexes = ", ".join(map(sql_value, self.long.levels("sex")))
            section.keep_rows(f"sex IN ({sexes})", "no column but the sexes' is counted")


def find_wide(sample: Sample) -> WideColumns | None:
    """The largest family of numeric columns whose names differ only in those parts."""
    if sample.days or sample.person:
        return None
    families: dict[str, dict[str, dict[str, str]]] = defaultdict(dict)
    for name in sample.numeric:
        pattern, parts = _split(name)
        if parts and not any(sample.named(f"^{part}$") for part in parts):
            families[pattern][name] = parts
    pattern = max(families, key=lambda one: len(families[one]), default="")
    if len(families[pattern]) < (_FEWEST_AGES if "{age}" in pattern else 2):
        return None

    labels = [name for name in sample.rows.columns if name not in sample.numeric]
    numeric_labels = "|".join([hints.AGE, hints.SEX, hints.YEAR])
    labels += [
        one for one in sample.numeric if hints.fits(numeric_labels, one) and not _split(one)[1]
    ]
    pieces = [
        sample.rows.select(
            *labels,
            pl.col(name).alias(VALUE),
            *(pl.lit(text).alias(part) for part, text in parts.items()),
        )
        for name, parts in families[pattern].items()
        if VALUE not in labels
    ]
    return WideColumns(pattern, replace(sample, rows=pl.concat(pieces))) if pieces else None


def _split(name: str) -> tuple[str, dict[str, str]]:
    """`Males 2020` gives `{sex} {year}`, and the text of each part."""
    pattern, parts = name, {}
    for part, text in _PARTS.items():
        found = re.findall(text, pattern)
        if len(found) == 1:
            parts[part] = found[0]
            pattern = re.sub(text, f"{{{part}}}", pattern)
    return pattern, parts
