"""All series of a case are aligned as instants, however each writes its times."""

import numpy as np
import pandas as pd
import pytest

from gridwright.errors import Faults, InputError
from gridwright.studies.common.weather import WEATHER, WHEN
from gridwright.tables.options import ReadOptions
from gridwright.tables.reader import read_tables
from gridwright.tables.schema import Column, TableSpec

LOAD = TableSpec("load", "", (*WHEN, Column("load_kw", "", minimum=0)), key=("time",))
PLACE = (Column("lat", ""), Column("lon", ""), Column("utc_offset_h", ""))
SITE = TableSpec("site", "", PLACE, required=False, one_row=True)
PLAIN = "%Y-%m-%d %H:%M"


def read(folder, faults=None, **options):
    return read_tables(folder, [LOAD, WEATHER, SITE], ReadOptions(**options), faults)


def series(header, stamps, values=None):
    values = range(len(stamps)) if values is None else values
    return "\n".join([header, *(f"{s},{x}" for s, x in zip(stamps, values, strict=True))])


def written(instants, zone, style):
    """A header and stamps for some instants, as loggers in a zone write them."""
    local = instants.tz_convert(zone)
    return {
        "wall": ("time", local.strftime(PLAIN)),
        "wall, apart": ("Date,Time", local.strftime("%Y-%m-%d,%H:%M")),
        "offsets": ("time", [time.isoformat() for time in local]),
        "zulu": ("time", instants.strftime(PLAIN + "Z")),
        "named above": ("Time (UTC+3)", instants.tz_convert("Etc/GMT-3").strftime(PLAIN)),
        "named above the date": ("Date (UTC),Hour", instants.strftime("%Y-%m-%d,%H:%M")),
        "city above": (
            "Time (America/Denver)",
            instants.tz_convert("America/Denver").strftime(PLAIN),
        ),
    }[style]


STYLES = [
    "wall",
    "wall, apart",
    "offsets",
    "zulu",
    "named above",
    "named above the date",
    "city above",
]


@pytest.mark.parametrize("seed", range(21))
def test_readings_of_one_instant_meet(tables_in, seed):
    """Each series counts the hours since one instant, across a change of clock or a leap day."""
    rng = np.random.default_rng(seed)
    zone, start = [
        ("Europe/Madrid", "2023-03-25"),
        ("Europe/Madrid", "2023-10-28"),
        ("Australia/Adelaide", "2024-04-05 14:30"),
        ("Asia/Jayapura", "2024-02-28"),
        ("Europe/Madrid", "2023-07-01"),
        ("Pacific/Honolulu", "2023-11-04"),
    ][seed % 6]
    files = {}
    for name, column, style in (
        ("load", "load_kw", STYLES[seed % 7]),
        ("weather", "ghi", rng.choice(STYLES)),
    ):
        minutes = rng.choice([5, 10, 15, 30, 60])
        instants = pd.date_range(start, periods=48 * 60 // minutes, freq=f"{minutes}min", tz="UTC")
        header, stamps = written(instants, zone, style)
        files[name] = series(f"{header},{column}", stamps, np.arange(len(stamps)) * minutes // 60)
    tables = read(tables_in(**files), timezone=zone)
    first = pd.Timestamp(start, tz="UTC").tz_convert(zone).tz_localize(None)
    for name, column in (("load", "load_kw"), ("weather", "ghi_w_per_m2")):
        hours = (tables[name].time - first) // pd.Timedelta(hours=1)
        assert list(tables[name][column]) == pytest.approx(list(hours))
        assert hours.max() == 47


def test_a_logger_that_ignores_summer_time_is_on_the_standard_clock(tables_in):
    stamps = pd.date_range("2023-10-28", periods=48, freq="h").strftime(PLAIN)
    weather = series("time,ghi", ["2023-10-28 00:00Z", "2023-10-28 01:00Z"])
    tables = read(
        tables_in(load=series("time,load_kw", stamps), weather=weather), timezone="Europe/Madrid"
    )
    assert list(tables["load"].time.dt.strftime(PLAIN)) == list(stamps)
    assert tables["weather"].time.iloc[0].hour == 1


def test_the_sites_offset_is_the_cases_clock_and_utc_needs_no_setting(tables_in):
    load = series("time,load_kw", ["2023-01-01 00:00Z", "2023-01-01 01:00Z"])
    with pytest.raises(InputError, match=r"in UTC; set read\.timezone"):
        read(tables_in(load=load))
    assert read(tables_in(load=load, site="utc_offset_h\nWITA"))["load"].time.iloc[0].hour == 8


def test_the_loads_zone_places_the_sun(tables_in):
    load = series("time,load_kw", ["2023-01-01 00:00 WIT", "2023-01-01 01:00 WIT"])
    assert list(read(tables_in(load=load, site="lon\n127"))["site"].utc_offset_h) == [9]


@pytest.mark.parametrize(
    ("files", "options", "key"),
    [
        ({"site": "utc_offset_h\n8"}, {"timezone": "Asia/Jayapura"}, "inputs.two_zones"),
        ({"load": "Time (IST),load_kw\n2023-01-01 00:00,1"}, {}, "inputs.unknown_zone"),
        (
            {
                "weather": '# Renewables.ninja\n# {"lat": "0.8", "lon": "127.4", "capacity": "1"}\n'
                "time,electricity\n2023-01-01 00:00,1\n2023-01-01 01:00,1"
            },
            {},
            "inputs.zone_guessed",
        ),
    ],
)
def test_a_doubtful_zone_is_named(tables_in, files, options, key):
    faults = Faults()
    read(tables_in(**{"load": "time,load_kw\n2023-01-01 00:00,1"} | files), faults, **options)
    assert key in [warning.message.key for warning in faults.warnings]


def test_hours_at_ten_minutes_are_averaged(tables_in):
    stamps = [f"{n // 6}:{n % 6}0" for n in range(12)]
    assert list(read(tables_in(load=series("hour,load_kw", stamps)))["load"].load_kw) == [
        1,
        4,
        7,
        10,
    ]


@pytest.mark.parametrize(
    ("name", "cell", "value"),
    [
        ("lat", "5.75 S", -5.75),
        ("lat", "5°45' LS", -5.75),
        ("lat", "N 1.5", 1.5),
        ("lon", "123°30′36″ BT", 123.51),
        ("lon", "70.5°W", -70.5),
        ("utc_offset_h", "WIT", 9),
        ("utc_offset_h", "GMT-3", -3),
        ("utc_offset_h", "+05:30", 5.5),
        ("utc_offset_h", "Asia/Makassar", 8),
    ],
)
def test_a_place_is_read_as_maps_write_it(tables_in, name, cell, value):
    site = read_tables(tables_in(site=f"{name}\n{cell}"), [SITE])["site"]
    assert site[name].iloc[0] == pytest.approx(value)


@pytest.mark.parametrize("cell", ["5.75 E", "-5 S", "5°75' S"])
def test_a_latitude_that_makes_no_sense_is_refused(tables_in, cell):
    with pytest.raises(InputError, match="row 2, lat"):
        read_tables(tables_in(site=f"lat\n{cell}"), [SITE])


def test_a_sensor_may_read_a_little_below_zero_but_no_more(tables_in):
    load, faults = "hour,load_kw\n0,1", Faults()
    tables = read(tables_in(load=load, weather="hour,ghi\n0,-2\n1,800"), faults)
    assert list(tables["weather"].ghi_w_per_m2) == [0, 800]
    assert "down to -2" in str(faults.warnings[0])
    with pytest.raises(InputError, match="-99 is negative"):
        read(tables_in(load=load, weather="hour,ghi\n0,-99\n1,800"))
