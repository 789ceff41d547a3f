"""Lists what the installed package offers, in the form of the files of released names."""

import dataclasses
import inspect
import json
import re
from typing import Annotated, Literal, get_args, get_origin

from pydantic import BaseModel

import persontime


def exports():
    """Each exported name, with its arguments in order."""
    return {name: _arguments(getattr(persontime, name)) for name in persontime.__all__}


def _arguments(exported):
    if dataclasses.is_dataclass(exported):
        return [field.name for field in dataclasses.fields(exported)]
    if inspect.isclass(exported):
        return []
    return list(inspect.signature(exported).parameters)


def flags_in(help_text):
    return sorted(set(re.findall(r"(?m)^[│* ]+(--[a-z-]+)", help_text)))


def study_keys(section=persontime.Study, prefix=""):
    """Each key, with its default as JSON. Where it takes set words, those follow the default."""
    keys = {}
    for name, field in section.model_fields.items():
        key = prefix + (field.alias or name)
        options = list(_options(field.annotation))
        words = [word for one in options if get_origin(one) is Literal for word in get_args(one)]
        keys[key] = [_default(field), *words]
        for inner in options:
            if inspect.isclass(inner) and issubclass(inner, BaseModel):
                is_named = get_origin(field.annotation) is dict
                keys |= study_keys(inner, f"{key}.NAME." if is_named else f"{key}.")
    return keys


def _options(annotation):
    """The annotation, and every type inside it."""
    yield annotation
    if get_origin(annotation) is Annotated:
        yield from _options(get_args(annotation)[0])
    elif get_origin(annotation) is not Literal:
        for inner in get_args(annotation):
            yield from _options(inner)


def _default(field):
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    return "{}" if isinstance(default, BaseModel) else json.dumps(default)
