"""Shapes for the solar and wind plants that `hourly` has none for, from the table `weather`."""

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.errors import Faults
from gridwright.language import notice
from gridwright.studies.common.sun import QUARTERS, Sky, facing, heat_factor
from gridwright.studies.common.weather import (
    QUARTER,
    about_weather,
    check_weather,
    days_around,
    matching_quarters,
    readings,
    timed,
    turbine_output,
    unused_days,
)
from gridwright.studies.expansion.inputs import hours
from gridwright.tables.names import name_key
from gridwright.tables.schema import Tables
from gridwright.tables.series import step_hours, written

# Assumed, and said to be so. The losses are PVWatts' default, and the rest is usual for the kind.
PV_LOSSES, NOCT_C, PER_DEGREE = 0.14, 45.0, -0.004
HUB_M = 100.0
SPEEDS_M_PER_S = (3.0, 12.0, 25.0)


def with_weather_shapes(tables: Tables, faults: Faults) -> Tables:
    """Tables whose `hourly` has those shapes too, under the names that the plants ask for."""
    hourly = tables["hourly"]
    origin = tables.origin("weather")
    if tables.get("weather", pd.DataFrame()).empty or not _has_clock(hourly):
        return tables
    sunny = _wanted(tables)
    before = len(faults.errors)
    if not sunny:
        faults.warn(origin, notice("inputs.idle_weather"))
        return tables
    check_weather(tables, faults, hourly)
    if not _has_clock(tables["weather"]):
        faults.add(origin, "the table needs a time or an hour in each row, at even steps")
    if len(faults.errors) > before:
        return tables
    starts = hours.times_of(hourly)
    weather = timed(tables["weather"], starts.min().normalize())
    if days := unused_days(weather, len(starts) * step_hours(starts.sort_values())):
        faults.warn(origin, notice("inputs.year_from_days", **days))
    each = round(4 * step_hours(starts.sort_values()))
    quarters = pd.DatetimeIndex(starts.dt.floor(QUARTER).repeat(each))
    quarters += np.tile(np.arange(each), len(starts)) * QUARTER
    position = matching_quarters(weather.time, quarters)
    if (position < 0).any():
        faults.add(origin, f"there is no row for the load's {written(quarters[position.argmin()])}")
        return tables
    rows = weather.iloc[np.arange(len(weather)).repeat(round(4 * step_hours(weather.time)))]
    given = rows[list(readings(weather))]
    shapes = dict[str, Floats]()
    for sun in dict.fromkeys(sunny.values()):
        names = [name for name in sunny if sunny[name] == sun]
        first = weather.time.iloc[0]
        shares = (
            _solar(tables, given, first, names, faults)
            if sun
            else _wind(origin, given, names, faults)
        )
        if shares is not None:
            shapes |= dict.fromkeys(names, shares[position].reshape(-1, each).mean(axis=1))
    return tables.replace(hourly=hourly.assign(**shapes))


def _has_clock(series: pd.DataFrame) -> bool:
    steps = set(series.hour.sort_values().diff().iloc[1:])
    even = series.hour.notna().all() and len(steps) == 1 and steps <= {0.25, 0.5, 1.0}
    return len(series) > 1 and bool(series.time.notna().all() or even)


def _wanted(tables: Tables) -> dict[str, bool]:
    """The names of the shapes that are lacking, each with whether it is the sun's."""
    found = {}
    for table in hours.PLANTS:
        units = tables[table]
        lacking = hours.follows_weather(units) & (np.array(hours.shape_of(tables, units)) == "")
        for unit in units[lacking].itertuples():
            name = unit.profile or unit.technology
            found[name_key(name)] = name, hours.is_sun(f"{unit.technology} {unit.profile}")
    return dict(found.values())


def _solar(
    tables: Tables, weather: pd.DataFrame, first: pd.Timestamp, names: list[str], faults: Faults
) -> Floats | None:
    """Shares of capacity in each quarter of an hour of the weather, from the `first`."""
    origin = tables.origin("weather")
    if "pv_w_per_kwp" in weather:
        faults.warn(origin, notice("inputs.shape_as_given", names=names, column="pv_w_per_kwp"))
        return np.asarray(weather.pv_w_per_kwp / 1000).clip(max=1)
    lat, lon, zone_h = about_weather(tables).fillna(tables["buses"][["lat", "lon"]].mean())
    if "ghi_w_per_m2" not in weather or np.isnan(lat):
        faults.add(
            origin, "solar plants need pv_w_per_kwp, or ghi_w_per_m2 and a lat here or in buses"
        )
        return None
    days, inside = days_around(
        pd.date_range(first.floor(QUARTER), periods=len(weather), freq=QUARTER)
    )
    ahead_h = lon / 15 - (np.round(lon / 15) if np.isnan(zone_h) else zone_h)
    sky = Sky.over(days.day_of_year.to_numpy(), lat, np.nan_to_num(ahead_h))
    ghi = np.zeros((len(days), QUARTERS))
    ghi.flat[inside] = weather.ghi_w_per_m2.to_numpy()
    sun = sky.on_panel(ghi, sky.diffuse(ghi), *facing(lat)).ravel()[inside]
    if "air_temp_c" in weather:
        sun = sun * heat_factor(sun, weather.air_temp_c.to_numpy(), NOCT_C, PER_DEGREE)
    assumed = {"tilt": round(abs(lat)), "losses": round(100 * PV_LOSSES)}
    faults.warn(origin, notice("inputs.solar_assumed", names=names, **assumed))
    return np.asarray(sun * (1 - PV_LOSSES) / 1000).clip(0, 1)


def _wind(origin: str, weather: pd.DataFrame, names: list[str], faults: Faults) -> Floats | None:
    if "wind_w_per_kw" in weather:
        faults.warn(origin, notice("inputs.shape_as_given", names=names, column="wind_w_per_kw"))
    elif "wind_m_per_s" in weather:
        speeds = dict(zip(("start", "full", "stop"), SPEEDS_M_PER_S, strict=True))
        faults.warn(origin, notice("inputs.wind_assumed", names=names, hub=HUB_M, **speeds))
    else:
        faults.add(origin, "wind plants need wind_m_per_s or wind_w_per_kw")
        return None
    return turbine_output(weather, HUB_M, *SPEEDS_M_PER_S)
