"""Run-of-river hydro: the power that each plant's stream carries in each step."""

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.errors import Faults, bad_input
from gridwright.language import Notice, notice
from gridwright.tables.schema import Tables

WATER_KN_PER_M3 = 9.81  # the weight of water, so that m³/s times metres gives kW
GAP = 1.5  # times a record's usual step, beyond which rows are missing
_TWICE = "an earlier row has this too"


def check_streams(tables: Tables, faults: Faults) -> None:
    """Each plant needs one record of flow, by month or by time."""
    plants, flows = tables["hydro"], tables["streamflow"]
    if len(flows) and plants.empty:
        faults.warn(tables.origin("streamflow"), notice("microgrid.stream_unused"))
        return
    if len(plants) > 1 and (flows.unit == "").any():
        cause = "there are several hydro plants, so say in a column named unit whose flow this is"
        faults.add(tables.origin("streamflow"), cause, int(flows.index[flows.unit == ""][0]))
        return
    dry = ~plants.unit.isin(flows.unit) & (flows.unit != "").all()
    tables.refuse(faults, "hydro", dry, "unit", "give its flow in a table named streamflow")
    if plants.empty:
        return
    flows = flows.assign(unit=flows.unit.replace("", plants.unit.iloc[0]))
    spans = flows.sort_values("time").groupby("unit").time.diff().sort_index()
    usual = spans.groupby(flows.unit).transform("median")
    by_time = flows.time.notna().groupby(flows.unit).transform("any")
    for wrong, column, cause in (
        (by_time & flows.time.isna(), "time", "the cell is empty"),
        (~by_time & flows.month.isna(), "month", "give a month or a time"),
        (~by_time & flows.duplicated(["unit", "month"]) & flows.month.notna(), "month", _TWICE),
        (spans == pd.Timedelta(0), "time", _TWICE),
        (spans > GAP * usual, "time", "rows are missing before this one"),
    ):
        tables.refuse(faults, "streamflow", wrong, column, cause)


def stream_power_of(tables: Tables, steps: pd.DataFrame) -> pd.DataFrame:
    """A column for each plant, in kW, whatever its capacity.

    power = 9.81 efficiency head_m max(flow_m3_per_s - reserved_flow_m3_per_s, 0)
    """
    flows, found = tables["streamflow"], {}
    times = pd.DatetimeIndex(steps.time)
    for plant in tables["hydro"].itertuples():
        own = flows[flows.unit.isin(("", plant.unit))]
        if own.time.notna().all():
            flow = _by_time(own.sort_values("time"), times)
        else:
            flow = own.set_index("month").flow_m3_per_s.reindex(times.month).to_numpy()
        if np.isnan(flow).any():
            time = times[np.isnan(flow).argmax()]
            when = f"month {time.month}" + f", day {time.day}" * bool(own.time.notna().all())
            raise bad_input(tables.origin("streamflow"), f"{plant.unit} has no flow for {when}")
        usable = (flow - plant.reserved_flow_m3_per_s).clip(min=0)
        found[plant.unit] = WATER_KN_PER_M3 * plant.efficiency * plant.head_m * usable
    return pd.DataFrame(found, index=steps.index)


def stream_notices(tables: Tables, years: int) -> list[Notice]:
    """A monthly mean hides dry days, and a record longer than the load is partly unused."""
    flows = tables["streamflow"]
    if tables["hydro"].empty:
        return []
    if flows.time.isna().any():
        return [notice("microgrid.monthly_flow")]
    record_years = (flows.time.max() - flows.time.min()) / pd.Timedelta(days=365)
    return [notice("microgrid.spare_flow", years=record_years)] * (record_years > years + 0.5)


def _by_time(record: pd.DataFrame, times: pd.DatetimeIndex) -> Floats:
    """Each row holds until the next. A time outside the record takes the first of its date."""
    last_span = record.time.diff().max() if len(record) > 1 else pd.Timedelta(days=1)
    end = record.time.iloc[-1] + last_span
    hours = pd.date_range(record.time.iloc[0].floor("h"), end, freq="h", inclusive="left")
    means = record.groupby(record.time.dt.floor("h")).flow_m3_per_s.mean()
    hourly = means.reindex(hours).ffill()
    by_date = hourly.groupby(_date_and_hour(hours)).first().reindex(_date_and_hour(times))
    at_time = hourly.reindex(times.floor("h")).to_numpy()
    return np.asarray(np.where(np.isnan(at_time), by_date.to_numpy(), at_time))


def _date_and_hour(times: pd.DatetimeIndex) -> pd.Index:
    day = np.where((times.month == 2) & (times.day == 29), 28, times.day)
    return (times.month * 100 + day) * 100 + times.hour
