"""Standards whose bands are not those of the data."""

import math

import polars as pl
import pytest

from tests.tasks.validate.test_fit import AGES

USUAL = list(range(0, 90, 5))


def clock(breaks):
    return f'[clocks.age]\nfrom = "birth"\nbreaks = {breaks}'


def table_of(studies, ages, cases, standard, breaks=None, **files):
    rows = pl.DataFrame({"year": 2020, "age": ages, "people": 100_000, "cases": cases})
    table = f'[tables.t]\nby = []\nstandard = "{standard}"'
    study = [AGES.format(""), table, clock(breaks or ages)]
    return studies.compute(*study, ages=rows, **files).tables["t"]


def share_of_weight(studies, ages, band, standard):
    """With cases in one band alone, the standardised rate is that band's rate by its share."""
    table = table_of(studies, ages, [1000 * (age == band) for age in ages], standard)
    return table["std_rate"][0] / (table["rate"][0] * len(ages))


@pytest.mark.parametrize(
    ("standard", "ages", "band", "share"),
    [
        ("esp2013", [*USUAL, 90, 95], 95, 0.002),
        ("esp2013", [*USUAL, 90], 90, 0.01),
        ("esp2013", USUAL, 85, 0.025),
        ("us2000", [0, 1, *USUAL[1:]], 0, 0.013818),
        ("us2000", USUAL, 0, 0.069135),
    ],
)
def test_a_built_in_standard_is_as_detailed_as_the_data(studies, standard, ages, band, share):
    assert share_of_weight(studies, ages, band, standard) == pytest.approx(share, abs=1e-6)


@pytest.mark.parametrize("breaks", [[50, 55, 60], [0, 55, 60]])
def test_a_closed_band_does_not_take_the_weight_of_other_ages(studies, breaks):
    bands = ["50-54", "55-59", "60-64"]
    table = table_of(studies, bands, [0, 0, 1000], "esp2013", breaks)
    share = 6000 / (7000 + 6500 + 6000)
    assert table["std_rate"][0] == pytest.approx(3 * table["rate"][0] * share)
    assert "50 to 64" in table["note"][0]


def test_a_standard_with_a_closed_top_band_gives_older_people_no_weight(studies):
    weights = "age,weight\n0-29,1\n30-59,3\n"
    table = table_of(studies, [0, 30, 60], [0, 100, 200], "weights.csv", weights=weights)
    assert table["std_rate"][0] == pytest.approx(0.75 * table["rate"][0])


def test_a_ratio_of_standardised_rates_is_not_the_crude_one(studies):
    rows = """
        year,area,age,people,cases
        2020,young,0,9000,9
        2020,young,50,1000,10
        2020,old,0,1000,2
        2020,old,50,9000,180
    """
    table = """
        [tables.t]
        by = ["area"]
        standard = "weights.csv"
        compare = { column = "area", reference = "young" }
    """
    weights = "age,weight\n0,1\n50,1\n"
    results = studies.compute(AGES.format(""), table, clock([0, 50]), ages=rows, weights=weights)
    old = results.tables["t"].filter(area="old").row(0, named=True)
    variance_of_log = (2 / 1000**2 + 180 / 9000**2) / 0.022**2
    variance_of_log += (9 / 9000**2 + 10 / 1000**2) / 0.011**2
    assert old["std_ratio"] == pytest.approx(2)
    assert old["std_ratio_upper"] == pytest.approx(2 * math.exp(1.959964 * variance_of_log**0.5))
