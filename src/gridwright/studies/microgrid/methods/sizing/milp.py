"""The reference method for a project: a design that starts from a relaxation's, and a bound."""

from dataclasses import replace

import numpy as np

from gridwright.arrays import Floats
from gridwright.language import Notice, notice
from gridwright.search.genetic import ga
from gridwright.search.settings import SearchSettings
from gridwright.studies.common.result import Attempt, Bound, Frames
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.problem import lone_unit
from gridwright.studies.microgrid.methods.sizing.bound import Bounder
from gridwright.studies.microgrid.methods.sizing.descent import descend
from gridwright.studies.microgrid.methods.sizing.problem import Sizing
from gridwright.studies.microgrid.methods.sizing.regret import with_regret

ANY_PLAN = 1.0  # the `gap` of a remedy's trial, within which every plan lies
MOST_ENUMERATED = 1500
# A size above WELL_BELOW of the largest that is tried has that limit multiplied by WIDENING.
WELL_BELOW = 0.9
WIDENING = 4.0
MOST_WIDENINGS = 2


def solve_project(sizing: Sizing) -> Attempt:
    """Few designs are all tried. Otherwise the relaxation's sizes are tuned to each rule."""
    if reason := _beyond_generation(sizing):
        return Attempt(None, Bound(infeasible=reason))
    if (every := sizing.genes.every(MOST_ENUMERATED // len(sizing.futures))) is not None:
        bounder = Bounder(sizing)
        least = _least_cost(sizing, every)
        x, _ = sizing.within_feeder(lambda: (_best(sizing, sizing.with_rules(every)), None))
        if bounder.tries_all_below(least):
            proof = Bound(least) if least < np.inf else Bound(infeasible=_none_holds(sizing))
            return replace(with_regret(sizing, x), bound=proof)
    else:
        bounder, start = _widened(sizing)
        sizing = bounder.sizing
        if bounder.disproved:
            key = "microgrid.beyond_storage"
            if sizing.settings.limits_frequency:
                key = "microgrid.never_secure"
            return Attempt(None, Bound(infeasible=notice(key)))
        x, _ = sizing.within_feeder(lambda: (_tuned(sizing, start), None))
    cost, violation = sizing.evaluate(x[None])
    bound = None if violation[0] or sizing.settings.gap == ANY_PLAN else bounder.below(cost[0], x)
    return replace(with_regret(sizing, x), bound=Bound(bound), stopped=bounder.stopped)


def best_design(sizing: Sizing) -> Frames:
    """The plan that `solve_project` would find, without its bound or its regrets."""
    bounder, start = _widened(sizing)
    sizing = bounder.sizing
    return sizing.plan(sizing.within_feeder(lambda: (_tuned(sizing, start), None))[0])


def _none_holds(sizing: Sizing) -> Notice:
    if sizing.settings.limits_frequency:
        return lone_unit(sizing.island) or notice("microgrid.none_secure")
    return notice("microgrid.none_holds")


def _best(sizing: Sizing, designs: Floats) -> Floats:
    return np.asarray(designs[np.lexsort(sizing.problem().evaluate(designs))[0]])


def _least_cost(sizing: Sizing, designs: Floats) -> float:
    """Under either rule, whichever is set, since a plan that is audited may name its own."""
    free = Sizing(sizing.island, sizing.settings.model_copy(update={"rule": None}))
    cost, violation = free.evaluate(free.with_rules(designs))
    return float(cost[violation == 0].min(initial=np.inf))


def _widened(sizing: Sizing) -> tuple[Bounder, Floats]:
    """The relaxation's genes, after widening any limit of our own that it comes near."""
    for widenings_left in range(MOST_WIDENINGS, -1, -1):
        bounder, units = Bounder(sizing), sizing.island.tables["units"]
        guess = bounder.guess()
        start = np.ones(sizing.genes.count) if guess is None else guess
        totals = sizing.genes.sizes(start[None])[0][0] @ np.eye(len(units))[sizing.purchases.unit]
        cramped = (units.most < units.allowed) & (totals.max(axis=0) > WELL_BELOW * units.most)
        if not (cramped.any() and widenings_left):
            break
        wider = units.most.mask(cramped, np.minimum(WIDENING * units.most, units.allowed))
        tables = sizing.island.tables.replace(units=units.assign(most=wider))
        sizing = Sizing(Island.of(tables), sizing.settings)
    return bounder, start


def _tuned(sizing: Sizing, start: Floats) -> Floats:
    """Starts and stops make the cost rugged, so a genetic search runs between two descents."""
    starts = sizing.with_rules(start[None])
    if len(sizing.genes.response):
        starts = np.array([_best(sizing, sizing.genes.with_responses(x)) for x in starts])
    x, (violation, _) = descend(sizing, starts)
    will_do = sizing.settings.gap == ANY_PLAN or not sizing.settings.refine
    if will_do and not violation:
        return x
    settings = SearchSettings(time_limit_s=sizing.settings.time_limit_s)
    found = ga(replace(sizing.problem(), start=x[None]), settings, np.random.default_rng(0))
    return descend(sizing, found.x.clip(0, 1)[None])[0]


def _beyond_generation(sizing: Sizing) -> Notice | None:
    """If too much load is above all that can be generated, and no battery may be there."""
    island, allowed = sizing.island, sizing.island.units["allowed"]
    if allowed[island.storage].any():
        return None
    stages = np.array([len(island.build_years(unit)) for unit in island.controlled])
    most_kw = np.minimum(allowed[island.controlled], stages * island.controlled_units["p_max_kw"])
    share = sizing.settings.lpsp_max + sizing.settings.tolerance
    for year in (year for years in sizing.years.values() for year in years):
        renewable = np.where(year.yields > 0, allowed[island.variable], 0.0) * year.yields
        renewable = np.minimum(renewable, island.ceiling_kw[year.steps]).sum(axis=1)
        short_kw = (year.load_kw - renewable - most_kw.sum()).clip(min=0).sum()
        if short_kw > share * year.load_kw.sum():
            allowed_kwh = sizing.settings.lpsp_max * year.load_kw.sum() * year.weight_h
            short = short_kw * year.weight_h
            return notice(
                "microgrid.year_short", year=year.number, short=short, allowed=allowed_kwh
            )
    return None
