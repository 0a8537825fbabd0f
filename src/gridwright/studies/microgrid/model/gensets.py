"""Gensets: their range of output, their running cost, and their commitment in a program.

A dispatchable source fits the same equations, with a price for its output and no other cost.
"""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats
from gridwright.components.thermal import add_fuel_curve, add_online_capacity
from gridwright.programs import Linear, Program, Variables
from gridwright.studies.microgrid.inputs.island import Columns, Island


class HourlyCost(NamedTuple):
    """An hour at output P and capacity S costs `no_load` S + `linear` P + `square` P² / S."""

    no_load: Floats
    linear: Floats
    square: Floats


class Commitment(NamedTuple):
    """As (step, unit): whether it runs, its capacity if it does, and its output."""

    running: Variables
    online_kw: Variables
    output_kw: Variables


def hourly_cost(units: Columns, fuel_scale: float = 1.0) -> HourlyCost:
    """Fuel, purchased energy and variable O&M, with fuel at a multiple of its given price."""
    fuel_price = fuel_scale * units["fuel_price_per_l"]
    return HourlyCost(
        no_load=fuel_price * units["no_load_l_per_kw"] + units["running_cost_per_kw"],
        linear=fuel_price * units["fuel_l_per_kwh"] + units["om_per_kwh"] + units["price_per_kwh"],
        square=fuel_price * units["curve_l_per_kw"],
    )


def output_range(units: Columns, size_kw: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest output while running. Both are 0 for a unit that cannot run.

    max(p_min_kw, min_loading S) <= P <= min(p_max_kw, S)
    """
    least_kw = np.maximum(units["p_min_kw"], units["min_loading"] * size_kw)
    most_kw = np.minimum(units["p_max_kw"], size_kw)
    can_run = least_kw <= most_kw
    return least_kw * can_run, most_kw * can_run


def add_commitment(program: Program, island: Island, size_kw: Linear) -> Commitment:
    """Unit commitment of the controlled units in each step of a dispatch, with its cost.

    online = size running
    max(p_min_kw running, min_loading online) <= output <= min(p_max_kw running, online)
    """
    units = island.controlled_units
    shape = len(island.load_kw), len(island.controlled)
    can_exist = units["most"] > 0
    must_run = can_exist & ~units["may_stop"]
    running = program.variables("running", shape, low=must_run, high=can_exist, integer=True)
    online = program.variables("online_kw", shape)
    output = program.variables("output_kw", shape)
    square = program.variables("output² / online", shape)
    add_online_capacity(program, online, running, size_kw, units["least"], units["most"])
    program.require("capacity", output <= online)
    program.require("p_max_kw", output <= np.minimum(units["p_max_kw"], units["most"]) * running)
    program.require("min_loading", output >= units["min_loading"] * online)
    program.require("p_min_kw", output >= units["p_min_kw"] * running)
    cost = hourly_cost(units)
    if cost.square.any():
        add_fuel_curve(program, square, output, online)
    an_hour = online * cost.no_load + output * cost.linear + square * cost.square
    program.minimise(an_hour * island.step_h)
    for n in np.flatnonzero((units["start_cost"] > 0) | (island.min_up_steps > 1)):
        started = _add_starts(program, running[:, n], max(island.min_up_steps[n], 1))
        program.minimise(units["start_cost"][n] * started)
    return Commitment(running, online, output)


def _add_starts(program: Program, running: Linear, min_up_steps: int) -> Variables:
    """The minimum up time of Rajan and Takriti (2005). The first step starts nothing.

    started[t] >= running[t] - running[t - 1]
    Σ started over the last min_up_steps <= running[t]
    """
    steps = np.arange(running.shape[0] - 1)
    started = program.variables("started", len(steps), high=1.0)
    program.require("start", started >= running[1:] - running[:-1])
    lately = steps[:, None] - np.arange(min_up_steps)
    recent_starts = (started[lately.clip(min=0)] * (lately >= 0)).sum(axis=1)
    program.require("min_up_h", recent_starts <= running[1:])
    return started
