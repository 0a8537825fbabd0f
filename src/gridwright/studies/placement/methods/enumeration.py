"""The reference method: screen sets of buses, and size the best. It proves nothing."""

import time
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from gridwright.arrays import Floats, Ints
from gridwright.search.progress import Stop
from gridwright.studies.common.result import Attempt
from gridwright.studies.placement.methods.screening import screen
from gridwright.studies.placement.model.evaluation import NO_SOLUTION, Evaluator

TIME_LIMIT_S = 60.0
SCREENED, SIZED, MOST_ROUNDS = 300, 8, 8
DIFFERENCE = 2e-4  # of a size's range
SIZE_FACTORS = (1.0, 1.5, 2.5, 0.6)


class Plan(NamedTuple):
    """A scored plan."""

    violation: float
    loss: float
    at: Ints
    sizes: Floats


def enumerate_sets(evaluator: Evaluator, share: float, time_limit_s: float | None) -> Attempt:
    """Rounds of screening around the best plan so far, until one brings no gain.

    `share` is a share of the load at which the network solves without units.
    """
    deadline = time.monotonic() + (time_limit_s or TIME_LIMIT_S)
    rules = evaluator.rules
    at = rules.candidates[: rules.units]
    sizes = np.zeros((rules.units, 2))
    sized: dict[frozenset[int], Plan] = {}
    best = None
    stopped: Stop = "evaluations"  # if the last round still gains
    for _ in range(MOST_ROUNDS):
        sets, guesses = screen(evaluator, at, sizes, share, SCREENED)
        trials = _ranked(evaluator, sets, guesses)[:SIZED]
        if best is not None:  # the model is blind to limits, so true power flows get a say too
            trials += _ranked(evaluator, *_moves(evaluator, best))[:SIZED]
        for trial in trials:
            late = sized and time.monotonic() > deadline
            key = frozenset(trial.at.tolist())
            if key not in sized and not late:
                sized[key] = _size(evaluator, trial)
        leader = min(sized.values(), key=lambda plan: plan[:2])
        if time.monotonic() > deadline:
            stopped = "time_limit"
            break
        if leader is best:
            stopped = "converged"
            break
        best = leader
        if best.violation < NO_SOLUTION:
            at = best.at
            sizes = best.sizes
            share = 1.0
    return Attempt(
        evaluator.plan(leader.at, leader.sizes),
        stopped=stopped,
        evaluations=evaluator.count,
    )


def _ranked(evaluator: Evaluator, at: Ints, sizes: Floats) -> list[Plan]:
    """Plans from best to worst, each at the best of a few multiples of its sizes."""
    best: dict[int, Plan] = {}
    for factor in SIZE_FACTORS if len(at) else ():
        tried = evaluator.allowed(factor * sizes)
        for n, (loss, violation) in enumerate(zip(*evaluator.score(at, tried), strict=True)):
            if n not in best or (violation, loss) < best[n][:2]:
                best[n] = Plan(violation, loss, at[n], tried[n])
    return sorted(best.values(), key=lambda plan: plan[:2])


def _moves(evaluator: Evaluator, plan: Plan) -> tuple[Ints, Floats]:
    """The plans in which one unit is at another bus."""
    ranked = evaluator.rules.candidates
    units = len(plan.at)
    others = ranked[~np.isin(ranked, plan.at)][: 2 * SCREENED // units + 1]
    at = np.tile(plan.at, (units * len(others), 1))
    at[np.arange(len(at)), np.arange(units).repeat(len(others))] = np.tile(others, units)
    return at, np.tile(plan.sizes, (len(at), 1, 1))


def _size(evaluator: Evaluator, plan: Plan) -> Plan:
    """The best sizes at a plan's buses."""
    if not evaluator.varied.any():
        return plan
    if plan.violation >= NO_SOLUTION:
        plan = _pattern_search(evaluator, plan)
    if plan.violation < NO_SOLUTION:
        plan = _better(evaluator, plan, _smooth_optimum(evaluator, plan)[None])
    return (
        _pattern_search(evaluator, plan) if plan.violation or evaluator.rules.step.any() else plan
    )


def _better(evaluator: Evaluator, plan: Plan, sizes: Floats) -> Plan:
    sizes = evaluator.allowed(sizes)
    loss, violation = evaluator.score(np.tile(plan.at, (len(sizes), 1)), sizes)
    n = np.lexsort((loss, violation))[0]
    return (
        Plan(violation[n], loss[n], plan.at, sizes[n])
        if (violation[n], loss[n]) < plan[:2]
        else plan
    )


def _pattern_search(evaluator: Evaluator, plan: Plan) -> Plan:
    """Change one size, or two, by ever smaller amounts. It needs no gradient or feasible start."""
    axes = np.eye(plan.sizes.size)[np.tile(evaluator.varied, len(plan.at))]
    axes = np.vstack((axes, -axes))
    first, second = np.triu_indices(len(axes), 1)
    moves = np.vstack((axes, axes[first] + axes[second])).reshape(-1, *plan.sizes.shape)
    step_share = 0.5
    for _ in range(100):
        length = np.maximum(step_share * (evaluator.most - evaluator.least), evaluator.rules.step)
        last = plan
        plan = _better(evaluator, plan, plan.sizes + moves * length)
        if plan is last and (step_share := step_share / 2) < 1e-4:
            break
    return plan


def _smooth_optimum(evaluator: Evaluator, plan: Plan) -> Floats:
    """Sequential quadratic programming, with each point's central differences in one batch."""
    varied = evaluator.varied
    span = (evaluator.most - evaluator.least)[evaluator.varied]
    start = ((plan.sizes - evaluator.least)[:, varied] / span).ravel()
    count = len(start)
    unit = abs(plan.loss) or 1.0
    offsets = DIFFERENCE * np.vstack((np.zeros(count), np.eye(count), -np.eye(count)))

    def sizes_at(x: Floats) -> Floats:
        sizes = np.tile(evaluator.least, (len(x), len(plan.at), 1))
        sizes[:, :, varied] += x.reshape(len(x), len(plan.at), -1) * span
        return sizes

    @lru_cache(1)
    def around(point: bytes) -> tuple[Floats, Floats]:
        """The loss and then each margin, and their gradients."""
        sizes = sizes_at(np.frombuffer(point) + offsets)
        loss, margins = evaluator.margins(np.tile(plan.at, (len(sizes), 1)), sizes)
        # A set point that lies on its limit must not count as passing it by rounding.
        values = np.c_[np.nan_to_num(loss / unit, nan=1e3), np.nan_to_num(margins + 1e-9, nan=-1.0)]
        return values[0], (values[1 : count + 1] - values[count + 1 :]).T / (2 * DIFFERENCE)

    found = minimize(
        lambda x: around(x.tobytes())[0][0],
        start,
        jac=lambda x: around(x.tobytes())[1][0].copy(),
        method="SLSQP",
        bounds=[(0, 1)] * count,
        constraints={
            "type": "ineq",
            "fun": lambda x: around(x.tobytes())[0][1:],
            "jac": lambda x: around(x.tobytes())[1][1:],
        },
        options={"ftol": 1e-10, "maxiter": 40},
    )
    best: Floats = sizes_at(found.x[None])[0]
    return best
