"""What must hold between `[titles]` and a study's other sections."""

from persontime.schemas.designs import Faults
from persontime.schemas.errors import nearest
from persontime.schemas.fields import folded
from persontime.schemas.result_sections import sections_of
from persontime.schemas.study import Study


def title_faults(study: Study) -> Faults:
    names = [name for section in sections_of(study) for name in section.by]
    names += [study.quality.by] if study.quality.by else []
    for name in study.titles:
        if folded(name) not in map(folded, names):
            yield f"titles.{name}: no result is split by '{name}'. {nearest(name, names)}"

    # The report tells series apart by their titles, and would draw two that share one as one.
    titles = {f"titles.{name}": list(levels.values()) for name, levels in study.titles.items()}
    titles["outcomes"] = [one.title for one in study.outcomes.values() if one.title]
    for key, given in titles.items():
        for title in sorted({title for title in given if given.count(title) > 1}):
            yield f"{key}: two have the title '{title}'. Give each a title of its own."
