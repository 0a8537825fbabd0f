"""What each part of the audit checks its limits with: the plan, its operation, and their names."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridwright.arrays import Floats
from gridwright.studies.common.audit import Limits
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.placing import Running

Names = NDArray[np.object_]


class Checks:
    """Arrays are (period, step, element). Of hours, each element's worst in a period is kept.

    `base` is the network's base power, to which the tolerance on a power is taken.
    """

    def __init__(self, built: Built, running: Running, limits: Limits) -> None:
        self.built, self.running, self.limits = built, running, limits
        self.base = built.everything.base_mva
        self.when: Names = np.array([built.when(t) for t in range(built.periods)], dtype=object)

    def weathers(self) -> list[tuple[Names, Floats]]:
        """For each year of weather: the periods' names, and each step's hours in that year."""
        built = self.built
        count = built.weather.max() + 1
        return [
            (
                self.when + (f"weather year {n + 1}, " if count > 1 else ""),
                built.weight * count * (built.weather == n),
            )
            for n in range(count)
        ]

    def by_zone(self, by_unit: Floats, by_store: Floats) -> tuple[ArrayLike, Floats, Floats]:
        """The zones' names, their loads, and their totals of an amount."""
        built = self.built
        zones, network = built.zones(), built.everything
        total = by_unit @ zones[network.generators.at] + by_store @ zones[built.store_at]
        names = "island of bus " + network.buses.bus[zones.argmax(axis=0)]
        return names, built.drawn_mw @ zones, total

    def in_steps(
        self,
        way: Literal["at_most", "at_least", "equal"],
        limit: str,
        labels: ArrayLike,
        value: Floats,
        allowed: ArrayLike,
        unit: str,
        scale: ArrayLike | None = None,
        used: ArrayLike = True,
    ) -> None:
        """Check a value against what is allowed, wherever it is `used`."""
        scale = np.maximum(np.abs(allowed), 1.0) if scale is None else scale
        value, allowed, scale, used = np.broadcast_arrays(value, allowed, scale, used)
        if self.built.hourly:
            with np.errstate(invalid="ignore"):
                over = (value - allowed) / scale
            miss = {"at_most": over, "at_least": -over, "equal": np.abs(over)}[way]
            worst = np.where(used, miss, -np.inf).argmax(axis=1)
            used = used & (np.arange(value.shape[1])[:, None] == worst[:, None])
        period, step, element = kept = np.nonzero(used)
        during = {n: self.built.during(n) for n in set(step.tolist())}
        names = self.when[period] + np.array([during[n] for n in step.tolist()], dtype=object)
        names += np.asarray(labels, dtype=object)[element]
        getattr(self.limits, way)(limit, names, value[kept], allowed[kept], unit, scale[kept])
