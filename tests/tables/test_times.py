from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from gridwright.errors import Faults, InputError
from gridwright.tables.options import ReadOptions
from gridwright.tables.reader import read_tables
from gridwright.tables.schema import Column, TableSpec
from gridwright.tables.times import parse_dates, parse_times

COLUMNS = Column("time", "", "time", required=True), Column("load_kw", "", required=True)
SPEC = TableSpec("load", "", COLUMNS, key=("time",))


def load(folder, faults=None, **options):
    return read_tables(folder, [SPEC], ReadOptions(**options), faults)["load"]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-08-17 13:30",
        "2024-08-17T13:30:00",
        "17/08/2024 13.30",
        "17-8-2024 1:30 PM",
        "17 Agustus 2024 13:30",
        "Sabtu, 17 Agu 2024 pukul 13.30",
        "2024-08-17T05:30:00Z",
        "2024-08-17 12:30 WIB",
        45521.5625,  # days since 30 December 1899
        datetime(2024, 8, 17, 13, 30),
    ],
)
def test_every_way_to_write_a_time_gives_the_local_clock(tables_in, cell):
    folder = tables_in(load=f'time,load_kw\n"{cell}",1')
    assert list(load(folder, timezone="Asia/Makassar").time) == [datetime(2024, 8, 17, 13, 30)]


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S+05:30", "%d/%m/%Y %H.%M WITA", "%m/%d/%y %I:%M %p", None],
)
def test_a_long_column_is_read_as_its_cells_are_one_by_one(form):
    times = pd.date_range("2024-02-10", periods=2500, freq="17min")
    cells = list(times.strftime(form) if form else times.to_pydatetime())
    written, offset_h = parse_times(cells, ReadOptions())
    assert list(written) == list(times)
    offset = parse_dates(cells[-1:], ReadOptions(date_order="day-first"))[0].utcoffset()
    assert offset_h == pytest.approx(offset.seconds / 3600 if offset else np.nan, nan_ok=True)


def test_dates_that_could_be_either_order_ask_for_the_setting(tables_in):
    folder = tables_in(load="time,load_kw\n01/02/2024 00:00,1\n01/02/2024 01:00,1")
    with pytest.raises(InputError, match=r"read\.date_order"):
        load(folder)
    assert load(folder, date_order="day-first").time.iloc[0] == datetime(2024, 2, 1)


@pytest.mark.parametrize("minutes", [15, 30, 60])
def test_a_missing_time_is_named_or_filled_and_counted(tables_in, minutes):
    times = pd.date_range("2024-03-01", periods=6, freq=f"{minutes}min")
    rows = [f"{time},{10 * n}" for n, time in enumerate(times) if n != 3]
    folder, faults = tables_in(load="\n".join(["time,load_kw", *rows])), Faults()
    with pytest.raises(InputError, match=f"{times[3]:%Y-%m-%d %H:%M}"):
        load(folder)
    assert list(load(folder, faults, fill="interpolate").load_kw) == [0, 10, 20, 30, 40, 50]
    assert "1 missing" in str(faults.warnings)


def test_a_repeated_time_is_named(tables_in):
    rows = "\n".join(f"2024-03-01 0{hour}:00,1" for hour in (0, 1, 1, 2))
    with pytest.raises(InputError, match="2024-03-01 01:00"):
        load(tables_in(load="time,load_kw\n" + rows))


@pytest.mark.parametrize(
    ("zone", "hour"), [("UTC", 13), ("UTC+7", 6), ("GMT+08:00", 5), ("WIT", 4)]
)
def test_a_zone_in_the_header_applies_to_its_times(tables_in, zone, hour):
    folder = tables_in(load=f"Time ({zone}),load_kw\n2024-03-01 05:00,1")
    assert load(folder, timezone="Asia/Makassar").time.iloc[0] == datetime(2024, 3, 1, hour)
