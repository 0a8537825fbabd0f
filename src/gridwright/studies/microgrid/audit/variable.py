"""Variable sources, as the audit sees them: what the weather or a stream makes available."""

import numpy as np

from gridwright.arrays import Floats
from gridwright.studies.microgrid.inputs.island import Columns, Island


def available_kw(island: Island, rows: Columns, steps: slice = slice(None)) -> Floats:
    """(step, purchase), for the variable sources among a fleet's `rows`.

    available = min(yield capacity, ceiling)

    The purchases of one unit share its ceiling, in proportion to their capacities.
    """
    column = np.searchsorted(island.variable, np.asarray(rows["position"]))
    unit_kw = np.bincount(column, rows["capacity"], len(island.variable))[column]
    available = island.yields[steps][:, column] * rows["capacity"]
    for n in np.flatnonzero(np.isfinite(island.ceiling_kw[0, column]) & (unit_kw > 0)):
        ceiling_kw = island.ceiling_kw[steps, column[n]] * (rows["capacity"][n] / unit_kw[n])
        available[:, n] = np.minimum(available[:, n], ceiling_kw)
    return np.asarray(available)
