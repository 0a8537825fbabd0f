"""The model as a linear or integer program."""

from dataclasses import dataclass

import numpy as np

from gridwright.arrays import Flags, Floats, Ints
from gridwright.programs import Linear, Program, Solver
from gridwright.search.progress import Stop
from gridwright.studies.siting.model import Model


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

    least   Σ fixed_cost × opening + Σ weight × cost × demand × share
    with    Σ over sites of share + unserved = 1                    for each region
            Σ over regions of sent × demand × share ≤ capacity × opening     for each site
            Σ impact × opening ≤ max_impact

    Without `integer`, every site is open and supply may be split. With `elastic`, demand may go
    unserved, and the objective is the MWh that do.
    """

    def __init__(self, model: Model, integer: bool, elastic: bool = False) -> None:
        self.model = model
        self._integer_shares = integer and model.single_source
        needed = model.demand > 0
        usable = np.isfinite(model.cost) & needed[:, None] & (model.capacity > 0)[:, None]
        self._pairs = level, site, region = np.nonzero(usable)
        self._mwh = mwh = model.demand[level, region]
        fixed = model.fixed_cost * (not elastic)
        supplying = model.weights[level] * mwh * model.cost[site, region] * (not elastic)
        missing = model.demand * elastic

        program = Program()
        forced = model.forced | (not integer)
        opening = program.variables("opening", low=forced, high=1, integer=integer)
        share = program.variables("share", len(mwh), high=1, integer=self._integer_shares)
        unserved = program.variables("unserved", needed.shape, high=elastic)
        for variables, cost in ((opening, fixed), (share, supplying), (unserved, missing)):
            program.minimise(variables * cost)

        def by_level(amounts: Linear, item: Ints, count: int) -> Linear:
            cells = np.arange(len(model.levels) * count).reshape(len(model.levels), count)
            return amounts.sum_at(cells[level, item], cells.size)[cells]

        program.require("demand", by_level(share, region, len(model.regions)) + unserved == needed)
        use = share * (mwh * model.sent[site, region] / model.capacity[site])
        program.require("capacity", by_level(use, site, len(model.sites)) <= opening)
        if integer:
            # The next two follow from the others for integer openings, and tighten the relaxation.
            program.require("supply only if open", share <= opening[site])
            if not elastic:
                program.require("cover", (opening * (model.capacity / model.peak_mwh)).sum() >= 1)
            unit = model.impact.max(initial=0.0) or 1.0
            impact = (opening * (model.impact / unit)).sum()
            program.require("impact", impact <= model.max_impact / unit)
        self._opening, self._share, self._unserved = opening, share, unserved
        self._solver = Solver(program, mip_feasibility_tolerance=1e-7)

    def open_only(self, opened: Flags) -> None:
        """Fix the open sites."""
        self._solver.limit(self._opening, opened, opened)

    def solve(self, gap: float = 0.0, time_limit_s: float = np.inf) -> Answer:
        """The best plan that HiGHS reaches, and what it proves."""
        solved = self._solver.solve(time_limit_s, gap)
        energy, unserved = (None, None) if solved.x is None else self._read(solved.x)
        bound = -np.inf if solved.bound is None else solved.bound
        return Answer(energy, unserved, bound, solved.infeasible, solved.stopped)

    def _read(self, x: Floats) -> tuple[Floats, Floats]:
        """The solution without the solver's dust, which would count as a site's opening."""
        model = self.model
        share = self._share.value(x).round() if self._integer_shares else self._share.value(x)
        real = (share > 1e-9) & (self._opening.value(x)[self._pairs[1]] > 0.5)
        energy = np.zeros((len(model.levels), *model.cost.shape))
        energy[self._pairs] = self._mwh * share * real
        return energy, self._unserved.value(x) * model.demand
