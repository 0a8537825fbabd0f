"""How the generators on one bus share its reactive power."""

import numpy as np

from gridwright.arrays import Flags, Floats, Ints, kernel


@kernel
def share_reactive(
    needed: Floats, fixed: Floats, at: Ints, regulates: Flags, q_min: Floats, q_max: Floats
) -> Floats:
    """Outputs of (member, generator) that put a bus's units at the same point of their ranges.

    `needed` is the total at each unit's bus, and `fixed` the output of units that do not regulate.
    As in MATPOWER, a missing limit counts as one so wide that it cannot bind.
    """
    output = np.empty_like(needed)
    buses = at.max() + 1 if len(at) else 0
    count, limits = np.zeros(buses), np.zeros(buses)
    for held in np.flatnonzero(regulates):
        count[at[held]] += 1
        for limit in (q_min[held], q_max[held]):
            limits[at[held]] += abs(limit) if np.isfinite(limit) else 0.0
    given, least, span = np.zeros(buses), np.zeros(buses), np.zeros(buses)
    low, high = np.zeros(len(at)), np.zeros(len(at))
    for member in range(len(needed)):
        given[:], least[:], span[:] = 0.0, 0.0, 0.0
        for unit, bus in enumerate(at):
            output[member, unit] = (
                fixed[min(member, len(fixed) - 1), unit] + 0 * needed[member, unit]
            )
            given[bus] += output[member, unit]
        for unit, bus in enumerate(at):
            if regulates[unit] and count[bus] > 1:
                wide = abs(needed[member, unit] - given[bus]) + limits[bus]
                low[unit] = max(q_min[unit], -wide)
                high[unit] = min(q_max[unit], wide)
                least[bus] += low[unit]
                span[bus] += high[unit] - low[unit]
        for unit, bus in enumerate(at):
            if regulates[unit]:
                share = (high[unit] - low[unit]) / span[bus] if span[bus] > 0 else 1 / count[bus]
                output[member, unit] = low[unit] + share * (
                    needed[member, unit] - given[bus] - least[bus]
                )
    return output
