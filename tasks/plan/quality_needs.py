"""The columns that `[quality]` names."""

from collections.abc import Mapping

from persontime.schemas.errors import DataError
from persontime.schemas.fields import (
    label_field,
)
from persontime.schemas.findings import action_of
from persontime.schemas.source_fields import Field, Source
from persontime.schemas.study import Study
from persontime.tasks.plan.headers import Headers
from persontime.tasks.plan.needs import Need, Needs


def quality_needs(study: Study, sources: Mapping[str, Source], headers: Headers) -> Needs:
    """The columns of `[quality]`, which are read from whichever sources have them."""
    only_warns = action_of(study.quality, "unlisted_value") != "quarantine"
    fields = [
        Field(column, "label", "quality.allowed", optional=True, advisory=only_warns)
        for column in study.quality.allowed
    ]
    if study.quality.by:
        fields.append(Field(study.quality.by, "label", "quality.by", optional=True, advisory=True))
    for field in fields:
        name = label_field(field.column)
        holders = [source for source in sources if headers.any_file_has(source, field.column)]
        if not holders and not any(map(headers.is_blank, sources)):
            raise DataError(
                f"No extract has the column '{field.column}', which {field.asked_by} names. "
                "Correct the study file or the extract."
            )
        # Spells are given this column from [people], and one of their own would stand in its way.
        comes_from_people = "people" in sources and name in sources["people"].fields
        for source in holders:
            if not (source == "follow_up" and comes_from_people):
                yield Need(source, name, field)
