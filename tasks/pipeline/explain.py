"""One person's timeline, from the same validation and time rules as the tables."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import polars as pl

from persontime.schemas.audit import Audit
from persontime.schemas.designs import design_of
from persontime.schemas.errors import StudyError
from persontime.schemas.extracts import Extract
from persontime.schemas.fields import PLACE
from persontime.schemas.inputs import Inputs
from persontime.schemas.keys import Key
from persontime.schemas.places import place_at
from persontime.schemas.plan import Plan
from persontime.schemas.result_sections import (
    AnySection,
    section_of_counts,
    sections_of,
    sections_of_counts,
)
from persontime.schemas.sheets import LINE, PART
from persontime.schemas.study import Study
from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.groundwork.coding.cells import as_text
from persontime.tasks.person_time.cohort import Cohort
from persontime.tasks.person_time.one_person import timeline
from persontime.tasks.pipeline.checking import validated
from persontime.tasks.pipeline.ingest import Ingested
from persontime.tasks.pipeline.inputs import find_inputs
from persontime.tasks.pipeline.sheets import shaped
from persontime.tasks.validate.across_people import ACROSS_PEOPLE
from persontime.tasks.validate.gate import describe


def explain(study: Study, person: str, table: str | None) -> tuple[pl.DataFrame, list[str]]:
    """The timeline, and notes on the person's rows: what validation found, and derived values."""
    sections = _sections_to_show(study, table)
    inputs = find_inputs(study)
    plan, cohort, audit = follow(study, inputs, person)
    keys: dict[str, list[Key]] = {}  # by outcome
    for section in sections:
        request = plan.sections[section.key].request_by(section.by)
        for outcome in request.outcomes:
            keys[outcome] = list(dict.fromkeys([*keys.get(outcome, []), *request.keys]))
    rows = pl.concat(timeline(cohort, outcome, by) for outcome, by in keys.items())
    notes = [describe(study.quality, audit, finding) for finding in audit.findings if finding.place]
    for name, extract in audit.extracts.items():
        places = pl.concat([cohort.kept(name)[PLACE], cohort.set_aside(name)[PLACE]])
        notes += _derived_values(study, inputs, extract, places)
    return rows, notes


def _sections_to_show(study: Study, table: str | None) -> list[AnySection]:
    """By default all that hold counts. A study with none of those is shown by its others."""
    if table is not None:
        return [section_of_counts(study, table)]
    return list(sections_of_counts(study).values()) or sections_of(study)


def _derived_values(
    study: Study, inputs: Inputs, extract: Extract, places: pl.Series
) -> Iterator[str]:
    """What `columns` made of these rows. They are shaped again, as only the used ones are kept."""
    names = list(extract.source.reading.columns)
    if not names or places.is_empty():
        return
    for number, sheet in enumerate(shaped(study, inputs, extract.source)):
        place = place_at(number, pl.col(LINE))
        if sheet.parts:
            place += pl.col(PART)
        for batch in sheet.batches:
            # `columns` come last in the header, in order.
            positions = range(len(sheet.header) - len(names), len(sheet.header))
            cells = [as_text(pl.col(str(at)), batch.schema[str(at)]) for at in positions]
            theirs = batch.filter(place.is_in(places.implode())).select(place, *cells)
            for row_place, *values in theirs.fill_null("(empty)").rows():
                listed = ", ".join(map("{} = {}".format, names, values))
                yield f"{extract.where_is(row_place)}: {listed}"


def follow(study: Study, inputs: Inputs, person: str | None = None) -> tuple[Plan, Cohort, Audit]:
    """One person, or everybody, as a cohort in memory."""
    if not design_of(study).follows_people:
        raise StudyError("This study follows no people: it has no [follow_up].")
    with validated(study, inputs, narrowed=partial(_only, person)) as rows:
        [theirs] = rows.partitions
    return rows.plan, Cohort(rows.plan.counting, theirs), rows.audit


def _only(person: str | None, ingested: Ingested) -> Ingested:
    is_chosen = pl.lit(True) if person is None else _is_theirs(ingested, person)
    theirs = _gathered(ingested, is_chosen)
    extracts = {
        name: replace(extract, rows_read=theirs.get(name).height)
        for name, extract in ingested.extracts.items()
    }
    if person is not None and not any(extract.rows_read for extract in extracts.values()):
        raise StudyError("No extract has that person. Ids are text, so 007 is not 7.")
    return replace(ingested, extracts=extracts, partitions=[theirs])


def _is_theirs(ingested: Ingested, person: str) -> pl.Expr:
    """Without an id column each row is a person, who is named by its line."""
    spells = ingested.extracts["follow_up"]
    if "id" in spells.source.fields:
        return pl.col("id") == person.strip()
    file, _, line = person.rpartition(":")
    file = file or spells.files[0]
    if not (line.isdecimal() and len(line) < 10 and file in spells.files):
        raise StudyError("The follow-up has no `person` column. Give the row as LINE or FILE:LINE.")
    return pl.col(PLACE) == place_at(spells.files.index(file), int(line))


def _gathered(ingested: Ingested, is_chosen: pl.Expr) -> Partition:
    """The chosen rows of every partition, as one partition in memory."""
    gathered, partitions = Partition(), ingested.partitions
    for source in ingested.extracts:
        rows = (partition.get(source).filter(is_chosen) for partition in partitions)
        gathered.put(source, pl.concat(rows, how="diagonal"))
        for rule in ACROSS_PEOPLE:
            clashes = pl.concat(partition.clashes(source, rule) for partition in partitions)
            gathered.put_clashes(source, rule, clashes)
    return gathered
