"""What the diesels can give."""

import numpy as np

from gridwright.arrays import Floats
from gridwright.studies.microgrid.inputs.island import Island

IDLING = 1e-8  # of the capacity


def output_ranges(island: Island, capacity: Floats) -> tuple[Floats, Floats]:
    """The least and greatest output of (plan, diesel). Both are 0 for a set that cannot run."""
    sets, size = island.controlled_units, capacity[:, island.controlled]
    low = np.maximum(sets["p_min_kw"], sets["min_loading"] * size)
    # An output of 0 is a stop, so a set that idles to spare itself a start gives a little.
    low = np.maximum(low, IDLING * size * ((sets["start_cost"] > 0) | (island.min_up_steps > 1)))
    high = np.minimum(sets["p_max_kw"], size)
    return np.ascontiguousarray(low * (low <= high)), np.ascontiguousarray(high * (low <= high))
