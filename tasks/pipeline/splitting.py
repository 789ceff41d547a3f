"""What time is split by: the plan's keys, and the hidden clocks that estimates ask for.

Reference rates' clocks are made from their files' rows, and so are known only after the plan.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from persontime.schemas.cells import Counts
from persontime.schemas.errors import DataError, StudyError
from persontime.schemas.plan import Plan
from persontime.schemas.study import Study
from persontime.tasks.estimates.ages import AgeLimits
from persontime.tasks.estimates.catalogue import estimates_of, keys_of
from persontime.tasks.estimates.estimate import HiddenClock
from persontime.tasks.groundwork.batches.partitions import Partition
from persontime.tasks.person_time.counts import count


@dataclass(frozen=True)
class Splitting:
    study: Study  # with the hidden clocks among its own
    cell_keys: dict[str, tuple[str, ...]]  # by table
    hidden: dict[str, dict[str, HiddenClock]]  # by table, and then by the clock's name

    @property
    def study_to_count(self) -> Study:
        """People and weights are counted by `by` alone, so there it includes the limits of age."""
        tables = dict(self.study.tables)
        for name, table in tables.items():
            if limits := AgeLimits.of(table):
                tables[name] = table.model_copy(update={"by": [*table.by, limits.clock_name]})
        return self.study.model_copy(update={"tables": tables})

    def count(self, partition: Partition) -> Counts:
        try:
            return count(self.study_to_count, self.cell_keys, partition)
        except (DataError, StudyError) as error:
            raise type(error)(self._in_the_users_words(str(error))) from None

    def _in_the_users_words(self, message: str) -> str:
        """Counting takes a hidden clock for one of the study's, and would advise changing it."""
        for clocks in self.hidden.values():
            for name, hidden in clocks.items():
                message = message.replace(f"the clock '{name}'", name)
                fault, advises_breaks, _ = message.partition(f"Give [clocks.{name}]")
                if advises_breaks:
                    message = fault + hidden.cure
                message = message.replace(name, hidden.described)
        return message


def splitting_for(
    plan: Plan, references: Mapping[str, pl.DataFrame], tables: Sequence[str]
) -> Splitting:
    study = plan.study
    clocks, cell_keys, hidden = dict(study.clocks), {}, {}
    for table in tables:
        section = f"tables.{table}"
        own: dict[str, HiddenClock] = {}
        for estimate in estimates_of(study.tables[table]):
            reference = references.get(f"{section}.{estimate.key}")
            own |= estimate.hidden_clocks(study, section, reference)
        unneeded = {one.in_place_of for one in own.values()} - set(keys_of(study, table))
        cell_keys[table] = (*(key for key in plan.cell_keys[table] if key not in unneeded), *own)
        clocks |= {name: one.clock for name, one in own.items()}
        hidden[table] = own
    return Splitting(study.model_copy(update={"clocks": clocks}), cell_keys, hidden)
