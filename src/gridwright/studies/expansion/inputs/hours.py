"""The table `hourly` as years of weather, and the shape that each load and plant follows."""

import calendar
import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from gridwright.arrays import Flags, Floats
from gridwright.errors import Faults, suggest
from gridwright.language import notice
from gridwright.language.technologies import FOLLOW_WEATHER, RENEWABLE, kind_of
from gridwright.tables.headers import split_brackets
from gridwright.tables.names import label_key, name_key
from gridwright.tables.schema import Tables
from gridwright.tables.times import HOUR, UNDATED, first_midnight, is_dated
from gridwright.tables.units import KW, KWH, Unit, parse_unit, words_of

YEAR_H = 8760
LEAST_DAYS, MOST_DAYS = 364, 366  # of a year that counts as it is
LOAD = "load_mw"
LOAD_NAMES = ("load", "demand", "beban", "permintaan", "systemload", "bebansistem")
PLANTS = ("generators", "candidate_generators")
NEED_HOURS = ("storage", "candidate_storage", "monthly_energy", "weather")
NIGHT = (22, 23, 0, 1, 2)  # clock hours
COMMON_YEAR = pd.Timestamp(2023, 1, 1)  # dates hour numbers


def is_sun(name: str) -> bool:
    """Whether a technology's or a shape's name says that it is solar."""
    return kind_of(name) == "solar"


def follows_weather(units: pd.DataFrame) -> Flags:
    """The plants whose technology or profile names the sun or the wind."""
    names = units.technology + " " + units.profile
    return np.array([kind_of(name) in FOLLOW_WEATHER for name in names], dtype=bool)


def is_renewable(units: pd.DataFrame) -> Flags:
    """As the column `renewable` says, or else by technology."""
    named = np.array([kind_of(name) in RENEWABLE for name in units.technology], dtype=bool)
    return _given_or(units.renewable, follows_weather(units) | named)


def is_inverter(units: pd.DataFrame) -> Flags:
    """As the column `inverter` says, or else sun and wind."""
    return _given_or(units.inverter, follows_weather(units))


def shape_names(tables: Tables) -> dict[str, str]:
    """The columns of `hourly` that are given, by each key that may name them."""
    given = tables["hourly"].drop(columns=["time", "hour"]).dropna(axis=1, how="all")
    names = {name_key(split_brackets(name)[0]): str(name) for name in given}
    names |= {name_key(name): str(name) for name in given}
    load = next((names[key] for key in (name_key(LOAD), *LOAD_NAMES) if key in names), None)
    return names | ({"load": load} if load else {})


def shape_of(tables: Tables, rows: pd.DataFrame) -> list[str]:
    """The column of `hourly` that each bus or plant follows, or the empty name.

    A technology that has no shape of its name takes the only one of its kind, so `PLTS` finds
    `solar`.
    """
    known = shape_names(tables)
    if "technology" not in rows:
        return [known.get(name_key(profile or "load"), "") for profile in rows.profile]
    return [
        known.get(name_key(profile or technology))
        or ("" if profile else _only_shape_of_kind(technology, known.values()))
        for profile, technology in zip(rows.profile, rows.technology, strict=True)
    ]


def _only_shape_of_kind(technology: str, shapes: Iterable[str]) -> str:
    """Only a shape under the kind's bare name serves: `solar north` is one site's own."""
    kind = kind_of(technology)
    stems = {shape: split_brackets(shape)[0] for shape in shapes}
    alike = [shape for shape, stem in stems.items() if stem.isalpha() and kind_of(stem) == kind]
    # A kind that runs without a shape takes one only through the utility's name for it, so that
    # `reservoir` plants do not follow the shape of `river`.
    is_general = kind in FOLLOW_WEATHER or (kind and technology.casefold().startswith("plt"))
    alike = [s for s in alike if kind in FOLLOW_WEATHER or name_key(stems[s]) == kind]
    return alike[0] if is_general and len(alike) == 1 else ""


def plant_shapes(tables: Tables, units: pd.DataFrame) -> Floats:
    """Shares of capacity, as (hour, unit), in projected tables. Without a shape, 1."""
    return _columns(tables["shapes"], shape_of(tables, units))


def load_shapes(tables: Tables) -> Floats:
    """Shares of each bus's peak, as (hour, bus), in projected tables."""
    shapes = _columns(tables["shapes"], shape_of(tables, tables["buses"]))
    return np.asarray(shapes / np.maximum(shapes.max(axis=0), 1e-300))


def monthly_factors(tables: Tables, units: pd.DataFrame) -> Floats:
    """Greatest capacity factors, as (month, unit). A name beats a technology, a month the rest."""
    factors = np.ones((12, len(units)))
    rows = tables["monthly_energy"]
    for names in (units.technology, units.generator):
        keys = np.array([label_key(name) for name in names], dtype=object)
        for row in rows.sort_values("month", na_position="first").itertuples():
            months = slice(None) if np.isnan(row.month) else int(row.month) - 1
            factors[months, keys == label_key(row.plant)] = row.capacity_factor
    return factors


def with_hours(tables: Tables) -> Tables:
    """Adds `hours` and `shapes`, with a row for each hour. Shorter steps are averaged.

    `hours` has the `time`, the `weather_year` from 0, and the `weight`: the hours of an expected
    year that the row stands for.
    """
    time, shapes = _by_hour(tables["hourly"])
    for name, size in _sizes_of_outputs(tables).items():
        shapes[name] /= size
    dated = is_dated(tables["hourly"].time)
    lengths = _years_h(time, dated)
    if not dated and len(lengths) > 1:
        time = _each_from_new_year(time[0], lengths)
    weights = [1.0 if hours >= 24 * LEAST_DAYS else YEAR_H / hours for hours in lengths]
    hours = {
        "time": time,
        "weather_year": np.arange(len(lengths)).repeat(lengths),
        "weight": np.repeat(weights, lengths) / len(lengths),
    }
    return tables.replace(hours=pd.DataFrame(hours), shapes=shapes)


def check_hours(tables: Tables, faults: Faults) -> None:
    """Record what is wrong with `hourly`, and with the names by which other tables call on it."""
    before = len(faults.errors)
    _check_clock(tables, faults)
    if len(faults.errors) == before:
        _check_span(tables, faults)
    if len(faults.errors) == before:
        _check_shapes(tables, faults)
        _check_months(tables, faults)


def _given_or(given: pd.Series, default: Flags) -> Flags:
    return np.where(given.isna(), default, given == 1)


def _columns(shapes: pd.DataFrame, names: list[str]) -> Floats:
    return np.asarray(shapes.assign(**{"": 1.0})[names].to_numpy(dtype=float))


def times_of(hourly: pd.DataFrame) -> pd.Series:
    """Hours without dates count from 1 January. Those numbered from 1 start at midnight too."""
    if is_dated(hourly.time):
        return hourly.time
    if hourly.time.notna().all():
        elapsed = hourly.time - UNDATED
    else:
        elapsed = pd.to_timedelta(hourly.hour - (hourly.hour.min() == 1), unit="h")
    hours = math.floor((elapsed.max() - elapsed.min()) / HOUR) + 1
    return first_midnight(_even_years_h(hours)[0] / 24) + elapsed


def _by_hour(hourly: pd.DataFrame) -> tuple[pd.DatetimeIndex, pd.DataFrame]:
    time = times_of(hourly)
    given = hourly.drop(columns=["time", "hour"]).dropna(axis=1, how="all")
    means = given.groupby(time.min() + (time - time.min()).dt.floor("h")).mean()
    return pd.DatetimeIndex(means.index), means.reset_index(drop=True)


def _years_h(time: pd.DatetimeIndex, dated: bool) -> list[int]:
    """The hours in each year: between anniversaries if there are dates, or else evenly."""
    even_h = _even_years_h(len(time))
    days = len(time) // 24
    if not dated or days <= len(even_h) * LEAST_DAYS:
        return even_h
    starts = [(time[0] + pd.DateOffset(years=n) - time[0]).days for n in range(len(even_h))]
    return list(24 * np.diff([*starts, days]))


def _even_years_h(hours: int) -> list[int]:
    days = hours // 24
    count = max(round(hours / YEAR_H), 1)
    return list(24 * np.diff([round(days * n / count) for n in range(count + 1)]))


def _each_from_new_year(first: pd.Timestamp, lengths_h: list[int]) -> pd.DatetimeIndex:
    """Dates for years of numbered hours, each in the next calendar year that is as long as it."""
    years = []
    year = first.year
    for hours in lengths_h:
        while calendar.isleap(year) != (hours > YEAR_H):
            year += 1
        years.append(pd.date_range(first.replace(year=year), periods=hours, freq="h"))
        year += 1
    return years[0].append(years[1:])


def _unit_in(shape: str) -> Unit | None:
    """The unit of power or energy that ends a shape's name, as in `Solar (MW)` or `pv_kw`."""
    stem, remark = split_brackets(shape)
    words = words_of(stem)
    unit = parse_unit(remark or "".join(words[1:][-1:]))
    is_share = not remark and "per" in words  # as `pv_kw_per_kw` is
    return unit if unit and not is_share and unit.powers in (KW.powers, KWH.powers) else None


def _existing_mw(tables: Tables, shape: str) -> float:
    units = tables["generators"]
    follow = np.array(shape_of(tables, units), dtype=object) == shape
    return float(units.p_max_mw[follow & units.in_service].sum())


def _sizes_of_outputs(tables: Tables) -> dict[str, float]:
    """Each shape that is the output of existing plants, with their capacity in its own unit."""
    sizes = {}
    for name in shape_names(tables).values():
        unit = _unit_in(name)
        if unit and unit.powers == KW.powers and 0 < (mw := _existing_mw(tables, name)) < np.inf:
            sizes[name] = mw * 1000 / float(unit.size)
    return sizes


def _check_clock(tables: Tables, faults: Faults) -> None:
    hourly = tables["hourly"]
    origin = tables.origin("hourly")
    if hourly.time.notna().any():
        return
    if hourly.hour.isna().all():
        faults.add(origin, "the table needs a column named time or hour")
        return
    tables.refuse(faults, "hourly", hourly.hour.isna(), "hour", "the cell is empty")
    hours = hourly.hour.dropna().sort_values(kind="stable")
    gaps = hours.diff().iloc[1:]
    step = min([1.0, *gaps[gaps.isin((0.25, 0.5, 1.0))].mode()])
    for row, gap in gaps[gaps != step].head(20).items():
        missing = f"hour {hours[row] - gap + step:g} is missing before this row"
        repeated = f"hour {hours[row]:g} is repeated or off the step; number the hours through"
        faults.add(origin, missing if gap > step else repeated, row, "hour")


def _check_span(tables: Tables, faults: Faults) -> None:
    time = _by_hour(tables["hourly"])[0]
    days = np.array(_years_h(time, is_dated(tables["hourly"].time))) / 24
    if len(time) % 24:
        faults.add(tables.origin("hourly"), f"give whole days, not {len(time):,} hours")
    elif days.max() > MOST_DAYS or (len(days) > 1 and days.min() < LEAST_DAYS):
        message = f"give up to a year, or whole years, not {len(time) // 24:,} days"
        faults.add(tables.origin("hourly"), message)


def _check_shapes(tables: Tables, faults: Faults) -> None:
    hourly = tables["hourly"]
    origin = tables.origin("hourly")
    known = shape_names(tables)
    used: dict[str, set[str]] = {"buses": set(), **{name: set() for name in PLANTS}}
    sunny: set[str] = set()
    for table in used:
        rows = tables[table]
        needs = rows.load_p_mw != 0 if table == "buses" else follows_weather(rows)
        for (row, item), shape, needed in zip(
            rows.iterrows(), shape_of(tables, rows), needs, strict=True
        ):
            asked = item.profile or item.get("technology", "load")
            if shape and (needed or table != "buses"):
                used[table].add(shape)
                sunny |= {shape} if is_sun(f"{item.get('technology', '')} {shape}") else set()
            elif not shape and (needed or item.profile):
                message = f"there is no shape {asked} in {origin}{suggest(asked, known.values())}"
                faults.add(tables.origin(table), message, row, "profile")
    shares = used["generators"] | used["candidate_generators"]
    outputs = _sizes_of_outputs(tables)
    for name in outputs:
        said = notice("inputs.output_as_share", mw=_existing_mw(tables, name))
        faults.warn(origin, said, column=name)
    for name in dict.fromkeys(known.values()):
        values = hourly[name]
        shown = "load" if name == LOAD else name
        if name not in shares | used["buses"]:
            faults.warn(origin, notice("expansion.shape_unused"), column=shown)
            continue
        for row in values.index[values.isna()][:20]:
            advice = "correct it, or set read.fill to interpolate or previous"
            faults.add(origin, f"the cell is empty; {advice}", row, shown)
        if name in shares and _unit_in(name) and name not in outputs:
            message = (
                "a plant's shape is its share of capacity, and no existing plant's size makes one "
                "of this unit; divide the column by the size of the plant that it was measured at, "
                "and take the unit out of its name"
            )
            faults.add(origin, message, column=shown)
        elif name in shares and values.max() > outputs.get(name, 1) * (1 + 1e-9):
            message = f"{values.max():g} is above 1; a plant's shape is its share of capacity"
            if name in outputs:
                message = f"{values.max():g} is above the plants' capacity of {outputs[name]:g}"
            faults.add(origin, message, int(values.idxmax()), shown)
        elif not values.any():
            report = faults.add if name in used["buses"] else faults.warn
            report(origin, notice("expansion.shape_zero"), column=shown)
        elif name in sunny:
            _check_daylight(values, times_of(hourly), origin, faults)


def _check_months(tables: Tables, faults: Faults) -> None:
    covered = set(times_of(tables["hourly"]).dt.month)
    if unused := sorted(set(tables["monthly_energy"].month.dropna()) - covered):
        said = notice("inputs.months_unused", months=[f"{month:g}" for month in unused])
        faults.warn(tables.origin("monthly_energy"), said, column="month")


def _check_daylight(sun: pd.Series, time: pd.Series, origin: str, faults: Faults) -> None:
    clock = time.dt.hour + time.dt.minute / 60 + 0.5
    if sun[time.dt.hour.isin(NIGHT)].sum() > 0.002 * sun.sum():
        noon = np.angle((sun * np.exp(2j * np.pi * clock / 24)).sum()) * 12 / np.pi % 24
        shift = round(12 - noon)
        message = notice("expansion.sun_at_night")
        if shift > 1:
            message = notice("expansion.sun_early", noon=noon, hours=shift)
        elif shift < -1:
            message = notice("expansion.sun_late", noon=noon, hours=-shift)
        faults.warn(origin, message, column=str(sun.name))
