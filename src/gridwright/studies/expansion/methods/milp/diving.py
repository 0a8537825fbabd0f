"""A good set of circuits for fixed plants, from a few warm solves of the linear relaxation."""

import numpy as np

from gridwright.arrays import Floats
from gridwright.programs import Solver
from gridwright.studies.expansion.model.horizon import Horizon

FRACTION = 1e-6


def dive(solver: Solver, exact: Horizon, seconds: float) -> Floats | None:
    """Round circuits up, the fullest first; then put each off for as long as that saves money."""
    circuits, order = exact.circuits, exact.choices.order
    solver.set(solve_relaxation=True)

    def solved(lower: Floats, upper: Floats) -> tuple[float, Floats]:
        solver.limit(circuits, lower, upper)
        found = solver.solve(seconds)
        if found.x is None or found.bound is None:
            return np.inf, np.zeros(0)
        return found.bound, found.x

    lower, upper = exact.choices.least, exact.choices.most.copy()
    cost, values = solved(lower, upper)
    while cost < np.inf:
        share = np.where(circuits.value(values) < 1 - FRACTION, circuits.value(values), 0.0)
        if share.max(initial=0) <= FRACTION:
            break
        period, circuit = np.unravel_index(share.argmax(), share.shape)
        raised = lower.copy()
        raised[order[period, :, circuit], circuit] = 1
        cost, values = solved(raised, upper)
        if cost < np.inf:
            lower = raised
        else:  # a circuit can draw more flow than its neighbours carry
            upper[order[:, period, circuit], circuit] = 0
            cost, values = solved(lower, upper)
    if cost == np.inf:
        return None
    built = circuits.value(values).round()
    for circuit in np.flatnonzero(built.any(axis=0))[::-1]:
        needed = exact.choices.least[:, circuit] > 0
        for period in np.flatnonzero(built[:, circuit]):
            if built[period, circuit] and not needed[order[:, period, circuit]].any():
                fewer = built.copy()
                fewer[order[:, period, circuit], circuit] = 0
                if (later := solved(fewer, fewer))[0] > cost:
                    needed[period] = True
                else:
                    built, (cost, values) = fewer, later
    return values
