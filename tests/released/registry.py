"""A small made-up registry, and a study of it that asks for every released estimate."""

import tomllib
from datetime import date, timedelta
from pathlib import Path

import polars as pl

NAMES = tomllib.loads(Path(__file__).with_name("names.toml").read_text())
NAMES_0_2 = tomllib.loads(Path(__file__).with_name("names_0_2.toml").read_text())
PEOPLE = 120
DEATHS = 30
STUDY = """
name = "registry"
warehouse = "store.duckdb"

[time]
unit = "date"
start = 2010-01-01
end = 2019-12-31
count_entry_day = true

[follow_up]
path = "spells_*.csv"
files = "snapshots"
person = "id"
entry = "entry"
exit = "exit"
prior_observation_days = 10

[people]
path = "people.csv"
person = "number"
birth = "born"

[outcomes.death]
status = "status"
codes = ["dead"]
fatal = true

[outcomes.flu]
path = "flu.csv"
person = "patient"
date = "onset"
status = "icd"
codes = ["J1?", "J09*"]
recurrent = true
washout_days = 14

[exposures.drug]
path = "drugs.csv"
person = "patient"
start = "first"
end = "last"
value = "dose"
unexposed = "untreated"
lag_days = 7

[clocks.age]
from = "birth"
breaks = [0, 60]
unit = "years"

[censoring]
status = "status"
codes = ["lost"]
covariates = ["sex"]
max_weight = 10

[tables.everything]
by = ["sex"]
outcomes = ["death"]
per = 1000
per_unit = "months"
confidence = 0.9
standard = "standard.csv"
compare = { column = "sex", reference = "F", adjust = ["age"] }
expected = { path = "reference.csv", rate = "deaths", per = 1000 }
weighted = true
people = true

[tables.yearly]
by = ["year"]

[tables.by_drug]
by = ["drug"]

[monitors.watch]
table = "yearly"
adjust = ["sex"]

[quality]
max_rejected = 0.1
by = "sex"
allowed = { sex = ["F", "M"] }

[quality.rules.reviewed_before_entry]
source = "follow_up"
fails_if = "reviewed < entry"
dates = ["reviewed"]
action = "warn"

[schedule]
cron = "0 6 * * 1"
timezone = "Europe/Copenhagen"
retries = 1
retry_seconds = 1

[history]
keep_runs = 5
keep_quarantines = 2

[disclosure]
hide_up_to = 3
round_to = 5
report = true

[resources]
memory_gb = 2
spill_folder = "spill"
"""
# The same study, with a result of every kind that release 0.2 added.
STUDY_0_2 = (
    STUDY.replace("washout_days = 14", 'washout_days = 14\nreported = "onset"')
    + """
[tables.older]
by = ["drug"]
outcomes = ["flu"]
ages = "60+"
clustered = true

[models.adjusted]
terms = ["sex", "year"]
linear = ["year"]

[trends.change]
table = "yearly"

[risks.dying]
at = [1, 5]
by = ["sex"]

[nowcasts.recent]
table = "yearly"
max_delay = 1
"""
)


def day(first, days):
    return date.fromisoformat(first) + timedelta(days=days)


def spells():
    """A quarter die and a quarter are lost. Person 0 was reviewed before entry."""
    rows = [
        {
            "id": f"p{n}",
            "entry": day("2010-01-02", n),
            "exit": day("2011-01-03", 26 * n) if n % 4 < 2 else date(2019, 12, 31),
            "status": ["dead", "lost", "alive", "alive"][n % 4],
            "reviewed": day("2010-01-01", 2 * n),
            "sex": "FMM"[n % 3],
        }
        for n in range(PEOPLE)
    ]
    return pl.DataFrame(rows)


def write_registry(folder, study=STUDY):
    """Returns the study file. Flu has one case a year, and then an outbreak in 2019."""
    people = [(f"p{n}", day("1940-02-03", 67 * n)) for n in range(PEOPLE)]
    flu = [("p2", date(year, 3, 4), "J09.1") for year in range(2010, 2020)]
    flu += [(f"p{n}", day("2019-02-02", n), "J10") for n in range(3, PEOPLE, 4)]
    drugs = [(f"p{n}", day("2012-02-02", n), day("2014-02-02", n), "high") for n in (2, 3, 6)]
    files = {
        "people.csv": (people, ["number", "born"]),
        "flu.csv": (flu, ["patient", "onset", "icd"]),
        "drugs.csv": (drugs, ["patient", "first", "last", "dose"]),
        "standard.csv": ([(0, 3), (60, 1)], ["age", "weight"]),
        "reference.csv": ([("F", 20), ("M", 30)], ["sex", "deaths"]),
    }
    for name, (rows, columns) in files.items():
        pl.DataFrame(rows, columns, orient="row").write_csv(folder / name)
    spells().write_csv(folder / "spells_2019-12-31.csv")
    (folder / "spill").mkdir()
    (folder / "study.toml").write_text(study)
    return folder / "study.toml"
