"""What docs/architecture.md says of the source's shape, beyond the import contracts."""

import ast
import re
from collections import Counter
from functools import cache

import pytest

from persontime.tasks.results.catalogue import KINDS
from tests.docs.blocks import ROOT

SOURCE = ("app", "flows", "schemas", "tasks", "warehouse")
MOST_FILES_NAMING_A_KIND = 4


@cache
def nodes_by_file():
    files = (file for folder in SOURCE for file in (ROOT / folder).rglob("*.py"))
    return {
        file.relative_to(ROOT).as_posix(): list(ast.walk(ast.parse(file.read_text("utf-8"))))
        for file in files
    }


def names_the_kind(node, key):
    """By importing from its home, by taking its sections or results, or by spelling its key."""
    match node:
        case ast.ImportFrom(module=module):
            return f"{module}.".startswith(f"persontime.tasks.results.{key}.")
        case ast.Attribute(value=ast.Name(id=owner), attr=name):
            return name == key and owner != "self"
        case ast.Constant(value=str(text)):
            return bool(re.search(rf"^{key}(\.\S*)?$|(^|\n)\[{key}\.", text))
    return False


@pytest.mark.parametrize("key", [one.kind.key for one in KINDS])
def test_few_files_outside_its_home_name_a_kind(key):
    naming = {
        file
        for file, nodes in nodes_by_file().items()
        if not file.startswith(f"tasks/results/{key}/")
        and any(names_the_kind(node, key) for node in nodes)
    }
    naming.add("app/api.py")  # which has its field on `Results`
    assert "tasks/results/catalogue.py" in naming
    assert len(naming) <= MOST_FILES_NAMING_A_KIND, sorted(naming)


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for nodes in nodes_by_file().values()
        for node in nodes
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    # The public `Study` is the base one with its results.
    assert [name for name, times in names.items() if times > 1] == ["Study"]
