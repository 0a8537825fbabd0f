"""The table `weather`: its place and clock, and its rows for the steps of a load."""

import math

import numpy as np
import pandas as pd

from gridwright.arrays import Floats, Ints
from gridwright.errors import Faults
from gridwright.language import notice
from gridwright.tables.formats.providers import SHEAR
from gridwright.tables.schema import Column, Tables, TableSpec
from gridwright.tables.series import ABOUT, step_hours
from gridwright.tables.times import MINUTE, UNDATED

QUARTER = 15 * MINUTE
FAR_DEG = 1.0  # about 110 km; the providers' cells are at most two thirds of that
YEAR_DAYS, LEAST_YEAR_DAYS = 365.25, 364
SPARE_DAYS = 3  # a download in UTC needs a day more at each end

WHEN = (
    Column("time", "When the step starts, with or without a date.", "time"),
    Column(
        "hour",
        "Instead of `time`: hours since the first midnight, as in `13.5` or `13:30`.",
        minimum=0,
    ),
)

WEATHER = TableSpec(
    "weather",
    "Measured steps, or a [download](tables.md#weather). Another year's are matched by date.",
    (
        *WHEN,
        Column(
            "ghi_w_per_m2", "Mean horizontal irradiance.", minimum=0, maximum=1500, aliases=("ghi",)
        ),
        Column("pv_w_per_kwp", "Instead: output before `derating`.", minimum=0, maximum=1500),
        Column("wind_m_per_s", "Wind speed at 10 m.", minimum=0, maximum=120),
        Column("wind_w_per_kw", "Instead: a turbine's output.", minimum=0, maximum=1100),
        Column("air_temp_c", "With it, PV follows its cells' heat.", minimum=-90, maximum=60),
        Column("lat", "Where the weather is from.", minimum=-90, maximum=90),
        Column("lon", "Its longitude.", minimum=-180, maximum=180),
        Column("utc_offset_h", "The zone of its times.", minimum=-12, maximum=14),
    ),
    key=("time",),
    required=False,
)


def about_weather(tables: Tables) -> pd.Series:
    """The weather's `lat`, `lon` and `utc_offset_h`, each NaN if it is not given."""
    return tables["weather"][list(ABOUT)].bfill().head(1).max()


def at_site(tables: Tables) -> Tables:
    """What the one row of `site` leaves empty is the weather's, which moves to the site's clock."""
    own = about_weather(tables)
    weather = tables["weather"]
    site = tables["site"].fillna(own.to_dict())
    later_h = np.nan_to_num(site.utc_offset_h.iloc[0] - own.utc_offset_h)
    weather = weather.assign(
        time=weather.time + round(60 * later_h) * MINUTE,
        hour=weather.hour + later_h,
        utc_offset_h=weather.utc_offset_h + later_h,
    )
    return tables.replace(site=site, weather=weather)


def check_weather(tables: Tables, faults: Faults, load: pd.DataFrame) -> None:
    """Refuse empty cells. Warn of weather from elsewhere than `site`, or of years left over."""
    own = about_weather(tables)
    weather = tables["weather"]
    for name in sorted(readings(weather)):
        tables.refuse(faults, "weather", weather[name].isna(), name, "the cell is empty")
    for row, site in tables.get("site", pd.DataFrame()).head(1).iterrows():
        if abs(site.lat - own.lat) > FAR_DEG or abs(site.lon - own.lon) > FAR_DEG:
            said = notice("inputs.weather_from_afar", lat=own.lat, lon=own.lon)
            faults.warn(tables.origin("site"), said, row)
    if len(weather) and (years := _years(weather)) > max(_years(load), 1) + 0.5:
        faults.warn(tables.origin("weather"), notice("inputs.spare_years", years=round(years, 1)))


def unused_days(weather: pd.DataFrame, load_h: float) -> dict[str, float] | None:
    """The days of weather that a load of under a year `uses`, if many more are `given`."""
    given = round(YEAR_DAYS * _years(weather))
    uses = math.ceil(load_h / 24)
    is_partial = uses < LEAST_YEAR_DAYS and given - uses > SPARE_DAYS
    return {"uses": uses, "given": given} if is_partial else None


def readings(weather: pd.DataFrame) -> set[str]:
    """The columns of sun, wind and temperature that are given."""
    return set(weather.dropna(axis=1, how="all")) - {"time", "hour", *ABOUT}


def timed(frame: pd.DataFrame, midnight: pd.Timestamp) -> pd.DataFrame:
    """Rows with a date and time. Those without a date count from `midnight`."""
    if frame.time.notna().all():
        undated = abs(frame.time.iloc[0] - UNDATED) < pd.Timedelta(days=2)
        return frame.assign(time=frame.time - UNDATED + midnight) if undated else frame
    return frame.assign(time=midnight + pd.to_timedelta(frame.hour, unit="h")).sort_values("time")


def matching_quarters(time: pd.Series, quarters: pd.DatetimeIndex) -> Ints:
    """Where each quarter of an hour lies among those of a series, or else its date; or else -1."""
    count = round(4 * step_hours(time)) * len(time)
    known = pd.date_range(time.iloc[0].floor(QUARTER), periods=count, freq=QUARTER)
    position = known.get_indexer(quarters)
    by_date = pd.Series(np.arange(count), _date_key(known)).groupby(level=0).first()
    position = np.where(position < 0, by_date.reindex(_date_key(quarters), fill_value=-1), position)
    if known[0].minute:  # steps around instants miss a day's first or last minutes
        edges = pd.Series(position).where(position >= 0).ffill(limit=2).bfill(limit=2)
        position = edges.fillna(-1)
    return np.asarray(position, dtype=np.intp)


def days_around(quarters: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, Ints]:
    """The days that some quarters of an hour touch, and their positions among those days' own."""
    days = pd.date_range(quarters[0].normalize(), quarters[-1].normalize())
    return days, (quarters[0] - days[0]) // QUARTER + np.arange(len(quarters))


def turbine_output(
    weather: pd.DataFrame, hub_m: float, cut_in: float, rated: float, cut_out: float
) -> Floats:
    """Shares of capacity: as given, or growing with the cube of the speed at the hub, in m/s."""
    if "wind_w_per_kw" in weather:
        return np.asarray(weather.wind_w_per_kw / 1000).clip(max=1)
    speed = weather.wind_m_per_s.to_numpy() * (hub_m / 10) ** SHEAR
    output = ((speed**3 - cut_in**3) / (rated**3 - cut_in**3)).clip(0, 1)
    return np.asarray(output * (speed <= cut_out))


def _years(series: pd.DataFrame) -> float:
    hours = (series.time - series.time.min()) / (60 * MINUTE)
    return float(
        np.nan_to_num(hours.fillna(series.hour - series.hour.min()).max()) / (24 * YEAR_DAYS)
    )


def _date_key(times: pd.DatetimeIndex) -> pd.Index:
    day = np.where((times.month == 2) & (times.day == 29), 28, times.day)
    return ((times.month * 32 + day) * 24 + times.hour) * 60 + times.minute
