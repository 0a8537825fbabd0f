"""The model as a linear or integer program, for HiGHS."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from gridwright.arrays import Flags, Floats
from gridwright.studies.siting.model import Model

OBJECTIVE_SIZE = 1e6  # HiGHS's tolerances are absolute, so costs are scaled to about this


@dataclass(frozen=True)
class Answer:
    """`energy` is (level, site, region) and `unserved` (level, region); None without a plan."""

    energy: Floats | None
    unserved: Floats | None
    bound: float
    infeasible: bool
    timed_out: bool


class Program:
    """Columns: each site's opening, each pair's share of its region's demand, each unserved share.

    Without `integer`, every site is open and supply may be split. With `elastic`, demand may go
    unserved, and the objective is the MWh that do.
    """

    def __init__(self, model: Model, integer: bool, elastic: bool = False) -> None:
        self.model, self.integer = model, integer
        usable = (
            np.isfinite(model.cost) & (model.demand > 0)[:, None] & (model.capacity > 0)[:, None]
        )
        self._pairs = level, site, region = np.nonzero(usable)
        self._mwh = mwh = model.demand[level, region]
        sites, pairs, needs = len(model.sites), len(mwh), model.demand.size

        def spread(values: Any, rows: Any, height: int) -> Any:
            return sparse.csr_array((values, (rows, np.arange(pairs))), (height, pairs))

        levels, ones = len(model.levels), np.ones(pairs)
        needed = (model.demand > 0).ravel().astype(float)
        load = mwh * model.sent[site, region] / model.capacity[site]
        served = spread(ones, level * len(model.regions) + region, needs)
        opening = sparse.vstack([sparse.eye_array(sites)] * levels)
        rows: list[tuple[list[Any], Any, Any]] = [
            ([None, served, sparse.eye_array(needs)], needed, needed),
            ([-opening, spread(load, level * sites + site, levels * sites), None], -np.inf, 0.0),
        ]
        if integer:
            # The next two follow from the others for whole openings, and tighten the relaxation.
            rows.append(
                ([-spread(ones, site, sites).T, sparse.eye_array(pairs), None], -np.inf, 0.0)
            )
            if not elastic:
                cover = sparse.csr_array(model.capacity[None] / model.peak_mwh)
                rows.append(([cover, None, None], 1.0, np.inf))
            unit = model.impact.max(initial=0.0) or 1.0
            impact = sparse.csr_array(model.impact[None] / unit)
            rows.append(([impact, None, None], -np.inf, model.max_impact / unit))
        matrix = sparse.block_array([blocks for blocks, _, _ in rows], format="csc")
        heights = [next(b.shape[0] for b in blocks if b is not None) for blocks, _, _ in rows]

        cost = np.zeros(sites + pairs + needs)
        if elastic:
            cost[sites + pairs :] = model.demand.ravel()
        else:
            cost[:sites] = model.fixed_cost
            cost[sites : sites + pairs] = model.weights[level] * mwh * model.cost[site, region]
        # The median ignores the huge costs by which planners forbid things.
        typical = np.median(cost[cost > 0]) * len(model.regions) if cost.any() else 1.0
        self._scale = float(typical) / OBJECTIVE_SIZE

        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = cost / self._scale
        lp.col_lower_ = np.r_[model.forced | (not integer), np.zeros(pairs + needs)]
        lp.col_upper_ = np.r_[np.ones(sites + pairs), np.full(needs, float(elastic))]
        lp.row_lower_, lp.row_upper_ = (
            np.concatenate(
                [np.broadcast_to(row[n], h) for row, h in zip(rows, heights, strict=True)]
            )
            for n in (1, 2)
        )
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        if integer:
            whole, kinds = sites + pairs * model.single_source, highspy.HighsVarType
            lp.integrality_ = [kinds.kInteger] * whole + [kinds.kContinuous] * (len(cost) - whole)
        self._highs = highspy.Highs()
        self._set(output_flag=False, threads=1, mip_feasibility_tolerance=1e-7, mip_abs_gap=0.0)
        self._highs.passModel(lp)

    def open_only(self, opened: Flags) -> None:
        """Fix the open sites. The next solution starts from the last one's basis."""
        fixed = opened.astype(float)
        self._highs.changeColsBounds(
            len(fixed), np.arange(len(fixed), dtype=np.int32), fixed, fixed
        )

    def solve(self, gap: float = 0.0, time_limit_s: float = np.inf) -> Answer:
        """The best plan that HiGHS reaches, and what it proves."""
        self._set(mip_rel_gap=gap, time_limit=time_limit_s)
        self._highs.run()
        status, info, ends = (
            self._highs.getModelStatus(),
            self._highs.getInfo(),
            highspy.HighsModelStatus,
        )
        bound = info.mip_dual_bound if self.integer else info.objective_function_value
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        energy, unserved = self._read() if found else (None, None)
        infeasible = status in (ends.kInfeasible, ends.kUnboundedOrInfeasible)
        return Answer(energy, unserved, bound * self._scale, infeasible, status == ends.kTimeLimit)

    def _read(self) -> tuple[Floats, Floats]:
        """The solution without the solver's dust, which would count as a site's opening."""
        model, values = self.model, np.array(self._highs.getSolution().col_value)
        opening, share, unserved = np.split(values, np.cumsum([len(model.sites), len(self._mwh)]))
        if self.integer and model.single_source:
            share = share.round()
        energy = np.zeros((len(model.levels), *model.cost.shape))
        energy[self._pairs] = self._mwh * share * ((share > 1e-9) & (opening[self._pairs[1]] > 0.5))
        return energy, unserved.reshape(model.demand.shape) * model.demand

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
