"""An integer schedule of every hour, for given builds.

Each year is solved with fractions of units, which guides a window over its days. With the counts of
running units fixed, one linear program then dispatches the whole year again.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from gridwright.arrays import Flags, Floats
from gridwright.errors import GridwrightError
from gridwright.programs import Variables
from gridwright.programs.decomposition import Optimum, solve_fixed
from gridwright.programs.program import Arrays
from gridwright.programs.scaling import Scaling
from gridwright.programs.solving import solve_by_size
from gridwright.programs.windows import Effort, Guide, Indicators, Windows
from gridwright.studies.expansion.methods.subproblems import Subproblems
from gridwright.studies.expansion.model.plan import Plan
from gridwright.studies.expansion.model.shared import Detail, Fidelity
from gridwright.studies.expansion.model.steps import alike, averaged
from gridwright.studies.expansion.model.subproblem import (
    BUILT,
    Run,
    Subproblem,
    Terms,
    affordable_detail,
    with_own_trips,
)
from gridwright.studies.expansion.model.system import Model
from gridwright.studies.expansion.model.time import DAY_H
from gridwright.workers import parts

WINDOW_GAP, MOST_WINDOW_GAP = 2e-3, 1e-2  # of a window's running cost
USUAL_ROWS = 5
WINDOW_NODES = 20
ONE_WINDOW_H = 96  # a year of up to so many hours is solved whole
WHOLE_GAP, WHOLE_NODES = 1e-6, 1000
LEAST_AHEAD_H, MOST_AHEAD_H = 12, 72
COARSE_CUTS, FINE_CUTS = 1.3, 1.1  # see `Fidelity.cut_ratio`
WEAR = 2e-4  # of a usual price, on each MWh that is stored: among equals, the fewest cycles win
BUDGET_DAYS, LEARNING_DAYS = 36, 4
MOST_PASSES = 3  # over the windows, where the last dispatch finds more to watch


def scheduled(model: Model, plan: Plan, cap: float | None = None) -> Plan:
    """The same builds with a schedule, which breaches their limits as little as it can."""
    if plan.schedule or not model.needs_schedule:
        return plan
    built = model.within((plan.assets, plan.assets), (plan.circuits, plan.circuits))
    found = Scheduler(built, model.co2_cap_t if cap is None else cap).settle(plan)[0]
    return replace(plan, cost=found.cost, co2=found.co2, schedule=found.schedule)


class Scheduler:
    """Schedules plans of one model, and remembers each year that it has run."""

    def __init__(self, model: Model, cap: float) -> None:
        self.subproblems = Subproblems(model, capped=bool(np.isfinite(cap)))
        self._cap = cap
        self._known: dict[tuple[int, bytes], Run] = {}

    def settle(self, plan: Plan) -> tuple[Plan, float]:
        """The plan with its schedule and whatever more that needs, and its worst breach in MW."""
        own = self.subproblems
        point = own.point_of(plan.assets, plan.circuits, 1.0)
        if np.isfinite(self._cap):
            least, most = (own.point_of(plan.assets, plan.circuits, end) for end in (0.0, 2.0))
            own.coarsen(BUDGET_DAYS, point)
            budgets = own.together(least, most, self._cap, 1e-6, np.inf, limited=False)[0]
            point = own.with_whole_cap(np.where(least == most, point, budgets), self._cap)
        return own.settle(point, run=self._run)

    def _run(self, point: Floats) -> list[Run]:
        own = self.subproblems
        rows = point.repeat(own.weathers, axis=0)
        keys = [(number, items.tobytes()) for number, items in enumerate(rows)]
        new = [number for number, key in enumerate(keys) if key not in self._known]
        jobs = []
        for number in new:
            assets, circuits = np.split(own.builds(rows[[number]]), [own.circuits.start], axis=1)
            year = own.years[number].with_integers(assets, circuits)
            terms = own.terms(own.penalty)
            jobs.append(partial(schedule_year, year, number % own.weathers, terms, rows[number]))
        self._known |= {keys[n]: run for n, run in zip(new, parts()(jobs), strict=True)}
        return [self._known[key] for key in keys]


def schedule_year(year: Model, weather: int, terms: Terms, items: Floats) -> Run:
    """The operation of a period's items in one year of weather, with integer commitment."""
    closed = items[len(year.assets) : len(year.assets) + len(year.lines.option)] > BUILT
    is_short = len(year.time.share) <= ONE_WINDOW_H
    year = with_own_trips(year, year.security.watched | is_short)
    if year.line_outages.is_on:
        _learn(year, weather, terms, items, closed)
    elif year.settings.limits_frequency and not is_short:
        # A trip is watched in all hours or in none, so a few days tell which.
        days = averaged(year, alike(year, LEARNING_DAYS, DAY_H, items[None]))
        _learn(days, weather, terms, items, closed)
    fidelity = Fidelity(
        Detail.INTEGER, True, safe=True, cut_ratio=FINE_CUTS if is_short else COARSE_CUTS
    )
    state = partial(Subproblem, year, weather, terms, closed, fidelity)
    for _ in range(MOST_PASSES):
        stated = state()
        x, decided = _decide(stated, items, is_short)
        found = _dispatch(stated, decided, x)
        before, trips = found.value, year.security.watched.any(axis=2)
        while stated.watch(found.x):
            stated = state()
            # A further trip brings integers of its own, where a further time or outage has none.
            if not np.array_equal(trips, year.security.watched.any(axis=2)):
                trips = year.security.watched.any(axis=2)
                x, decided = _decide(stated, items, is_short)
            found = _dispatch(stated, decided, x)
        if found.value - before <= WINDOW_GAP * abs(before):
            break
    return stated.read(replace(found, subgradient=found.subgradient[: len(items)]))


def _learn(year: Model, weather: int, terms: Terms, items: Floats, closed: Flags) -> None:
    """Watch the trips and line outages that bind, or nearly do, with fractions of units."""
    while True:
        stated = Subproblem(year, weather, terms, closed, Fidelity(Detail.RUNNING, elastic=True))
        x = solve_fixed(stated.program, stated.items, items, 1e-6, simplex_rows=300).x
        if not stated.watch(x):
            stated.watch(x, with_near=True)
            return


def _decide(stated: Subproblem, items: Floats, is_short: bool) -> tuple[Floats, Variables]:
    """A solution by windows, and the variables that it decides: the items, integers and starts."""
    program, shared, year = stated.program, stated.shared, stated.model
    arrays = program.arrays()
    arrays.low[stated.items.index] = arrays.high[stated.items.index] = items
    usual_price = np.median(np.abs(year.generators.price)) if len(year.generators) else 0.0
    wear = WEAR * usual_price * year.time.paid_hours[0] * year.time.share[:, None]
    arrays.cost[stated.operation.stored.charge.index] += wear
    step = np.full(program.size, -1)
    for variables, steps in shared.steps_of:
        step[variables.index] = steps
    signs = [indicator.sign for indicator in shared.indicators]
    indicators = Indicators(
        _flat([indicator.variables.index for indicator in shared.indicators]).astype(np.intp),
        program.matrix(signs).tocsr(),
        _flat([sign.constant for sign in signs]),
    )
    guide = _guide(stated, arrays)
    hours = len(year.time.share)
    hourly_cost = abs(shared.cost.value(guide.x).sum()) / hours
    cycle_h = (year.commitment.up_h + year.commitment.down_h).max(initial=1)
    ahead = int(min(LEAST_AHEAD_H * np.ceil(cycle_h / (2 * DAY_H)), MOST_AHEAD_H))
    effort = Effort(DAY_H, ahead, _window_gap(year) * hourly_cost, WINDOW_NODES)
    if is_short:
        effort = Effort(hours, 0, WHOLE_GAP * hourly_cost, WHOLE_NODES)
    x = Windows(arrays, step, guide, indicators).solve(effort)
    if x is None:
        raise GridwrightError("no solver could schedule these hours; look for extreme numbers")
    starts = [variables.index for variables in shared.starts]
    decided = _flat([stated.items.index, np.flatnonzero(arrays.integer), *starts]).astype(np.intp)
    x[decided[len(items) :]] = x[decided[len(items) :]].round()
    return x, Variables(decided)


def _window_gap(year: Model) -> float:
    """Branch and bound gets dear with many committed rows, so their windows may be less exact."""
    asked = MOST_WINDOW_GAP if year.settings.gap is None else year.settings.gap
    return max(min(WINDOW_GAP * len(year.commitment.rows) / USUAL_ROWS, asked), WINDOW_GAP)


def _guide(stated: Subproblem, arrays: Arrays) -> Guide:
    """The year with fractions of units, and without the rows that would make that slow."""
    has_row = np.ones(len(arrays.row_low), dtype=bool)
    affordable = affordable_detail(stated.model)
    for detail, rows in stated.shared.detailed_rows:
        has_row[rows] = detail <= affordable
    relaxed = arrays._replace(
        integer=np.zeros_like(arrays.integer),
        matrix=arrays.matrix.tocsr()[has_row].tocsc(),
        row_low=arrays.row_low[has_row],
        row_high=arrays.row_high[has_row],
    )
    scaling = Scaling.of_costs(relaxed)
    solved = scaling.undone(solve_by_size(scaling.applied(relaxed), 1e-6, simplex_rows=300))
    duals = np.zeros(len(has_row))
    if solved.x is None or solved.duals is None:
        return Guide(arrays.low, duals, has_row & False)
    duals[has_row] = solved.duals
    return Guide(solved.x, duals, has_row)


def _dispatch(stated: Subproblem, decided: Variables, x: Floats) -> Optimum:
    found = solve_fixed(stated.program, decided, decided.value(x), 1e-9)
    # The windows' own solution meets its rows, so it stands in for one that might not.
    return found if found.precise or len(x) != len(found.x) else replace(found, x=x)


def _flat(arrays: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0), *(array.ravel() for array in arrays)])
