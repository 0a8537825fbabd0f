"""Gensets in the relaxation. One may run on a share of a group's days."""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Ints
from gridwright.components.thermal import add_online_capacity
from gridwright.programs import Linear
from gridwright.studies.microgrid.methods.sizing.relaxation.days import Epoch
from gridwright.studies.microgrid.methods.sizing.relaxation.scope import Scope
from gridwright.studies.microgrid.model.gensets import hourly_cost


class Controlled(NamedTuple):
    """A unit that is bought as so many `gensets`, or a dispatchable source, which has none.

    A single genset is `running` on this share of the days. `output` leaves out what is dumped.
    Its greatest output lies between `least` and `most`, and is at least `rated_share` of its
    capacity. Its least output is at most `lowest`. A genset that is `sure` is known to be able to
    run, and one that is `prompt` stops as soon as it is not needed.
    """

    unit: int
    gensets: int
    online: Linear
    output: Linear
    running: Linear
    least: float
    most: float
    lowest: float = 0.0
    rated_share: float = 1.0
    sure: bool = False
    prompt: bool = False


def add_genset(scope: Scope, epoch: Epoch, bought: Ints) -> Controlled:
    """The purchases of one unit, with their running cost and their wear.

    online = size running, relaxed to its envelope
    output <= min(online, p_max_kw running)
    """
    program, island = scope.program, scope.purchases.island
    unit, count = int(scope.purchases.unit[bought[0]]), len(bought)
    own = {name: values[unit] for name, values in island.units.items()}
    size = scope.capacity[bought].sum()
    least, most = scope.low[bought[-1]], scope.high[bought[-1]]
    p_min, p_max = own["p_min_kw"] / scope.base_kw, own["p_max_kw"] / scope.base_kw
    sure = count == 1 and least > 0 and p_min <= least
    running = program.variables("running", epoch.shape, low=sure and not own["may_stop"], high=1.0)
    online: Linear = running * most
    if count > 1:
        program.require("online within size", online <= size)
    elif least < most:
        online = program.variables("online", epoch.shape, high=most)
        add_online_capacity(program, online, running, size, least, most)
    output = program.variables("output", epoch.shape, high=min(most, p_max * count))
    program.require("capacity", output <= online)
    if count == 1 and p_max < most:
        program.require("p_max_kw", output <= running * p_max)

    # The fuel curve's tangent at the loading of least fuel for a kWh, where the program will run.
    curve = own["curve_l_per_kw"]
    loading = min(np.sqrt(own["no_load_l_per_kw"] / curve), 1.0) if curve else 1.0
    no_load, linear, square = np.array([hourly_cost(own, year.fuel) for year in epoch.years]).T
    scope.pay(output * epoch.price(epoch.discount * (linear + 2 * square * loading)))
    scope.pay(online * epoch.price(epoch.discount * (no_load - square * loading**2)))
    if np.isfinite(own["life_h"]):
        scope.wear(unit, epoch, online / own["life_h"])
    return Controlled(
        unit,
        count,
        online,
        output,
        running,
        least=min(least, p_max),
        most=min(most, p_max * count),
        lowest=p_min * count + own["min_loading"] * most,
        rated_share=min(p_max / most, 1.0) if most else 1.0,
        sure=sure,
        prompt=own["may_stop"] and island.min_up_steps[unit] <= 1,
    )
