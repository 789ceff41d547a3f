"""Opening a source's files: as they were typed, or as its shaping keys make them."""

from collections.abc import Iterator
from functools import partial

from persontime.schemas.inputs import InputFile, Inputs
from persontime.schemas.result_sections import key_names
from persontime.schemas.sections import latest_year
from persontime.schemas.sheets import Sheet
from persontime.schemas.source_fields import Source
from persontime.schemas.study import Study, has_dates
from persontime.tasks.prepare.shaping.shaper import columns_named, shaped_sheets
from persontime.tasks.read.sheets import open_cells


def as_typed(source: Source, file: InputFile) -> Sheet:
    return open_cells(file, source.reading, columns_named(source))


def shaped(study: Study, inputs: Inputs, source: Source) -> Iterator[Sheet]:
    """A file is opened only when its turn comes."""
    files = (partial(as_typed, source, file) for file in inputs.files[source.name])
    strata = key_names(study)
    strata += [group.origin or name for name, group in study.groups.items()]
    return shaped_sheets(
        source, files, strata, has_dates(study), latest_year(study.time, inputs.as_of)
    )
