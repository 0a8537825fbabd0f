"""Clustered unit commitment (Palmintier and Webster, 2014): a count of running units for each row.

The running units share the row's output equally. With a fractional count the model is linear, and
gives a bound. Arrays are (period, step, committed row), and amounts are for one unit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridwright.arrays import Floats, Ints
from gridwright.programs import Linear
from gridwright.studies.expansion.inputs.fuels import FuelPaths
from gridwright.studies.expansion.inputs.plants import (
    all_plants,
    derating,
    is_committed,
    unit_size_mw,
)
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.model.generators import Generators, co2_t_per_gj
from gridwright.studies.expansion.model.part import ByPeriod, LeastByStep, MostByStep, Part
from gridwright.studies.expansion.model.shared import Detail, Shared
from gridwright.studies.expansion.model.time import Time
from gridwright.tables.schema import Tables


@dataclass(frozen=True, eq=False)
class Commitment(Part):
    """`rows` are the committed rows of the generators. `ramp_mw` is for every row."""

    rows: Ints
    upper_mw: MostByStep
    """What a running unit can give. Averaged steps have the most of their hours."""
    least_upper_mw: LeastByStep
    """The same, where they have the least."""
    stable_mw: Floats
    no_load_cost: ByPeriod
    """Of an hour, with its fuel and any price on its CO2."""
    no_load_co2_t: ByPeriod
    start_cost: Floats
    up_h: Ints
    down_h: Ints
    ramp_mw: Floats
    """In an hour, for a count of one; infinite if there is no limit."""

    @classmethod
    def of(
        cls, tables: Tables, settings: ExpansionSettings, time: Time, generators: Generators
    ) -> "Commitment":
        """On blocks nothing is committed."""
        plants = all_plants(tables)
        rows = np.flatnonzero(is_committed(plants) & time.is_hourly & (generators.size_mw > 0))
        own = plants.iloc[rows]
        no_load_gj = own.no_load_gj_per_h.to_numpy()
        burns = FuelPaths.of(tables).burnt_by(own)
        fuel_price = time.in_each_future(tables, lambda each: FuelPaths.of(each).price_per_gj)
        co2_t = co2_t_per_gj(tables, own)[time.row] * no_load_gj
        no_load_cost = own.no_load_cost_per_h.to_numpy() + fuel_price @ burns * no_load_gj
        units = np.where(plants.unit_mw.notna(), generators.size_mw / unit_size_mw(plants), 1.0)
        ramp_mw = plants.ramp_mw_per_h.to_numpy(dtype=float) * units
        return cls(
            rows=rows,
            upper_mw=generators.upper_mw[..., rows],
            least_upper_mw=generators.upper_mw[..., rows],
            stable_mw=own.min_loading.to_numpy() * unit_size_mw(own) * derating(own, settings),
            no_load_cost=no_load_cost + settings.co2_price_per_t * co2_t,
            no_load_co2_t=co2_t,
            start_cost=own.start_cost.to_numpy(dtype=float),
            up_h=np.ceil(own.min_up_h.to_numpy()).clip(min=1).astype(np.intp),
            down_h=np.ceil(own.min_down_h.to_numpy()).clip(min=1).astype(np.intp),
            ramp_mw=np.where(np.isnan(ramp_mw) | (not time.is_hourly), np.inf, ramp_mw),
        )


@dataclass(frozen=True, eq=False)
class Running:
    """Of every row, as (period, step, row). A row that is not committed runs all that it has."""

    shared: Shared
    count: Linear
    capability_mw: Linear
    """What the running units could give."""
    most: Floats
    """The most units that can run, as (period, row)."""
    is_clustered: Floats
    """1 for a row that may have several units."""

    @cached_property
    def any_unit(self) -> Linear:
        """1 where a row has a unit running.

        count / most <= any_unit <= count
        """
        rows = np.flatnonzero(self.is_clustered)
        count = self.count[..., rows]
        runs = self.shared.indicator("any unit runs", count - 0.5)
        self.shared.program.require("a unit runs", count <= runs * self.most[:, None, rows])
        self.shared.program.require("no unit runs", runs <= count)
        return self.count * (1 - self.is_clustered) + runs.sum_at(rows, len(self.is_clustered))


def add_commitment(
    shared: Shared,
    units: Commitment,
    plants: Generators,
    output: Linear,
    installed: Linear,
    most: Floats,
) -> Running:
    """`installed` and its `most` are (period, row).

    stable × online <= output <= upper × online
    online <= installed
    """
    program, rows = shared.program, units.rows
    can_run = units.upper_mw > 0
    online = shared.variables(
        "online", np.floor(most[:, None, rows] + 1e-6) * can_run, integer=True
    )
    sized = np.flatnonzero(plants.asset[rows] >= 0)
    program.require("installed units", online[..., sized] <= installed[:, None, rows[sized]])
    program.require("maximum output", output[..., rows] <= online * units.upper_mw)
    stable = np.flatnonzero(units.stable_mw)
    least_mw = online[..., stable] * units.stable_mw[stable]
    program.require("minimum stable level", output[..., rows[stable]] >= least_mw)
    shared.pay(shared.time.mean(online), units.no_load_cost)
    shared.emit(shared.time.mean(online), units.no_load_co2_t)

    always = np.ones(len(plants))
    always[rows] = 0.0
    if shared.time.stretch > 1 and shared.fidelity.detail >= Detail.STARTS:
        _add_starts(shared, units, output[..., rows], online, installed[:, rows], most[:, rows])
        _limit_steady_ramps(shared, np.where(always, units.ramp_mw, np.inf), output, installed)
    count = online.sum_at(rows, len(plants)) + installed[:, None] * always
    capability_mw = (online * units.upper_mw).sum_at(rows, len(plants))
    capability_mw += installed[:, None] * (plants.upper_mw * always)
    is_clustered = plants.has_units & (most.max(axis=0) > 1)
    return Running(shared, count, capability_mw, most, is_clustered.astype(float))


def _add_starts(
    shared: Shared,
    units: Commitment,
    output: Linear,
    online: Linear,
    installed: Linear,
    most: Floats,
) -> None:
    """Starts and stops, and the times between them (Rajan and Takriti, 2005).

    starts[t] - stops[t] = online[t] - online[t - 1]
    sum of the starts in the last up_h hours <= online[t]
    sum of the stops in the last down_h hours <= installed - online[t]
    """
    ramp_mw = units.ramp_mw[units.rows]
    is_slow = ramp_mw < units.upper_mw.max(axis=(0, 1), initial=0.0) - units.stable_mw
    is_timed = (units.up_h > 1) | (units.down_h > 1) | is_slow
    has_times = shared.fidelity.detail >= Detail.TIMES
    for row in np.flatnonzero((units.start_cost > 0) | (is_timed & has_times)).tolist():
        own = [row]
        running = online[..., own]
        before = shared.time.before(shared.program, "units", running, most[:, None, own])
        starts = shared.variables("starts", most[:, None, own])
        shared.starts.append(starts)
        stops = starts - running + before
        shared.require_from(Detail.STARTS, "stops", stops >= 0)
        shared.pay(shared.time.mean(starts), units.start_cost[row])
        if not (is_timed[row] and has_times):
            continue
        started = _recent(shared.time, starts, units.up_h[row])
        shared.require_from(Detail.TIMES, "minimum up time", started <= running)
        stopped = _recent(shared.time, stops, units.down_h[row])
        resting = installed[:, None, own] - running
        shared.require_from(Detail.TIMES, "minimum down time", stopped <= resting)
        if is_slow[row]:
            _limit_ramp(shared, units, row, output[..., own], running, starts, stops)
            _forbid_swaps(shared, starts, stops, most[:, None, own])


def _limit_ramp(
    shared: Shared,
    units: Commitment,
    row: int,
    output: Linear,
    online: Linear,
    starts: Linear,
    stops: Linear,
) -> None:
    """Units that run through both hours keep the ramp. One that starts or stops is free of it.

    output[t] - output[t - 1] <= ramp × (online[t] - starts) + upper × starts - stable × stops
    output[t - 1] - output[t] <= ramp × (online[t] - starts) + upper × stops - stable × starts
    """
    steps = _following_steps(shared.time)
    upper_mw = units.upper_mw[..., [row]]
    rise = output[:, steps] - output[:, steps - 1]
    starts, stops = starts[:, steps], stops[:, steps]
    steady = (online[:, steps] - starts) * units.ramp_mw[units.rows[row]]
    most_rise = steady + starts * upper_mw[:, steps] - stops * units.stable_mw[row]
    most_fall = steady + stops * upper_mw[:, steps - 1] - starts * units.stable_mw[row]
    shared.require_from(Detail.TIMES, "ramp up", rise <= most_rise)
    shared.require_from(Detail.TIMES, "ramp down", -rise <= most_fall)


def _forbid_swaps(shared: Shared, starts: Linear, stops: Linear, most: Floats) -> None:
    """A schedule holds only counts, so no row may dodge its ramp by a start beside a stop."""
    if shared.is_integer and most.max() > 1:
        starting = shared.indicator("starting", starts - stops - 0.5)
        shared.require_from(Detail.INTEGER, "starting", starts <= starting * most)
        shared.require_from(Detail.INTEGER, "stopping", stops <= (1 - starting) * most)


def _limit_steady_ramps(shared: Shared, ramp_mw: Floats, output: Linear, installed: Linear) -> None:
    """For rows that are not committed:  |output[t] - output[t - 1]| <= ramp × installed"""
    rows = np.flatnonzero(np.isfinite(ramp_mw))
    steps = _following_steps(shared.time)
    rise = output[..., rows][:, steps] - output[..., rows][:, steps - 1]
    most_mw = installed[:, None, rows] * ramp_mw[rows]
    shared.require_from(Detail.STARTS, "steady ramp up", rise <= most_mw)
    shared.require_from(Detail.STARTS, "steady ramp down", -rise <= most_mw)


def _following_steps(time: Time) -> Ints:
    """The steps that follow another by the clock."""
    steps = np.arange(len(time.share))
    return np.asarray(steps[steps % time.stretch > 0] if time.is_averaged else steps)


def _recent(time: Time, events: Linear, hours: int) -> Linear:
    """The sum over the last so many hours. An averaged day knows nothing of the day before."""
    steps = np.arange(len(time.share))[:, None]
    back = np.arange(min(hours, time.stretch) if time.is_averaged else hours)
    is_known = (back <= steps % time.stretch) | (not time.is_averaged)
    return (events[:, (steps - back) % len(steps)] * is_known[..., None]).sum(axis=2)
