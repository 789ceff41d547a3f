"""Making the plan."""

from persontime.schemas.inputs import Inputs
from persontime.schemas.plan import Plan, Reference, Source
from persontime.schemas.sheets import OpenSheets
from persontime.schemas.study import Study, dated, period_clock, with_day_as_a_column
from persontime.tasks.estimates.catalogue import keys_of
from persontime.tasks.plan.counting_needs import counting_needs
from persontime.tasks.plan.headers import Headers
from persontime.tasks.plan.needs import sources_for
from persontime.tasks.plan.own_rules import plan_own_rules
from persontime.tasks.plan.parts import checking_of, counting_of
from persontime.tasks.plan.quality_needs import quality_needs
from persontime.tasks.plan.references import plan_references
from persontime.tasks.plan.strata_needs import stated_year_needs, strata_needs
from persontime.tasks.plan.totals_needs import totals_needs


def make_plan(study: Study, inputs: Inputs, open_sheets: OpenSheets) -> Plan:
    study = dated(study, inputs.as_of)
    # The columns that have a role are known without a header, and are how the header is found.
    roles = sources_for(study, counting_needs(study, lambda source, column: True))
    headers = Headers(roles, open_sheets)
    if _has_own_column_day(study, roles, headers):
        study = with_day_as_a_column(study)

    references: dict[str, Reference] = {}
    cell_keys = {}
    for table in study.tables:
        own = plan_references(study, table, headers, open_sheets)
        references |= own
        joined_on = [key for reference in own.values() for key in reference.cell_keys]
        cell_keys[table] = tuple(dict.fromkeys([*keys_of(study, table), *joined_on]))

    needs = list(counting_needs(study, headers.has))
    needs += stated_year_needs(study, headers)
    for table, keys in cell_keys.items():
        needs += strata_needs(study, table, keys, headers, references)
    needs += quality_needs(study, sources_for(study, needs), headers)
    needs += totals_needs(study, sources_for(study, needs), headers)
    own_rules, rule_needs = plan_own_rules(study, sources_for(study, needs), headers)
    sources = sources_for(study, [*needs, *rule_needs])
    counting = counting_of(study, inputs.as_of)
    checking = checking_of(study, counting, inputs, own_rules, references)
    return Plan(study, inputs.as_of, counting, checking, sources, references, cell_keys)


def _has_own_column_day(study: Study, sources: dict[str, Source], headers: Headers) -> bool:
    """Where that column is the date itself, or a table needs the clock, it is the clock."""
    if not any("day" in keys_of(study, table) for table in study.tables):
        return False
    watched = [one.table for one in study.monitors.values()]
    watched += [one.table for one in study.nowcasts.values()]
    if any(period_clock(study, study.tables[table]) == "day" for table in watched):
        return False
    for name, source in sources.items():
        dates = [source.fields[field].column.casefold() for field in source.of_kind("time")]
        if headers.has(name, "day") and "day" not in dates:
            return True
    return False
