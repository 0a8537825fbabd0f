"""Benders' decomposition over the hours, stabilised by a level set (Pecci and Jenkins, 2024).

The master problem chooses builds on averaged blocks, and cuts tell it what the blocks leave out.
Most cuts come from a few averaged days, which are cheap to run and still a relaxation. Each stage
ends by running its plan in every hour; if the gap is still open, the next has finer days, grouped
by that run's prices, and the last has the hours themselves.
"""

import sys
import time
from dataclasses import replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from gridwright.arrays import Floats
from gridwright.programs import Variables
from gridwright.programs.interior import nearest
from gridwright.programs.windows import WITHOUT_HEURISTICS
from gridwright.studies.expansion.methods.milp.branching import Clock
from gridwright.studies.expansion.methods.milp.diving import dive
from gridwright.studies.expansion.methods.subproblems import Subproblems
from gridwright.studies.expansion.model.horizon import Horizon
from gridwright.studies.expansion.model.plan import Plan
from gridwright.studies.expansion.model.steps import alike, averaged
from gridwright.studies.expansion.model.system import Model

BLOCKS = 24  # of the master problem, if it has one period
FIRST_DAYS, FINER, EVERY_DAY = 12, 3, 366
LEARNING_DAYS = 1  # beside the scarcest
MOST_TOGETHER = 1_500_000  # variables of one program; a million take about a gigabyte
LEVEL = 0.3  # of the way from the bound to the incumbent
MOST_STAGES, MOST_ROUNDS, MOST_INTEGER_ROUNDS = 30, 200, 30
MOST_SKETCHES = 6
POOR = 0.01  # above the incumbent, beyond which a choice's sizes are not worth a solve
UNITS_UP_FROM = 0.25
MOST_RAISES, MOST_PENALTY = 3, 1e10
LEAST_GAP = 5e-7  # what the subproblems' accuracy allows


class Rigour(IntEnum):
    """How a master problem treats new circuits. Only the exact one has their voltage law."""

    DIVISIBLE, INTEGER, EXACT = range(3)


class Master(Horizon):
    """The horizon on blocks, whose cost of running is raised to what the cuts say."""

    def __init__(self, blocks: Model, subproblems: Subproblems, rigour: Rigour) -> None:
        super().__init__(blocks, exact=rigour == Rigour.EXACT)
        program, lines, items = self.program, blocks.lines, subproblems.items
        each, span = self.circuits, subproblems.circuits
        if rigour != Rigour.EXACT:
            limits = items.least[:, span], items.most[:, span]
            each = program.variables("each circuit", (), *limits, integer=rigour == Rigour.INTEGER)
            lines.order_twins(program, each)
            program.require("circuits", each.sum_at(lines.option, lines.options) == self.circuits)
        budgets = program.variables("co2 budget", high=items.most[:, span.stop :])
        self.items = Variables(np.hstack((self.assets.index, each.index, budgets.index)))
        if budgets.index.size:
            spent, future = budgets.sum(axis=1), blocks.time.future
            program.require("co2 budget", self.shared.emitted / subproblems.tonnes <= spent)
            self.co2_unit = subproblems.tonnes
            self.emitted = spent.sum_at(future, future.max() + 1) * subproblems.tonnes
            self.co2 = program.require("cap on budgets", self.emitted.between(), unit=self.co2_unit)
        if subproblems.cuts:
            self._add_cuts(subproblems)

    def _add_cuts(self, subproblems: Subproblems) -> None:
        """running >= intercept + subgradient × items, and the blocks pay what they miss of that."""
        program, periods = self.program, self.model.periods
        costs = np.abs(program.arrays().cost)
        costs = costs[costs > 1e-14 * costs.max(initial=0)]
        money = min(costs.max() / 1e3, 10 * np.quantile(costs, 0.25)) if len(costs) else 1.0
        running = program.variables("running", (periods, subproblems.weathers), -np.inf, unit=money)
        missed = program.variables("what blocks miss", periods, unit=money)
        program.minimise(missed)
        program.require("running", running.sum(axis=1) <= self.shared.cost + missed, unit=money)
        numbers, intercepts, subgradients = subproblems.cut_arrays()
        period, weather = np.divmod(numbers, subproblems.weathers)
        cuts = (self.items[period] * subgradients).sum(axis=1) + intercepts
        steepness = np.abs(subgradients).max(axis=1, initial=1e3 * money) / 1e3
        program.require("cuts", running[period, weather] >= cuts, unit=steepness)


class Decomposition:
    """Cuts hold under any cap on CO2, so one of these serves a whole front."""

    def __init__(self, model: Model, capped: bool, clock: Clock) -> None:
        self.clock = clock
        self.subproblems = Subproblems(model, capped)
        self.model = self.subproblems.model
        self._point = self.subproblems.items.least
        self._regroup()
        self._cap = self._gap = self._said = 0.0
        self._bound = -np.inf
        self._best: Plan | None = None

    def cheapest(self, cap: float, gap: float) -> tuple[Plan | None, float]:
        """The best plan that is reached, and a bound, which is infinite if there can be none."""
        subproblems, nearest_miss = self.subproblems, None
        self._cap, self._gap, self._bound = cap, max(gap, LEAST_GAP), -np.inf
        self._best = None
        has_integers = subproblems.items.has_integer_choices
        subproblems.coarsen(EVERY_DAY, self._point)
        days = FIRST_DAYS if has_integers or subproblems.size > MOST_TOGETHER else EVERY_DAY
        if (start := self._relax(self.blocks)[1]) is None:
            return None, self._bound
        if self.model.settings.limits_frequency and not subproblems.cuts:
            subproblems.coarsen(LEARNING_DAYS, start)
            subproblems.explore(subproblems.consistent(start))  # which finds the trips to watch
        relaxed_on = None
        for stage in range(MOST_STAGES):
            subproblems.coarsen(days, self._point)
            point: Floats | None = self._point
            # The master's blocks say little of commitment, so each finer stage is first solved with
            # its integers relaxed, and that solution is rounded.
            starts_relaxed = self.model.needs_schedule and relaxed_on != subproblems.days
            if starts_relaxed or not (has_integers and stage):
                point, relaxed_on = self._sizes(None, point if stage else None), subproblems.days
            if has_integers and point is not None:
                relaxed = point
                point = self._rounded(relaxed) if starts_relaxed else None
                point = self._integers() if point is None else point
                if point is None and self._best is None and not self.clock.left():
                    point = relaxed  # which `settle` rounds and repairs
            if point is None or self._closed():
                break
            self._point, cuts = point, len(subproblems.cuts)
            plan, breach_mw = subproblems.settle(point, integers_too=self._best is None)
            if not breach_mw:
                self._offer(plan)
            if self._best is None and not self._is_repairable:
                return None, np.inf
            nearest_miss = plan
            self._regroup()
            self._relax(self.blocks)
            self._say()
            if self._closed() or not self.clock.left():
                break
            if not subproblems.days and cuts == len(subproblems.cuts) and not self._raise_penalty():
                break
            days = min(FINER * days, EVERY_DAY)
        self._say()
        return self._best or (nearest_miss if self._bound < np.inf else None), self._bound

    def raise_bound(self, needed: float) -> float:
        """After `cheapest`: go on with the integers, until the bound is as high as needed."""
        best = self._best
        if best is not None and needed < best.cost * (1 - self._gap / 4):
            self._gap = 1 - needed / best.cost
            self._integers()
            self._say()
        return self._bound

    def sketch(self) -> Plan | None:
        """After `cheapest`: good builds by the cuts so far, with an estimate for their cost."""
        subproblems, best = self.subproblems, None
        for _ in range(MOST_SKETCHES):
            point = self._propose(Rigour.INTEGER, np.inf)
            if point is None:
                break
            foreseen = subproblems.estimate(point[None])[0]
            cost = subproblems.explore(point)[0]
            if best is None or cost < best.cost:
                best = replace(subproblems.plan(point, []), cost=cost)
            if cost - foreseen <= self._gap / 2 * abs(cost):
                break
        return best

    def _offer(self, plan: Plan) -> None:
        if self._best is None or plan.cost < self._best.cost:
            self._best = plan

    def _sizes(self, integers: Floats | None, start: Floats | None) -> Floats | None:
        """The best point on the present days, with these integers or with none enforced."""
        subproblems = self.subproblems
        least, most = subproblems.items.least, subproblems.items.most
        if integers is not None:
            least, most = (
                np.where(subproblems.items.integer, integers, limit) for limit in (least, most)
            )
            if np.array_equal(least, most):
                return integers
        if subproblems.size > MOST_TOGETHER:
            return self._level(self.blocks if integers is None else self._fixed(integers), start)
        is_plan = not (subproblems.items.integer & (most > least)).any()
        is_exact = is_plan and not (subproblems.days or subproblems.traces[most == 0].any())
        # A plan is solved to the end, or it would keep a little of every candidate.
        accuracy = 1e-8 if is_plan else self._gap / 300
        for _ in range(MOST_RAISES):
            point, bound, runs, is_precise = subproblems.together(
                least, most, self._cap, accuracy, self.clock.left()
            )
            if integers is None:
                self._bound = max(self._bound, bound)
            if not self.clock.left():  # the runs are unfinished, so they price no plan
                break
            is_short = sum(run.penalties for run in runs) > 0.05 * self._gap * abs(bound)
            if is_exact and is_precise and not any(map(subproblems.is_short, runs)):
                self._offer(subproblems.plan(point, runs))
            if integers is not None or not is_short:
                break
            if not ((subproblems.days or self._is_repairable) and self._raise_penalty()):
                break
        return point

    @cached_property
    def _is_repairable(self) -> bool:
        return not self.subproblems.least_breach()[1]

    def _regroup(self) -> None:
        model = self.model
        count = max(BLOCKS // model.periods**2, 3)
        self.blocks = averaged(model, alike(model, count, 1, self._point, self.subproblems.prices))

    def _closed(self) -> bool:
        best = self._best
        return best is not None and best.cost - self._bound <= self._gap * abs(best.cost)

    def _raise_penalty(self) -> bool:
        self.subproblems.penalty *= 10
        return self.subproblems.penalty < MOST_PENALTY * self.model.settings.dollar

    def _relax(self, blocks: Model) -> tuple[Master, Floats | None, float]:
        """The master problem without its integers: its best point, and its bound."""
        is_free = blocks is self.blocks
        master = Master(blocks, self.subproblems, Rigour.DIVISIBLE if is_free else Rigour.EXACT)
        solver = master.solver(self._cap, solve_relaxation=True)
        values, bound = self.clock.run(solver, 0.0, np.inf)
        if bound == np.inf and self._best:  # the plan belies it, so the cuts have upset the solver
            bound = -np.inf
        if is_free:
            self._bound = max(self._bound, bound)
        return master, None if values is None else master.items.value(values), bound

    def _level(self, blocks: Model, start: Floats | None) -> Floats | None:
        """The level method: each trial is the point nearest to the incumbent that could be better
        by a share of the gap (Lemaréchal, Nemirovskii and Nesterov, 1995)."""
        subproblems, best, penalties = self.subproblems, None, 0.0
        trial = self._relax(blocks)[1] if start is None else start
        for _ in range(MOST_ROUNDS):
            if trial is None:
                break
            trial = subproblems.consistent(trial)
            found = subproblems.explore(trial)
            if best is None or found[0] < subproblems.estimate(best[None])[0]:
                best, penalties = trial, found[1]
            cost = float(subproblems.estimate(best[None])[0])
            master, vertex, bound = self._relax(blocks)
            self._say(at_most_every_s=10.0)
            wanted = self._gap * abs(cost) * (0.5 if blocks is self.blocks else 0.25)
            if self._closed() or not self.clock.left():
                break
            if cost - bound <= wanted:
                is_cheating = penalties > wanted and blocks is self.blocks
                if not (is_cheating and self._raise_penalty()):
                    break
                trial = best
                continue
            level = bound + LEVEL * (cost - bound)
            master.program.require(
                "cap", master.emitted.between(high=self._cap), unit=master.co2_unit
            )
            values = nearest(master.program, master.items, best, subproblems.scale, level)
            trial = vertex if values is None else master.items.value(values)
        return best

    def _integers(self) -> Floats | None:
        """Integers from the master problem, and for each choice its best free sizes.

        The master need only find a choice that beats the incumbent by the gap, or prove that there
        is none. It is made stricter each time that it has nothing new to propose.
        """
        subproblems, best, seen = self.subproblems, None, set()
        cost = np.inf if self._best is None else self._best.cost
        rigour = Rigour.INTEGER if self._best else Rigour.DIVISIBLE
        for _ in range(MOST_INTEGER_ROUNDS):
            target = cost - 0.98 * self._gap * abs(cost) if cost < np.inf else cost
            point = self._propose(rigour, target)
            self._say(at_most_every_s=10.0)
            if self._closed():
                break
            if (
                point is not None
                and (choice := point[:, subproblems.items.integer].tobytes()) not in seen
            ):
                seen.add(choice)
                is_poor = subproblems.explore(point)[0] > cost + POOR * abs(cost)
                resized = (
                    None if is_poor and self.model.needs_schedule else self._sizes(point, point)
                )
                tried = [p for p in (best, point, resized) if p is not None]
                costs = subproblems.estimate(np.array(tried))
                best, cost = tried[costs.argmin()], min(cost, costs.min())
                if self._best is None or cost < self._best.cost * (1 - self._gap / 4):
                    break
            elif rigour == Rigour.EXACT:
                break
            else:
                rigour = Rigour(rigour + 1)
            if self._bound >= target * (1 - 1e-12) or not self.clock.left():
                break
        return self._point if best is None and self._best else best

    def _rounded(self, relaxed: Floats) -> Floats | None:
        """A dive: the single projects are rounded, and then the units that suit those.

        Units go up rather than down, since too little capacity costs far more than too much.
        """
        subproblems, items = self.subproblems, self.subproblems.items
        is_project = items.integer & (items.most.max(axis=0) <= 1)
        point = subproblems.consistent(np.where(is_project, relaxed.round(), relaxed))
        least, most = (np.where(is_project, point, limit) for limit in (items.least, items.most))
        is_moved = np.abs(point - relaxed).max(initial=0) > UNITS_UP_FROM
        if is_moved and (items.integer & ~is_project).any() and subproblems.size <= MOST_TOGETHER:
            accuracy, seconds = self._gap / 30, self.clock.left()
            point = subproblems.together(least, most, self._cap, accuracy, seconds)[0]
        point = np.where(items.integer, np.floor(point + 1 - UNITS_UP_FROM), point)
        point = subproblems.consistent(point)
        start = self._relax(self._fixed(point))[1]
        return None if start is None else self._sizes(point, start)

    def _propose(self, rigour: Rigour, target: float) -> Floats | None:
        """The master's point below a cost, if it has one. The bound takes what that proves."""
        master = Master(self.blocks, self.subproblems, rigour)
        gap = self._gap
        integers = self.model.assets.integer
        solver = master.solver(self._cap, **WITHOUT_HEURISTICS)
        values, proved = self.clock.run(solver, gap / 2, self.clock.left() / 2, cutoff=target)
        self._bound = max(self._bound, min(proved, target))
        if values is not None and rigour < Rigour.EXACT:
            plants = master.assets[:, integers].value(values).round()
            master = Master(self.blocks, self.subproblems, Rigour.EXACT)
            solver = master.solver(self._cap)
            solver.limit(master.assets[:, integers], plants, plants)
            values = dive(solver, master, np.inf)
        if values is None:
            return None
        point = master.items.value(values)
        return self.subproblems.consistent(
            np.where(self.subproblems.items.integer, point.round(), point)
        )

    def _fixed(self, point: Floats) -> Model:
        """The blocks, with a point's integers as the only choice."""
        plan = self.subproblems.plan(point, [])
        return self.blocks.with_integers(plan.assets, plan.circuits)

    def _say(self, at_most_every_s: float = 0.0) -> None:
        is_proved = np.isfinite(self._bound) and all(x.is_proved for x in self.model.risk_cuts)
        if is_proved and time.monotonic() - self._said >= at_most_every_s:
            self._said, best, bound = time.monotonic(), self._best, self._bound
            plan = f"{best.cost:,.0f}" if best else "none yet"
            gap = f", gap {max(1 - bound / best.cost, 0):.2%}" if best and best.cost > 0 else ""
            kind = "relaxed plan" if self.model.needs_schedule else "plan"
            money = self.model.settings.currency
            print(f"milp: best {kind} {plan}, bound {bound:,.0f} {money}{gap}", file=sys.stderr)
