"""The study as users write it: the base sections, and one for each kind of result."""

from typing import Self

from pydantic import Field, model_validator

from persontime.schemas.study import Study as BaseStudy
from persontime.schemas.values import Name
from persontime.tasks.plan.study_checks import check_study
from persontime.tasks.results.catalogue import KINDS
from persontime.tasks.results.monitors.section import MonitorSettings
from persontime.tasks.results.tables.section import TableSettings


class Study(BaseStudy):
    """A study file's contents. Built in Python, its paths are relative to the working folder.

    Example:
        study = persontime.Study(
            follow_up={"path": "people.csv", "entry": "joined", "exit": "left"},
            outcomes={"death": {"status": "reason", "codes": ["dead"]}},
            tables={"yearly": {"by": ["year"]}},
        )
    """

    tables: dict[Name, TableSettings] = Field(default_factory=dict)  # type: ignore[assignment]
    monitors: dict[Name, MonitorSettings] = Field(default_factory=dict)  # type: ignore[assignment]

    _section_types = KINDS

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        check_study(self)
        return self
