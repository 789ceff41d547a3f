"""The report's controls, in a real browser."""

import csv
from datetime import date

import numpy as np
import polars as pl
import pytest

from persontime.demo import write_demo
from persontime.tasks.pipeline.reporting import write_report
from tests.registry import computed_run

expect = pytest.importorskip("playwright.sync_api").expect
HOSTILE = [
    "</script><img src=x onerror=alert(1)>",
    '=HYPERLINK("http://x","y")',
    "'];alert(1);//",
    "constructor",
    "<!--{{ 7 * 7 }}`",
]
YEARLY = "Rates by year, standardised for age"
WEEKLY = "Weekly pneumonia in each region"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The report, and the run."""
    study, run, past = computed_run(write_demo(tmp_path_factory.mktemp("demo")))
    return write_report(study, run, past), run


def panel(page, title):
    found = page.locator(".panel", has=page.get_by_role("heading", name=title, exact=True))
    expect(found).to_have_attribute("aria-busy", "false")
    return found


def drawn(chart):
    """The values that the chart's marks stand for."""
    expect(chart).to_have_attribute("aria-busy", "false")
    marks = chart.locator(".chart").first.locator(".points_marks path")
    return marks.evaluate_all("marks => marks.map(mark => mark.__data__.datum.value)")


def saved(page, box):
    with page.expect_download() as download:
        box.get_by_role("button", name="Save as CSV").click()
    with download.value.path().open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_the_first_screen_tells_of_the_outbreak_and_leads_on(demo, opened):
    page = opened(demo[0])
    attention = page.locator("#attention")
    box = attention.bounding_box()
    assert box["y"] + box["height"] < page.viewport_size["height"]
    for said in ("Pneumonia, region North", "Late reports should bring it", "Pneumonia: rising"):
        expect(attention).to_contain_text(said)
    expect(page.locator("#trends")).to_be_hidden()
    attention.get_by_role("link", name="rising").click()
    expect(panel(page, "Change from year to year")).to_be_in_viewport()

    page.get_by_role("link", name="Everything").click()
    expect(page.locator("section:visible")).to_have_count(9)
    assert all(drawn(one) for one in page.locator(".panel").all())
    assert "`" not in page.inner_text("main") and "_" not in "".join(
        page.locator("h1, h2, h3, th, figcaption").all_inner_texts()
    )


def test_measures_series_and_pointing(demo, opened):
    report, run = demo
    page = opened(report, "rates")
    yearly, table = panel(page, YEARLY), run.counts["yearly"].rows
    deaths = table.filter(outcome="death")
    assert drawn(yearly) == pytest.approx(deaths["std_rate"].to_list(), rel=1e-4)
    for measure, column in (("Crude rate", "rate"), ("Count", "events")):
        yearly.get_by_role("radio", name=measure).check()
        assert drawn(yearly) == pytest.approx(deaths[column].to_list(), rel=1e-4)
    yearly.get_by_role("combobox").select_option(label="Pneumonia")
    counts = table.filter(outcome="pneumonia")["events"]
    assert drawn(yearly) == counts.to_list()

    yearly.locator(".points_marks path").nth(2).hover(force=True)
    expect(yearly.locator(".readout")).to_contain_text(f"Year 2020 · Cases {counts[2]:,} ·")
    expect(yearly.locator(".points_marks path").nth(2)).to_have_attribute("opacity", "1")

    page.get_by_role("link", name="Alarms", exact=True).click()
    weekly = panel(page, WEEKLY)
    weekly.get_by_role("radio", name="Crude rate").check()
    north = run.judged["outbreaks"].rows.filter(region="North")
    rates = 100_000 * north["events"] / north["person_years"]
    assert drawn(weekly) == pytest.approx(rates.to_list(), rel=1e-3)


def test_filtering_sorting_and_saving(demo, opened):
    report, run = demo
    page = opened(report, "all")
    page.get_by_role("combobox", name="Outcome").select_option("Pneumonia")
    expect(page.locator("#risks .panel")).to_be_hidden()
    page.get_by_role("combobox", name="Region", exact=True).select_option("East")
    expect(page.get_by_role("status")).to_contain_text("Filtered by: Pneumonia, East.")
    expect(page.locator("#alarms > .listing")).to_contain_text("No row matches")
    weekly = panel(page, WEEKLY)
    east = run.judged["outbreaks"].rows.filter(region="East")
    assert drawn(weekly) == east["events"].to_list()

    weekly.get_by_text("Table", exact=True).click()
    for _ in range(2):
        weekly.get_by_role("button", name="Cases").click()
    expect(weekly.locator("tbody td").nth(3)).to_have_text(str(east["events"].max()))
    rows = saved(page, weekly)
    assert [int(row["Cases"]) for row in rows] == east["events"].sort(descending=True).to_list()

    page.get_by_role("button", name="Clear").click()
    expect(page.locator("#risks .panel")).to_be_visible()
    findings = page.locator("[data-name=Findings]")
    findings.get_by_role("button", name="Rows").click()
    assert [int(row["Rows"]) for row in saved(page, findings)] == sorted(run.findings["rows"])


def test_by_keyboard_alone(demo, opened):
    report, run = demo
    page = opened(report)
    weekly = panel(page, WEEKLY)

    def tab_to(control):
        for _ in range(60):
            page.keyboard.press("Tab")
            if control.evaluate("element => element === document.activeElement"):
                return
        pytest.fail("Tab never reaches it")

    tab_to(page.get_by_role("searchbox"))
    page.keyboard.type("south")
    tab_to(weekly.get_by_role("radio", name="Count"))
    page.keyboard.press("ArrowRight")
    expect(weekly.locator("figcaption").first).to_contain_text("region South Crude rate")
    tab_to(weekly.locator(".chart").first)
    page.keyboard.press("End")
    page.keyboard.press("ArrowLeft")
    cases = run.judged["outbreaks"].rows.filter(region="South")["events"][-2]
    expect(weekly.locator(".readout")).to_contain_text(f"Week 2024-W51 · Cases {cases} ·")
    tab_to(weekly.locator("summary"))
    page.keyboard.press("Enter")
    tab_to(weekly.get_by_role("button", name="Week"))
    page.keyboard.press("Enter")
    expect(weekly.locator("[aria-sort=ascending]")).to_have_text("Week")


def test_on_a_phone_without_scripts_and_on_paper(demo, opened):
    phone = opened(demo[0], "all", viewport={"width": 360, "height": 740}, has_touch=True)
    assert phone.evaluate("document.documentElement.scrollWidth <= innerWidth")
    weekly = panel(phone, WEEKLY)
    weekly.locator(".chart").first.tap()
    expect(weekly.locator(".readout")).to_contain_text("Cases")

    plain = opened(demo[0], java_script_enabled=False)
    panels = plain.locator(".panel").count()
    assert plain.locator(".panel svg:visible").count() == panels > 10
    assert plain.locator("button, select, input").count() == 0

    paper = opened(demo[0])
    paper.emulate_media(media="print")
    assert paper.locator(".panel svg:visible").count() == panels
    assert paper.locator("select:visible").count() == 0 and paper.pdf().startswith(b"%PDF")


def test_hostile_names_stay_text(studies, opened):
    cases = pl.DataFrame({"place": HOSTILE, "day": date(2020, 1, 6)})
    study = studies.write(
        f"title = {HOSTILE[0]!r}",
        '[outcomes.flu]\npath = "cases.csv"\ndate = "day"\n[tables.t]\nby = ["place", "week"]',
        '[tables.u]\nby = ["place"]\n[monitors.m]\ntable = "t"\nmethod = "threshold"\nlimit = 0',
        cases=cases,
    )
    page = opened(study, "all")
    assert page.inner_text("h1") == HOSTILE[0]
    by_place = panel(page, "Cases by place")
    assert by_place.locator(".role-axis-label text", has_text="</script>").count() == 1
    for name in HOSTILE:
        page.get_by_role("combobox", name="Place", exact=True).select_option(label=name)
        expect(panel(page, "M").locator("figcaption b").first).to_have_text(f"Flu, place {name}")
    page.get_by_role("button", name="Clear").click()
    by_place.get_by_text("Table", exact=True).click()
    by_place.locator(".chart").press("Home")
    assert page.locator("img").count() == 0
    safe = {f"'{name}" if name.startswith("=") else name for name in HOSTILE}
    assert {row["Place"] for row in saved(page, by_place)} == safe


def test_a_thousand_series_stay_small_and_can_be_searched(studies, opened):
    weeks = pl.date_range(date(2017, 1, 2), date(2021, 12, 20), "1w", eager=True).to_frame("day")
    sites = pl.select(site=pl.format("site {}", pl.int_range(1000)))
    random = np.random.default_rng(0)
    cases = weeks.join(sites, how="cross").with_columns(n=random.poisson(300, 260_000))
    spike = (pl.col("site") == "site 876") & (pl.col("day") == date(2021, 12, 20))
    population = sites.join(pl.select(year=pl.int_range(2017, 2022)), how="cross")
    study = studies.write(
        '[population]\npath = "population.csv"\nyear = "year"\ncount = "people"',
        '[outcomes.flu]\npath = "cases.csv"\ndate = "day"\ncount = "n"',
        '[tables.t]\nby = ["site", "week"]\n[monitors.m]\ntable = "t"\nmethod = "ears"',
        cases=cases.with_columns(n=pl.when(spike).then(5000).otherwise("n")),
        population=population.with_columns(people=random.integers(10**5, 10**6, 5000)),
    )
    page = opened(study)
    assert (studies.folder / "study.reports" / "latest.html").stat().st_size < 10_000_000
    monitor = panel(page, "M")
    expect(monitor.locator("figcaption b").first).to_contain_text("site 876")
    assert monitor.locator("option").count() == 1000
    expect(monitor).to_contain_text("Some series show only their latest")
    page.get_by_role("searchbox").fill("FLU 543")
    expect(monitor.locator("option")).to_have_text(["Flu, site site 543"])
    counts = drawn(monitor)
    assert (
        len(counts) > 26
        and counts == cases.filter(site="site 543")["n"].tail(len(counts)).to_list()
    )
