"""Time series: one row for every step, with no gap and no repeat."""

from datetime import timedelta

import numpy as np
import pandas as pd

from gridwright.errors import Faults
from gridwright.language import notice
from gridwright.tables.options import ReadOptions
from gridwright.tables.schema import TableSpec
from gridwright.tables.times import MINUTE, UNDATED

STEP_MINUTES = (15, 30, 60)
LONGEST_STEP_MINUTES = 360
MOST_GAPS_NAMED = 20
NOISE_SHARE = 0.01  # of a series' peak
ABOUT = ("lat", "lon", "utc_offset_h")
"""Columns that describe a whole series."""

_ADVICE = "correct it, or set read.fill to interpolate, previous or previous-day"
_TOTALS = {"_kw": (1, "kWh"), "_mw": (1, "MWh"), "_w_per_m2": (1e-3, "kWh/m²")}
_TOTALS |= {"_w_per_kwp": (1e-3, "kWh/kWp"), "_w_per_kw": (1e-3, "kWh/kW")}


def without_blanks(
    frame: pd.DataFrame, spec: TableSpec, origin: str, options: ReadOptions, faults: Faults
) -> pd.DataFrame:
    """The frame with the readings that lack between others filled in, if `options.fill` is set."""
    clock = [name for name in (*spec.key, "hour") if name in frame]
    faulty = {(fault.row, fault.column) for fault in faults.errors if fault.source == origin}
    ordered = frame.sort_values(clock, kind="stable") if clock else frame
    timed = spec.key[0] in frame and frame[spec.key[0]].notna().all()
    times = pd.Series(ordered[spec.key[0]].to_numpy()) if timed else None
    filled = {}
    for column in spec.columns:
        if column.kind != "number" or column.name in (*clock, *ABOUT) or column.name not in frame:
            continue
        values = pd.Series(ordered[column.name].to_numpy())
        blank = values.isna() & values.ffill(limit_area="inside").notna()
        if not blank.any():
            continue
        starts, lengths = _runs(blank.to_numpy())
        filled[column.name] = _filled(values, times, options.fill).where(blank, values).to_numpy()
        if options.fill:
            longest = int(ordered.index[starts[lengths.argmax()]])
            counts = {
                "n": lengths.sum(),
                "gaps": len(starts),
                "most": lengths.max(),
                "row": longest,
            }
            faults.warn(origin, notice("inputs.filled_cells", **counts), column=column.name)
            continue
        gaps = [
            gap
            for gap in zip(starts, lengths, strict=True)
            if (ordered.index[gap[0]], column.name) not in faulty
        ]
        if len(gaps) > 1:
            count = f"{lengths.sum():,} of {len(values):,} cells are empty, in {len(starts):,} gaps"
            faults.add(origin, count, column=column.name)
        for start, length in gaps[:MOST_GAPS_NAMED]:
            more = f", as are the next {length - 1:,}" * int(length > 1)
            since = "" if times is None else f" (from {written(times[start])})"
            message = f"the cell is empty{more}; {_ADVICE}{since}"
            faults.add(origin, message, int(ordered.index[start]), column.name)
    return ordered.assign(**filled) if filled else frame


def without_noise(
    frame: pd.DataFrame, spec: TableSpec, origin: str, faults: Faults
) -> pd.DataFrame:
    """Sensors and inverters read a little below 0 at night. A load below 0 is still a fault."""
    for column in spec.columns:
        is_reading = column.minimum == 0 and not column.name.startswith(("load", "hour"))
        if not is_reading or column.name not in frame:
            continue
        values = frame[column.name]
        noise = (values < 0) & (values >= -NOISE_SHARE * values.max())
        if noise.any():
            said = notice("inputs.below_zero", n=noise.sum(), least=values[noise].min())
            faults.warn(origin, said, column=column.name)
            frame = frame.assign(**{column.name: values.mask(noise, 0.0)})
    return frame


def regular(
    frame: pd.DataFrame, column: str, origin: str, options: ReadOptions, faults: Faults
) -> pd.DataFrame:
    """The rows in order of time. Gaps and repeats are faults, unless `options.fill` is set."""
    frame = frame.sort_values(column, kind="stable")
    if frame[column].nunique() < 2:
        return frame
    if (step := frame[column].drop_duplicates().diff().median()) >= 0.75 * MINUTE:
        frame = frame.assign(**{column: frame[column].dt.round("min")})  # loggers' clocks stray
        step = frame[column].drop_duplicates().diff().mode().iloc[0]
    times = frame[column]
    minutes = step / MINUTE
    if not 1 <= minutes <= LONGEST_STEP_MINUTES:
        message = f"the times are {minutes:g} minutes apart; a step is from 1 minute to 6 hours"
        faults.add(origin, message, column=column)
        return frame
    astray = times[(times - times.iloc[0]) % step != pd.Timedelta(0)]
    for row, time in astray.head(MOST_GAPS_NAMED).items():
        faults.add(origin, f"{written(time)} is off the step of {minutes:g} minutes", row, column)
    if len(astray):
        return frame
    if (times.iloc[-1] - times.iloc[0]) / step > 2 * len(times):
        after = times.diff().argmax()
        until = written(times.iloc[after])
        message = f"more than half of the series is missing, most of it before {until}"
        faults.add(origin, message, int(times.index[after]), column)
        return frame

    steps = pd.date_range(times.iloc[0], times.iloc[-1], freq=step, name=column).astype(times.dtype)
    repeated = times[times.duplicated()]
    missing = ~steps.isin(times)
    if not len(repeated) and not missing.any():
        return frame
    if not options.fill:
        for row, time in repeated.head(MOST_GAPS_NAMED).items():
            faults.add(origin, f"{written(time)} is repeated; {_ADVICE}", row, column)
        _refuse_gaps(times, steps, missing, origin, faults)
        return frame

    numeric = list(frame.select_dtypes("float").columns)
    rules = {
        name: "mean" if name in numeric else "first" for name in ("row", *frame) if name != column
    }
    whole = frame.rename_axis("row").reset_index().groupby(column).agg(rules).reindex(steps)
    whole = whole.reset_index()
    patch = whole.ffill()
    for name in numeric:
        patch[name] = _filled(whole[name], whole[column], options.fill)
    whole.loc[missing] = patch.loc[missing]
    said = notice("inputs.filled_times", missing=missing.sum(), repeated=len(repeated))
    faults.warn(origin, said, column=column)
    whole = whole.astype({"row": np.int64, **frame.dtypes.to_dict()})
    return whole.set_index("row")[frame.columns]


def at_usual_step(frame: pd.DataFrame, column: str, origin: str, faults: Faults) -> pd.DataFrame:
    """A regular series at 15, 30 or 60 minutes, with the same energy."""
    minutes = round(60 * step_hours(frame[column]))
    if minutes in STEP_MINUTES:
        return frame
    target = next((usual for usual in STEP_MINUTES if usual % minutes == 0), 60)
    first = frame[column].iloc[0].floor(f"{target}min")
    old = (frame[column].iloc[0] - first) / MINUTE + minutes * np.arange(len(frame) + 1)
    new = np.arange(0, old[-1] + target, target).clip(old[0], old[-1])
    result = frame.iloc[np.searchsorted(old, new[:-1], side="right") - 1].copy()
    result[column] = first + target * np.arange(len(result)) * MINUTE
    for name in frame.select_dtypes("float").columns.difference(ABOUT):
        energy = np.append(0.0, frame[name].cumsum(skipna=False) * minutes)
        means = np.diff(np.interp(new, old, energy)) / np.diff(new)
        result[name] = means.clip(frame[name].min(), frame[name].max())
    if minutes > target:
        faults.warn(origin, notice("inputs.long_steps", minutes=minutes))
    else:
        faults.note(origin, f"its steps are averaged over {target} minutes")
    return result.astype(frame.dtypes.to_dict())


def summary(frame: pd.DataFrame, column: str, offset_h: float | None) -> str:
    """A regular series' span, step and zone, and the total and the peak of each of its columns."""
    times = frame[column]
    given = frame.select_dtypes("float").dropna(axis=1, how="all")
    if times.isna().any():
        minutes = 60 * given.get("hour", pd.Series(dtype=float)).dropna().sort_values().clip(0, 1e7)
        times = pd.Series(np.datetime64(UNDATED) + minutes.round().to_numpy().astype("m8[m]"))
    if times.empty:
        return f"{len(frame):,} rows"
    step_h = step_hours(times)
    zone = "the local clock" if offset_h is None else f"UTC{offset_h:+g}"
    end = times.iloc[-1] + timedelta(hours=step_h)
    parts = [
        f"{written(times.iloc[0])} to {written(end)} on {zone}, "
        f"in {len(frame):,} steps of {60 * step_h:g} min"
    ]
    if {"lat", "lon"} <= set(given):
        parts.append(f"at lat {given.lat.iloc[0]:g}, lon {given.lon.iloc[0]:g}")
    for name in given.columns.difference([*ABOUT, "hour"], sort=False):
        total = next(
            (
                f"totals {given[name].sum() * step_h * factor:,.2f} {unit}"
                for suffix, (factor, unit) in _TOTALS.items()
                if name.endswith(suffix)
            ),
            f"averages {given[name].mean():,.4g}",
        )
        parts.append(f"{name} {total} and peaks at {given[name].max():,.6g}")
    return "; ".join(parts)


def step_hours(times: pd.Series) -> float:
    """The step of a regular series."""
    return float((times.iloc[1] - times.iloc[0]) / pd.Timedelta(hours=1)) if len(times) > 1 else 1.0


def written(time: pd.Timestamp) -> str:
    """A time as messages give it. One without a date has its day's number."""
    if time.year < UNDATED.year - 1:
        return f"{time:%Y-%m-%d %H:%M}"
    return f"day {(time - UNDATED).days + 1}, {time:%H:%M}"


def _runs(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of true flags starts, and how long it is."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def _filled(values: pd.Series, times: pd.Series | None, fill: str | None) -> pd.Series:
    if fill == "previous-day":
        same_time = values.index % 24 if times is None else times - times.dt.normalize()
        values = values.groupby(same_time).ffill().groupby(same_time).bfill()
    return values.ffill() if fill == "previous" else values.interpolate()


def _refuse_gaps(
    times: pd.Series, steps: pd.DatetimeIndex, missing: np.ndarray, origin: str, faults: Faults
) -> None:
    starts, lengths = _runs(missing)
    if len(starts) > 1:
        count = f"{lengths.sum():,} of {len(steps):,} steps are missing, in {len(starts):,} gaps"
        faults.add(origin, count, column=str(times.name))
    for start, length in zip(starts[:MOST_GAPS_NAMED], lengths, strict=False):
        more = f", as are the next {length - 1:,} steps" * int(length > 1)
        message = f"{written(steps[start])} is missing before this row{more}; {_ADVICE}"
        row = int(times.index[times.searchsorted(steps[start])])
        faults.add(origin, message, row, str(times.name))
