"""What each provider's weather file says of itself: its place, clock, columns and units."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from math import isfinite, nan
from typing import Any, NamedTuple

from gridwright.errors import bad_input
from gridwright.language import Notice, notice
from gridwright.tables.layout import TITLE_ROWS, filled
from gridwright.tables.names import name_key, tidy
from gridwright.tables.numbers import parse_number
from gridwright.tables.options import ReadOptions
from gridwright.tables.sheets import Sheet
from gridwright.tables.times import clock_hours, parse_dates

GHI = "ghi_w_per_m2"
PV = "pv_w_per_kwp"
WIND = "wind_m_per_s"
TURBINE = "wind_w_per_kw"
AIR = "air_temp_c"
SHEAR = 1 / 7  # the exponent by which the studies raise a speed from 10 m to a hub

_NUMBER = r"(-?\d+(?:[.,]\d+)?)"
_DAY_FIRST = re.compile(r"(1[3-9]|[23]\d)[-/.]\d\d?[-/.]")


class Source(NamedTuple):
    """One of our columns is the sum of some of the file's, times a factor."""

    positions: tuple[int, ...]
    factor: float = 1.0
    missing: float = nan


@dataclass(frozen=True)
class Download:
    """A recognised file. `stamp` gives a row's time, on the clock of one of `zones_h`.

    Where there are several, the file does not say which, and the sun decides. With `instants`,
    a stamp is the middle of its step, and otherwise the start.
    """

    provider: str
    header: int
    columns: Mapping[str, Source | None]
    stamp: Callable[[Sequence[Any]], datetime]
    lat: float
    lon: float
    zones_h: tuple[float, ...]
    local_h: float = nan
    instants: bool = False
    warnings: tuple[Notice, ...] = ()


def recognise(sheet: Sheet) -> Download | None:
    """The description of a provider's file, or None for any other table."""
    top = _Top(sheet)
    for provider in (_epw, _tmy3, _nsrdb, _power, _pvgis, _ninja):
        if found := provider(top):
            return found
    return None


class _Top:
    """The first rows of a sheet, as text and as a header."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.rows = sheet.rows[:TITLE_ROWS]
        self.text = "\n".join(", ".join(map(tidy, filled(row))) for row in self.rows)
        self.at = 0
        self.keys = list[str]()

    def has_header(self, *names: str) -> bool:
        """Find the row that holds all of `names`, in which `column` then looks."""
        for at, row in enumerate(self.rows):
            if {*map(name_key, names)} <= set(keys := [name_key(cell) for cell in row]):
                self.at, self.keys = at, keys
                return True
        return False

    def position(self, *names: str) -> int | None:
        return next((self.keys.index(k) for k in map(name_key, names) if k in self.keys), None)

    def column(self, *names: str, factor: float = 1.0, missing: float = nan) -> Source | None:
        found = self.position(*names)
        return None if found is None else Source((found,), factor, missing)

    def summed(self, *names: str, factor: float = 1.0) -> Source | None:
        found = tuple(n for name in names if (n := self.position(name)) is not None)
        return Source(found, factor) if len(found) == len(names) else None

    def number(self, after: str) -> float:
        found = re.search(f"{after}[^\\w\n-]*{_NUMBER}", self.text, re.IGNORECASE)
        return float(found[1].replace(",", ".")) if found else nan

    def time(self, cell: Any) -> datetime:
        if (time := parse_dates([cell], self._date_order)[0]) is None:
            raise ValueError(cell)
        return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time

    @cached_property
    def _date_order(self) -> ReadOptions:
        """A spreadsheet may have saved the dates in its own order."""
        day_first = any(_DAY_FIRST.match(str(row[0])) for row in self.sheet.rows if row)
        return ReadOptions(date_order="day-first" if day_first else "month-first")

    def by_parts(self, *names: str) -> Callable[[Sequence[Any]], datetime]:
        places = [n for name in names if (n := self.position(name)) is not None]
        return lambda row: _date(*(_number(row[n]) for n in places))


def _number(cell: Any) -> float:
    value = parse_number(cell.replace(",", ".") if isinstance(cell, str) else cell, "point")
    return nan if value is None else value


def _numbers(row: Sequence[Any], *positions: int) -> list[float]:
    return [_number(row[n]) if n < len(row) else nan for n in positions]


def _date(year: float, month: float, day: float, hour: float = 0, minute: float = 0) -> datetime:
    return datetime(int(year), int(month), int(day)) + timedelta(hours=hour, minutes=minute)


def _to_10_m(height_m: float) -> float:
    return float((10 / height_m) ** SHEAR)


def _epw(top: _Top) -> Download | None:
    """EnergyPlus: local standard time; hour 1 is the hour that ends at 01:00."""
    firsts = [name_key(row[0]) if row else "" for row in top.rows]
    if "location" not in firsts or "dataperiods" not in firsts:
        return None
    lat, lon, zone_h = _numbers(top.rows[firsts.index("location")], 6, 7, 8)
    header = firsts.index("dataperiods")
    step = 60 / max(1.0, *_numbers(top.rows[header], 2))
    # PVGIS writes instants, so long after the hour's end, and has done so in UTC.
    offset_h = top.number(r"Irradiance Time Offset \(h\)")
    by_pvgis = isfinite(offset_h)

    def stamp(row: Sequence[Any]) -> datetime:
        year, month, day, hour, minute = _numbers(row, 0, 1, 2, 3, 4)
        if by_pvgis:
            return _date(year, month, day, hour + offset_h)
        return _date(year, month, day, hour - 1, minute - step if step < 60 else 0)

    columns = {
        GHI: Source((13,), missing=9999),
        WIND: Source((21,), missing=999),
        AIR: Source((6,), missing=99.9),
    }
    zones_h = (0.0, zone_h) if by_pvgis else (zone_h,)
    return Download("EPW", header, columns, stamp, lat, lon, zones_h, zone_h, by_pvgis)


def _tmy3(top: _Top) -> Download | None:
    """NREL's TMY3: local standard time; a stamp ends its hour."""
    if not top.has_header("Date (MM/DD/YYYY)", "Time (HH:MM)") or not top.at:
        return None
    zone_h, lat, lon = _numbers(top.rows[top.at - 1], 3, 4, 5)
    date, clock = top.keys.index("datemmddyyyy"), top.keys.index("timehhmm")

    def stamp(row: Sequence[Any]) -> datetime:
        if (hours := clock_hours(row[clock])) is None:
            raise ValueError(row[clock])
        return top.time(row[date]) + timedelta(hours=hours - 1)

    names = {GHI: "GHI (W/m^2)", WIND: "Wspd (m/s)", AIR: "Dry-bulb (C)"}
    columns = {ours: top.column(name, missing=-9900) for ours, name in names.items()}
    return Download("TMY3", top.at, columns, stamp, lat, lon, (zone_h,), zone_h)


def _nsrdb(top: _Top) -> Download | None:
    """NREL's NSRDB, and SAM's like it: instants in `Time Zone`. The NSRDB's wind is at 2 m."""
    if not top.has_header("Latitude", "Longitude", "Time Zone"):
        return None
    about = dict(zip(top.keys, [*top.rows, []][top.at + 1], strict=False))
    if not top.has_header("Year", "Month", "Day", "Hour"):
        return None
    lat, lon, zone_h, local_h = (
        _number(about.get(key, ""))
        for key in ("latitude", "longitude", "timezone", "localtimezone")
    )
    to_10_m = _to_10_m(2 if name_key(about.get("source", "")) == "nsrdb" else 10)
    columns = {
        GHI: top.column("GHI", "GH", missing=-9999),
        WIND: top.column("Wind Speed", "Wspd", factor=to_10_m, missing=-9999),
        AIR: top.column("Temperature", "Tdry", missing=-9999),
    }
    stamp = top.by_parts("Year", "Month", "Day", "Hour", "Minute")
    local_h = zone_h if not isfinite(local_h) and zone_h else local_h
    instants = "minute" in top.keys
    return Download("NSRDB", top.at, columns, stamp, lat, lon, (zone_h,), local_h, instants)


def _power(top: _Top) -> Download | None:
    """NASA POWER: a stamp starts its hour or day, in UTC or in the zone of the longitude (LST)."""
    if "NASA/POWER" not in top.text:
        return None
    if top.has_header("YEAR", "MO", "DY"):
        stamp = top.by_parts("YEAR", "MO", "DY", "HR")
    elif top.has_header("YEAR", "DOY"):
        year, day = top.keys.index("year"), top.keys.index("doy")

        def stamp(row: Sequence[Any]) -> datetime:
            return _date(_number(row[year]), 1, 1, 24 * (_number(row[day]) - 1))
    else:
        message = "this download from NASA POWER has no days; download it hourly, for one point"
        raise bad_input(top.sheet.origin, message)
    lat, lon = top.number("Latitude"), top.number("Longitude")
    missing = top.number("(?:missing|availability)[^:\n]*:")
    missing = missing if isfinite(missing) else -999
    unit = "".join(re.findall(r"ALLSKY_SFC_SW_DWN\b.*\((.*)\)", top.text)[:1]).casefold()
    watt_hours = 1e6 / 3600 if "mj" in unit else 1000 if "kw" in unit else 1
    winds = (
        top.column(f"WS{height}M", factor=_to_10_m(height), missing=missing)
        for height in (10, 50, 2)
    )
    columns = {
        GHI: top.column(
            "ALLSKY_SFC_SW_DWN", factor=watt_hours / (24 if "day" in unit else 1), missing=missing
        ),
        WIND: next(filter(None, winds), None),
        AIR: top.column("T2M", missing=missing),
    }
    solar_h = round(lon / 15) if isfinite(lon) else nan
    said = re.search(r"\bin (UTC|LST)\b", top.text)
    zones_h = {"UTC": (0.0,), "LST": (solar_h,), "": (solar_h, 0.0)}[said[1] if said else ""]
    return Download("NASA POWER", top.at, columns, stamp, lat, lon, zones_h)


def _pvgis(top: _Top) -> Download | None:
    """The European Commission's PVGIS: instants in UTC, on a plane unless the year is typical."""
    if "decimal degrees" not in top.text or not any(map(top.has_header, ("time", "time(UTC)"))):
        return None
    place = top.position("time", "time(UTC)") or 0
    offset_h = top.number(r"Irradiance Time Offset \(h\)")
    offset = timedelta(hours=offset_h if isfinite(offset_h) else 0)

    def stamp(row: Sequence[Any]) -> datetime:
        return datetime.strptime(tidy(row[place]), "%Y%m%d:%H%M") + offset

    on_plane = top.column("G(i)") or top.summed("Gb(i)", "Gd(i)", "Gr(i)")
    columns = {GHI: top.column("G(h)"), WIND: top.column("WS10m"), AIR: top.column("T2m")}
    warnings: tuple[Notice, ...] = ()
    peak_kw = top.number(r"\(kWp\)")
    if peak_kw > 0 and "p" in top.keys:
        columns[PV], warnings = top.column("P", factor=1 / peak_kw), (notice("inputs.pv_output"),)
    elif on_plane and top.number("Slope") == 0:
        columns[GHI] = on_plane
    elif on_plane:
        columns[PV], warnings = on_plane, (notice("inputs.on_plane"),)
    lat, lon = (top.number(rf"{name} \(decimal degrees\)") for name in ("Latitude", "Longitude"))
    return Download("PVGIS", top.at, columns, stamp, lat, lon, (0.0,), nan, True, warnings)


def _ninja(top: _Top) -> Download | None:
    """Renewables.ninja: `time` starts its hour, in UTC. `local_time` may keep summer time."""
    if "renewables.ninja" not in top.text.casefold():
        return None
    if not top.has_header("time") and not top.has_header("UTC"):
        return None
    place = top.position("time", "UTC") or 0
    local = top.position("local_time")
    turbine = bool(re.search(r"(?i)ninja wind|turbine", top.text))
    warnings = []
    height_m = top.number(r"\bheight")
    columns = {
        GHI: top.column("irradiance_surface", "swgdn", "radiation_surface"),
        WIND: top.column("wind_speed", factor=_to_10_m(height_m if height_m > 0 else 10)),
        AIR: top.column("temperature", "t2m"),
    }
    if columns[WIND] and not height_m > 0:
        warnings.append(notice("inputs.wind_height"))
    if (capacity_kw := top.number(r"\bcapacity")) > 0:
        output = top.column("electricity", "output", "kW", factor=1000 / capacity_kw)
        columns[TURBINE if turbine else PV] = output
        warnings += [notice("inputs.pv_output")] if output and not turbine else []
    elif "electricity" in top.keys:
        message = (
            "the lines that give the plant's capacity are missing; download it with its header"
        )
        raise bad_input(top.sheet.origin, message, top.at + 1, "electricity")
    offsets_h = []
    # Standard time is the less of the offsets in winter and summer.
    for row in top.sheet.rows[top.at + 1 :: 24 * 7] if local else ():
        try:
            offsets_h.append(
                (top.time(row[local or 0]) - top.time(row[place])) / timedelta(hours=1)
            )
        except (ValueError, IndexError):
            continue
    lat, lon = top.number(r"\blat"), top.number(r"\blon")

    def stamp(row: Sequence[Any]) -> datetime:
        return top.time(row[place])

    local_h = min(offsets_h, default=nan)
    return Download(
        "Renewables.ninja", top.at, columns, stamp, lat, lon, (0.0,), local_h, False, (*warnings,)
    )
