"""The study as users write it: the base sections, and one for each kind of result."""

from typing import Any, Self

from pydantic import Field, create_model, model_validator

from persontime.schemas.study import Study as BaseStudy
from persontime.schemas.values import Name, Section
from persontime.tasks.plan.study_checks import check_study
from persontime.tasks.results.catalogue import KINDS

_SECTIONS: dict[str, Any] = {
    one.kind.key: (dict[Name, one.settings_type], Field(default_factory=dict))  # type: ignore[name-defined]
    for one in KINDS
}
_ResultSections = create_model("ResultSections", __base__=Section, **_SECTIONS)


class Study(_ResultSections, BaseStudy):  # type: ignore[misc, valid-type]
    """A study file's contents. Built in Python, its paths are relative to the working folder.

    Example:
        study = persontime.Study(
            follow_up={"path": "people.csv", "entry": "joined", "exit": "left"},
            outcomes={"death": {"status": "reason", "codes": ["dead"]}},
            tables={"yearly": {"by": ["year"]}},
        )
    """

    _section_types = KINDS

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        check_study(self)
        return self
