"""Cases without follow-up: a list with a row for each, or a table of counts."""

from persontime.tasks.drafting import hints
from persontime.tasks.drafting.ages import draft_age
from persontime.tasks.drafting.hints import fits
from persontime.tasks.drafting.samples import Sample
from persontime.tasks.drafting.sections import Draft, DraftSection, sql_name, toml
from persontime.tasks.drafting.totals import leave_out_totals
from persontime.tasks.drafting.wide import VALUE, find_wide


def as_cases(draft: Draft, sample: Sample) -> bool:
    return "follow_up" not in draft.sections and draft_cases(draft, sample)


def draft_cases(draft: Draft, sample: Sample) -> bool:
    wide = None if case_count(sample) else find_wide(sample)
    if wide:
        sample = wide.long
    if not (sample.event_days or sample.year):
        return False
    count = VALUE if wide else case_count(sample)
    name = "cases"
    if count and fits("deaths", count):
        name = "deaths"
    elif len(draft.samples) > 2 or draft.sources("outcomes"):
        name = sample.path.stem
    section = draft.source(draft.new_title("outcomes", name), sample)
    if wide:
        wide.write(section)
    if count:
        sample = section.sample = leave_out_totals(draft, section, sample, count)
    _keep_malignant(section, sample)

    if sample.event_days:
        draft_event_date(section, sample)
    else:
        section.guess("year", sample.year, "the case's year")
    if sample.birth and sample.event_days:
        section.guess("birth", sample.birth, "the date of birth")
    else:
        draft_age(section, sample, "counts" if count else "cases")
    section.guess("count", count, "the cases that a row stands for")
    if count is None:
        section.remarks.append(
            "Each row is one case. If a column holds counts, name it in `count`."
        )
    return True


def case_count(sample: Sample) -> str | None:
    """The column that says how many cases a row stands for. A list of people has none."""
    if sample.birth or (sample.person and sample.rows[sample.person].is_unique().all()):
        return None
    names = [name for name in sample.numeric if not fits(hints.DERIVED, name)]
    return sample.named("^(cases|deaths)$", hints.CASE_COUNT, "^case$", among=names)


def draft_event_date(section: DraftSection, sample: Sample) -> None:
    filled = [name for name in sample.event_days if sample.is_filled(name)] or sample.event_days
    chosen = sample.named(*hints.CASE_DATES, among=filled) or filled[0]
    section.guess("date", chosen, "the case's date")
    if others := [name for name in sample.event_days if name != chosen]:
        section.unsure(f"`date` could also be one of {toml(others)}.")


def _keep_malignant(section: DraftSection, sample: Sample) -> None:
    """In ICD-O, a tumour's behaviour is 0 benign, 1 uncertain, 2 in situ or 3 malignant."""
    name = sample.named(hints.BEHAVIOUR, among=sample.categories)
    if name and {"3"} < set(sample.levels(name)) <= set("012369"):
        section.keep_rows(f"{sql_name(name)} = 3", "malignant tumours only, by ICD-O behaviour")
