"""The reference method for a dispatch: a relaxation for the bound, then a plan on the AC feeder."""

import time
from dataclasses import dataclass, field

import numpy as np

from gridwright.arrays import Floats, Ints
from gridwright.programs import Solved, Solver
from gridwright.search.progress import Stop
from gridwright.studies.common.result import Attempt, Bound, Frames
from gridwright.studies.microgrid.methods.dispatch.bound import loss_floor, why_infeasible
from gridwright.studies.microgrid.methods.dispatch.formulation import Formulation, Plane
from gridwright.studies.microgrid.methods.dispatch.problem import Dispatch, Judged
from gridwright.studies.microgrid.model.feeder import State

TIME_LIMIT_S = 60.0
MOST_ROUNDS = 12
SETTLED = 2e-5  # a round that gains less than this share is the last
NEAR_LIMIT, INSIDE_LIMIT = -0.02, 1e-5  # per unit: which limits get a plane, and its margin


@dataclass
class Milp:
    """Keeps the best schedule that it has met, by violation and then by cost and priced losses."""

    dispatch: Dispatch
    loss_price: float = 0.0
    plan: Frames | None = None
    rank: tuple[float, float] = (np.inf, np.inf)
    stopped: Stop = "converged"
    _one_way: bool = False
    _started: float = field(default_factory=time.monotonic)

    def attempt(self) -> Attempt:
        """The plan, with the bound of the relaxation."""
        island, floors = self.dispatch.island, []
        if self.dispatch.feeder:
            # A first solution without losses says where the planes should touch.
            model = Formulation(self.dispatch)
            if (x := Solver(model.program).solve(self._seconds(), 0.01).x) is not None:
                floors = loss_floor(island, model.power.value(x))
        model, solved = self._solve(floors, [], 0.0, safe=False)
        if solved.infeasible:
            return Attempt(
                None, Bound(infeasible=why_infeasible(self.dispatch, floors, self._seconds()))
            )
        if solved.x is not None:
            self._refine(model, solved.x)
        if self.dispatch.settings.limits_frequency and self.rank[0] and not self.dispatch.feeder:
            # The bound's solution passes a limit on frequency by a little.
            model, secure = self._solve([], [], 0.0, safe=True)
            if secure.x is not None:
                self._refine(model, secure.x)
        notices = self.dispatch.feeder.flow.notices if self.dispatch.feeder else ()
        return Attempt(self.plan, Bound(solved.bound), stopped=self.stopped, notices=notices)

    def _seconds(self) -> float:
        limit = self.dispatch.settings.time_limit_s or TIME_LIMIT_S
        return max(limit - (time.monotonic() - self._started), 0.0)

    def _solve(
        self, losses: list[Plane], limits: list[Plane], price: float, safe: bool = True
    ) -> tuple[Formulation, Solved]:
        """A solve leaves time for any that follow it. `safe` chooses the cuts on frequency."""
        limited = self.dispatch.settings.limits_frequency
        cuts = self.dispatch.swing_cuts(safe) if limited else None
        share = 0.5 if self.dispatch.feeder or (limited and not safe) else 1.0
        while True:
            model = Formulation(self.dispatch, losses, limits, self._one_way, price, cuts)
            solved = Solver(model.program).solve(
                share * self._seconds(), self.dispatch.settings.gap or 0.0
            )
            if solved.stopped != "converged" and self.stopped != "time_limit":
                self.stopped = solved.stopped
            if (
                solved.x is None
                or self._one_way
                or not model.bank.runs_both_ways(solved.x)
                or not self._seconds()
            ):
                return model, solved
            self._one_way = True

    def _refine(self, model: Formulation, x: Floats) -> None:
        """Choose buses, take the feeder's tangents there, and solve again, while that gains."""
        dispatch, feeder = self.dispatch, self.dispatch.feeder
        at = np.where(dispatch.island.at < 0, dispatch.island.main_bus, dispatch.island.at)
        planes: dict[bytes, tuple[list[Plane], list[Plane]]] = {}
        for _ in range(MOST_ROUNDS):
            before = self.rank
            at, rank = self._place(model, x, at)
            if feeder is None or (
                rank[0] == before[0] == 0 and abs(before[1] - rank[1]) <= SETTLED * abs(rank[1])
            ):
                return
            schedule = model.schedules(x, at[None])
            power = schedule.power[0]
            state, slopes = feeder.slopes(at, power)
            if np.isnan(slopes.loss_kw).any():
                return
            losses, limits = planes.setdefault(at.tobytes(), ([], []))
            losses.append(_tangent(np.arange(len(power)), state.loss_kw, slopes.loss_kw.T, power))
            # The voltages are not convex, so older planes could cut off the best plan.
            limits[:] = [_limit_planes(state, slopes, power)]
            # Losses bear the price of spill too, or the program would invent some to be rid of it.
            model, solved = self._solve(
                losses, limits, self.loss_price + dispatch.island.site.spill_cost_per_kwh
            )
            if solved.x is None:
                return
            x = solved.x

    def _place(self, model: Formulation, x: Floats, at: Ints) -> tuple[Ints, tuple[float, float]]:
        """Try each added unit in turn at every bus."""
        dispatch = self.dispatch
        _, rank = self._keep(dispatch.judge(model.schedules(x, at[None]), guided=False))
        for unit in dispatch.placed:
            options = at[None].repeat(len(dispatch.buses), axis=0)
            options[:, unit] = dispatch.buses
            best, rank = self._keep(dispatch.judge(model.schedules(x, options), guided=False))
            at = options[best]
        return at, rank

    def _keep(self, judged: Judged) -> tuple[int, tuple[float, float]]:
        objective = judged.cost + self.loss_price * judged.loss_kwh
        best = int(np.lexsort((objective, judged.violation))[0])
        rank = float(judged.violation[best]), float(objective[best])
        if rank < self.rank:
            self.rank = rank
            self.plan = self.dispatch.tables(judged.schedules, best)
        return best, rank


def _tangent(steps: Ints, value: Floats, slope: Floats, power: Floats) -> Plane:
    return Plane(steps, value - (slope * power[steps]).sum(axis=1), slope)


def _limit_planes(state: State, slopes: State, power: Floats) -> Plane:
    """Scaled from per unit to kW, beside which the solver's tolerance is small."""
    steepest = np.abs(slopes.excess).max(axis=0)
    steps, limit = np.nonzero((state.excess > NEAR_LIMIT) & (steepest > 1e-10))
    scale = steepest[steps, limit]
    value = (state.excess[steps, limit] + INSIDE_LIMIT) / scale
    return _tangent(steps, value, (slopes.excess[:, steps, limit] / scale).T, power)
