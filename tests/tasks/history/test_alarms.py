import pytest

from tests.registry import STUDY, publish, published_run, spells, sql, write

pytestmark = pytest.mark.long


def news(studies, outbreak, study=STUDY):
    return publish(studies.write(study, spells=spells(outbreak))).new_alarms()["events"].to_list()


@pytest.mark.parametrize(
    ("outbreaks", "announced"),
    [
        ([0, 50], [[], [60]]),
        ([0, 30], [[], [40]]),
        ([40, 50, 60], [[], [60], []]),
    ],
    ids=["back", "back as it was", "grown in small steps"],
)
def test_an_alarm_is_new_when_it_is_back_or_has_grown_much(
    studies, published, outbreaks, announced
):
    assert published_run(published).new_alarms()["events"].to_list() == [40]
    assert [news(studies, outbreak) for outbreak in outbreaks] == announced


def test_renaming_a_monitor_announces_nothing_but_adding_one_does(studies, published):
    renamed = STUDY.replace("monitors.control", "monitors.watch")
    assert news(studies, 30, renamed) == []
    assert sql(published, "SELECT first_run_id FROM anomalies") == [(1,)]
    assert news(studies, 30, renamed + '[monitors.more]\ntable = "yearly"') == [40]


@pytest.mark.parametrize(("outbreak", "announced"), [(30, []), (31, [41])])
def test_an_upgrade_announces_only_periods_whose_count_changed(
    studies, published, outbreak, announced
):
    judged_otherwise = "UPDATE runs SET code_version = '0.0'; DELETE FROM anomaly_history"
    write(published, judged_otherwise)
    assert news(studies, outbreak) == announced
