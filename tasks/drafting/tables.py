"""The tables and the monitor that a draft's sources allow."""

from collections.abc import Iterator

from persontime.schemas.study import CALENDAR_CLOCKS
from persontime.tasks.drafting import hints
from persontime.tasks.drafting.ages import draft_age_clock
from persontime.tasks.drafting.sections import Draft
from persontime.tasks.results.catalogue import KINDS

_DRAFTED = [one.kind for one in KINDS if one.kind.holds_counts or one.kind.raises_alarms]
_FIGURES = {name for kind in _DRAFTED for name in kind.frame.columns}
_TAKEN = {*_FIGURES, *CALENDAR_CLOCKS, "age", "run_id", "hidden"}
_MOST_STRATA = 3


def draft_tables(draft: Draft) -> None:
    has_calendar = "unit" not in draft.section("time").keys
    is_cohort, is_census = "follow_up" in draft.sections, "population" in draft.sections
    cases = [section for section, _ in draft.sources("outcomes")]
    if is_cohort:
        people = [one for kind in ("follow_up", "people") for one, _ in draft.sources(kind)]
        has_ages = any({"birth", "age"} & one.keys.keys() for one in people)
    else:
        counted = [*cases, *(one for one, _ in draft.sources("population"))]
        has_ages = all({"birth", "age"} & one.keys.keys() for one in counted)
    breaks = draft_age_clock(draft) if has_ages else []

    tables: dict[str, list[str]] = {"total": []}
    calendar = ["year"] if has_calendar else []
    if has_calendar:
        tables["yearly"] = calendar
    if not (is_cohort or is_census) and all("date" in one.keys for one in cases):
        tables["weekly"] = ["week"]
    if has_ages:
        tables["_and_".join(["by_age", *calendar])] = ["age", *calendar]
    for name, by in tables.items():
        draft.section(f"tables.{name}").keys["by"] = by

    strata = [*draft.strata, *_own_strata(draft)]
    strata += [title.split(".")[1] for title in draft.sections if title.startswith("exposures.")]
    for column in strata:
        if column.casefold() not in _TAKEN and column[0].isalnum():
            draft.section(draft.new_title("tables", f"by_{column}")).keys["by"] = [column]
    if is_census and breaks[:1] == [0] and all(age % 5 == 0 for age in breaks):
        section = draft.section("tables.standardised")
        section.keys["by"] = [*draft.strata[:_MOST_STRATA], "year"]
        section.guess("standard", "who2000", "or esp2013, us2000, segi")
    if has_calendar:
        watched = "weekly" if "weekly" in tables else "yearly"
        draft.section(f"monitors.{watched}_limits").keys["table"] = watched


def omop_tables(is_exposed: bool) -> Iterator[str]:
    """As lines of the study file. An OMOP database's columns are known beforehand."""
    yield "\n[tables.total]\nby = []"
    yield '\n[tables.yearly]\nby = ["year", "gender_concept_id", "age"]'
    if is_exposed:
        yield '\n[tables.by_drug]\nby = ["drug"]'


def _own_strata(draft: Draft) -> list[str]:
    """Columns with few levels and no other use. A census has those that its files share."""
    sources = draft.sources("follow_up") + draft.sources("people")
    if not sources and "population" not in draft.sections and len(draft.sources("outcomes")) == 1:
        sources = draft.sources("outcomes")
    used = [value for section in draft.sections.values() for value in section.keys.values()]
    names = [
        name
        for _, sample in sources
        for name in sample.categories
        if name not in used and 1 < len(sample.levels(name)) < sample.rows.height
    ]
    sex_first = sorted(dict.fromkeys(names), key=lambda name: not hints.fits(hints.SEX, name))
    return sex_first[:_MOST_STRATA]
