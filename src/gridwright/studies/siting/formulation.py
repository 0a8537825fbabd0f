"""The model as a linear or integer program."""

from dataclasses import dataclass

import numpy as np

from gridwright.arrays import Flags, Floats
from gridwright.search.progress import Stop
from gridwright.studies.common.program import Program, run, set_bounds
from gridwright.studies.siting.model import Model

OBJECTIVE_SIZE = 1e6  # HiGHS's tolerances are absolute, so costs are scaled to about this


@dataclass(frozen=True)
class Answer:
    """`energy` is (level, site, region) and `unserved` (level, region); None without a plan."""

    energy: Floats | None
    unserved: Floats | None
    bound: float
    infeasible: bool
    stopped: Stop


class Formulation:
    """Variables: each site's opening, each pair's share of its region's demand, unserved shares.

    Without `integer`, every site is open and supply may be split. With `elastic`, demand may go
    unserved, and the objective is the MWh that do.
    """

    def __init__(self, model: Model, integer: bool, elastic: bool = False) -> None:
        self.model = model
        self._whole_shares = integer and model.single_source
        needed = model.demand > 0
        usable = np.isfinite(model.cost) & needed[:, None] & (model.capacity > 0)[:, None]
        self._pairs = level, site, region = np.nonzero(usable)
        self._mwh = mwh = model.demand[level, region]
        fixed = model.fixed_cost * (not elastic)
        supplying = model.weights[level] * mwh * model.cost[site, region] * (not elastic)
        missing = model.demand * elastic
        costs = np.concatenate((fixed, supplying, missing.ravel()))
        # The median ignores the huge costs by which planners forbid things.
        typical = np.median(costs[costs > 0]) * len(model.regions) if costs.any() else 1.0
        self._scale = scale = float(typical) / OBJECTIVE_SIZE

        program, forced = Program(), model.forced | (not integer)
        opening = program.variables(cost=fixed / scale, low=forced, high=1, whole=integer)
        share = program.variables(cost=supplying / scale, high=1, whole=self._whole_shares)
        unserved = program.variables(cost=missing / scale, high=elastic)
        served = program.rows((1, unserved), low=needed, high=needed)
        program.put(served[level, region], share)
        room = program.rows((-np.ones((len(model.levels), 1)), opening), high=0)
        program.put(room[level, site], share, mwh * model.sent[site, region] / model.capacity[site])
        if integer:
            # The next two follow from the others for whole openings, and tighten the relaxation.
            program.rows((1, share), (-1, opening[site]), high=0)
            if not elastic:
                program.total((model.capacity / model.peak_mwh, opening), low=1)
            unit = model.impact.max(initial=0.0) or 1.0
            program.total((model.impact / unit, opening), high=model.max_impact / unit)
        self._opening, self._share, self._unserved = opening, share, unserved
        self._highs = program.solver()
        self._highs.setOptionValue("mip_feasibility_tolerance", 1e-7)

    def open_only(self, opened: Flags) -> None:
        """Fix the open sites."""
        set_bounds(self._highs, self._opening, opened, opened)

    def solve(self, gap: float = 0.0, time_limit_s: float = np.inf) -> Answer:
        """The best plan that HiGHS reaches, and what it proves."""
        solved = run(self._highs, time_limit_s, gap)
        energy, unserved = (None, None) if solved.x is None else self._read(solved.x)
        bound = -np.inf if solved.bound is None else solved.bound * self._scale
        return Answer(energy, unserved, bound, solved.infeasible, solved.stopped)

    def _read(self, x: Floats) -> tuple[Floats, Floats]:
        """The solution without the solver's dust, which would count as a site's opening."""
        model = self.model
        share = x[self._share].round() if self._whole_shares else x[self._share]
        real = (share > 1e-9) & (x[self._opening][self._pairs[1]] > 0.5)
        energy = np.zeros((len(model.levels), *model.cost.shape))
        energy[self._pairs] = self._mwh * share * real
        return energy, x[self._unserved] * model.demand
