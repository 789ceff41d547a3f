"""A seeded synthetic registry, with planted errors and one planted outbreak."""

import shlex
import shutil
import sys
from datetime import date
from importlib import resources
from pathlib import Path

import numpy as np
import polars as pl

from persontime.schemas.errors import StudyError
from persontime.tasks.groundwork.timeline.scale import day_number

PEOPLE = 40_000
REGIONS = ("Central", "East", "North", "South")
OUTBREAK_REGION, OUTBREAK_START, OUTBREAK_CASES = "North", date(2024, 12, 2), (16, 30, 34, 36)
PLANTED = {
    "duplicate_row": 25,
    "negative_duration": 12,
    "unreadable_value": 8,
    "missing_value": 6,
    "entry_before_birth": 5,
    "conflicting_person": 4,
    "overlapping_interval": 15,
    "merged_spelling": 20,
    "unknown_person": 10,
}
_MEAN_DELAY_DAYS = 4
_FIRST, _LAST = day_number(date(2018, 1, 1)), day_number(date(2024, 12, 29))


def write_demo(folder: Path) -> Path:
    study = folder / "study.toml"
    text = resources.files(__package__).joinpath("demo.toml").read_text()
    if study.exists():  # a user's own files, or a demo that they have changed, are left alone
        if not study.read_bytes().startswith(text.splitlines()[0].encode()):
            raise StudyError(f"{study} exists and is not the demo's. Name another folder.")
        return study
    if (folder / "extracts").exists():
        raise StudyError(f"{folder / 'extracts'} exists already. Name another folder.")
    (folder / "extracts").mkdir(parents=True)
    for name, rows in zip(("people", "diagnoses"), with_errors(*clean_registry()), strict=True):
        rows.write_csv(folder / "extracts" / f"{name}.csv")
    study.write_text(text)
    return study


def suggestions(study: Path, alarm_id: str | None) -> str:
    command = "persontime" if shutil.which("persontime") else shlex.quote(sys.argv[0])
    if sys.argv[0].endswith("__main__.py"):
        command = f"{shlex.quote(sys.executable)} -m persontime"
    name = shlex.quote(str(study))
    return (
        f"\nThe errors above were planted, and so was an outbreak in {OUTBREAK_REGION} from "
        f"{OUTBREAK_START}.\nOpen the report, then try:\n"
        f"  {command} alarms {name}\n"
        + (f"  {command} cases {name} --alarm {alarm_id}\n" if alarm_id else "")
        + f"  {command} preview {name} by_vaccination\n"
        f'  {command} query {name} "SELECT * FROM trends.yearly_change"\n'
        f"  {command} explain {name} P000201 --table lexis\n"
        f"  {command} export {name} --format xlsx"
    )


def clean_registry(size: int = PEOPLE, seed: int = 1) -> tuple[pl.DataFrame, pl.DataFrame]:
    random = np.random.default_rng(seed)
    people = _people(random, size)
    diagnoses = pl.concat([_diagnoses(random, people), _outbreak(random, people)])
    diagnoses = diagnoses.unique(["id", "onset"], keep="first").sort("onset", "id")
    delays = random.geometric(1 / _MEAN_DELAY_DAYS, diagnoses.height).clip(max=21) - 1
    diagnoses = diagnoses.with_columns(received=pl.col("onset") + pl.Series(delays))
    diagnoses = diagnoses.filter(pl.col("received") <= _LAST)  # the others are yet to come
    dates = pl.col("born", "registered", "last_seen", "vaccinated_on").cast(pl.Date)
    return people.with_columns(dates), diagnoses.cast({"onset": pl.Date, "received": pl.Date})


def _people(random: np.random.Generator, size: int) -> pl.DataFrame:
    registered = random.integers(_FIRST - 3650, _LAST - 30, size)
    start = np.maximum(registered, _FIRST)
    age = random.triangular(0, 65, 92, size)
    born = np.minimum(start - (age * 365.25).astype(int), registered)
    # Gompertz mortality, by inverting its cumulative hazard.
    years = np.log1p(0.09 * random.exponential(size=size) / (3e-5 * np.exp(0.09 * age))) / 0.09
    died = start + 1 + (365.25 * years).astype(int)
    moved = start + 1 + random.exponential(30 * 365.25, size).astype(int)
    left = np.minimum(died, moved)
    vaccinated = start + random.exponential(365.25 * np.where(age > 60, 5, 25)).astype(int)
    ended = pl.col("last_seen") <= _LAST
    return pl.DataFrame(
        {
            "id": "P" + pl.int_range(1, size + 1, eager=True).cast(pl.String).str.zfill(6),
            "sex": random.choice(["F", "M"], size),
            "region": random.choice(REGIONS, size),
            "born": born,
            "registered": registered,
            "last_seen": left,
            "exit_reason": np.where(died <= moved, "dead", "moved"),
            "vaccinated_on": vaccinated,
        }
    ).with_columns(
        pl.when(ended).then(pl.col("last_seen", "exit_reason")),
        pl.when(pl.col("vaccinated_on") < pl.col("last_seen").clip(upper_bound=_LAST)).then(
            "vaccinated_on"
        ),
    )


def _diagnoses(random: np.random.Generator, people: pl.DataFrame) -> pl.DataFrame:
    """Candidates at a high constant rate, thinned by age, season, a slow rise and vaccination."""
    rows = people[np.repeat(np.arange(people.height), 12)]
    draws = {
        "onset": random.integers(_FIRST, _LAST + 1, rows.height),
        "draw": random.random(rows.height),
    }
    rows = rows.hstack(pl.DataFrame(draws))
    onset = pl.col("onset")
    yearly = (
        0.01
        * (1 + ((onset - pl.col("born")) / (52 * 365.25)) ** 4)
        * (0.45 * (2 * np.pi * (onset - 20) / 365.25).cos()).exp()
        * 1.1 ** ((onset - _FIRST) / 365.25)
        * pl.when(onset > pl.col("vaccinated_on") + 14).then(0.6).otherwise(1)
    )
    rows = rows.filter(_registered_on(onset), pl.col("draw") < 1.25 * yearly * 7 / 12)
    codes = random.choice(["J13", "J18.0", "J18.9", "J45.9"], rows.height, p=[0.15, 0.15, 0.5, 0.2])
    return rows.select("id", onset, icd10=pl.Series(codes))


def _outbreak(random: np.random.Generator, people: pl.DataFrame) -> pl.DataFrame:
    weeks = np.repeat(np.arange(len(OUTBREAK_CASES)), OUTBREAK_CASES)
    days = day_number(OUTBREAK_START) + 7 * weeks + random.integers(0, 7, len(weeks))
    there = people.filter(
        *(_registered_on(pl.lit(day)) for day in (days.min(), days.max())), region=OUTBREAK_REGION
    )
    ids = there["id"].gather(random.choice(there.height, len(days)))
    return pl.DataFrame({"id": ids, "onset": days, "icd10": "J13"})


def _registered_on(day: pl.Expr) -> pl.Expr:
    return (day > pl.col("registered")) & (day <= pl.col("last_seen").fill_null(_LAST))


def with_errors(people: pl.DataFrame, diagnoses: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each error goes to people who moved away and never fell ill, so none begets another."""
    registered, left = pl.col("registered"), pl.col("last_seen")
    spare = people.filter(left - registered > pl.duration(days=60), exit_reason="moved")
    spare = spare.join(diagnoses, on="id", how="anti", maintain_order="left")
    faults: dict[str, dict[str, pl.Expr]] = {
        "negative_duration": {"last_seen": registered.dt.offset_by("-40d")},
        "unreadable_value": {"registered": registered.dt.strftime("%Y-02-30")},
        "missing_value": {"registered": pl.lit(None)},
        "entry_before_birth": {"born": registered.dt.offset_by("30d")},
        "merged_spelling": {"region": pl.col("region").str.to_uppercase() + " "},
    }
    second_rows: dict[str, dict[str, pl.Expr]] = {
        "duplicate_row": {},
        "overlapping_interval": {"registered": registered.dt.offset_by("30d")},
        "conflicting_person": {"born": pl.col("born").dt.offset_by("-1y")},
    }
    planted = []
    for rule, changes in (faults | second_rows).items():
        size = PLANTED[rule] // (2 if rule == "conflicting_person" else 1)  # both rows are flagged
        chosen, spare = spare.head(size), spare.slice(size)
        people = (
            people.join(chosen, on="id", how="anti", maintain_order="left")
            if rule in faults
            else people
        )
        planted.append(chosen.with_columns(**changes).cast(pl.String))
    strangers = diagnoses.head(PLANTED["unknown_person"]).with_columns(
        pl.col("id").str.replace("P", "Q")
    )
    everyone = pl.concat([people.cast(pl.String), *planted]).sort("id", maintain_order=True)
    return everyone, pl.concat([diagnoses, strangers])
