"""A user's expression as DuckDB's syntax tree: checking it, and walking through it."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import combinations

from persontime.schemas.errors import StudyError
from persontime.tasks.groundwork.expressions import engine
from persontime.tasks.groundwork.expressions.engine import Node, SqlError

_BEYOND_ONE_ROW = ("SUBQUERY", "WINDOW", "STAR", "PARAMETER", "POSITIONAL_REFERENCE", "LAMBDA")
_MOST_KEYWORDS_TRIED = 8  # each doubles the ways to quote them
_TEXT_OR_NAME = re.compile(r"""'[^']*'|"([^"]+)"|([^\W\d]\w*)""")


@dataclass(frozen=True)
class Expression:
    key: str  # the study key that holds it
    text: str  # as the user wrote it
    tree: Node

    @property
    def columns(self) -> list[str]:
        names = filter(None, map(column_name, walk(self.tree)))
        return list(dict.fromkeys(names))

    def error(self, problem: str) -> StudyError:
        return StudyError(f'{self.key} = "{self.text}": {problem}')


def parse_expression(key: str, text: str, is_column: Callable[[str], bool]) -> Expression:
    expression = Expression(key, text, _tree(key, text, is_column))
    for node in walk(expression.tree):
        name = function_name(node)
        if node["class"] in _BEYOND_ONE_ROW or name in engine.functions_beyond_one_row():
            what = f"{name}()" if name else "a subquery, a lambda or `*`"
            raise expression.error(
                f"an expression reads its own row and nothing else, so it cannot use {what}. "
                "Remove it. For the earliest or latest of several columns, use least() or "
                "greatest()."
            )
    return expression


def names_in(text: str) -> list[str]:
    """Words that may be columns. It needs no header, so it can help to find one."""
    return [quoted or bare for quoted, bare in _TEXT_OR_NAME.findall(text) if quoted or bare]


def _tree(key: str, text: str, is_column: Callable[[str], bool]) -> Node:
    """Extracts have columns called `end`, `left` and `group`, which are also words of SQL's.

    If the text does not parse as it stands, it is tried with such words in quotes.
    """
    try:
        return engine.parse(text)
    except SqlError as error:
        problem = str(error)
    words = (re.compile(r"\w+\b(?!\s*\()").match(text, at) for at in engine.keywords_in(text))
    suspects = [word for word in words if word and is_column(word[0])][:_MOST_KEYWORDS_TRIED]
    for number in range(len(suspects), 0, -1):
        for chosen in combinations(suspects, number):
            try:
                return engine.parse(_with_quotes(text, chosen))
            except SqlError:
                continue
    raise StudyError(
        f'{key} = "{text}" is not a SQL expression: {problem}. Put text in single quotes, and a '
        "column name that has spaces in double quotes."
    )


def _with_quotes(text: str, words: Collection[re.Match[str]]) -> str:
    for word in sorted(words, key=lambda word: -word.start()):
        text = f'{text[: word.start()]}"{word[0]}"{text[word.end() :]}'
    return text


def function_name(node: Node) -> str:
    """Empty for any other node. Operators such as `+` are functions too."""
    return str(node.get("function_name", "")).lower()


def column_name(node: Node) -> str | None:
    if node["class"] != "COLUMN_REF":
        return None
    return ".".join(node["column_names"])  # R writes names such as date.of.birth


def literal_text(node: Node) -> str | None:
    """The text in quotes, if that is what the node is."""
    if node["class"] == "CONSTANT" and node["literal"]["kind"] == "STRING":
        return str(node["literal"].get("text", ""))
    return None


def children(node: Node) -> list[Node]:
    found: list[Node] = []

    def note(child: Node) -> Node:
        found.append(child)
        return child

    _rebuilt(node, note)
    return found


def with_children(node: Node, new: Collection[Node]) -> Node:
    replacements = iter(new)
    return _rebuilt(node, lambda _: next(replacements))


def walk(node: Node) -> Iterator[Node]:
    yield node
    for child in children(node):
        yield from walk(child)


def _rebuilt(node: Node, change: Callable[[Node], Node]) -> Node:
    """Each kind of node keeps its children under other keys, so this looks under all of them."""

    def visit(part: object) -> object:
        if isinstance(part, list):
            return list(map(visit, part))
        if not isinstance(part, dict) or part.get("class") == "TYPE":
            return part
        return change(part) if "class" in part else _rebuilt(part, change)

    return {name: visit(part) for name, part in node.items()}
