"""Series as loggers, HOMER, RAMP and control rooms write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo
from itertools import dropwhile
from typing import Any

import numpy as np
import pandas as pd

from gridwright.errors import Faults, bad_input
from gridwright.language import notice
from gridwright.tables.cells import note_reading, parse_columns, parse_sheet
from gridwright.tables.clocks import Clock, on_own_clock
from gridwright.tables.formats.stamps import Stamps, hours_of, is_date, number_of
from gridwright.tables.headers import split_brackets
from gridwright.tables.layout import (
    TITLE_ROWS,
    Field,
    data_rows,
    filled,
    find_header,
    unread_headers,
    with_units_in_header,
)
from gridwright.tables.names import name_key, tidy
from gridwright.tables.numbers import is_empty, mostly_numbers, plain_numbers
from gridwright.tables.options import ReadOptions
from gridwright.tables.schema import Column, TableSpec
from gridwright.tables.series import STEP_MINUTES
from gridwright.tables.sheets import Sheet
from gridwright.tables.times import HOUR, STAMP_OFFSET, UNDATED, clock_hours, parse_times, zone_in

YEAR_H, DAY_MIN = 8760, 1440
MOST_HOURS = 1e6  # a century and more

_KILO = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6}
_UNIT = re.compile(r"(?i)(?<![a-z/])([kmg]?w)(?:atts?)?(h?)(?![a-z/])")
_LOAD = re.compile(r"(?i)load|demand|beban|consum|konsumsi|pemakaian")
_POWER = re.compile(r"(?i)(active |real |total )?(power|energy|daya|energi|p[ _(]|[km]?wh?$)")
_OWN_LOAD = ("acprimaryload", "acprimload")  # HOMER's, beside loads that are served or unmet
_PANDAS_HEADER = ["", "0"]  # of values without a name, as RAMP saves them
_ENDING = re.compile(r"(?i)\bend(ing)?\b|end_?time|^he$|akhir")
_LIKE_A_ZONE = re.compile(r"\b(?!LST)[A-Z]{1,2}[SD]T\b")  # LST is the local standard time
_MIDNIGHT = re.compile(r"(?m)(?:^|[ T])(24|0?0)[:.]00")
_HOUR_HEADER = re.compile(r"(?i)(?:he|h|hr|hour|jam|p)?[ _]?([\d:.]+)(?: ?h| ?[-–] ?[\d:.]+)?")


@dataclass(frozen=True)
class _Read:
    """A series as the file has it. Its load is in `unit`, unless that is already converted."""

    frame: pd.DataFrame | None
    unit: str | None = None
    ending: bool = False
    clock_headers: str = ""
    """What stands above its dates and times, which may name their zone."""


def parse_load(
    sheet: Sheet, spec: TableSpec, options: ReadOptions, faults: Faults, siblings: Sequence[Sheet]
) -> tuple[pd.DataFrame | None, Clock | None]:
    """A series whose times start their steps, and whose load, if any, is in its column's unit."""
    if sum(map(bool, map(filled, sheet.rows[:TITLE_ROWS]))) < 2 and len(sheet.rows) < TITLE_ROWS:
        return parse_sheet(sheet, spec, options, faults, siblings), None
    load = next((column for column in spec.columns if column.name.startswith("load_")), None)
    at, fields = find_header(sheet, spec, options.columns.get(spec.name, {}))
    if not fields:
        at = _row_above_numbers(sheet)
    if load and (across := _hours_across(sheet)):
        read = _day_in_each_row(sheet, *across, load, options, faults)
    elif load and not fields and (at < 0 or [*map(tidy, sheet.rows[at])] == _PANDAS_HEADER):
        read = _without_header(sheet, at, load, options, faults)
    else:
        read = _with_header(sheet, max(at, 0), spec, load, options, faults, siblings)
    if read.frame is None:
        return None, None
    zone = _zone_above(read.clock_headers, sheet.origin, options, faults)
    frame = _with_odd_hours_as_times(read.frame)
    frame, clock = on_own_clock(frame, zone, sheet.origin, options, faults)
    if "time" in frame and frame.time.notna().all() and len(frame) > 1:
        frame = frame.assign(time=_day_after_day(frame.time, sheet.origin, faults))
        if (options.stamps or ("end" if read.ending else "start")) == "end":
            frame = frame.assign(time=frame.time - _step_h(frame) * HOUR)
            faults.note(sheet.origin, "each time is taken to end its step; see read.stamps")
    if load and read.unit and load.name in frame:
        frame = _in_own_unit(frame, load.name, read.unit, sheet.origin, faults)
    return frame, clock


def _zone_above(headers: str, origin: str, options: ReadOptions, faults: Faults) -> tzinfo | None:
    zone = zone_in(headers)
    if zone is None and not options.timezone and (unknown := _LIKE_A_ZONE.search(headers)):
        faults.warn(origin, notice("inputs.unknown_zone", zone=unknown[0]))
    return zone


def _with_odd_hours_as_times(frame: pd.DataFrame) -> pd.DataFrame:
    """Hours such as `0:10` or `0.1667` become times without a date, which may be at any step."""
    if "time" in frame or "hour" not in frame or not frame.hour.between(0, MOST_HOURS).all():
        return frame
    if 60 * _step_h(frame) in STEP_MINUTES or _step_h(frame) > 1:
        return frame
    minutes = (60 * frame.hour).round().to_numpy().astype("m8[m]")
    return frame.drop(columns="hour").assign(time=np.datetime64(UNDATED) + minutes)


def _row_above_numbers(sheet: Sheet) -> int:
    """The position of the header, whatever it says; -1 if the data start without one."""
    above = -1
    for position, row in enumerate(sheet.rows[:TITLE_ROWS]):
        cells = filled(row)
        if not cells or (above >= 0 and with_units_in_header(sheet, position - 1) is not sheet):
            continue
        dated = len(cells) > 1 and is_date(cells[0])
        if dated or (all(map(_is_datum, cells)) and [*map(tidy, row)] != _PANDAS_HEADER):
            titled = (
                above >= 0 and len(cells) > 1 and filled(sheet.rows[above]) == sheet.rows[above][:1]
            )
            return -1 if titled else above
        above = position
    return next((n for n, row in enumerate(sheet.rows) if filled(row)), 0)


def _holds_any(row: Sequence[Any]) -> bool:
    return bool(row) and bool(str(row[0]).strip() or filled(row))


def _is_datum(cell: Any) -> bool:
    return is_empty(cell) or is_date(cell) or hours_of(cell) is not None


def _with_header(
    sheet: Sheet,
    at: int,
    spec: TableSpec,
    load: Column | None,
    options: ReadOptions,
    faults: Faults,
    siblings: Sequence[Sheet],
) -> _Read:
    """A table of named columns, of which the time and the load may go by other names."""
    mapping = options.columns.get(spec.name, {})
    sheet = with_units_in_header(sheet, at)
    fields = {field.column.name: field for field in find_header(sheet, spec, mapping)[1]}
    header = list(sheet.rows[at])
    unit = None
    rows = {n: sheet.rows[n] for n in data_rows(sheet, at, Faults())}
    unread = unread_headers(header, list(fields.values()), mapping)
    clocks = {
        field.position: field.header if name_key(field.header) == "hourending" else name
        for name, field in fields.items()
        if name in ("time", "hour")
    }
    unnamed = {n: "" for n, cell in enumerate(header) if not tidy(cell)}
    stamps = Stamps.among(sheet.origin, clocks | unread | unnamed, rows)
    timing = {*clocks, *stamps.places.values()}
    clock_headers = " ".join(tidy(header[n]) for n in sorted(timing) if n < len(header))
    if "clock" in stamps.places and stamps.dates_have_times():
        for spare in timing - {stamps.places["date"]}:
            faults.note(sheet.origin, f"the column {header[spare]} is not needed beside the times")
            header[spare] = ""
        stamps = replace(stamps, places={"date": stamps.places["date"]})
        clocks = {}
    elif "hour" in fields and "clock" in stamps.places and stamps.counts_through():
        stamps = replace(stamps, places={})
    if load and load.name not in fields and not spec.others:
        free = {n: name for n, name in unread.items() if n not in stamps.places.values()}
        if (place := _load_among(free, list(rows.values())[:100])) is not None:
            unit = _unit(sheet, [header[place]], options)
            said = notice("inputs.taken_as_load", name=tidy(header[place]), unit=unit)
            usual = _LOAD.search(free[place]) or _POWER.match(free[place])
            (faults.note if usual else faults.warn)(sheet.origin, said)
            header[place] = load.name
    elif load and load.name in fields and not _UNIT.search(fields[load.name].header):
        unit = options.load_unit
    sheet, ending = _with_one_time(sheet, at, header, stamps, bool(clocks), options)
    frame = parse_sheet(sheet, spec, options, faults, siblings)
    if frame is not None and load and list(frame) == [load.name] and len(filled(header)) == 1:
        frame["time"] = _even_times(sheet, len(frame), options)
    for name, field in fields.items():
        if field.conversion.per_step and frame is not None and name in frame:
            if load and name == load.name:
                unit = f"{name.removeprefix('load_')}h"
            else:
                frame[name] /= _step_h(frame)
    return _Read(frame, unit, ending, clock_headers)


def _with_one_time(
    sheet: Sheet, at: int, header: list[Any], stamps: Stamps, named: bool, options: ReadOptions
) -> tuple[Sheet, bool]:
    """The sheet with one column `time`, and whether its stamps end their steps."""
    places = stamps.places
    rows = list(sheet.rows)
    rows[at] = header
    dated = bool(places.keys() & {"date", "day"})
    if (place := places.get("clock", places.get("date"))) is None:
        return replace(sheet, rows=rows), False
    days = stamps.days(options) if dated and "clock" in places else []
    name = tidy(header[place])
    if days:
        hours = stamps.hours()
        ending = hours.max() == 24 and hours.min() > 0
        spans = np.round(3600 * hours.clip(-MOST_HOURS, MOST_HOURS)).astype("m8[s]").tolist()
        for position, day, span in zip(stamps.rows, days, spans, strict=True):
            row = rows[position]
            rows[position] = [*row[:place], day + span, *row[place + 1 :]]
        for other in places.values():
            header[other] = ""
    else:
        written = "\n".join(str(row[place]) for row in stamps.rows.values() if place < len(row))
        has_24 = "24:00" in written or "24.00" in written
        ending = has_24 and set(_MIDNIGHT.findall(written)) == {"24"} and name_key(name) != "hour"
    if days or not named:
        counted = not dated and all(clock_hours(cell) is None for cell in stamps.cells("clock")[:1])
        header[place] = "hour" if counted else "time"
    return replace(sheet, rows=rows), ending or bool(_ENDING.search(name))


def _load_among(headers: dict[int, str], rows: Sequence[Sequence[Any]]) -> int | None:
    """The one column that can be the load, if one stands out."""
    numeric = {
        place: name
        for place, name in headers.items()
        if mostly_numbers(row[place] for row in rows if place < len(row))
        and name_key(name) not in ("no", "nomor", "id", "index")
    }
    power = [n for n, name in numeric.items() if _UNIT.search(name)]
    for found in (
        [n for n, name in numeric.items() if name_key(split_brackets(name)[0]) in _OWN_LOAD],
        [n for n in power if _LOAD.search(numeric[n])],
        [n for n in power if not any(unit[2] for unit in _UNIT.finditer(numeric[n]))],
        power,
        [n for n, name in numeric.items() if _LOAD.search(name) and not split_brackets(name)[1]],
        [n for n, name in numeric.items() if len(numeric) == 1 and not split_brackets(name)[1]],
    ):
        if found:
            return found[0] if len(found) == 1 else None
    return None


def _unit(sheet: Sheet, texts: Sequence[Any], options: ReadOptions) -> str:
    """The unit that the file names, or else the setting."""
    named = {m[1] + m[2] for text in texts for m in _UNIT.finditer(tidy(text))}
    if len({unit.casefold() for unit in named}) == 1:
        return named.pop()
    if options.load_unit is None:
        message = "the file does not say the load's unit; set read.load_unit to W, kW, MW or kWh"
        raise bad_input(sheet.origin, message)
    return options.load_unit


def _without_header(
    sheet: Sheet, at: int, load: Column, options: ReadOptions, faults: Faults
) -> _Read:
    """Values alone, or after their times, or after a count as RAMP writes them."""
    rows = {n: row for n, row in enumerate(sheet.rows) if n > at and _holds_any(row)}
    rows = dict(dropwhile(lambda item: not _is_datum(filled(item[1])[0]), rows.items()))
    if not rows:
        raise bad_input(sheet.origin, "the table has no rows")
    first = next(iter(rows.values()))
    places = [n for n, cell in enumerate(first) if filled([cell])]
    stamps = Stamps.among(sheet.origin, dict.fromkeys(places[:-1], ""), rows)
    others = [n for n in places[:-1] if n not in stamps.places.values()]
    cells = [row[n] if n < len(row) else "" for n in others[:1] for row in rows.values()]
    if (counts := plain_numbers(cells, "point")) is None:
        counts = np.array(list(map(number_of, cells)), dtype=float)
    if others[1:] or (np.diff(counts) != 1).any():
        message = f"no row names the columns; put a header above them, with time and {load.name}"
        raise bad_input(sheet.origin, message, min(rows) + 1)
    positions = list(rows)
    unit: str | None = options.load_unit
    if len(places) == 1:  # an empty line is an empty reading
        positions = list(range(positions[0], positions[-1] + 1))
    fields = [Field(load, places[-1], load.name)]
    if len(stamps.places) == 1:
        fields.append(Field(Column("time", "", "time"), min(stamps.places.values()), "time"))
    frame, mark = parse_columns(sheet, fields, positions, options, faults)
    ending = False
    if len(stamps.places) > 1:
        hours = stamps.hours()
        days, frame[STAMP_OFFSET] = parse_times(stamps.days(options), options)
        frame["time"] = days + np.round(3600 * hours).astype("m8[s]")
        ending = hours.max() == 24 and hours.min() > 0
    elif not stamps.places:
        # RAMP writes days of minutes in W, and HOMER imports a year in kW.
        ramp = at >= 0 and len(frame) % DAY_MIN == 0
        frame["time"] = _even_times(sheet, len(frame), options, 1 if ramp else None)
        if not unit and (ramp or _minutes_in_year(len(frame))):
            tool, unit = ("RAMP", "W") if ramp else ("HOMER", "kW")
            said = notice("inputs.assumed_unit", tool=tool, unit=unit, minutes=60 * _step_h(frame))
            faults.warn(sheet.origin, said)
    unit = unit or _unit(sheet, (), options)
    note_reading(sheet, mark, f"a load without a header, in {unit}", options, faults)
    return _Read(frame, unit, ending)


def _even_times(
    sheet: Sheet, count: int, options: ReadOptions, minutes: int | None = None
) -> pd.DatetimeIndex:
    """Times for values that have none. Their number tells the step of a year, or of 24 hours."""
    minutes = options.step_minutes or minutes or _minutes_in_year(count) or 60 * (count == 24)
    if not minutes:
        message = "the table needs a column named time or hour, or else set read.step_minutes"
        raise bad_input(sheet.origin, message)
    return pd.date_range(UNDATED, periods=count, freq=f"{minutes}min", unit="us")


def _minutes_in_year(count: int) -> int | None:
    per_hour = next((count // hours for hours in (YEAR_H, YEAR_H + 24) if count % hours == 0), 0)
    return 60 // per_hour if per_hour and 60 % per_hour == 0 else None


def _hours_across(sheet: Sheet) -> tuple[int, list[int]] | None:
    """The position of a header that lists the steps of a day, and their columns."""
    for at, row in enumerate(sheet.rows[:TITLE_ROWS]):
        found = {}
        for place, cell in enumerate(row[:2000] if len(row) >= 24 else ()):
            text = _HOUR_HEADER.fullmatch(tidy(cell)) if isinstance(cell, str) else None
            dotted = bool(text and re.fullmatch(r"\d\d?\.(00|15|30|45)", text[1]))
            if (hours := hours_of(text[1] if text else cell, dotted)) is not None:
                found[place] = hours
        hours_h = np.array(list(found.values()))
        if len(found) in (24, 48, 96, 144, 288):
            steps = np.diff(hours_h) % (24 if hours_h.max() <= 24 else np.inf)
            if steps[0] > 0 and np.allclose(steps, steps[0]) and hours_h[0] <= steps[0] + 1e-9:
                return at, list(found)
    return None


def _day_in_each_row(
    sheet: Sheet, at: int, places: list[int], load: Column, options: ReadOptions, faults: Faults
) -> _Read:
    header = sheet.rows[at]
    rows = {n: sheet.rows[n] for n in data_rows(sheet, at, faults)}
    stamps = Stamps.among(sheet.origin, dict(enumerate(header[: places[0]])), rows)
    dated = stamps.places.keys() & {"date", "day"}
    days = stamps.days(options) if dated else [UNDATED + timedelta(n) for n in range(len(rows))]
    fields = [Field(replace(load, name=tidy(header[n])), n, tidy(header[n])) for n in places]
    grid, mark = parse_columns(sheet, fields, list(rows), options, faults)
    starts = pd.to_timedelta(np.arange(len(places)) * DAY_MIN // len(places), "min").to_numpy()
    midnights, offset_h = parse_times(days, options)
    columns = {
        "time": (midnights[:, None] + starts.astype("m8[us]")).ravel(),
        STAMP_OFFSET: offset_h.repeat(len(places)),
        load.name: grid.to_numpy().ravel(),
    }
    unit = _unit(sheet, [cell for row in sheet.rows[: at + 1] for cell in row], options)
    note_reading(sheet, mark, f"a day in each row, in {unit}", options, faults)
    used = {*places, *stamps.places.values()}
    if idle := [tidy(cell) for n, cell in enumerate(header) if n not in used and tidy(cell)]:
        faults.warn(sheet.origin, notice("inputs.unread", name=idle), at + 1)
    frame = pd.DataFrame(columns, index=grid.index.repeat(len(places)))
    return _Read(frame, unit, clock_headers=" ".join(map(tidy, header[: places[0]])))


def _day_after_day(time: pd.Series, origin: str, faults: Faults) -> pd.Series:
    """Times without a date that start again are the next day's, and no repeats."""
    back = time.diff() < -12 * HOUR
    if time.iloc[0].year < UNDATED.year - 1 or time.is_unique or not back.any():
        return time
    faults.warn(origin, notice("inputs.no_dates", n=int(back.sum()) + 1))
    return time + back.cumsum() * 24 * HOUR


def _step_h(frame: pd.DataFrame) -> float:
    timed = "time" in frame and frame.time.notna().any()
    hours = (frame.time - frame.time.min()) / HOUR if timed else frame.get("hour", pd.Series())
    steps = (hours.drop_duplicates().sort_values().diff() * 60).round().mode()
    return float(steps.iloc[0]) / 60 if len(steps) and steps.iloc[0] else 1.0


def _in_own_unit(
    frame: pd.DataFrame, name: str, unit: str, origin: str, faults: Faults
) -> pd.DataFrame:
    """Energy in each step is a mean power. Energy that only ever grows is a meter's register."""
    power = unit.casefold().removesuffix("h")
    values = frame[name] * _KILO[power] / _KILO[name.removeprefix("load_")]
    if power == unit.casefold():
        return frame.assign(**{name: values})
    rises = values.dropna().diff().iloc[1:]
    if len(rises) > 4 and (rises >= 0).mean() > 0.99 and (rises > 0).mean() > 0.25:
        faults.warn(origin, notice("inputs.register"))
        frame, values = frame.iloc[:-1], -values.diff(-1).iloc[:-1]
        if "time" in frame:  # across a gap, the rise is not one step's
            values = values.mask(-frame.time.diff(-1) > 1.5 * _step_h(frame) * HOUR)
    return frame.assign(**{name: values / _step_h(frame)})
