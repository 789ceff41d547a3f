"""Files that the person's id links to the follow-up: people, exposures and events."""

from persontime.tasks.drafting import hints
from persontime.tasks.drafting.case_lists import draft_event_date
from persontime.tasks.drafting.hints import fits
from persontime.tasks.drafting.samples import Sample
from persontime.tasks.drafting.sections import Draft, DraftSection, sql_name


def as_people(draft: Draft, sample: Sample) -> bool:
    if not _is_linked(draft, sample) or "people" in draft.sections:
        return False
    has_one_row_each = sample.rows[str(sample.person)].is_unique().all()
    if not has_one_row_each or (sample.event_days and not sample.birth):
        return False
    section = _linked_source(draft, "people", sample)
    if not {"birth", "age"} & draft.sections["follow_up"].keys.keys():
        section.guess("birth", sample.birth, "the date of birth")
    return True


def as_exposure(draft: Draft, sample: Sample) -> bool:
    if not (_is_linked(draft, sample) and sample.event_days):
        return False
    start = sample.event_days[0]
    end = sample.named(hints.EXIT, among=sample.event_days[1:])
    supply = sample.named(hints.DAYS_SUPPLY, among=sample.numeric)
    is_of_events = fits(r"condition|diagnos|episode|event|case|admi", sample.path.stem)
    if is_of_events or not (end or supply or fits(hints.EXPOSURE, sample.path.stem)):
        return False

    section = _linked_source(draft, draft.new_title("exposures", sample.path.stem), sample)
    section.guess("start", start, "when exposure starts")
    if supply and not end:
        end = "supply_end"
        section.add_to("columns", end, f"{sql_name(start)} + {sql_name(supply)}", "days of supply")
    section.guess("end", end, "when it ends")
    section.unsure("every row counts as exposure. To take some only, add a `where`.")
    return True


def as_events(draft: Draft, sample: Sample) -> bool:
    if not (_is_linked(draft, sample) and sample.event_days):
        return False
    section = _linked_source(draft, draft.new_title("outcomes", sample.path.stem), sample)
    draft_event_date(section, sample)
    section.unsure("every row counts. To take some only, add `status` and `codes`.")
    if sample.rows[str(sample.person)].is_duplicated().any():
        section.unsure("only a person's first event counts. For all, set recurrent = true.")
    return True


def _is_linked(draft: Draft, sample: Sample) -> bool:
    follow_up = draft.sections.get("follow_up")
    return bool(follow_up and "person" in follow_up.keys and sample.person)


def _linked_source(draft: Draft, title: str, sample: Sample) -> DraftSection:
    section = draft.source(title, sample)
    section.guess("person", sample.person, "the person's id")
    return section
