"""Load-following and cycle-charging dispatch, for many designs at once."""

import numpy as np

from gridwright.arrays import Flags, Floats, Ints, kernel
from gridwright.studies.microgrid.island import Bank

UNSERVED, SPILLED, THROUGHPUT, MISSING = range(4)


@kernel
def simulate(
    load: Floats,
    yields: Floats,
    renewables: Floats,
    size: Floats,
    charging: Flags,
    low: Floats,
    high: Floats,
    last: Ints,
    bank: Bank,
    step_h: float,
    reserves: tuple[float, float],
    trace: Floats,
) -> tuple[Floats, Floats]:
    """Sums over the steps, in kW: (design, 4) as named above, and (design, crew, 3).

    A crew is a combination of diesels. `low` and `high` are its range as (design, crew), sorted by
    `high` up to `last`. Its sums are of 1, θ and θ², where θ is its output above `low`.
    `yields` is (step, unit) and `renewables` is (design, unit). Unless `trace` is empty, it gets
    the crew, θ, the bank's power and the imbalance of each (design, step).

    Designs are the inner loop: a step must wait for the one before it, but designs need not wait.
    """
    designs = len(size)
    totals, crews = np.zeros((designs, 4)), np.zeros((designs, high.shape[1], 3))
    stored = np.empty(designs)
    for n in range(designs):
        stored[n] = bank.soc_start * size[n]
    into = bank.charge_efficiency * step_h
    out_of = step_h / bank.discharge_efficiency
    per_into, per_out_of, traced = 1 / into, 1 / out_of, len(trace) > 0
    for t in range(len(load)):
        for n in range(designs):
            renewable = 0.0
            for unit in range(yields.shape[1]):
                renewable += yields[t, unit] * renewables[n, unit]
            net = load[t] - renewable
            reserve = reserves[0] * load[t] + reserves[1] * renewable
            energy, rating = stored[n] * bank.kept, bank.c_rate * size[n]
            gives = min(rating, max(energy - bank.soc_min * size[n], 0.0) * per_out_of)
            takes = min(rating, max(bank.soc_max * size[n] - energy, 0.0) * per_into)
            needed, crew = net + reserve - gives, np.uint64(0)
            for weaker in range(last[n]):
                crew += np.uint64(high[n, weaker] < needed - 1e-9)
            least, most = low[n, crew], high[n, crew]
            diesel = min(max(net + takes if charging[n] else net - gives, least), most)
            battery = min(max(net - diesel, -takes), gives)
            stored[n] = energy - max(battery, 0.0) * out_of - min(battery, 0.0) * into
            rest = net - diesel - battery
            totals[n, UNSERVED] += max(rest, 0.0)
            totals[n, SPILLED] -= min(rest, 0.0)
            totals[n, THROUGHPUT] += abs(battery)
            totals[n, MISSING] += min(max(needed - most, 0.0), reserve)
            crews[n, crew, 0] += 1.0
            crews[n, crew, 1] += diesel - least
            crews[n, crew, 2] += (diesel - least) ** 2
            if traced:
                trace[n, t, 0], trace[n, t, 1] = crew, diesel - least
                trace[n, t, 2], trace[n, t, 3] = battery, rest
    return totals, crews
