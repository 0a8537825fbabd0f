"""The load of each step, and what one kW of each PV plant and turbine can give in it."""

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.errors import bad_input
from gridwright.language import Notice, notice
from gridwright.studies.common.sun import QUARTERS, Sky, facing, heat_factor
from gridwright.studies.common.weather import (
    QUARTER,
    days_around,
    matching_quarters,
    timed,
    turbine_output,
    unused_days,
)
from gridwright.tables.schema import Tables
from gridwright.tables.series import step_hours
from gridwright.tables.times import first_midnight

LONGEST_DISPATCH_H = 168
YEAR_H = 8760
FAR_OFF_H = 2.5


def steps_of(tables: Tables, sizing: bool | None) -> pd.DataFrame:
    """`time`, `step_h`, `load_kw` and its `row` in `load`. Sizing repeats whole days to a year."""
    load = timed(tables["load"], first_midnight())
    new_year = first_midnight(len(load) * step_hours(load.time) / 24)
    later = pd.Timedelta(days=int(tables["site"].day_of_year.iloc[0]) - 1)
    load = timed(tables["load"], new_year + later)
    step_h = step_hours(load.time)
    count = len(load)
    sizing = count * step_h > LONGEST_DISPATCH_H if sizing is None else sizing
    if sizing and count * step_h < YEAR_H and not (count * step_h) % 24:
        count = round(YEAR_H / step_h)
    row = np.arange(count) % len(load)
    time = pd.date_range(load.time.iloc[0], periods=count, freq=pd.Timedelta(hours=step_h))
    columns = {"time": time, "step_h": step_h, "load_kw": load.load_kw.to_numpy()[row], "row": row}
    return pd.DataFrame(columns).assign(sizing=sizing)


def yields_of(tables: Tables, steps: pd.DataFrame) -> pd.DataFrame:
    """A column for each PV plant and turbine: kW at the bus, per kW of capacity."""
    per_step = round(4 * steps.step_h.iloc[0])
    quarters = pd.date_range(
        steps.time.iloc[0].floor(QUARTER), periods=per_step * len(steps), freq=QUARTER
    )
    needed = len(tables["pv"]) or len(tables["wind"])
    weather = _measured(tables, steps, quarters) if needed else pd.DataFrame()
    found = _solar(tables, quarters, weather) if len(tables["pv"]) else {}
    for unit in tables["wind"].itertuples():
        speeds = unit.cut_in_m_per_s, unit.rated_m_per_s, unit.cut_out_m_per_s
        found[unit.unit] = turbine_output(weather, unit.hub_height_m, *speeds)
    means = {name: values.reshape(-1, per_step).mean(axis=1) for name, values in found.items()}
    return pd.DataFrame(means, index=steps.index)


def weather_notices(tables: Tables) -> list[Notice]:
    """Where the weather of projected tables is moved, unused, or smoother than a real one."""
    steps = tables["steps"]
    weather = tables["weather"]
    notices = []
    early_h, in_utc = sun_early_h(tables)
    if early_h:
        key = "microgrid.weather_in_utc" if in_utc else "microgrid.sun_in_the_dark"
        notices.append(notice(key, hours=early_h))
    sizing = steps.sizing.iloc[0]
    if tables["yields"].size and (days := unused_days(weather, steps.step_h.sum())):
        notices.append(
            notice("inputs.year_from_days" if sizing else "inputs.weather_in_part", **days)
        )
    is_measured = weather[["ghi_w_per_m2", "pv_w_per_kwp"]].notna().any(axis=None)
    if sizing and len(tables["pv"]) and not is_measured and tables["irradiation"].day.isna().all():
        notices.append(
            notice("inputs.mean_sun" if len(tables["diesels"]) else "inputs.mean_sun_alone")
        )
    return notices


def _measured(tables: Tables, steps: pd.DataFrame, quarters: pd.DatetimeIndex) -> pd.DataFrame:
    """The weather in each quarter of an hour, with only the columns that are given."""
    if tables["weather"].empty:
        return pd.DataFrame()
    weather = timed(tables["weather"], quarters[0].normalize())
    early_h, in_utc = sun_early_h(tables)
    per_row = round(4 * step_hours(weather.time))
    position = matching_quarters(weather.time, quarters)
    # Where the load is repeated and the weather has ended, the weather is repeated with it.
    given = len(quarters) // len(steps) * (steps.row.max() + 1)
    position = np.where(position < 0, position[np.arange(len(quarters)) % given], position)
    if (position < 0).any():
        time = quarters[(position < 0).argmax()]
        hour = (time - quarters[0].normalize()) / pd.Timedelta(hours=1)
        when = f"{time:%Y-%m-%d %H:%M}" if tables["load"].time.notna().all() else f"hour {hour:g}"
        raise bad_input(tables.origin("weather"), f"there is no row for the load's {when}")
    if in_utc:
        position = (position - round(4 * early_h)) % (per_row * len(weather))
    return weather.iloc[position // per_row].dropna(axis=1, how="all")


def sun_early_h(tables: Tables) -> tuple[float, bool]:
    """By how much the weather's sun comes before the site's, and whether it is so for being in UTC.

    It is 0 unless the weather has whole days, and their sun is too far off for clouds to explain.
    """
    site, weather = tables["site"].iloc[0], tables["weather"]
    sun = weather.pv_w_per_kwp.fillna(weather.ghi_w_per_m2).fillna(0.0)
    if tables["pv"].empty or np.isnan(site.lat) or not sun.any():
        return 0.0, False
    time = timed(weather, first_midnight()).time
    step_h = step_hours(time)
    hour = (time - time.dt.normalize()) / pd.Timedelta(hours=1) + step_h / 2
    centre = (sun * np.exp(2j * np.pi * hour / 24)).sum() / sun.sum()
    zone_h, ahead_h = _clock(site)
    early_h = (24 - ahead_h - np.angle(centre) * 12 / np.pi) % 24 - 12
    if len(time) * step_h < 24 or abs(centre) < 0.3 or abs(early_h) < FAR_OFF_H:
        return 0.0, False
    in_utc = bool(abs((early_h - zone_h + 12) % 24 - 12) < FAR_OFF_H / 2)
    return float(zone_h if in_utc else round(early_h)), in_utc


def _clock(site: pd.Series) -> tuple[float, float]:
    """The site's zone, and how far mean solar time runs ahead of its clock."""
    zone_h = np.round(site.lon / 15) if np.isnan(site.utc_offset_h) else site.utc_offset_h
    return zone_h, np.nan_to_num(site.lon / 15 - zone_h)


def _solar(tables: Tables, quarters: pd.DatetimeIndex, weather: pd.DataFrame) -> dict[str, Floats]:
    site, plants = tables["site"].iloc[0], tables["pv"]
    scale = dict(zip(plants.unit, plants.derating * site.converter_efficiency / 1000, strict=True))
    if "pv_w_per_kwp" in weather:
        return {name: share * weather.pv_w_per_kwp.to_numpy() for name, share in scale.items()}
    days, inside = days_around(quarters)
    sky = Sky.over(days.day_of_year.to_numpy(), site.lat, _clock(site)[1])
    if "ghi_w_per_m2" in weather:
        ghi = np.zeros((len(days), QUARTERS))
        ghi.flat[inside] = weather.ghi_w_per_m2.to_numpy()
        dhi = sky.diffuse(ghi)
    else:
        ghi, dhi = sky.liu_jordan(_daily(tables, days))
    tilt, azimuth = facing(site.lat)
    found = {}
    for plant in plants.fillna({"tilt_deg": tilt, "azimuth_deg": azimuth}).itertuples():
        sun = sky.on_panel(ghi, dhi, plant.tilt_deg, plant.azimuth_deg).ravel()[inside]
        if "air_temp_c" in weather:
            air_c = weather.air_temp_c.to_numpy()
            sun = sun * heat_factor(sun, air_c, plant.noct_c, plant.temperature_coefficient)
        found[plant.unit] = scale[plant.unit] * sun
    return found


def _daily(tables: Tables, days: pd.DatetimeIndex) -> Floats:
    """Each day's irradiation, from the row that names it most closely."""
    given = {(m, d): value for m, d, value in tables["irradiation"].fillna(0).to_numpy()}
    totals = []
    for day in days:
        keys = [key for key in ((day.month, day.day), (day.month, 0), (0, 0)) if key in given]
        if not keys:
            message = f"there is no row for month {day.month}, day {day.day}"
            raise bad_input(tables.origin("irradiation"), message)
        totals.append(given[keys[0]])
    return np.array(totals, dtype=float)
