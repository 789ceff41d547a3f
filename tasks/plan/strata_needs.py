"""The columns that a population and the requests' strata are read from."""

from collections.abc import Callable, Sequence
from difflib import get_close_matches

from persontime.schemas.fields import folded
from persontime.schemas.groups import group_named
from persontime.schemas.keys import Key
from persontime.schemas.requests import Request
from persontime.schemas.sources import outcome_source
from persontime.schemas.study import Study
from persontime.tasks.plan.headers import Headers
from persontime.tasks.plan.needs import Needs, label_need, need, personal_home


def population_needs(study: Study) -> Needs:
    if population := study.population:
        yield from need("population", "count", population.count, "amount")
        yield from need("population", "year", population.year_column, "year")
        yield from need("population", "age", population.age, "age")


def stated_year_needs(study: Study, headers: Headers) -> Needs:
    """Where the study states the year, a column of years is read only to see that it has one."""
    if study.population and study.population.stated_years and headers.has("population", "year"):
        yield from label_need("population", "year", "population.year")


def covariate_needs(study: Study, key_of: Callable[[str], Key], headers: Headers) -> Needs:
    for name in study.censoring.covariates if study.censoring else []:
        if key_of(name).kind == "column":
            home = personal_home(study, headers.has, name)
            yield from label_need(home, name, "censoring.covariates")


def strata_needs(study: Study, request: Request, headers: Headers) -> Needs:
    """A cohort's events take their person's strata. Otherwise, every source states its own.

    A column that only the case lists have is the cases' own, and is read from them alone.
    """
    case_lists = _case_lists(study, request.outcomes)
    for column in (key.name for key in request.keys if key.kind == "column"):
        if _is_asked_of_the_cases(study, column, case_lists, headers):
            holders = case_lists
        elif study.follow_up:
            holders = [personal_home(study, headers.has, column)]
        elif study.population:
            holders = [*case_lists, "population"]
        else:
            holders = case_lists
        for source in holders:
            yield from label_need(source, column, request.section)


def is_a_case_column(study: Study, key: Key, outcomes: Sequence[str], headers: Headers) -> bool:
    """Whether the key is a column that the case lists have, and the denominator does not."""
    case_lists = _case_lists(study, outcomes)
    if key.kind != "column" or not _is_asked_of_the_cases(study, key.name, case_lists, headers):
        return False
    return any(headers.has(source, key.name) for source in case_lists)  # or else it is mistyped


def _case_lists(study: Study, outcomes: Sequence[str]) -> list[str]:
    return [outcome_source(study, name) for name in outcomes if study.outcomes[name].path]


def _is_asked_of_the_cases(
    study: Study, column: str, case_lists: Sequence[str], headers: Headers
) -> bool:
    denominators = [name for name in ("follow_up", "people", "population") if getattr(study, name)]
    if not case_lists or all(map(headers.is_blank, denominators)) or _is_an_age(study, column):
        return False
    if any(headers.any_file_has(source, column) for source in denominators):
        return False
    if any(headers.has(source, column) for source in case_lists):
        return True
    # No source has it. It is asked of the one with the nearest name, whose error will offer that.
    source_of = {
        folded(name): source
        for source in (*case_lists, *denominators)
        for name in headers.names(source)
    }
    nearest = get_close_matches(folded(column), source_of, n=1)
    return any(source_of[name] in case_lists for name in nearest)


def _is_an_age(study: Study, column: str) -> bool:
    """Nobody is at risk at every age at once, so a denominator without ages is a fault."""
    ages = {"age", *(folded(outcome.age) for outcome in study.outcomes.values() if outcome.age)}
    group = group_named(study.groups, column)
    origin = study.groups[group].origin if group else None
    return folded(origin or column) in ages
