"""A rough evaluation for every member, and an exact one for those that may become the best."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridwright.arrays import Floats

Evaluate = Callable[[Floats], tuple[Floats, Floats]]

MOST_AT_ONCE = 8


@dataclass
class Screened:
    """Serves one run. The best member that the run sees has always been evaluated exactly.

    Rough objectives are corrected by the error that the best member's had. Otherwise an optimistic
    rough model would make every member of a converged population look like a new best.
    """

    rough: Evaluate
    exact: Evaluate
    _best: tuple[float, float] = (np.inf, np.inf)
    _error: float = 0.0

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        rough, violation = self.rough(x)
        objective = rough + self._error
        waiting = np.lexsort((rough, violation))
        count = 1
        while len(waiting) and (violation[waiting[0]], objective[waiting[0]]) < self._best:
            members, waiting = waiting[:count], waiting[count:]
            objective[members], violation[members] = self.exact(x[members])
            for member in members:
                if (found := (violation[member], objective[member])) < self._best:
                    self._best = found
                    self._error = objective[member] - rough[member]
            objective[waiting] = rough[waiting] + self._error
            count = min(2 * count, MOST_AT_ONCE)
        return objective, violation
