"""Rewrites the manual's generated parts from the definitions in schemas/. `make docs` runs it."""

import json
import re
from pathlib import Path
from typing import get_args

from persontime.schemas.columns import MONITORS, RATES
from persontime.schemas.dtypes import DTYPES
from persontime.schemas.operations import RuleSetting
from persontime.schemas.rules import RULES
from persontime.schemas.sections import Compare, Expected, Reading
from persontime.schemas.study import Study
from persontime.schemas.values import Section
from persontime.warehouse.layout import TABLES, sql_type

PAGES = sorted(Path(__file__).parent.glob("*.md"))
_PART = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_INNER = {
    "tables.NAME": {"compare": Compare, "expected": Expected},
    "quality": {"rules.NAME": RuleSetting},
}


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in one) + " |\n" for one in lines
    )


def keys():
    parts = [_keys("At the top", Study), _keys("Every source", Reading)]
    for name, field in Study.model_fields.items():
        options = (field.annotation, *get_args(field.annotation))
        for section in (one for one in options if _is_section(one)):
            title = f"{name}.NAME" if getattr(field.annotation, "__origin__", 0) is dict else name
            parts.append(_keys(f"`[{title}]`", section))
            parts += [_keys(f"`[{title}.{n}]`", one) for n, one in _INNER.get(title, {}).items()]
    return "\n".join(parts)


def _is_section(annotation):
    return isinstance(annotation, type) and issubclass(annotation, Section)


def _keys(title, section):
    is_source = issubclass(section, Reading) and section is not Reading
    rows = [
        (f"`{field.alias or name}`", _default(section, field), " ".join(field.description.split()))
        for name, field in section.model_fields.items()
        if field.description and not (is_source and name in Reading.model_fields)
    ]
    also = "It also takes the keys of [every source](#every-source).\n\n" * is_source
    return f"### {title}\n\n{also}{table(['Key', 'Default', 'Meaning'], rows)}"


def _default(section, field):
    if field.is_required():
        return "required"
    unstated = field.default is None or field.default_factory or section is Study
    return "" if unstated else f"`{json.dumps(field.default)}`"


def rules():
    rows = [
        (
            f"`{name}`",
            ", ".join([f"**{rule.actions[0]}**", *rule.actions[1:]]),
            rule.problem + ("" if rule.threshold is None else f" Threshold: {rule.threshold:g}."),
            rule.cure,
        )
        for name, rule in RULES.items()
    ]
    return table(["Rule", "Actions", "Fires when", "Cure"], rows)


def dictionary():
    parts = []
    for name, frame in ({"rates.NAME": RATES, "monitors.NAME": MONITORS} | TABLES).items():
        rows = [
            (f"`{column}`", sql_type(DTYPES[one.kind]), one.meaning)
            for column, one in frame.columns.items()
        ]
        parts.append(
            f"### `{name}`\n\n{frame.meaning}\n\n{table(['Column', 'Type', 'Meaning'], rows)}"
        )
    return "\n".join(parts)


PARTS = {"keys": keys, "rules": rules, "dictionary": dictionary}


def regenerated(text):
    return _PART.sub(lambda found: f"{found[1]}\n{PARTS[found[2]]()}\n{found[3]}", text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(regenerated(page.read_text("utf-8")), "utf-8")
