"""Every series of a case on one clock, so that equal times are the same instant.

That clock keeps one offset from UTC throughout. A day then always has 24 hours, and a change to
summer time is neither a gap nor a repeat.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.errors import Faults
from gridwright.language import notice
from gridwright.tables.options import ReadOptions
from gridwright.tables.schema import Tables, TableSpec
from gridwright.tables.times import HOUR, MINUTE, STAMP_OFFSET, is_dated

OFFSET = "utc_offset_h"


@dataclass(frozen=True)
class Clock:
    """How far the times of a series are ahead of UTC, and what says so."""

    offset_h: float
    told_by: Literal["stamps", "setting", "file", "longitude"]


def on_own_clock(
    frame: pd.DataFrame, named: tzinfo | None, origin: str, options: ReadOptions, faults: Faults
) -> tuple[pd.DataFrame, Clock | None]:
    """A series on the clock of its first time, and that clock if anything tells it.

    A cell's own zone goes first, then the zone `named` in the header, then a column
    `utc_offset_h`, and then `read.timezone`.
    """
    time = frame["time"] if "time" in frame else pd.Series(pd.NaT, frame.index, "datetime64[us]")
    offset_h = frame.get(STAMP_OFFSET, pd.Series(np.nan, frame.index))
    frame = frame.drop(columns=STAMP_OFFSET, errors="ignore")
    told_by: Literal["stamps", "setting", "file"] = "stamps"
    if named is not None:
        offset_h = offset_h.where(offset_h.notna(), _offsets_h(time, named, origin, faults))
    if offset_h.isna().all() and OFFSET in frame:
        offset_h = frame[OFFSET]
        told_by = "file"
    if offset_h.isna().all() and options.timezone and is_dated(time):
        zone = ZoneInfo(options.timezone)
        offset_h = pd.Series(_offsets_h(time, zone, origin, faults))
        told_by = "setting"
    if offset_h.isna().all():
        return frame, None
    offsets_h = offset_h.ffill().bfill().to_numpy()
    own_h = float(offsets_h[time.argmin() if time.notna().any() else 0])
    if OFFSET in frame and told_by != "file":
        frame = frame.assign(**{OFFSET: own_h})
    elif OFFSET in frame:  # a value out of range stays, so that its row is named
        frame = frame.assign(**{OFFSET: frame[OFFSET].mask(frame[OFFSET].between(-12, 14), own_h)})
    return _later(frame, own_h - offsets_h), Clock(own_h, told_by)


def on_one_clock(
    tables: Tables,
    specs: Sequence[TableSpec],
    clocks: Mapping[str, Clock],
    options: ReadOptions,
    faults: Faults,
) -> Tables:
    """Tables whose series are all on the case's clock. One that names no zone is on it already.

    The case's clock is the site's `utc_offset_h`, or that of `read.timezone` when the load begins,
    or else that of the first series in a local zone.
    """
    given = [spec for spec in specs if len(tables.get(spec.name, ()))]
    # A table that describes a place, as the weather does, follows the loads.
    series = [s.name for s in sorted(given, key=lambda spec: OFFSET in spec.names) if s.time]
    known = {name: clocks[name] for name in series if name in clocks}
    places = [spec.name for spec in given if OFFSET in spec.names]
    sites = [tables[name][OFFSET].iloc[0] for name in places if name not in series]
    case_h: float | None = next(filter(np.isfinite, sites), None)
    if case_h is not None:
        _speak_of_other_zone(tables, case_h, known, options, faults)
        places = [name for name in places if name in known]
    elif options.timezone:
        case_h = _offset_at_start(tables, known, ZoneInfo(options.timezone))
    else:
        case_h = _offset_of_first(tables, known, series, faults)
    if case_h is None:
        return tables
    moved = {name: tables[name].assign(**{OFFSET: case_h}) for name in places}
    for name, clock in known.items():
        if later_h := case_h - clock.offset_h:
            moved[name] = _later(moved.get(name, tables[name]), later_h)
            said = f"its times are moved by {later_h:+g} h, to the case's clock at UTC{case_h:+g}"
            faults.note(tables.origin(name), said)
    return tables.replace(**moved)


def standard_offset_h(zone: tzinfo) -> float:
    """A zone's offset outside summer time, by today's rules."""
    return min(_offsets_in_year_h(zone))


def _offsets_in_year_h(zone: tzinfo) -> set[float]:
    offsets = (zone.utcoffset(datetime(2025, month, 1)) for month in (1, 7))
    return {offset / HOUR for offset in offsets if offset is not None}


def _offsets_h(time: pd.Series, zone: tzinfo, origin: str, faults: Faults) -> Floats:
    """Of times on a zone's wall clock, or on its standard clock if they run on through a change."""
    standard_h = np.full(len(time), standard_offset_h(zone))
    if not is_dated(time):
        return standard_h
    # The hour that autumn repeats is in summer time when it first comes.
    backwards = time.iloc[0] > time.iloc[-1]
    comes_first = ~time.duplicated(keep="last" if backwards else "first").to_numpy()
    instants = time.dt.tz_localize(zone, ambiguous=comes_first, nonexistent="NaT")
    wall_h = ((time - instants.dt.tz_convert(None)) / HOUR).ffill().bfill().to_numpy()
    if np.ptp(wall_h) == 0:
        return np.asarray(wall_h)
    if np.isfinite(wall_h).all() and _breaks(time - _spans(wall_h)) <= _breaks(time):
        return np.asarray(wall_h)
    faults.note(origin, "its times run on through the change to summer time, so they are standard")
    return standard_h


def _breaks(time: pd.Series) -> int:
    """The gaps and repeats in a series."""
    steps = time.sort_values().diff().dropna().dt.round("min")
    return int((steps != steps.median()).sum())


def _spans(hours: Floats | float) -> np.ndarray:
    minutes = np.round(60 * np.clip(hours, -48, 48)).astype(np.int64)
    return np.asarray(minutes * MINUTE.to_timedelta64())


def _later(frame: pd.DataFrame, hours: Floats | float) -> pd.DataFrame:
    if "time" in frame:
        frame = frame.assign(time=frame.time + _spans(hours))
    return frame.assign(hour=frame.hour + hours) if "hour" in frame else frame


def _speak_of_other_zone(
    tables: Tables, site_h: float, clocks: Mapping[str, Clock], options: ReadOptions, faults: Faults
) -> None:
    if not options.timezone or site_h in _offsets_in_year_h(ZoneInfo(options.timezone)):
        return
    for name, clock in clocks.items():
        if clock.told_by == "setting":
            said = notice("inputs.two_zones", zone=options.timezone, site=site_h)
            faults.warn(tables.origin(name), said)


def _offset_at_start(tables: Tables, clocks: Mapping[str, Clock], zone: ZoneInfo) -> float:
    for name, clock in clocks.items():
        time = tables[name].time
        if clock.told_by == "setting":
            return clock.offset_h
        if clock.told_by == "stamps" and is_dated(time):
            start = (time.min() - clock.offset_h * HOUR).tz_localize("UTC")
            return float(start.tz_convert(zone).utcoffset() / HOUR)
    return standard_offset_h(zone)


def _offset_of_first(
    tables: Tables, clocks: Mapping[str, Clock], series: Sequence[str], faults: Faults
) -> float | None:
    in_utc = [name for name, clock in clocks.items() if clock == Clock(0.0, "stamps")]
    first = next((name for name in clocks if name not in in_utc), None)
    if first is None:
        for name in in_utc:
            message = (
                "these times are in UTC; set read.timezone to the local zone, such as Asia/Makassar"
            )
            faults.add(tables.origin(name), message, int(tables[name].index[0]), "time")
        return None
    if clocks[first].told_by == "longitude" and len(clocks) < len(series):
        said = notice("inputs.zone_guessed", hours=clocks[first].offset_h)
        faults.warn(tables.origin(first), said)
    return clocks[first].offset_h
