"""A time that is spread over several columns, or that stands under another name."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from gridwright.arrays import Floats
from gridwright.errors import bad_input
from gridwright.tables.headers import split_brackets
from gridwright.tables.names import name_key, tidy
from gridwright.tables.numbers import is_empty, parse_number
from gridwright.tables.options import ReadOptions
from gridwright.tables.times import (
    COMMON_YEAR,
    MONTHS,
    UNDATED,
    UnreadableTimeError,
    clock_hours,
    parse_dates,
)
from gridwright.tables.workbook_cells import as_shown

_ROLES = {
    "year": "year|yr|tahun",
    "month": "month|mo|bulan",
    "day": "day|dy|hari|tanggal|tgl|doy|dayofyear",
    "clock": "(start|end|local)?time(ofday)?|waktu|jam|pukul|hour(ending|beginning)?|hr|he|period",
    "minute": "minute|min|menit",
    "date": "date|tanggal|tgl|time(stamp|step)|datetime",
}
_MONTH = "|".join(MONTHS)
_YEARLESS = re.compile(rf"(?i)({_MONTH})[ -]\d\d?|\d\d?[ -]({_MONTH})")
_DATED = re.compile(
    rf"(?i)(\w+,\s*)?(\d{{1,4}}|{_MONTH})[-/. ]+(\d\d?|{_MONTH})[-/., ]+\d{{1,4}}.*"
)


@dataclass(frozen=True)
class Stamps:
    """The columns of some rows that together tell the time, by their roles."""

    origin: str
    places: Mapping[str, int]
    rows: Mapping[int, Sequence[Any]]
    """By position in the sheet."""

    @classmethod
    def among(
        cls, origin: str, header: Mapping[int, Any], rows: Mapping[int, Sequence[Any]]
    ) -> "Stamps":
        """The roles of the columns in `header`, by their names and their first row."""
        first = next(iter(rows.values()), ())
        places = dict[str, int]()
        for place, name in header.items():
            cell = first[place] if place < len(first) else ""
            key = name_key(split_brackets(name)[0])
            named = [role for role, pattern in _ROLES.items() if re.fullmatch(pattern, key)]
            number = number_of(cell)
            if is_date(cell) or (named and 20_000 < (number or 0) < 80_000):  # Excel's days
                places.setdefault("date", place)
            elif "clock" in named or (not key and number is None and hours_of(cell) is not None):
                places.setdefault("clock", place)
            elif named and (number is not None or "month" in named):
                places.setdefault(named[0], place)
        if "date" in places:
            places = {role: n for role, n in places.items() if role in ("date", "clock", "minute")}
        elif "day" not in places:
            places = {role: n for role, n in places.items() if role in ("clock", "minute")}
        return cls(origin, places, rows)

    def cells(self, role: str) -> list[Any]:
        """A column. A date may be written once for all its rows."""
        place = self.places[role]
        cells = [row[place] if place < len(row) else "" for row in self.rows.values()]
        if any(map(is_empty, set(cells))):  # as a merged cell is too
            for n, cell in enumerate(map(as_shown, cells.copy())):
                cells[n] = cells[n - 1] if n and role != "clock" and is_empty(cell) else cell
        return cells

    def days(self, options: ReadOptions) -> list[datetime]:
        """Each row's date. Days that are only counted have none, and follow `UNDATED`."""
        if "date" in self.places:
            return self._dates(self.cells("date"), options)
        days = self._numbers("day")
        if "month" not in self.places:
            dated = "year" in self.places
            firsts = [datetime(int(y), 1, 1) for y in self._numbers("year")] if dated else None
            return [
                firsts[n] + timedelta(day - 1) if firsts else UNDATED + timedelta(day - days[0])
                for n, day in enumerate(days)
            ]
        months = [MONTHS.get(tidy(c).casefold(), number_of(c) or 0) for c in self.cells("month")]
        years = self._numbers("year") if "year" in self.places else [None] * len(days)
        names = {number: name for name, number in MONTHS.items()}
        written = [
            f"{day:g} {names.get(int(month), month)}" + (f" {year:g}" if year else "")
            for year, month, day in zip(years, months, days, strict=True)
        ]
        return self._dates(written, options)

    def hours(self) -> Floats:
        """Each row's hours since its midnight. Periods numbered beyond 24 divide the day."""
        cells = self.cells("clock")
        dotted = any(re.fullmatch(r"0\d[.,]\d\d|\d\d?[.,](15|30|45)", tidy(c)) for c in cells[:200])
        known = {cell: hours_of(cell, dotted) for cell in set(cells)}
        found = [known[cell] for cell in cells]
        if None in found:
            raise self._fault(found.index(None), f"{cells[found.index(None)]!r} is no time of day")
        hours = np.array(found, dtype=float)
        if "minute" in self.places:
            hours += np.array(self._numbers("minute")) / 60
        periods = hours.max() + (hours.min() == 0)
        if periods in (48, 96, 144, 288) or (0 < hours.max() <= 1 and len(set(found)) > 12):
            hours *= 24 / periods if periods > 2 else 24  # or Excel's fractions of a day
        return hours

    def dates_have_times(self) -> bool:
        """Whether the dates tell the time of day too, so that a column of hours only repeats it."""
        if "date" not in self.places:
            return False
        return any(map(_has_time_of_day, dict.fromkeys(self.cells("date"))))

    def counts_through(self) -> bool:
        """Whether the hours run on past the first day, and so need no date."""
        hours = [number_of(cell) for cell in self.cells("clock")]
        return len(set(hours)) == len(hours) and any((hour or 0) > 24 for hour in hours)

    def _numbers(self, role: str) -> list[float]:
        cells = self.cells(role)
        numbers = [number_of(cell) for cell in cells]
        for n, number in enumerate(numbers):
            if number is None or not (role == "year") <= number < 3000:
                raise self._fault(n, f"{cells[n]!r} is no {role}")
        return [number or 0.0 for number in numbers]

    def _dates(self, cells: list[Any], options: ReadOptions) -> list[datetime]:
        yearless = bool(cells) and isinstance(cells[0], str) and _YEARLESS.fullmatch(tidy(cells[0]))
        if yearless:
            leap = any(re.search(r"(?i)^(29\W(feb|peb)|feb\w*\W29)", tidy(c)) for c in set(cells))
            cells = [f"{cell} {COMMON_YEAR.year + leap}" for cell in cells]
        distinct = list(dict.fromkeys(cells))
        try:
            known = dict(zip(distinct, parse_dates(distinct, options), strict=True))
        except UnreadableTimeError as error:
            raise self._fault(cells.index(distinct[error.position]), str(error)) from None
        days: list[datetime] = []
        for n, cell in enumerate(cells):
            if (day := known[cell]) is None:
                raise self._fault(n, "the date is empty")
            while yearless and days and (days[-1] - day).days > 300:
                day += timedelta(days=365 + leap)
            days.append(day)
        return days

    def _fault(self, n: int, message: str) -> Exception:
        return bad_input(self.origin, message, list(self.rows)[n] + 1)


def is_date(cell: Any) -> bool:
    """Whether a cell looks like a date, with or without a time or a year."""
    text = tidy(cell)
    return isinstance(cell, date) or bool(_DATED.fullmatch(text) or _YEARLESS.fullmatch(text))


def _has_time_of_day(cell: Any) -> bool:
    for options in (ReadOptions(date_order="day-first"), ReadOptions(date_order="month-first")):
        with suppress(UnreadableTimeError):
            time = parse_dates([cell], options)[0]
            return bool(time and (time.hour or time.minute))
    return False


def number_of(cell: Any) -> float | None:
    """A cell's value with either decimal mark, or None."""
    number = parse_number(cell, "point")
    number = parse_number(cell, "comma") if number is None else number
    return number if number == number else None


def hours_of(cell: Any, dotted: bool = False) -> float | None:
    """The hours since midnight of `13:30`, `1:30 PM`, `13.5` or, if `dotted`, `13.30`."""
    if isinstance(cell, datetime):  # Excel's time of day lies on its first day
        cell = cell.time()
    if dotted and isinstance(cell, str):
        cell = re.sub("[.,]", ":", cell)
    hours = clock_hours(cell)
    return number_of(cell) if hours is None else hours
