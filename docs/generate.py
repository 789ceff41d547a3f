"""Rewrites the manual's generated parts from the definitions in the code. `make docs` runs it."""

import json
import re
from pathlib import Path
from typing import get_origin

from persontime.schemas.dtypes import DTYPES
from persontime.schemas.reading import Reading
from persontime.schemas.rules import RULES
from persontime.tasks.pipeline.study_file import section_in
from persontime.tasks.pipeline.study_model import Study
from persontime.tasks.results.catalogue import KINDS
from persontime.warehouse.layout import TABLES, sql_type

PAGES = sorted(Path(__file__).parent.glob("*.md"))
_PART = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in one) + " |\n" for one in lines
    )


def keys():
    parts = [_keys("At the top", Study), _keys("Every source", Reading)]
    parts += [_keys(f"`[{title}]`", section) for title, section in _sections(Study)]
    return "\n".join(parts)


def _sections(outer, prefix=""):
    """Each section inside another, with its title, followed by those inside it."""
    for name, field in _in_reading_order(outer.model_fields):
        if section := section_in(field.annotation):
            title = prefix + name
            if get_origin(field.annotation) is dict:
                title += ".NAME"
            yield title, section
            yield from _sections(section, f"{title}.")


def _in_reading_order(fields):
    """A study lists its results last, but they belong before how it is checked and run."""
    names = list(fields)
    if "quality" in names:
        results = [one.kind.key for one in KINDS]
        names = [name for name in names if name not in results]
        names[names.index("quality") : names.index("quality")] = results
    return [(name, fields[name]) for name in names]


def _keys(title, section):
    is_source = issubclass(section, Reading) and section is not Reading
    rows = [
        (f"`{field.alias or name}`", _default(section, field), " ".join(field.description.split()))
        for name, field in section.model_fields.items()
        if field.description and not (is_source and name in Reading.model_fields)
    ]
    also = "It also takes the keys of [every source](#every-source).\n\n" if is_source else ""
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
    results = {f"{one.kind.schema}.NAME": one.kind.frame for one in KINDS}
    for name, frame in (results | TABLES).items():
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
