"""What must hold between a study's groups and its other sections."""

from persontime.schemas.designs import Faults, identifying_columns
from persontime.schemas.fields import folded
from persontime.schemas.groups import group_named
from persontime.schemas.result_sections import sections_of
from persontime.schemas.study import Study, is_column


def group_faults(study: Study) -> Faults:
    personal = identifying_columns(study)
    names = list(study.groups)
    keys = {folded(name) for section in sections_of(study) for name in section.by}
    for position, (name, group) in enumerate(study.groups.items()):
        key, origin = f"groups.{name}", group.origin or name
        if group_named(study.groups, name) != name:
            yield f"{key}: another group's name differs only in letter case. Rename one."
        if not is_column(study, name):
            yield f"{key}: a clock or an exposure has that name. Rename the group."
        if folded(name) in personal:
            yield f"{key}: '{name}' identifies people. Rename the group, and set from = \"{name}\"."
        later = group_named(study.groups, origin)
        if later in names[position + 1 :] and study.groups[later].origin not in (None, later):
            yield f"{key}.from: the group '{later}' comes later. Put [groups.{later}] first."
        if group.breaks and {folded(name), folded(f"{name}_label")} <= keys:
            yield f"{key}: its bands' labels would clash with '{name}_label'. Rename the group."
        level = folded(group.level or "")
        copies_an_id = folded(origin) in personal and level == folded(group.code or " ,")
        if level in personal or copies_an_id:
            yield (
                f"{key}.level: '{group.level}' identifies people, and results hold aggregates "
                "only. Name a column of categories."
            )
