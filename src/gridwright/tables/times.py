"""Times as people write them: ISO, day first, Excel's serial numbers, Indonesian month names."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta, timezone, tzinfo
from datetime import time as clock
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.tables.names import tidy
from gridwright.tables.numbers import is_empty
from gridwright.tables.options import ReadOptions

MINUTE = pd.Timedelta(minutes=1).as_unit("us")  # nanoseconds do not reach `UNDATED`
HOUR = 60 * MINUTE
STAMP_OFFSET = "time is in"
"""While a series is read, the column with the offset from UTC that each of its stamps names."""

_MONTH_NAMES = (
    "january januari",
    "february februari pebruari",
    "march maret",
    "april",
    "may mei",
    "june juni",
    "july juli",
    "august agustus agt ags",
    "september sept",
    "october oktober",
    "november nopember",
    "december desember",
)
MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for spelling in (name, name[:3])
}
# Names that several zones share, such as IST, CST and PST, are left out.
_ZONE_HOURS = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wib": 7,
    "wita": 8,
    "wit": 9,
    "ict": 7,
    "sgt": 8,
    "myt": 8,
    "pht": 8,
    "tlt": 9,
    "jst": 9,
    "pgt": 10,
    "fjt": 12,
    "awst": 8,
    "acst": 9.5,
    "acdt": 10.5,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "sast": 2,
    "eat": 3,
    "hst": -10,
}
_ZONE_NAMES = "|".join(_ZONE_HOURS)
_OFFSET = r"[-+]\d\d?(?::?\d\d)?"
# Europe's exchanges and operators write `CET` above times that keep summer time.
_WITH_SUMMER_TIME = {"cet": "Europe/Brussels", "eet": "Europe/Athens"}
_EXCEL_EPOCH = datetime(1899, 12, 30)
UNDATED = datetime(2999, 1, 1)
"""The day on which times without a date fall. It lies ahead, so that zones have today's offsets."""
COMMON_YEAR = datetime(2023, 1, 1)
"""Dates what has no year. Any year without 29 February would do."""
_HEADER_ZONE = re.compile(rf"(?<![a-z])({_ZONE_NAMES})(?![a-z]) ?({_OFFSET})?|[(\[]({_OFFSET})")
_DAY_AND_CLOCK = r"^(?P<day>.+?)[T ](?P<clock>\d\d?[:.]\d\d.*)$"
_MANY = 2000  # cells, above which it pays to read each date and each time of day only once
_CLOCK = re.compile(r"(?i)(\d\d?):([0-5]\d)(?::([0-5]\d))? ?(?:([ap])m)?")
_WRITTEN = re.compile(
    r"(?:[a-z']+,\s*)?(?P<a>\d{1,4}|[a-z]+)[-/. ]+(?P<b>\d{1,2}|[a-z]+)[-/., ]+(?P<c>\d{1,4})"
    r"(?:[t, ]+(?:pukul )?(?P<hour>\d{1,2})[:.](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)?)?"
    rf" ?(?P<half>[ap]m)? ?(?P<zone>{_ZONE_NAMES})? ?(?P<offset>{_OFFSET})?"
)


class UnreadableTimeError(ValueError):
    """A cell that is no time, or that needs a setting. `position` counts cells from 0."""

    def __init__(self, position: int, message: str) -> None:
        super().__init__(message)
        self.position = position


class Times(NamedTuple):
    """Times as they are written, and the offset from UTC that each names. Either may be missing."""

    written: np.ndarray
    offset_h: Floats


def parse_times(cells: Sequence[Any], options: ReadOptions) -> Times:
    """A column of times. Its dates together tell whether the day or the month comes first."""
    if len(cells) > _MANY and (times := _in_bulk(cells, options)):
        return times
    return _as_arrays(parse_dates(cells, options))


def parse_dates(cells: Sequence[Any], options: ReadOptions) -> list[datetime | None]:
    """As `parse_times`, one cell at a time. A time has the zone that its cell names, if any."""
    day_first = _day_first(cells, options)
    times: list[datetime | None] = []
    for position, cell in enumerate(cells):
        try:
            times.append(None if is_empty(cell) else _parse(cell, day_first))
        except (ValueError, KeyError, OverflowError):
            raise UnreadableTimeError(
                position, f"{cell!r} is not a time; write it as 2024-03-01 13:00"
            ) from None
    return times


def zone_in(text: str) -> tzinfo | None:
    """The zone that a header names: `WITA`, `UTC+8`, `(+08:00)` or `Asia/Makassar`."""
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z]\w+)+", text):
        try:
            return ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            continue
    if not (named := _HEADER_ZONE.search(text.casefold())):
        return None
    if named[1] in _WITH_SUMMER_TIME and not named[2]:
        return ZoneInfo(_WITH_SUMMER_TIME[named[1]])
    try:
        return _zone(named[1], named[2] or named[3])
    except ValueError:
        return None


def is_dated(time: pd.Series) -> bool:
    """Whether times have dates of their own."""
    return bool(time.notna().any() and time.min().year < UNDATED.year - 1)


def first_midnight(days_in_year: float = 365) -> pd.Timestamp:
    """Dates a year whose hours are only numbered. 366 days are a leap year."""
    return pd.Timestamp(COMMON_YEAR.year + (round(days_in_year) == 366), 1, 1).as_unit("us")


def _as_arrays(times: Sequence[datetime | None]) -> Times:
    offsets = (None if time is None else time.utcoffset() for time in times)
    offset_h = np.array([np.nan if x is None else x.total_seconds() / 3600 for x in offsets])
    written = [time and time.replace(tzinfo=None) for time in times]
    return Times(np.array(written, dtype="datetime64[us]"), offset_h)


def _in_bulk(cells: Sequence[Any], options: ReadOptions) -> Times | None:
    """A year of minutes has only 365 dates and 1,440 times of day. None if any cell is unusual."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kinds = set(map(type, cells))
    if kinds == {datetime} and not any(cell.tzinfo for cell in cells):
        exact = pa.array(cells, pa.timestamp("us")).to_numpy()
        whole = (exact + np.timedelta64(500, "ms")).astype("datetime64[s]")
        return Times(whole.astype("datetime64[us]"), np.full(len(cells), np.nan))
    if kinds != {str}:
        return None
    parts = pc.extract_regex(pa.array(cells), _DAY_AND_CLOCK)
    if parts.null_count:
        return None
    day, time = (parts.field(name).dictionary_encode() for name in ("day", "clock"))
    any_day = COMMON_YEAR.date().isoformat()
    try:
        days = parse_dates([f"{text} 00:00" for text in day.dictionary.to_pylist()], options)
        times = parse_dates([f"{any_day} {text}" for text in time.dictionary.to_pylist()], options)
    except UnreadableTimeError:
        return None
    of_day = _as_arrays(times)
    at = time.indices.to_numpy()
    since_midnight = of_day.written - np.datetime64(any_day)
    midnights = _as_arrays(days).written[day.indices.to_numpy()]
    return Times(midnights + since_midnight[at], of_day.offset_h[at])


def clock_hours(cell: Any) -> float | None:
    """The hours since midnight of a time without a date, such as `13:30`; else None."""
    if isinstance(cell, clock):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    if isinstance(cell, timedelta):
        return round(cell / timedelta(minutes=1)) / 60
    if not isinstance(cell, str) or not (parts := _CLOCK.fullmatch(cell.strip())):
        return None
    hour = int(parts[1]) % 12 + 12 * (parts[4] in "pP") if parts[4] else int(parts[1])
    return hour + int(parts[2]) / 60 + int(parts[3] or 0) / 3600


def _day_first(cells: Sequence[Any], options: ReadOptions) -> bool:
    if options.date_order:
        return options.date_order == "day-first"
    doubtful = None
    for position, cell in enumerate(cells):
        if isinstance(cell, str) and (parts := re.match(r"\s*(\d\d?)[-/.](\d\d?)[-/.]\d", cell)):
            first, second = int(parts[1]), int(parts[2])
            if max(first, second) > 12:
                return first > 12
            if first != second and doubtful is None:
                doubtful = position
    if doubtful is not None:
        raise UnreadableTimeError(
            doubtful,
            f"{cells[doubtful]!r} may have the day or the month first; "
            "set read.date_order to day-first or month-first",
        )
    return True


def _parse(cell: Any, day_first: bool) -> datetime:
    if isinstance(cell, datetime):
        if (offset := cell.utcoffset()) is not None:  # a sum would forget which 02:30 this is
            cell = cell.replace(tzinfo=timezone(offset))
        # Excel stores 01:00 as 00:59:59.997.
        rounded: datetime = (cell + timedelta(milliseconds=500)).replace(microsecond=0)
        return rounded
    if isinstance(cell, date):
        return datetime(cell.year, cell.month, cell.day)
    text = tidy(cell).casefold()
    dotted = re.fullmatch(r"\d\d\.\d\d", text)  # as Indonesians write 13.30
    if (hours := clock_hours(text.replace(".", ":") if dotted else cell)) is not None:
        return UNDATED + timedelta(hours=hours)
    if re.fullmatch(r"\d{5}([.,]\d*)?", text):
        return _EXCEL_EPOCH + timedelta(minutes=round(float(text.replace(",", ".")) * 1440))
    parts = _WRITTEN.fullmatch(text)
    if not parts:
        return datetime.fromisoformat(text.upper())
    a, b, c = parts["a"], parts["b"], parts["c"]
    if len(a) == 4 and a.isdigit():
        year, month, day = a, b, c
    elif a.isalpha() or (b.isdigit() and not day_first):
        month, day, year = a, b, c
    else:
        day, month, year = a, b, c
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    if minute > 59 or second > 59 or (hour, minute, second) > (24, 0, 0):
        raise ValueError(text)
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    start = datetime(
        int(year) + 2000 * (len(year) <= 2),
        int(month) if month.isdigit() else MONTHS[month],
        int(day),
        tzinfo=_zone(parts["zone"], parts["offset"]),
    )
    return start + timedelta(hours=hour, minutes=minute, seconds=second)


def _zone(name: str | None, offset: str | None) -> timezone | None:
    if offset:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
        return timezone(timedelta(hours=int(hours), minutes=int(minutes)) * int(offset[0] + "1"))
    return timezone(timedelta(hours=_ZONE_HOURS[name])) if name else None
