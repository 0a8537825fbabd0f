"""The reference method for a year: a linear program's bound, and a design that starts from it."""

from itertools import product

import numpy as np

from gridwright.arrays import Floats, Ints
from gridwright.search.progress import Progress
from gridwright.studies.common.program import Program
from gridwright.studies.common.result import Attempt, Bound
from gridwright.studies.microgrid.interior import solve_large
from gridwright.studies.microgrid.island import Island
from gridwright.studies.microgrid.prices import lives_by_age, ownership
from gridwright.studies.microgrid.sizing import Sizing
from gridwright.voice import Notice, notice

TIME_LIMIT_S = 120.0
MOST_EVALUATIONS = 4000
WELL_BELOW, WIDENING, MOST_WIDENINGS = 0.9, 4.0, 2


def solve_year(sizing: Sizing) -> Attempt:
    """The program foresees the year, as no rule can, so its sizes are then tuned to each rule.

    Its bound holds for the sizes that it may choose. That is for all sizes if it stays well below
    the limits that the input did not set, since it is convex. Until then those limits grow.
    """
    settings, island = sizing.settings, sizing.island
    for widenings_left in range(MOST_WIDENINGS, -1, -1):
        program, capacity, scale = _relaxation(sizing)
        solved = solve_large(program, settings.time_limit_s or TIME_LIMIT_S)
        most, allowed = sizing.island.units["most"], island.units["allowed"]
        sizes = most if solved.x is None else solved.x[capacity] * scale
        cramped = (most < allowed) & (sizes > WELL_BELOW * most)
        if not (cramped.any() and widenings_left and solved.stopped == "converged"):
            break
        wider = np.where(cramped, np.minimum(WIDENING * most, allowed), most)
        tables = island.tables.replace(units=island.tables["units"].assign(most=wider))
        sizing = Sizing(Island.of(tables), settings)
    if solved.infeasible and (reason := _shortfall(sizing)):
        return Attempt(None, Bound(infeasible=reason))

    least = island.units["least"]
    start = np.sqrt(((sizes - least)[sizing.sized] / (most - least)[sizing.sized]).clip(0, 1))
    starts = [start] if settings.rule else [np.append(start, rule) for rule in (0.0, 1.0)]
    _, best = min((_descend(sizing, x) for x in starts), key=lambda found: found[0])
    bound = None if solved.bound is None or cramped.any() else solved.bound * scale
    return Attempt(sizing.plan(best), Bound(bound), stopped=solved.stopped)


def _relaxation(sizing: Sizing) -> tuple[Program, Ints, float]:
    """Every year that a rule can run is a solution of this, at no greater cost.

    A diesel may have any part of its capacity online, and burns along the curve's tangent at no
    load. Batteries age by time alone, and a diesel's replacements are all put off to the project's
    end. Power is in multiples of the peak load, which is returned, to keep the numbers near 1.
    """
    island, prices, settings = sizing.island, sizing.prices, sizing.settings
    units, sets, bank, site = island.units, island.sets, island.bank, island.site
    scale = max(island.load_kw.max(), 1.0)
    program = Program()
    load = island.load_kw / scale
    most = units["most"] / scale
    present = prices.present
    owning = ownership(island, lives_by_age(island)) + present * prices.holding
    capacity = program.variables(len(most), owning, units["least"] / scale, most)
    at_end = sets["capital"] * (1 + site.discount_rate) ** -site.project_years
    ageing = at_end / sets["life_h"] * site.project_years * island.step_h / island.years
    shape = (len(load), len(island.diesels))
    size = capacity[island.diesels]
    top = most[island.diesels]
    online = program.variables(shape, present * prices.online + ageing * sets["added"], high=top)
    for old in np.flatnonzero(~sets["added"] & (ageing > 0)):  # its first life is paid for
        beyond = program.variables(1, ageing[old] * len(load), high=top[old])
        first_life = at_end[old] * top[old] / (ageing[old] * len(load))
        program.total((1 / len(load), online[:, old]), (-1.0, beyond), high=first_life)
    output = program.variables(
        shape, present * prices.output, high=np.minimum(top, sets["p_max_kw"] / scale)
    )
    program.rows(
        (1.0, online), (-1.0, size), low=np.where(sets["may_stop"], -np.inf, 0.0), high=0.0
    )
    program.rows((1.0, output), (-1.0, online), high=0.0)

    # One variable for each sum of capacities keeps the rows short.
    cells = most[island.batteries].sum()
    bank_size = program.variables(1, high=cells)
    program.total((1.0, capacity[island.batteries]), (-1.0, bank_size), low=0.0, high=0.0)
    taken, given = program.variables((2, len(load)), high=bank.c_rate * cells)
    stored = program.variables(len(load) + 1, high=cells)
    program.rows((1.0, stored[:1]), (-bank.soc_start, bank_size), low=0.0, high=0.0)
    program.rows((1.0, taken), (1.0, given), (-bank.c_rate, bank_size), high=0.0)
    program.rows((1.0, stored), (-bank.soc_max, bank_size), high=0.0)
    # An idle bank leaks below soc_min. `stored` counts that leak as made good, free of charge.
    program.rows((1.0, stored), (-bank.soc_min, bank_size), low=0.0)
    program.rows(
        (1.0, stored[1:]),
        (-bank.kept, stored[:-1]),
        (-(1 - bank.kept) * bank.soc_min, bank_size),
        (-bank.charge_efficiency * island.step_h, taken),
        (island.step_h / bank.discharge_efficiency, given),
        high=0.0,
    )

    shed = program.variables(len(load), present * prices.lost_load, high=load)
    renewable = list(zip(island.yields.T, capacity[island.renewables], strict=True))
    program.rows(
        *renewable,
        *((1.0, p) for p in output.T),
        (1.0, given),
        (-1.0, taken),
        (1.0, shed),
        low=load,
    )
    program.total((1.0, shed), high=settings.lpsp_max * load.sum())
    return program, capacity, scale


def _shortfall(sizing: Sizing) -> Notice | None:
    """Why the program has no solution, unless sizes beyond those that it tried might give one."""
    island, allowed = sizing.island, sizing.island.units["allowed"]
    renewable = np.where(island.yields > 0, allowed[island.renewables], 0.0) * island.yields
    diesel = np.minimum(allowed[island.diesels], island.sets["p_max_kw"]).sum()
    short_kwh = (island.load_kw - renewable.sum(axis=1) - diesel).clip(min=0).sum() * island.step_h
    allowed_kwh = sizing.settings.lpsp_max * island.load_kw.sum() * island.step_h
    all_tried = (island.units["most"] >= allowed).all()
    if not all_tried and (allowed[island.batteries].any() or short_kwh <= allowed_kwh):
        return None
    return notice(
        "with every unit at its greatest size, generation falls {short:,.0f} kWh short of the "
        "load, and batteries cannot bring that down to the {allowed:,.0f} kWh that lpsp_max allows",
        "dengan semua unit pada ukuran terbesar, produksi kurang {short:,.0f} kWh dari beban, dan "
        "baterai tidak dapat menekannya hingga {allowed:,.0f} kWh yang diizinkan lpsp_max",
        short=short_kwh,
        allowed=allowed_kwh,
    )


def _descend(sizing: Sizing, x: Floats) -> tuple[tuple[float, float], Floats]:
    """A pattern search over the sizes. Pairs move too, since PV and storage pay only together."""
    axes = np.eye(len(sizing.sized), len(x))
    pairs = [
        a + sign * b
        for (i, a), (j, b), sign in product(enumerate(axes), enumerate(axes), (1, -1))
        if i < j
    ]
    moves = np.vstack((axes, *pairs))
    moves = np.vstack((np.zeros((1, len(x))), moves, -moves))
    evaluate = sizing.problem().evaluate
    progress = Progress(MOST_EVALUATIONS)
    step = 0.2
    while step > 1e-3 and not progress.done:
        trials = (x + step * moves).clip(0, 1)
        cost, violation = evaluate(trials)
        best = np.lexsort((cost, violation))[0]
        if progress.record(len(trials), cost[best], violation[best]):
            x = trials[best]
        else:
            step /= 2
    return (progress.violation, progress.objective), x
