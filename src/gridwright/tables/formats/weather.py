"""A provider's weather file as the table `weather`, on the local standard clock."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridwright.errors import Faults, bad_input
from gridwright.language import notice
from gridwright.tables.cells import note_reading, parse_columns
from gridwright.tables.clocks import Clock, standard_offset_h
from gridwright.tables.formats.providers import AIR, GHI, PV, Download
from gridwright.tables.layout import Field, filled
from gridwright.tables.names import tidy
from gridwright.tables.options import ReadOptions
from gridwright.tables.schema import Column
from gridwright.tables.sheets import Sheet
from gridwright.tables.times import COMMON_YEAR, HOUR, MINUTE

DAY = 24 * HOUR
QUARTER = 15 * MINUTE


def parse_download(
    sheet: Sheet, download: Download, options: ReadOptions, faults: Faults
) -> tuple[pd.DataFrame, Clock]:
    """The columns of `weather`, with the file's place and the zone of the times in each row."""
    frame = _readings(sheet, download, options, faults)
    frame["time"] = _in_one_year(frame.time)
    step = frame.time.diff().mode().min() if len(frame) > 1 else HOUR
    if download.instants:
        # Halves are rounded up, since rounding them to even would make neighbours one.
        grain = MINUTE if MINUTE <= step < QUARTER else QUARTER
        frame["time"] = (frame.time - step / 2 + grain / 2).dt.floor(grain)
    frame = _without_empty_ends(frame, sheet.origin, faults)
    zone_h = _zone_of_stamps(frame, download, step)
    if step == DAY:
        frame = _by_hour(frame, download.lat)
        zone_h = _nearest_zone(download.lon)
        faults.warn(sheet.origin, notice("inputs.daily_weather"))
    clock = Clock(_nearest_zone(download.lon), "longitude")
    if options.timezone:
        clock = Clock(standard_offset_h(ZoneInfo(options.timezone)), "file")
    elif np.isfinite(download.local_h):
        clock = Clock(download.local_h, "file")
    local_h = clock.offset_h
    if not abs(local_h - zone_h) <= 26:
        message = "the file gives no place or zone; set read.timezone, such as Asia/Makassar"
        raise bad_input(sheet.origin, message)
    for said in download.warnings:
        faults.warn(sheet.origin, said)
    time = frame.time + (local_h - zone_h) * HOUR
    return frame.assign(time=time, lat=download.lat, lon=download.lon, utc_offset_h=local_h), clock


def _readings(
    sheet: Sheet, download: Download, options: ReadOptions, faults: Faults
) -> pd.DataFrame:
    """Stamps as they are written, and values in our units. A legend below the rows is left out."""
    columns = {name: reading for name, reading in download.columns.items() if reading}
    times: dict[int, datetime] = {}
    for position in range(download.header + 1, len(sheet.rows)):
        cells = filled(sheet.rows[position])
        if cells and tidy(cells[0])[:1].isdigit():
            try:
                times[position] = download.stamp(sheet.rows[position])
            except (ValueError, IndexError, OverflowError):
                message = f"this row has no time as {download.provider} writes it"
                raise bad_input(sheet.origin, message, position + 1) from None
    if not times or not columns:
        lack = "irradiance, wind speed or output" if times else "rows"
        raise bad_input(sheet.origin, f"this file from {download.provider} has no {lack}")
    header = [] if download.provider == "EPW" else sheet.rows[download.header]
    names = {
        n: tidy(header[n]) if header else f"field {n + 1}"
        for reading in columns.values()
        for n in reading.positions
    }
    fields = [Field(Column(name, ""), n, name) for n, name in names.items()]
    if sheet.delimiter == ",":
        options = options.model_copy(update={"decimal": "point"})
    given, mark = parse_columns(sheet, fields, list(times), options, faults)
    frame = pd.DataFrame({"time": pd.to_datetime(list(times.values()))}, index=given.index)
    sources = []
    for name, (positions, factor, missing) in columns.items():
        parts = given[[names[n] for n in positions]]
        values = parts.mask(parts == missing).sum(axis=1, skipna=False) * factor
        # Sensors and models give a little below 0 at night.
        frame[name] = values if name == AIR else values.mask(values.between(-10, 0), 0.0)
        sources.append(f"{' + '.join(parts)}{f' × {factor:.4g}' * (factor != 1)} is {name}")
    found = f"weather from {download.provider}; {'; '.join(sources)}; no other column is used"
    note_reading(sheet, mark, found, options, faults)
    return frame


def _in_one_year(time: pd.Series) -> pd.Series:
    """A typical year takes each month from another year, and many files leave out 29 February."""
    if time.diff().nunique() <= 1:
        return time
    leap = (time.dt.month == 2) & (time.dt.day == 29)
    whole_leap_day = time[leap].dt.hour.nunique() > 1
    parts = {
        "year": COMMON_YEAR.year + whole_leap_day,
        "month": time.dt.month,
        "day": time.dt.day - (leap & ~np.bool_(whole_leap_day)),
    }
    moved = pd.to_datetime(pd.DataFrame(parts)) + (time - time.dt.normalize())
    return moved if moved.is_monotonic_increasing and moved.is_unique else time


def _without_empty_ends(frame: pd.DataFrame, origin: str, faults: Faults) -> pd.DataFrame:
    """The last weeks of a recent download are often not yet known."""
    known = frame.dropna(axis=1, how="all")
    for name in frame.columns.difference(known.columns):
        faults.warn(origin, notice("inputs.all_missing"), column=name)
    whole = known.dropna().index
    kept = known.loc[whole[0] : whole[-1]] if len(whole) else known
    if len(kept) < len(known):
        faults.warn(origin, notice("inputs.empty_ends", n=len(known) - len(kept)))
    return kept


def _zone_of_stamps(frame: pd.DataFrame, download: Download, step: pd.Timedelta) -> float:
    """Of the zones that the file may be in, the one that puts the sun nearest to noon."""
    sun = next((frame[name] for name in (GHI, PV) if name in frame), 0.0)
    hour = (frame.time + step / 2 - frame.time.dt.normalize()) / HOUR
    return max(
        download.zones_h,
        key=lambda zone_h: -(sun * np.cos((hour - zone_h + download.lon / 15) * np.pi / 12)).sum(),
    )


def _by_hour(days: pd.DataFrame, lat_deg: float) -> pd.DataFrame:
    """Daily means as hours: the sun follows its height, and all else holds for the day."""
    hours = days.loc[days.index.repeat(24)]
    hours = hours.assign(time=hours.time + np.tile(np.arange(24), len(days)) * HOUR)
    if GHI in days:
        from pvlib.solarposition import declination_spencer71, solar_zenith_analytical

        declination = declination_spencer71(days.time.dt.day_of_year.to_numpy()[:, None])
        angle = (np.arange(24) - 11.5) * np.pi / 12
        height = np.cos(solar_zenith_analytical(np.radians(lat_deg), angle, declination)).clip(0)
        hours[GHI] *= (height / height.mean(axis=1, keepdims=True).clip(1e-9)).ravel()
    return hours


def _nearest_zone(lon_deg: float) -> float:
    return float(np.round(lon_deg / 15))
