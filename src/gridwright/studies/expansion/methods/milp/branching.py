"""Solving the horizon as one program: a relaxation picks plants, a dive their lines, and branch
and bound does the rest."""

import time
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gridwright.arrays import Floats
from gridwright.programs import Solver, Variables
from gridwright.programs.windows import WITHOUT_HEURISTICS
from gridwright.search.progress import Stop
from gridwright.studies.expansion.methods.milp.diving import dive
from gridwright.studies.expansion.methods.scheduling import FINE_CUTS
from gridwright.studies.expansion.model.horizon import Horizon
from gridwright.studies.expansion.model.plan import Plan
from gridwright.studies.expansion.model.shared import Detail, Fidelity
from gridwright.studies.expansion.model.system import Model

SCHEDULED = Fidelity(Detail.INTEGER, cut_ratio=FINE_CUTS)
SAFE_MARGIN = 2e-3  # of the cost, which safe cuts on frequency may add without a second search

Found = TypeVar("Found", Floats, None)


class Clock:
    """The time that a run has left, and whether anything was cut short for lack of it."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        self.stopped: Stop = "converged"

    def left(self) -> float:
        """In seconds."""
        left = max(self._deadline - time.monotonic(), 0.0)
        if not left:
            self.stopped = "time_limit"
        return left

    def run(
        self,
        solver: Solver,
        gap: float,
        seconds: float,
        cutoff: float = np.inf,
        nodes: int | None = None,
    ) -> tuple[Floats | None, float]:
        """A solution if there is one, and a bound, which is infinite if there can be none."""
        solved = solver.solve(seconds, gap, cutoff, nodes)
        if solved.stopped == "time_limit":
            self.stopped = "time_limit"
        unproved = np.inf if solved.infeasible else -np.inf
        return solved.x, unproved if solved.bound is None else solved.bound


def cheapest(
    model: Model, cap: float, gap: float, clock: Clock, time_share: float
) -> tuple[Plan | None, float]:
    """A plan under a cap on CO2, and a bound. Line outages are watched as they come to bind."""
    while True:
        exact = Horizon(model, exact=True)
        values, bound = _branch(exact, cap, gap, clock, time_share * clock.left())
        if values is None:
            return None, bound
        values = _with_integers_of(values, exact, cap, values)
        if not (exact.watch_outages(values) and clock.left()):
            return exact.plan(values), bound


def cheapest_schedule(
    model: Model, cap: float, gap: float, clock: Clock, nodes: int, cutoff: float = np.inf
) -> tuple[Plan | None, float]:
    """The same with integer commitment in every step, as one program.

    The bound comes from the plain cuts on frequency, and the plan from the safe ones.
    """

    def search(horizon: Horizon) -> tuple[Floats | None, float]:
        values, bound = clock.run(horizon.solver(cap), gap, clock.left(), cutoff, nodes)
        if values is None and bound < cutoff == np.inf:
            first = horizon.solver(cap, mip_max_improving_sols=1)
            values, proved = clock.run(first, gap, clock.left())
            bound = max(bound, proved)
        return values, min(bound, cutoff)

    while True:
        horizon = Horizon(model, True, SCHEDULED)
        values, bound = search(horizon)
        if values is None:
            return None, bound
        if model.settings.limits_frequency:
            plain_cost = horizon.plan(values).cost
            horizon = Horizon(model, True, replace(SCHEDULED, safe=True))
            values = _with_integers_of(values, horizon, cap, None)
            if values is None or horizon.plan(values).cost - plain_cost > SAFE_MARGIN * abs(
                plain_cost
            ):
                found = search(horizon)[0]
                values = values if found is None else found
        if values is None:
            return None, bound
        values = _with_integers_of(values, horizon, cap, values)
        if not (horizon.watch_outages(values) and clock.left()):
            return horizon.plan(values), bound


def _branch(
    exact: Horizon, cap: float, gap: float, clock: Clock, seconds: float
) -> tuple[Floats | None, float]:
    """The whole program is solved only if the plan for the relaxation's plants misses the gap."""
    integer = exact.model.assets.integer
    started, costs = time.monotonic(), exact.program.arrays()
    values, bound = None, -np.inf

    def solve(
        horizon: Horizon, gap: float, seconds: float, light: bool, chosen: Floats | None = None
    ) -> tuple[Floats | None, float]:
        solver = horizon.solver(cap, **WITHOUT_HEURISTICS if light else {})
        if chosen is not None:
            solver.limit(horizon.assets[:, integer], chosen, chosen)
        if values is not None:
            solver.start_from(values)
        found, proved = clock.run(solver, gap, seconds)
        return values if found is None else found, proved

    def falls_short() -> bool:
        cost = np.inf if values is None else costs.offset + costs.cost @ values
        return values is None or bool(cost - bound > gap * abs(cost))

    if integer.any():
        relaxed = Horizon(exact.model, exact=False)
        rough, bound = solve(relaxed, gap / 3, seconds / 4, light=True)
        if bound == np.inf:
            return None, bound
        if rough is not None:
            chosen = relaxed.assets[:, integer].value(rough).round()
            solver = exact.solver(cap)
            solver.limit(exact.assets[:, integer], chosen, chosen)
            values = dive(solver, exact, seconds / 2)
            if solver.seconds_used > seconds / 2:
                clock.stopped = "time_limit"
            if falls_short():
                values, _ = solve(exact, gap / 2, seconds / 4, True, chosen)
    if falls_short():
        values, proved = solve(exact, gap, seconds - (time.monotonic() - started), light=False)
        bound = max(bound, proved)
    return values, bound


def _with_integers_of(
    values: Floats, horizon: Horizon, cap: float, otherwise: Found
) -> Floats | Found:
    """Solved again with the integers rounded: a binary that is nearly 1 bends its voltage law."""
    solver = horizon.solver(cap, solve_relaxation=True)
    integers = Variables(np.flatnonzero(horizon.program.arrays().integer))
    solver.limit(integers, integers.value(values).round(), integers.value(values).round())
    settled = solver.optimum()
    return otherwise if settled is None else settled
