"""Variable sources in the kernel. Each unit has one row: its working capacity."""

from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats, inlined
from gridwright.network.lanes import Lanes, get, spread
from gridwright.studies.microgrid.methods.sizing.kernel.layout import smaller


class Variable(NamedTuple):
    """What all designs share. The first two are (step, unit), and the others by unit."""

    yields: Floats
    ceiling_kw: Floats
    reserve_share: Floats
    trip_share: Floats


@inlined
def available(rows: Floats, sources: Variable, t: int, n: int) -> Lanes:
    """What unit `n` can give in step `t`: min(yield capacity, ceiling)."""
    power = get(rows, n) * sources.yields[t, n]
    if sources.ceiling_kw[t, n] < np.inf:
        return smaller(power, spread(sources.ceiling_kw[t, n]))
    return power


@inlined
def open_step(rows: Floats, sources: Variable, t: int) -> tuple[Lanes, Lanes]:
    """What all can give in step `t`, and the reserve that is held against that."""
    total = reserve = spread(0.0)
    for n in range(len(sources.reserve_share)):
        power = available(rows, sources, t, n)
        total += power
        reserve += power * sources.reserve_share[n]
    return total, reserve
