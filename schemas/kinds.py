"""What every step, and the warehouse, may know of a kind of result."""

from dataclasses import dataclass

from persontime.schemas.columns import Frame


@dataclass(frozen=True, eq=False)
class Kind:
    """Steps ask what a kind is like. None asks which kind it is."""

    key: str
    """Its name in the study file, and on `Results`."""
    frame: Frame
    """What a row is, and every column that can follow the keys."""
    schema: str
    """The warehouse's schema for the latest run's results."""
    history_schema: str
    """And for every run's."""
    place_in_report: int
    """The report's parts come in rising order of this."""

    holds_counts: bool = False
    """Its rows are cells of `events` and `person_years`.

    Totals and revisions come from such results, `cases` and `explain` look into them, and
    disclosure control chooses the cells to hide across them all.
    """
    raises_alarms: bool = False
    """Its rows judge each series' periods, with the columns of `JUDGEMENT`. It is not exported."""
    has_bare_names: bool = False
    """Exported files and ledgers call a result NAME, where other kinds' are `kind.NAME`."""

    def short_name(self, name: str) -> str:
        return name if self.has_bare_names else f"{self.key}.{name}"
