"""Generated registries for the benchmarks, kept in benchmarks/data between runs."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from persontime.tasks.groundwork.timeline.scale import day_number

DATA = Path(__file__).parent / "data"
FIRST, LAST_ENTRY, END = (
    day_number(date(*day)) for day in ((2000, 1, 1), (2023, 12, 31), (2024, 12, 31))
)
_CHUNK = 2_000_000
SPELLS = """
[follow_up]
path = "{path}"
person = "id"
birth = "born"
entry = "entry"
exit = "exit"

[outcomes.death]
status = "status"
codes = ["dead"]
"""
HARD = """
[outcomes.infection]
path = "{stem}-cases.csv"
date = "onset"
recurrent = true
washout_days = 30

[exposures.drug]
path = "{stem}-drugs.csv"
start = "start"
end = "end"
"""


def table(name, *keys):
    return f"\n[tables.{name}]\nby = {['age', 'sex', 'region', *keys]}\n"


def study(name, *sections):
    path = DATA / f"{name}.toml"
    path.write_text("".join(sections))
    return path


def national(size, suffix="csv"):
    """One spell each, entering over 2000 to 2023, with about 12 years' mean follow-up."""
    path = DATA / f"national-{size}.{suffix}"
    if not path.exists():
        DATA.mkdir(exist_ok=True)
        draft = path.with_suffix(".draft")
        if suffix == "parquet":
            pl.scan_csv(national(size), try_parse_dates=True).sink_parquet(draft)
        else:
            with draft.open("wb") as stream:
                for first in range(0, size, _CHUNK):
                    people = _people(first, min(_CHUNK, size - first))
                    _dated(people).write_csv(stream, include_header=not first)
        draft.replace(path)
    return path


def true_totals(size):
    """Days and deaths, by plain sums over the file."""
    days = (pl.col("exit") - pl.col("entry")).dt.total_days().sum()
    rows = pl.scan_csv(national(size), try_parse_dates=True)
    return rows.select(days, (pl.col("status") == "dead").sum()).collect(engine="streaming").row(0)


def _people(first, size):
    random = np.random.default_rng(first)
    entry = random.integers(FIRST, LAST_ENTRY + 1, size)
    left = entry + 1 + random.exponential(100 * 365.25, size).astype(int)
    return pl.DataFrame(
        {
            "id": np.arange(first, first + size),
            "born": entry - random.integers(0, 80 * 365, size),
            "entry": entry,
            "exit": left.clip(max=END),
            "sex": pl.Series(["F", "M"]).gather(random.integers(0, 2, size)),
            "region": pl.Series([f"R{n}" for n in range(10)]).gather(random.integers(0, 10, size)),
            "status": pl.Series(["alive", "dead"]).gather((left <= END).astype(int)),
        }
    )


def _dated(rows):
    dates = pl.selectors.by_name(
        "born", "entry", "exit", "onset", "start", "end", require_all=False
    )
    return rows.with_columns(dates.cast(pl.Date))


def hard(people, spells_each=5):
    """Overlapping spells, with 3 recurrent events and 2 exposure periods for every 5 spells."""
    stem, random = f"hard-{people}x{spells_each}", np.random.default_rng(0)
    DATA.mkdir(exist_ok=True)

    def rows(each, first, last, longest):
        owners = random.permutation(np.repeat(np.arange(people), each))
        start = random.integers(FIRST, LAST_ENTRY, len(owners))
        end = (start + random.integers(1, longest, len(owners))).clip(max=END)
        return pl.DataFrame({"id": owners, first: start, last: end})

    if not (DATA / f"{stem}.csv").exists():
        attributes = (
            _people(0, people)
            .drop("entry", "exit", "status")
            .with_columns(pl.col("born").clip(upper_bound=FIRST - 2))
        )
        spells = (
            rows(spells_each, "entry", "exit", 2500)
            .join(attributes, on="id")
            .with_columns(status=pl.lit("alive"))
        )
        _dated(rows(spells_each * 3 // 5, "onset", "end", 2).drop("end")).write_csv(
            DATA / f"{stem}-cases.csv"
        )
        _dated(rows(spells_each * 2 // 5, "start", "end", 1000)).write_csv(
            DATA / f"{stem}-drugs.csv"
        )
        _dated(spells).write_csv(DATA / f"{stem}.csv")
    return study(
        stem, SPELLS.format(path=f"{stem}.csv"), HARD.format(stem=stem), table("t", "drug", "year")
    )


def _codes():
    """2,600 diagnoses, from A00 to Z99."""
    return pl.Series([f"{chr(ord('A') + n // 100)}{n % 100:02}" for n in range(2600)])


def diagnoses(people, outcomes):
    """A list with 5 diagnoses for each person. Each outcome takes 20 of its 2,600 codes."""
    spells, random = national(people), np.random.default_rng(1)
    path = DATA / f"diagnoses-{people}.csv"
    if not path.exists():
        owners = random.integers(0, people, 5 * people)
        rows = pl.read_csv(spells, try_parse_dates=True)[owners]
        entry, end = (rows[name].cast(pl.Int32).to_numpy() for name in ("entry", "exit"))
        onset = pl.Series(random.integers(entry, end) + 1, dtype=pl.Int32)
        code = _codes().gather(random.integers(0, 2600, len(owners)))
        _dated(rows.select("id", onset=onset, code=code)).write_csv(path)
    sections = [
        f'\n[outcomes.disease_{n}]\npath = "{path.name}"\ndate = "onset"\nstatus = "code"\n'
        f"codes = {_codes()[20 * n : 20 * n + 20].to_list()}\n"
        for n in range(outcomes)
    ]
    follow_up = SPELLS.partition("[outcomes")[0].format(path=spells.name)
    return study(f"diagnoses-{people}x{outcomes}", follow_up, *sections, table("t", "year"))


def districts(size, shaped):
    """The national spells with one of 1,000 districts each. Both studies count the same cells."""
    path = DATA / f"districts-{size}.csv"
    if not path.exists():
        district = pl.format("{}D{}", "region", pl.col("id").hash() % 100)
        pl.scan_csv(national(size)).with_columns(district=district).sink_csv(path)
    follow_up, _, outcomes = SPELLS.format(path=path.name).partition("\n[outcomes")
    if shaped:
        follow_up += 'columns = { gender = "lower(sex)" }\nwhere = "exit - entry > 0"\n'
        levels = ", ".join(f"R{r} = {[f'R{r}D{d}' for d in range(100)]}" for r in range(10))
        follow_up += f'\n[groups.area]\nfrom = "district"\nlevels = {{ {levels} }}\n'
    by = ["age", "gender", "area", "year"] if shaped else ["age", "sex", "region", "year"]
    name = f"{path.stem}-{'shaped' if shaped else 'plain'}"
    return study(name, follow_up, "\n[outcomes", outcomes, f"\n[tables.t]\nby = {by}\n")
