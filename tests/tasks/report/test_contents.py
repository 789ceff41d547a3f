"""What a report says, and what its data holds."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from persontime import StudyError, load_study
from persontime.demo import clean_registry, write_demo
from persontime.schemas.study import warehouse_path
from persontime.tasks.pipeline.reporting import render_report, write_report
from persontime.warehouse.publishing import sole_writer
from persontime.warehouse.recording import record
from tests.registry import STUDY, computed_run, publish, spells, tables_in
from tests.studies import DEATH, SPELLS, TOTAL, weekly_cases
from tests.tasks.report.pages import embedded, first_screen, rendered, words

pytestmark = pytest.mark.long

FLU = '[outcomes.flu]\npath = "cases.csv"\ndate = "week"\ncount = "cases"\n'
WATCHED = FLU + '[tables.t]\nby = ["week"]\n[monitors.m]\ntable = "t"\nmethod = "ears"\n'
QUIET = [10, 11, 9, 10] * 5
CENSUS = """
    [population]
    path = "population.csv"
    year = "year"
    count = "people"
    [outcomes.cancer]
    path = "cases.csv"
    year = "year"
    count = "cases"
"""


def test_an_outbreak_is_red_until_it_is_judged_and_over(studies, cli):
    def screen(*counts):
        study = studies.write(WATCHED, cases=weekly_cases([*QUIET, *counts]))
        return study, *first_screen(rendered(study))

    assert screen(10, 10)[1] == "good"
    study, tone, text = screen(10, 60)
    assert tone == "bad" and "1 alarm needs attention" in text
    assert "60 cases in 2015-W23, against 9.86 expected. It is still going on. Nobody has" in text

    [alarm] = publish(study).anomaly_history["alarm_id"]
    assert screen(10, 60)[1] == "bad"  # no longer new, but still going on
    _, tone, text = screen(10, 60, 10, 10, 10)
    assert tone == "watch" and "It has since ended" in text
    cli("alarms", study, "--close", alarm, "--as", "outbreak")
    _, tone, text = screen(10, 60)
    assert tone == "bad" and "It was judged to be an outbreak." in text
    assert screen(10, 60, 10, 10, 10)[1] == "good"


def test_a_monitor_with_no_history_is_not_called_calm(studies):
    tone, text = first_screen(rendered(studies.write(WATCHED, cases=weekly_cases([1, 2]))))
    assert tone == "watch" and "Nothing is being watched yet" in text


def test_an_alarm_of_long_ago_does_not_crowd_a_first_report(studies):
    page = rendered(studies.write(WATCHED, cases=weekly_cases([*QUIET, 60, *QUIET])))
    tone, text = first_screen(page)
    assert tone == "good" and "1 older alarm has no verdict" in text and "60" not in text
    assert "2015-W22 M None yet" in words(page, "alarms")


def test_an_outbreak_that_two_monitors_see_is_told_once(studies):
    second = '[monitors.fixed]\ntable = "t"\nmethod = "threshold"\nlimit = 30'
    _, text = first_screen(
        rendered(studies.write(WATCHED, second, cases=weekly_cases([*QUIET, 60])))
    )
    assert "1 alarm needs attention" in text and text.count("60 cases") == 1


@pytest.mark.parametrize(("days", "tone", "said"), [(3, "good", "fresh"), (30, "watch", "stale")])
def test_the_age_of_the_data(studies, days, tone, said):
    text = WATCHED + "[schedule]\nstale_after_days = 10"
    study, run, past = computed_run(studies.write(text, cases=weekly_cases(QUIET)))
    run.data_date = run.started_at.date() - timedelta(days)
    shown, text = first_screen(render_report(study, run, past))
    assert shown == tone and f"The data is {said}" in text and f"{days} days before" in text


def test_a_trend_is_drawn_through_its_rates_with_its_joinpoint(studies):
    years = np.arange(2000, 2020)
    cases = np.round(10_000 * 1.1 ** (years - 2010).clip(0)).astype(int)
    page = rendered(
        studies.write(
            CENSUS,
            '[tables.t]\nby = ["year"]\n[trends.turn]\ntable = "t"\njoinpoints = 1',
            population=pl.DataFrame({"year": years, "people": 1_000_000}),
            cases=pl.DataFrame({"year": years, "cases": cases}),
        )
    )
    rows = embedded(page)["Turn"]
    assert rows["fitted"].to_list() == pytest.approx(cases / 10, rel=1e-3)
    assert rows.filter("is_joinpoint")["period:year"].to_list() == ["2010"]
    assert "Cancer: rising. The rate rose by 10.0% a year" in first_screen(page)[1]


def test_a_funnel_leaves_one_region_in_twenty_outside_its_inner_limits(studies):
    random = np.random.default_rng(0)
    places = pl.DataFrame({"year": 2020, "region": [f"r{n}" for n in range(2000)]})
    people = random.integers(5_000, 200_000, places.height)
    study = studies.write(
        CENSUS,
        '[tables.t]\nby = ["region"]',
        population=places.with_columns(people=people),
        cases=places.with_columns(cases=random.poisson(people / 500)),
    )
    rows = embedded(rendered(study))["Rates by region, by size"]
    assert rows["overall"][0] == pytest.approx(200, rel=0.01)
    assert 0.035 < (~rows["rate"].is_between(rows["lower"], rows["upper"])).mean() < 0.065
    assert (~rows["rate"].is_between(rows["far_lower"], rows["far_upper"])).mean() < 0.006


def test_the_site_that_got_worse_comes_first(studies):
    def computed(**bad_rows):
        rows = [
            (f"{site}{n}", site, "2020-02-01", "2020-01-01" if n < bad else "2021-01-01", "")
            for site, bad in bad_rows.items()
            for n in range(1000)
        ]
        people = pl.DataFrame(rows, ["id", "site", "entry", "exit", "status"], orient="row")
        quality = '[quality]\nby = "site"'
        return computed_run(studies.write(SPELLS, DEATH, TOTAL, quality, spells=people))

    for east in (40, 42):
        study, run, _ = computed(east=east, west=0)
        with sole_writer(warehouse_path(study)):
            record(study, run)
    page = render_report(*computed(east=44, west=20))
    assert "Rows now Negative duration Follow-up west ▲ Worse 0 0 2 20" in words(page, "quality")
    assert "Negative duration Follow-up east 4 4.20 4.40 44" in words(page, "quality")
    tone, text = first_screen(page)
    assert tone == "watch" and "Negative duration in Follow-up, site west: worse." in text
    assert "east" not in text
    assert embedded(page)["Checks over the runs"]["share"].head(3).to_list() == [0, 0, 2]


def test_titles_replace_names(studies):
    text = STUDY.replace("[outcomes.death]", '[outcomes.death]\ntitle = "Deaths, any cause"')
    titled = '[tables.by_region]\ntitle = "Where"\nby = ["region"]\n[titles.Region]\nNORTH = "Up"'
    page = rendered(studies.write('title = "Our register"', text, titled, spells=spells()))
    assert "<h1>Our register</h1>" in page and "by_region" not in words(page).replace(
        "rates.by_", ""
    )
    assert embedded(page)["Where"].select("outcome", "level:region").rows() == [
        ("Deaths, any cause", "Up"),
        ("Deaths, any cause", "south"),
    ]
    with pytest.raises(StudyError, match=r"titles.regoin: .* Did you mean 'region'"):
        load_study(studies.write(STUDY, '[titles.regoin]\nnorth = "Up"'))


def test_two_series_cannot_share_a_title(studies):
    with pytest.raises(StudyError, match=r"titles.region: two have the title 'Up'"):
        load_study(studies.write(STUDY, '[titles.region]\nnorth = "Up"\nsouth = "Up"'))


def test_a_sum_over_hidden_time_has_no_rate(studies):
    study, run, past = computed_run(studies.write(STUDY, spells=spells()))
    name, table = next(one for one in run.counts.items() if one[1].calendar_keys)
    years = pl.when(pl.col("region") != "north").then("person_years")
    tables_in(run)[name] = table.with_rows(table.rows.with_columns(years))
    rows = embedded(render_report(study, run, past))["Rates by region and year"]
    together = rows.filter("_is_sum")
    assert together["events"].count() > 0 and together["rate"].count() == 0


def test_a_title_does_not_make_two_sources_of_one_case_list(studies):
    other = FLU.replace("flu]", 'all]\ntitle = "All of it"')
    _, run, _ = computed_run(studies.write(FLU, other, TOTAL, cases=weekly_cases([1])))
    assert run.row_counts.height == 1


def test_latest_is_the_newest_report_that_stands(studies, cli):
    latest = studies.folder / "study.reports" / "latest.html"
    for outbreak in (0, 1):
        study = studies.write(STUDY, spells=spells(outbreak))
        report = write_report(*computed_run(study))
        publish(study)
        assert latest.read_bytes() == report.read_bytes()
    cli("withdraw", study, 2, "--reason", "wrong")
    assert "run 1, published" in latest.read_text()
    cli("withdraw", study, 1, "--reason", "wrong")
    assert not latest.exists()


def test_under_disclosure_control_small_counts_are_nowhere(studies):
    people = pl.concat([spells(30), spells(regions=["west"]).slice(97)])
    study = studies.write(
        STUDY, "[tables.regions]\nby = ['region']\n[disclosure]\nreport = true", spells=people
    )
    page = rendered(study)
    assert "Disclosure control is applied" in page and "what each step removed" not in page
    assert '<td>west</td><td class="figure">hidden</td>' in page
    assert '<td>south</td><td class="figure">hidden</td>' in page  # or the total would give it away
    assert ">3</td>" not in page


@pytest.mark.parametrize("round_to", [1, 5])
def test_the_embedded_data_holds_only_what_an_export_does(studies, cli, round_to):
    study = write_demo(studies.folder)
    for name, rows in zip(("people", "diagnoses"), clean_registry(4000), strict=True):
        studies.file(f"extracts/{name}.csv", rows)
    text = study.read_text()
    open_panels = embedded(rendered(study))
    study = studies.write(text, f"[disclosure]\nreport = true\nround_to = {round_to}")
    panels = embedded(rendered(study))

    def small_counts(rows):
        return rows["events"].cast(pl.Int64).is_between(1, 4).sum() if "events" in rows else 0

    assert sum(map(small_counts, open_panels.values())) > 100
    assert sum(map(small_counts, panels.values())) == 0
    risks = panels.pop("Risk of death since registration")
    assert risks["events"].count() == risks["at_risk"].count() == 0  # they are never released
    for title, rows in panels.items():
        if "events" in rows:
            hidden = rows.filter(pl.col("events").is_null())
            telling = pl.selectors.matches(
                "rate|ratio|std|nowcast|risk|expected|lower|upper|fitted"
            )
            assert not any(column.count() for column in hidden.select(telling)), title
            assert not (rows["events"].cast(pl.Int64) % round_to).sum(), title

    publish(study)
    cli("export", study, "--format", "parquet", "--output", studies.folder / "out")
    exported = pl.read_parquet(studies.folder / "out" / "lexis.parquet")
    shown = panels["Rates by age and year"].filter(pl.col("_is_sum").is_null())
    assert shown["events"].to_list() == exported["events"].to_list()
    assert shown["events"].null_count() > 0


def test_a_controlled_report_of_a_study_that_ends_at_the_latest_extract(studies):
    latest = STUDY.replace("2019-12-31", '"latest"')
    monthly = "[tables.monthly]\nby = ['month']\n[disclosure]\nreport = true"
    page = rendered(studies.write(latest, monthly, spells=spells()))
    assert "Disclosure control is applied" in page


@pytest.mark.parametrize("control", ["true", "false"])
@pytest.mark.parametrize("people", [1, 300])
def test_a_sparse_study_has_a_report(studies, control, people):
    study = write_demo(studies.folder)
    for name, rows in zip(("people", "diagnoses"), clean_registry(2000), strict=True):
        studies.file(f"extracts/{name}.csv", rows.filter(pl.col("id") <= f"P{people:06}"))
    text = study.read_text().replace(
        'reference = "Central"', f'reference = "{clean_registry(2000)[0]["region"][0]}"'
    )
    assert "Methods" in render_report(
        *computed_run(studies.write(text, f"[disclosure]\nreport = {control}\nround_to = 5"))
    )
