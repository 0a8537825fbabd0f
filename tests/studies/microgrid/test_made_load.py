"""A load that is made from bills or customers keeps what was given, and refuses what cannot be."""

import calendar

import numpy as np
import pandas as pd
import pytest

from gridwright.errors import Faults, InputError
from gridwright.studies.api import load
from gridwright.studies.microgrid.inputs.bills import hours_of_day, month_numbers
from gridwright.studies.microgrid.inputs.demand import TIER_SHAPES, with_daytime
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.years import futures_years
from gridwright.studies.microgrid.study import STUDY
from tests.studies.microgrid.islands import SET, days

MONTHS = np.arange(1, 13)
ENERGY_KWH = 24_000.0 + 500 * MONTHS
PEAK_KW = 110.0 + 7 * (MONTHS % 5)
HOURS = pd.date_range("2023-01-01", periods=8760, freq="h")


def sales(**changed):
    columns = {"month": MONTHS, "energy_kwh": ENERGY_KWH, "peak_kw": PEAK_KW} | changed
    return pd.DataFrame({k: v for k, v in columns.items() if v is not None}).to_csv(index=False)


@pytest.fixture
def made(tables_in):
    def read(faults=None, **tables):
        folder = tables_in(**{"diesels": f"{SET}\nOld,300,1"} | tables)
        return load(STUDY, folder, {}, faults or Faults())

    return read


def by_hour(tables):
    return pd.Series(tables["load"].load_kw.to_numpy(), HOURS)


def assert_keeps_the_bills(load_kw):
    months = load_kw.groupby(load_kw.index.month)
    assert months.sum().to_numpy() == pytest.approx(ENERGY_KWH)
    assert months.max().to_numpy() == pytest.approx(PEAK_KW)


def test_each_month_keeps_its_energy_and_peak_whatever_the_seed_or_shape(made):
    first, again, other = (made(sales=sales(), site=f"load_seed\n{n}")[0] for n in (1, 1, 2))
    by_day = with_daytime(first, 1.3)
    for tables in (first, other, by_day):
        assert_keeps_the_bills(by_hour(tables))
    assert by_hour(first).equals(by_hour(again))
    assert not by_hour(first).equals(by_hour(other))
    noon = [by_hour(tables).at_time("12:00").mean() for tables in (first, by_day)]
    assert noon[1] > 1.1 * noon[0]
    daily = by_hour(first).resample("D").sum()
    assert 0.02 < daily.std() / daily.mean() < 0.2


def test_a_night_service_goes_to_24_hours_or_stays(made):
    bills = sales()
    all_day = by_hour(made(sales=bills, site="service_hours\n18-06")[0])
    at_night = by_hour(made(sales=bills, site="service_hours,planned_hours\n18-06,18-06")[0])
    is_night = (HOURS.hour >= 18) | (HOURS.hour < 6)
    assert_keeps_the_bills(at_night)
    assert all_day[is_night].equals(at_night[is_night])
    assert not at_night[~is_night].any()
    assert (all_day[~is_night] > 20).all()


def test_the_baseline_can_keep_to_the_hours_of_the_bills(made):
    tables = made(sales=sales(), site="service_hours,baseline_hours\n18-06,18-06")[0]
    island = Island.of(tables)
    assert_keeps_the_bills(pd.Series(island.today.load_kw, HOURS))
    assert island.load_kw.min() > 0
    measured = Island.of(made(load=days([100]), site="baseline_hours\n17-23")[0])
    assert measured.today.load_kw[:24].tolist() == [0] * 17 + [100] * 6 + [0]
    with pytest.raises(InputError, match=r"baseline_hours.*keep one"):
        made(sales=sales(), baseline_load=days([50]), site="baseline_hours\n18-06")


def test_a_month_without_a_peak_has_the_others_load_factor(made):
    mean_kw = ENERGY_KWH / (24 * np.array(calendar.mdays[1:]))
    tables, _ = made(sales=sales(peak_kw=np.where(MONTHS == 4, np.nan, 2 * mean_kw)))
    assert by_hour(tables)["2023-04"].max() == pytest.approx(2 * mean_kw[3])


def test_a_flat_load_and_sales_in_another_unit_and_order_are_kept(made):
    hours = 24 * np.array(calendar.mdays[1:])
    rows = [f"{calendar.month_abbr[m]}-25,{hours[m - 1] * 0.05},50" for m in np.roll(MONTHS, 5)]
    tables, _ = made(sales="\n".join(["Month,Energy (MWh),Peak (kW)", *rows]))
    assert by_hour(tables).to_numpy() == pytest.approx(50)


def test_customers_draw_their_energy_in_their_hours_from_their_year(made):
    rows = "kind,count,kwh_per_month,tier,hours,year\nhousehold,100,,2,,\nmill,2,500,,08-12,2031"
    tables, settings = made(customers=rows, site="first_year,project_years\n2029,4")
    (years,) = futures_years(Island.of(tables), settings).values()
    assert [year.load_kw.sum() for year in years] == pytest.approx([21_900] * 2 + [33_900] * 2)
    mill = (years[2].load_kw - years[1].load_kw).reshape(365, 24).sum(axis=0)
    assert np.flatnonzero(mill.round(6)).tolist() == [8, 9, 10, 11]
    assert years[1].conditions != years[2].conditions


def test_customers_go_on_top_of_a_measured_load_or_of_sales(made):
    pump = "kind,count,kwh_per_month,hours\npump,1,730,10-12"  # 24 kWh a day
    tables, _ = made(load=days([50], 1), customers=pump)
    assert tables["load"].load_kw.tolist() == pytest.approx([50] * 10 + [62] * 2 + [50] * 12)
    assert by_hour(made(sales=sales(), customers=pump)[0]).sum() == pytest.approx(
        ENERGY_KWH.sum() + 8760
    )


def test_the_tiers_shapes_are_onssets(benchmark_data):
    published = pd.read_csv(benchmark_data / "loads-tiers/shapes.csv")
    for tier, shape in TIER_SHAPES.items():
        assert np.divide(shape, sum(shape)) == pytest.approx(published[f"tier_{tier}"], abs=1e-8)


def test_months_and_hours_are_read_as_people_write_them():
    cells = ["3", "Mar", "Maret 2025", "2025-03", "03/2025", "1/3/2025", "2025-03-01 00:00:00"]
    wrong = ["13", "0", "Q1", "2025", "1.5"]
    assert month_numbers(pd.DataFrame({"month": cells + wrong})).tolist() == [3] * 7 + [0] * 5
    for text, count in (
        ("18-06", 12),
        ("18:00 – 24:00", 6),
        ("05.00-08.00; 17-23", 9),
        ("0-24", 24),
    ):
        assert hours_of_day(text).sum() == count
    assert [hours_of_day(text) for text in ("12", "18:30-06", "18-25")] == [None] * 3


MISSING_JULY = "\n".join(row for row in sales().splitlines() if not row.startswith("7,"))
BAD = {
    "row 8, month: month 7 is missing": {"sales": MISSING_JULY},
    "row 14, month: an earlier row has this month": {"sales": sales() + "Jan,40000,100"},
    "row 4, peak_kw: 30 kW is below the month's mean load, 34.27 kW": {
        "sales": sales(peak_kw=np.where(MONTHS == 3, 30, PEAK_KW))
    },
    "row 2, energy_kwh: the mean load is under 1% of the month's peak; if this is in MWh": {
        "sales": sales(energy_kwh=ENERGY_KWH / 1000)
    },
    "row 2, energy_kwh: the mean load is under 1% of the smallest genset": {
        "sales": sales(energy_kwh=ENERGY_KWH / 1000, peak_kw=None)
    },
    "row 6, energy_kwh: the mean load is under 1% of that of the other months": {
        "sales": sales(energy_kwh=np.where(MONTHS == 5, 38.5, ENERGY_KWH), peak_kw=None)
    },
    "sales stand in for a load": {"sales": sales(), "load": days([50])},
    "row 2, service_hours: write whole hours": {"sales": sales(), "site": "service_hours\n12"},
    "service_hours: this says which hours": {"load": days([5]), "site": "service_hours\n18-06"},
    "row 2, kwh_per_month: only a household has a default": {"customers": "kind,count\nclinic,1"},
    "no customer draws any load in year 1": {"customers": "kind,count,year\nhousehold,9,3"},
    "row 2, hours: these customers draw nothing": {
        "customers": "kind,count,hours\nhousehold,9,08-12",
        "site": "planned_hours\n18-06",
    },
}


@pytest.mark.parametrize("message", BAD)
def test_bad_bills_are_refused_at_their_cell(message, made):
    with pytest.raises(InputError) as refusal:
        made(**BAD[message])
    assert message in str(refusal.value)
