"""Variable sources: PV, wind and run-of-river hydro. They can only be curtailed."""

import numpy as np

from gridwright.arrays import Floats
from gridwright.studies.microgrid.inputs.island import Island


def available_kw(yields: Floats, ceiling_kw: Floats, capacity_kw: Floats) -> Floats:
    """What a source can give. Only a stream has a finite ceiling.

    available = min(yield capacity, ceiling)
    """
    return np.asarray(np.minimum(yields * capacity_kw, ceiling_kw))


def available_today(island: Island) -> Floats:
    """(step, variable source) in a dispatch, which sizes none of them."""
    return available_kw(island.yields, island.ceiling_kw, island.units["least"][island.variable])


def shares(available: Floats) -> Floats:
    """Each source's part of what is used, since all are curtailed in proportion."""
    total = available.sum(axis=-1, keepdims=True)
    return np.asarray(available / np.where(total > 0, total, 1.0))
