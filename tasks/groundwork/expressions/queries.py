"""Choosing what each column is read as, at each place where an expression names it.

A file's cells are text, so `dbp > sbp` could compare text, numbers or dates. Each column offers
its readings, likeliest first. Going up the syntax tree, each node tries its children's readings,
and DuckDB says which of them fit together. The likeliest reading of the whole expression wins.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice, product
from typing import Literal

from persontime.schemas.queries import Input, Query, ReadAs
from persontime.tasks.groundwork.expressions import engine
from persontime.tasks.groundwork.expressions.contents import Contents, Holds
from persontime.tasks.groundwork.expressions.engine import Node, SqlError
from persontime.tasks.groundwork.expressions.syntax import (
    Expression,
    children,
    column_name,
    function_name,
    literal_text,
    with_children,
)

Use = Literal[
    "computed",  # in arithmetic, or as a function's argument
    "ordered",  # with <, BETWEEN or least()
    "matched",  # with = or IN
    "copied",  # passed on as it is, so 007 must stay 007
]

# For what a column holds and how it is used: its readings, likeliest first.
_READINGS: dict[Holds, dict[Use, str]] = {
    "dates": {
        "computed": "date number text",
        "ordered": "date number",
        "matched": "date number text",
        "copied": "date code number",
    },
    "timestamps": {
        "computed": "date text",
        "ordered": "text date",
        "matched": "text date",
        "copied": "code date",
    },
    "numbers": {
        "computed": "number text date flag",
        "ordered": "number text date",
        "matched": "number text date flag",
        "copied": "code number date flag",
    },
    "codes": {
        "computed": "number text date flag",
        "ordered": "number text date",
        "matched": "text number date flag",
        "copied": "code number date flag",
    },
    "flags": dict.fromkeys(("computed", "ordered", "matched", "copied"), "flag text one_or_zero"),
    "text": dict.fromkeys(("computed", "ordered", "matched", "copied"), "text number date flag"),
    "nothing": {
        "computed": "number date text flag",
        "ordered": "number date text",
        "matched": "text number date flag",
        "copied": "code number date flag",
    },
}
# For each reading: how the cells are read, the SQL around them, and the family of its type.
_HOW: dict[str, tuple[ReadAs, str, str]] = {
    "date": ("date", "x", "date"),
    "number": ("number", "x", "number"),
    "text": ("text", "x", "text"),
    "code": ("code", "x", "text"),
    "flag": ("code", "CAST(x AS BOOLEAN)", "flag"),
    "one_or_zero": ("code", "CAST(CAST(x AS BOOLEAN) AS DOUBLE)", "number"),
}
_SQL_TYPES = {"date": "DATE", "number": "DOUBLE", "text": "VARCHAR", "code": "VARCHAR"}
# Every number is a DOUBLE, so that no sum overflows and no batch is typed unlike another. These
# make it behave as an analyst expects of whole numbers.
_AS_WHOLE = "CAST(floor(x) AS INTEGER)"  # for `start + days`, make_date() and substr()
_AS_TEXT = r"regexp_replace(CAST(x AS VARCHAR), '\.0$', '')"  # 5, and not 5.0
_WHOLE_DIVISION = "trunc(x / nullif(y, 0))"

_CHOOSERS = ("CASE_EXPR", "OPERATOR_COALESCE", "if", "ifnull")  # each gives one of its arguments
_JOINERS = ("||", "concat", "concat_ws")
_MATCHERS = re.compile(r"COMPARE_(NOT_?)?(EQUAL|IN|DISTINCT_FROM)|nullif")
_ORDERERS = re.compile(r"COMPARE_.*(THAN|BETWEEN).*|least|greatest")
_CASE_BLIND = {"~~": "~~*", "!~~": "!~~*"}  # LIKE and NOT LIKE become ILIKE
_MOST_COMBINATIONS = 100
_DESCRIPTIONS = {"codes": "numbers or codes", "flags": "true or false", "timestamps": "dates"}


@dataclass(frozen=True)
class _Choice:
    """One way to type a part of the expression."""

    node: Node
    family: str  # date, number, text, flag, null, or the name of a rarer type
    doubt: int = 0  # 0 if every column in it has its likeliest reading
    inputs: Mapping[str, Input] = field(default_factory=dict)

    def inside(self, template: str, family: str, more_doubt: int = 0) -> "_Choice":
        node = _filled(template, x=self.node)
        return _Choice(node, family, self.doubt + more_doubt, self.inputs)


def typed_condition(expression: Expression, contents: Callable[[str], Contents]) -> Query:
    for choice in _Typing(expression, contents).choices(expression.tree, "computed"):
        if choice.family == "flag":
            return Query(engine.to_sql(choice.node), choice.inputs)
    raise expression.error(
        "it must be true or false for each row. Compare it with something, as in \"sex = 'F'\"."
    )


def typed_value(expression: Expression, contents: Callable[[str], Contents]) -> Query:
    results = {"date": "DATE", "number": "DOUBLE", "flag": "BOOLEAN", "text": "VARCHAR"}
    results["null"] = "VARCHAR"
    choices = _Typing(expression, contents).choices(expression.tree, "copied")
    for choice in choices:
        if choice.family in results:
            sql = f"CAST({engine.to_sql(choice.node)} AS {results[choice.family]})"
            return Query(sql, choice.inputs)
    raise expression.error(
        f"it gives a value of the type {choices[0].family.upper()}, but a column holds text, "
        "numbers, dates, or true and false. For the days between two dates, subtract them."
    )


def _input_types(inputs: Mapping[str, Input]) -> dict[str, str]:
    return {name: _SQL_TYPES[one.read_as] for name, one in inputs.items()}


class _Typing:
    def __init__(self, expression: Expression, contents: Callable[[str], Contents]) -> None:
        self._expression = expression
        self._contents = contents

    def choices(self, node: Node, use: Use) -> list[_Choice]:
        """At most one for each family of types, likeliest first. There is always one."""
        if column := column_name(node):
            return list(self._readings(column, use))
        if node["class"] == "CONSTANT":
            return list(_constant(node))
        child_use = _use_of_children(node, use)
        options = [self._options(node, child, child_use) for child in children(node)]
        best: dict[str, _Choice] = {}
        refusals = []
        for combination in _likeliest_first(options):
            try:
                choice = _combined(node, combination)
            except SqlError as error:
                refusals.append(str(error))
                continue
            best.setdefault(choice.family, choice)
            if choice.family == "flag" and _kind(node) not in _CHOOSERS:
                break  # a test is true or false however its columns are read
        if not best:
            raise self._expression.error(self._why_not(node, refusals[0]))
        if _ORDERERS.fullmatch(_kind(node)) and next(iter(best)) != "text":
            best.pop("text", None)  # or 100 might be taken for less than 20
        return list(best.values())

    def _options(self, parent: Node, child: Node, use: Use) -> list[_Choice]:
        options = self.choices(child, use)
        numbers = [choice for choice in options if choice.family == "number"]
        if _kind(parent) in _JOINERS or _cast_target(parent) == "text":
            texts = [choice.inside(_AS_TEXT, "text") for choice in numbers]
            return [choice for choice in options if choice.family != "number"] + texts
        if parent["class"] == "FUNCTION":
            return options + [choice.inside(_AS_WHOLE, "number", 1) for choice in numbers]
        return options

    def _readings(self, column: str, use: Use) -> Iterator[_Choice]:
        contents = self._contents(column)
        is_possible = {"number": contents.has_numbers, "date": contents.has_dates}
        position = self._expression.columns.index(column)
        for rank, reading in enumerate(_READINGS[contents.holds][use].split()):
            if is_possible.get(reading, True):
                read_as, template, family = _HOW[reading]
                name = f"{read_as}_{position}"
                node = _filled(template, x=_parsed(name))
                yield _Choice(node, family, 2 * rank, {name: Input(column, read_as)})

    def _why_not(self, node: Node, refusal: str) -> str:
        if "does not exist" in refusal:
            return f"DuckDB has no function {function_name(node)}(). Check its name."
        facts = []
        for column in replace(self._expression, tree=node).columns:
            holds = self._contents(column).holds
            facts.append(f"'{column}' holds {_DESCRIPTIONS.get(holds, holds)}")
        return (
            f"the types in {engine.to_sql(node)} do not fit together"
            + (f", as {' and '.join(facts)}. " if facts else ". ")
            + "Write text in single quotes, a number without, and a date as '2020-01-31'."
        )


def _kind(node: Node) -> str:
    return function_name(node) or str(node["type"])


def _use_of_children(node: Node, own_use: Use) -> Use:
    kind = _kind(node)
    if kind in _CHOOSERS:
        return own_use
    if _MATCHERS.fullmatch(kind):
        return "matched"
    if _ORDERERS.fullmatch(kind):
        return "ordered"
    # TRY_CAST asks for no fault where a value is unreadable, and a TIMESTAMP for its time of day.
    keeps_the_text = node.get("try_cast") or _cast_target(node) in ("text", "date")
    if kind in _JOINERS or keeps_the_text or kind.endswith("_NULL"):
        return "copied"
    return "computed"


def _cast_target(node: Node) -> str | None:
    if node["class"] != "CAST":
        return None
    try:
        return _family(engine.type_of(engine.to_sql(with_children(node, [_parsed("NULL")])), {}))
    except SqlError:
        return None


def _constant(node: Node) -> Iterator[_Choice]:
    """Quotes mean text, but '2020-01-31' is a date beside a date, and '5' a number beside one."""
    text = literal_text(node)
    if text is None:
        kinds = {"NULL_LITERAL": "null", "BOOLEAN": "flag"}
        yield _Choice(node, kinds.get(node["literal"]["kind"], "number"))
    elif re.fullmatch(r"\d{4}-\d\d-\d\d", text) and _is_castable(node, "DATE"):
        yield _Choice(_filled("CAST(x AS DATE)", x=node), "date")
        yield _Choice(node, "text", doubt=3)
    else:
        yield _Choice(node, "text")
        if re.fullmatch(r"-?\d+(\.\d+)?", text):
            yield _Choice(_filled("CAST(x AS DOUBLE)", x=node), "number", doubt=5)


def _is_castable(node: Node, sql_type: str) -> bool:
    return engine.is_true(f"TRY_CAST({engine.to_sql(node)} AS {sql_type}) IS NOT NULL")


def _likeliest_first(options: Sequence[list[_Choice]]) -> list[Sequence[_Choice]]:
    """A long CASE has too many combinations to try, but those of one family are always tried."""
    combinations: list[Sequence[_Choice]] = list(islice(product(*options), _MOST_COMBINATIONS))
    if len(combinations) == _MOST_COMBINATIONS:
        for family in ("date", "number", "text"):
            combinations.append(
                [next((one for one in own if one.family == family), own[0]) for own in options]
            )
    return sorted(combinations, key=lambda choices: sum(choice.doubt for choice in choices))


def _combined(node: Node, parts: Sequence[_Choice]) -> _Choice:
    kind = _kind(node)
    inputs = {name: one for part in parts for name, one in part.inputs.items()}
    families = {part.family for part in parts} - {"null"}
    is_comparison = bool(_MATCHERS.fullmatch(kind) or _ORDERERS.fullmatch(kind))
    if is_comparison and len(families) > 1:  # DuckDB would cast one side, and fail on some row
        raise SqlError("unlike types")
    is_logic = kind.startswith("CONJUNCTION") or kind == "OPERATOR_NOT"
    if is_logic and families - {"flag"}:
        raise SqlError("neither true nor false")
    nodes = [part.node for part in parts]
    if kind == "//":
        typed = _filled(_WHOLE_DIVISION, x=nodes[0], y=nodes[1])
    else:
        typed = with_children(node, nodes)
    if families == {"text"} and _sets_a_column_beside_text(nodes):
        typed = _case_blind(typed)
    family = _family(engine.type_of(engine.to_sql(typed), _input_types(inputs)))
    return _Choice(typed, family, sum(part.doubt for part in parts), inputs)


def _sets_a_column_beside_text(nodes: Sequence[Node]) -> bool:
    literals = [node for node in nodes if literal_text(node) is not None]
    return len(literals) == len(nodes) - 1 > 0 and any(map(column_name, nodes))


def _case_blind(node: Node) -> Node:
    """`f` and `F` are one stratum in every table, so `sex = 'F'` must take both."""
    kind = _kind(node)
    if kind.startswith("COMPARE_"):
        return with_children(node, [_filled("lower(x)", x=child) for child in children(node)])
    if kind in _CASE_BLIND:
        subject, pattern = children(node)
        return _filled(f"x {_CASE_BLIND[kind]} y", x=subject, y=pattern)
    return node


def _family(sql_type: str) -> str:
    if sql_type == "date" or sql_type.startswith("timestamp"):
        return "date"
    if sql_type in ("double", "float", "decimal") or sql_type.endswith(("int", "integer")):
        return "number"
    return {"varchar": "text", "boolean": "flag", '"null"': "null"}.get(sql_type, sql_type)


@cache
def _parsed(sql: str) -> Node:
    return engine.parse(sql)


def _filled(template: str, **nodes: Node) -> Node:
    """The template's tree, with these nodes in place of the names `x` and `y`."""

    def fill(node: Node) -> Node:
        if name := column_name(node):
            return nodes[name]
        return with_children(node, [fill(child) for child in children(node)])

    return fill(_parsed(template))
