"""A cable to a larger grid, as a dispatchable source at the island's end of it."""

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.studies.microgrid.inputs.profiles import YEAR_H
from gridwright.tables.schema import Tables

# Stepping round the clock by the golden ratio spreads any number of outages evenly over the day.
GOLDEN_RATIO = (5**0.5 - 1) / 2


def as_units(cables: pd.DataFrame) -> pd.DataFrame:
    """In the columns of the other units. Its output, price and CO2 are for a kWh that arrives.

    A cable with a `cost` is bought in one piece or not at all.
    """
    arriving = 1 - cables.loss_share
    is_new = cables.cost.notna()
    return cables[["unit", "bus", "upkeep_per_kw"]].assign(
        capacity_kw=cables.rating_kw.mask(is_new),
        size_min_kw=0.0,
        size_max_kw=cables.rating_kw.where(is_new),
        unit_kw=cables.rating_kw,
        capital_per_kw=cables.cost / cables.rating_kw,
        life_years=cables.life_years.where(is_new, np.inf),
        committed_year=np.nan,
        age_years=0.0,
        p_max_kw=cables.rating_kw * arriving,
        price_per_kwh=cables.price_per_kwh / arriving,
        co2_kg_per_kwh=cables.co2_kg_per_kwh / arriving,
    )


def availability_of(tables: Tables, steps: pd.DataFrame) -> dict[str, Floats]:
    """For each cable and step, 1, or 0 during an outage. A dispatch is too short to have any."""
    step_h, cables = steps.step_h.iloc[0], tables["grid"]
    found = {}
    for n, cable in enumerate(cables.itertuples()):
        out_h = cable.outage_h_per_year if steps.sizing.iloc[0] else 0.0
        year = _year_of_outages(out_h, cable.mttr_h, step_h, phase=(n + 0.5) / len(cables))
        found[cable.unit] = np.resize(year, len(steps))
    return found


def _year_of_outages(out_h: float, each_h: float, step_h: float, phase: float) -> Floats:
    """The year is cut into equal spans, and each has one outage. No chance is involved."""
    available = np.ones(round(YEAR_H / step_h))
    out_steps = round(out_h / step_h)
    if not out_steps:
        return available
    count = int(np.clip(round(out_h / each_h), 1, out_steps))
    per_day = round(24 / step_h)
    edges = np.arange(count + 1) * len(available) // count
    lengths = np.diff(np.arange(count + 1) * out_steps // count)
    for n, length in enumerate(lengths):
        first, last = edges[n], edges[n + 1] - length
        time_of_day = (phase + n * GOLDEN_RATIO) % 1
        starts = np.arange(int(time_of_day * per_day), last + 1, per_day)
        starts = starts[starts >= first]
        within_span = first + int(time_of_day * (last - first))
        start = starts[int(phase * len(starts))] if last - first >= per_day else within_span
        available[start : start + length] = 0.0
    return available
