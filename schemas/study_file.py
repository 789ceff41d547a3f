"""Reading a study file, and saying in plain words what is wrong with it."""

import codecs
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from persontime.schemas.errors import StudyError, nearest
from persontime.schemas.study import Study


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
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return (
            raw.decode("utf-16" if wide else "utf-8-sig").replace("\r\n", "\n").replace("\r", "\n")
        )
    except OSError as error:
        raise StudyError(
            f"Cannot read the study file {path}: {error.strerror}. "
            "`persontime init EXTRACT` drafts one."
        ) from None
    except UnicodeDecodeError:
        raise StudyError(f"{path} is not UTF-8 text. Save the study file as UTF-8.") from None


def _describe(fault: Any) -> str:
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
    section: type[BaseModel] = Study
    parts = iter(place)
    for part in parts:
        annotation = section.model_fields[part].annotation
        if getattr(annotation, "__origin__", None) is dict:
            next(parts)  # the user's own name for the entry
        options: tuple[Any, ...] = (annotation, *get_args(annotation))
        section = next(one for one in options if hasattr(one, "model_fields") and one is not None)
    return [field.alias or name for name, field in section.model_fields.items()]
