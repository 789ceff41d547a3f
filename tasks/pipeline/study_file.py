"""Reading a study file, and saying in plain words what is wrong with it."""

import codecs
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import get_args, get_origin

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from persontime.schemas.errors import StudyError, nearest
from persontime.schemas.values import Section
from persontime.tasks.pipeline.study_model import Study


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read and check a study file. Its paths stay relative to it.

    Example:
        study = persontime.load_study("study.toml")
        print(list(study.tables))
    """
    path = Path(path)
    text = _read(path)
    try:
        study = Study.model_validate({"name": path.stem, **tomllib.loads(text)})
    except tomllib.TOMLDecodeError as error:
        raise StudyError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, and a path "
            "forward slashes."
        ) from None
    except ValidationError as error:
        faults = dict.fromkeys(_describe(fault) for fault in error.errors())
        raise StudyError(f"{path}: " + "\n".join(faults)) from None
    except StudyError as error:
        raise StudyError(f"{path}: {error}") from None
    study._folder, study._text = path.absolute().parent, text
    return study


def _read(path: Path) -> str:
    try:
        raw = path.read_bytes()
        is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except OSError as error:
        raise StudyError(
            f"Cannot read the study file {path}: {error.strerror}. "
            "`persontime init EXTRACT` drafts one."
        ) from None
    except UnicodeDecodeError:
        raise StudyError(f"{path} is not UTF-8 text. Save the study file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _describe(fault: ErrorDetails) -> str:
    place = [part for part in fault["loc"] if isinstance(part, str)]
    key = ".".join(place)
    if fault["type"] == "extra_forbidden":
        return f"unknown key '{key}'. {nearest(place[-1], _keys_at(place[:-1]))}"
    if fault["type"] == "missing":
        return f"{key} is missing. Add it."
    if fault["type"] in ("model_type", "dict_type"):
        return f"{key} must be a section with keys of its own, as in [{key}]."
    return f"{key}: {fault['msg'].removeprefix('Value error, ')}."


def _keys_at(place: Sequence[str]) -> list[str]:
    """The keys that the section at this place takes, such as ["tables", "yearly", "compare"]."""
    section: type[Section] = Study
    parts = iter(place)
    for part in parts:
        annotation = section.model_fields[part].annotation
        if get_origin(annotation) is dict:
            next(parts)  # the user's own name for the entry
        inner = section_in(annotation)
        assert inner is not None  # only a section can have an unknown key
        section = inner
    return [field.alias or name for name, field in section.model_fields.items()]


def section_in(annotation: object) -> type[Section] | None:
    """The section that a key holds: `Time` itself, `People | None` or `dict[Name, Table]`."""
    for option in (annotation, *get_args(annotation)):
        if isinstance(option, type) and issubclass(option, Section):
            return option
    return None
