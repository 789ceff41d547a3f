"""Signs that a file does not mean what the study takes it to mean."""

from collections.abc import Iterator

import polars as pl

from persontime.schemas.fields import HAS_OTHER_ROWS, PLACE, band_top_of, label_field
from persontime.schemas.findings import Finding, found
from persontime.tasks.groundwork.coding.labels import levels_of
from persontime.tasks.groundwork.timeline.exposure_periods import stated_periods
from persontime.tasks.groundwork.timeline.intervals import (
    earlier_end,
    is_first_of_person,
    lo,
    person,
)
from persontime.tasks.validate.inspection import Check, Inspection

# Not "None" or "-", which are often true levels.
_LOOKS_MISSING = r"(?i)^(na|n/a|<na>|null|nan|nat|\.|\\n|#(n/a|value!|ref!|div/0!|name\?|num!))$"
_PLACEHOLDER_ID = r"(?i)^(0{3,}|9{5,}|x{3,}|0{3}-0{2}-0{4}|9{3}-9{2}-9{4})$"
_GROUPS_OF_FIVE_YEARS = range(15, 23)  # how many there are, to 70+ or as far as 100+
_YOUNGEST_OPEN_BAND = 65


def levels_that_look_missing(inspection: Inspection) -> Iterator[Check]:
    """NA may be Namibia, or North America, so only the user can say."""
    counting = inspection.counting
    columns = list(inspection.checking.strata)
    columns += [exposure.value for exposure in counting.exposures.values() if exposure.value]
    columns += counting.censoring.covariates if counting.censoring else []
    for field in set(map(label_field, columns)) & set(inspection.source.of_kind("label")):
        levels = levels_of(inspection.rows.schema[field])
        if suspects := levels.filter(levels.str.contains(_LOOKS_MISSING)).to_list():
            yield Check("looks_missing", pl.col(field).is_in(suspects), field)


def placeholder_ids(inspection: Inspection) -> None:
    """Such an id does harm only once it makes several rows one person."""
    if inspection.has("id"):
        view = inspection.rows.select(PLACE, "id", HAS_OTHER_ROWS).filter(HAS_OTHER_ROWS)
        fails = pl.col("id").str.contains(_PLACEHOLDER_ID)
        inspection.apply([Check("looks_missing", fails, "id")], view)


def gaps_between_rows(inspection: Inspection) -> tuple[int, int]:
    """How many rows follow one of the same person's, and how many do so on the next day."""
    counting, scale, rows = inspection.counting, inspection.scale, inspection.rows
    if not scale.dates or counting.time.count_entry_day or counting.follow_up is None:
        return 0, 0
    frames = []
    if inspection.source.name == "follow_up" and not counting.follow_up.bridge_days:
        spells = rows.select(person, HAS_OTHER_ROWS, lo="entry", hi="exit").filter(HAS_OTHER_ROWS)
        frames.append(spells.drop_nulls())
    for exposure in counting.exposures_in(inspection.source.name):
        if exposure.path and exposure.end and not exposure.bridge_days:
            frames.append(stated_periods(rows, exposure, scale))
    gap = (lo - earlier_end(scale)).filter(~is_first_of_person)
    gaps = pl.concat([pl.Series(dtype=pl.Int32), *(one.select(gap).to_series() for one in frames)])
    return len(gaps), int((gaps == 1).sum())


def population_ages(inspection: Inspection) -> list[Finding]:
    """Bare numbers that may be the numbers of age groups, or may stop short of old age."""
    if inspection.source.name != "population" or not inspection.has("age"):
        return []
    quality, rows = inspection.quality, inspection.rows
    ages = rows["age"].drop_nulls().unique().sort().to_list()
    if len(ages) < 2 or rows[band_top_of("age")].count():
        return []
    is_standardised = inspection.checking.is_standardised
    counts_up = ages == list(range(int(ages[0]), int(ages[0]) + len(ages)))
    # Children's single years start at 0 too, but are seldom standardised.
    if counts_up and len(ages) in _GROUPS_OF_FIVE_YEARS:
        if ages[0] == 1 or (ages[0] == 0 and is_standardised):
            return found(quality, "population", "numbered_age_groups", 0)
    elif is_standardised and not counts_up and len(ages) > 2 and ages[-1] < _YOUNGEST_OPEN_BAND:
        return found(quality, "population", "last_band_taken_as_open", 0, f"{ages[-1]:g}+")
    return []
