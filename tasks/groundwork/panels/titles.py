"""What the report calls things: the study's own titles, or else its names as plain words."""

import json
from collections.abc import Callable, Sequence

import polars as pl

from persontime.schemas.fields import folded
from persontime.schemas.keys import Key
from persontime.schemas.kinds import Kind
from persontime.schemas.result_sections import AnySection, sections_of
from persontime.schemas.study import Study

_EMPTY = "(empty)"
_SOURCES = {"follow_up": "Follow-up", "people": "People", "population": "Population"}


def in_words(name: str) -> str:
    """`by_region` is "By region". Other capitals stay, as in "COPD"."""
    return capitalised(name.replace("_", " ").strip() or name)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def key_in_words(name: str) -> str:
    return "MMWR week" if name == "mmwr_week" else name.replace("_", " ")


def listed(words: Sequence[str]) -> str:
    """Such as "age, sex and year"."""
    if len(words) < 2:
        return "".join(words)
    *others, last = words
    return f"{', '.join(others)} and {last}"


class Titles:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._sections = sections_of(study)
        self._levels = {
            folded(key): {level.lower(): title for level, title in levels.items()}
            for key, levels in study.titles.items()
        }

    @property
    def study(self) -> str:
        return self._study.title or in_words(self._study.name)

    def outcome(self, name: str) -> str:
        """An earlier run may have had one that the study no longer has."""
        outcome = self._study.outcomes.get(name)
        return (outcome and outcome.title) or in_words(name)

    def of_result(self, section: AnySection) -> str:
        return section.settings.title or in_words(section.name)

    def of_counts(self, short_name: str) -> str:
        """Of a result that holds counts, as the ledgers name it."""
        return self._named(short_name, lambda kind: kind.holds_counts)

    def of_monitor(self, short_name: str) -> str:
        """Likewise of one that raises alarms."""
        return self._named(short_name, lambda kind: kind.raises_alarms)

    def _named(self, short_name: str, is_of_its_kind: Callable[[Kind], bool]) -> str:
        for section in self._sections:
            if section.short_name == short_name and is_of_its_kind(section.kind):
                return self.of_result(section)
        return in_words(short_name)

    def source(self, source: str) -> str:
        """Of a finding: an extract's section, or a result's."""
        for section in self._sections:
            if section.key == source:
                return self.of_result(section)
        kind, _, name = source.partition(".")
        if kind == "outcomes":
            return self.outcome(name)
        return _SOURCES.get(source) or in_words(name or kind)

    def outcomes(self) -> pl.Expr:
        titles = {name: self.outcome(name) for name in self._study.outcomes}
        return pl.col("outcome").replace(titles)

    def level(self, key: str, level: object) -> str:
        """As a table's column shows it."""
        text = _as_text(level)
        if key in self._study.exposures and text in ("true", "false"):
            return self._title(key, text) or in_words(self.phrase(key, level))
        return self._title(key, text) or text

    def phrase(self, key: str, level: object) -> str:
        """As a sentence has it: "Women", "region North" or "not vaccinated"."""
        text = _as_text(level)
        if title := self._title(key, text):
            return title
        if key in self._study.exposures and text in ("true", "false"):
            return ("not " if text == "false" else "") + key_in_words(key)
        return f"{key_in_words(key)} {text}"

    def levels(self, rows: pl.DataFrame, key: Key, as_phrases: bool = False) -> pl.Expr:
        """`level` or `phrase` for a whole column, worked out once for each distinct value."""
        texts = rows[key.shown_as].cast(pl.String).fill_null(_EMPTY)
        name = self.phrase if as_phrases else self.level
        titles = {text: name(key.name, text) for text in texts.unique()}
        return pl.lit(texts.replace(titles))

    def series(self, outcome: str, series: str) -> str:
        """From a series as the warehouse names it."""
        phrases = [self.phrase(key, level) for key, level in json.loads(series).items()]
        return ", ".join([self.outcome(outcome), *phrases])

    def _title(self, key: str, level: str) -> str | None:
        return self._levels.get(folded(key), {}).get(level.lower())


def _as_text(level: object) -> str:
    if level is None:
        return _EMPTY
    return str(level).lower() if isinstance(level, bool) else str(level)
