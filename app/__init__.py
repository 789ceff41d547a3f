"""Incidence surveillance: validated extracts, person-time rates and control limits.

The names exported here are the whole Python API. They load on first use, so that the command
line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from persontime.api import Results, compute, lexis_diagram
    from persontime.flows.audit import audit
    from persontime.flows.backfill import backfill
    from persontime.flows.refresh import refresh
    from persontime.schemas.errors import DataError, PersontimeError, StudyError
    from persontime.tasks.pipeline.study_file import load_study
    from persontime.tasks.pipeline.study_model import Study

__version__ = "0.2.0"
__all__ = [
    "DataError",
    "PersontimeError",
    "Results",
    "Study",
    "StudyError",
    "audit",
    "backfill",
    "compute",
    "lexis_diagram",
    "load_study",
    "refresh",
]
_HOMES = {
    **dict.fromkeys(("Results", "compute", "lexis_diagram"), "api"),
    **dict.fromkeys(("DataError", "PersontimeError", "StudyError"), "schemas.errors"),
    **{name: f"flows.{name}" for name in ("audit", "backfill", "refresh")},
    "Study": "tasks.pipeline.study_model",
    "load_study": "tasks.pipeline.study_file",
}

if not TYPE_CHECKING:  # or type checkers would accept any name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'persontime' has no attribute '{name}'")
        return getattr(import_module(f"persontime.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
