"""A study's sources: their names, and which outcomes and exposures each one holds."""

from persontime.schemas.coding import Coded
from persontime.schemas.reading import Reading
from persontime.schemas.sections import Outcome
from persontime.schemas.study import Study

_NOT_ABOUT_THE_FILE = {
    *Coded.model_fields,
    "recurrent",
    "washout_days",
    "fatal",
    "reported",
    "title",
}


def extract_readings(study: Study) -> dict[str, Reading]:
    """The sections that name extracts, by source.

    Outcomes that share a case list share a source.
    """
    main = {"follow_up": study.follow_up, "people": study.people, "population": study.population}
    readings: dict[str, Reading] = {name: one for name, one in main.items() if one}
    for name, outcome in study.outcomes.items():
        readings.setdefault(outcome_source(study, name), outcome)
    return readings | {f"exposures.{n}": one for n, one in study.exposures.items() if one.path}


def outcome_source(study: Study, name: str) -> str:
    def about_the_file(outcome: Outcome) -> dict[str, object]:
        return outcome.model_dump(exclude=_NOT_ABOUT_THE_FILE)

    if study.outcomes[name].path is None:
        return "follow_up"
    mine = about_the_file(study.outcomes[name])
    return next(f"outcomes.{n}" for n, one in study.outcomes.items() if about_the_file(one) == mine)


def exposure_source(study: Study, name: str) -> str:
    return f"exposures.{name}" if study.exposures[name].path else "follow_up"


def source_aliases(study: Study) -> dict[str, str]:
    """Every name by which a user may mean a source."""
    aliases = {name: name for name in extract_readings(study)}
    for name in (name for name, outcome in study.outcomes.items() if outcome.path):
        aliases[f"outcomes.{name}"] = outcome_source(study, name)
    return {alias.partition(".")[2]: s for alias, s in aliases.items() if "." in alias} | aliases


def outcomes_in(study: Study, source: str) -> dict[str, Outcome]:
    return {n: one for n, one in study.outcomes.items() if outcome_source(study, n) == source}
