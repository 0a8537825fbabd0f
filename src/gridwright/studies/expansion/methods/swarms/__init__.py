"""The search methods: `mopso` over plants with `bpso` inside, and `bpso` alone."""

import numpy as np

from gridwright.arrays import Flags, Floats, Ints
from gridwright.search.binary import bpso
from gridwright.search.pareto import mopso, non_dominated
from gridwright.search.progress import Progress
from gridwright.studies.expansion.methods.adequacy_limit import RiskLimit
from gridwright.studies.expansion.methods.swarms.lines import LineChoice
from gridwright.studies.expansion.methods.swarms.schedules import Planner
from gridwright.studies.expansion.methods.swarms.sizes import search_sizes
from gridwright.studies.expansion.model.plan import Plan
from gridwright.studies.expansion.model.system import Model

EXCHANGING = 3  # under `lolp_max`, one evaluation in so many goes to exchanging plants
TRIMMING = 100_000  # linear programs, times the buses in each, that a front's trimming may take


def search(
    model: Model, method: str, rng: np.random.Generator, risk: RiskLimit | None = None
) -> tuple[list[Plan], Progress]:
    """Plans, the cheapest first: a front for `mopso`. If none is feasible, the nearest one."""
    if not model.is_classic:
        return search_sizes(model, rng, risk)
    planner, settings = Planner(model, rng, risk), model.settings
    if not model.assets.plants.size:
        return _lines_only(planner, method)
    choices = model.assets.plants.size * model.periods
    budget = settings.evaluations or int(np.clip(40 * choices, 2_000, 100_000))
    progress = Progress(budget, settings.time_limit_s)
    found = (_front if method == "mopso" else _cheapest)(planner, progress)
    plans = [planner.plan(planner.plants(schedule), level)[0] for schedule, level in found]
    return _finished(planner, plans, progress), progress


def _front(planner: Planner, progress: Progress) -> list[tuple[Ints, int]]:
    """A particle has a variable for each plant, whose upper stretch means never, and the level."""
    model = planner.model
    rng = planner.rng
    steps = np.append(
        np.full(model.assets.plants.size, 1.5 * model.periods + 1), len(planner.weights)
    )
    last = np.append(np.full(model.assets.plants.size, model.periods), len(planner.weights) - 1)

    def decoded(position: Floats) -> Ints:
        return np.asarray(np.minimum((position * steps).astype(np.intp), last))

    def evaluate(position: Floats) -> Floats:
        asked, scores = decoded(position), []
        repaired = asked.copy()
        for row in repaired:
            planner.repair(row[:-1], int(row[-1]))
            scores.append(planner.evaluate(row[:-1], int(row[-1])))
        np.copyto(position, (repaired + 0.5) / steps, where=repaired != asked)
        return np.array(scores)

    # The swarm starts all along the front: from building nothing, to every clean plant at once.
    first = rng.random((model.settings.population, model.assets.plants.size + 1))
    build_share = np.linspace(0, 1, len(first))[:, None]
    co2 = model.generators.co2_t[0][model.generators.existing :]
    cleanness = 1 - co2 / (co2.max() or 1)
    wanted = rng.random((len(first), model.assets.plants.size)) < build_share * (
        0.3 + 0.7 * cleanness
    )
    first[:, :-1] = np.where(wanted, first[:, :-1] * (1 - build_share), 1.0)
    first[:, -1:] *= build_share
    progress.budget -= (kept := progress.budget // EXCHANGING if planner.risk else 0)
    repository = decoded(mopso(first, evaluate, model.settings, progress, rng))
    progress.budget += kept
    found = [(row[:-1], int(row[-1])) for row in repository]
    return [*found, _exchanged(planner, found, progress)] if kept else found


def _exchanged(
    planner: Planner, found: list[tuple[Ints, int]], progress: Progress
) -> tuple[Ints, int]:
    """The cheapest schedule, after moving a few plants at a time for as long as the budget lasts.

    Under `lolp_max` the best sets of plants differ by exchanges, which a swarm seldom makes.
    """
    model = planner.model
    rng = planner.rng

    def rank(schedule: Ints, level: int) -> tuple[float, float]:
        cost, _, violation = planner.evaluate(schedule, level)
        return violation, cost

    best, level = min(found, key=lambda each: rank(*each))
    least = rank(best, level)
    while not progress.done:
        trial, moved = best.copy(), rng.integers(model.assets.plants.size, size=rng.integers(2, 5))
        trial[moved] = rng.integers(2 * model.periods, size=len(moved)).clip(max=model.periods)
        planner.repair(trial, level)
        if (score := rank(trial, level)) < least:
            best, least = trial, score
        progress.record(1, least[1], least[0])
    return best, level


def _cheapest(planner: Planner, progress: Progress) -> list[tuple[Ints, int]]:
    """A bit for each period and plant, of which a plant's first says when it is built."""
    model = planner.model
    rng = planner.rng
    levels = range(len(planner.weights) if model.settings.co2_cap_t is not None else 1)

    def decoded(bits: Flags) -> Ints:
        return np.asarray((bits.reshape(model.periods, -1).cumsum(axis=0) == 0).sum(axis=0))

    def best_level(schedule: Ints) -> tuple[float, float, int]:
        scores = [(planner.evaluate(schedule, level), level) for level in levels]
        return min((violation, cost, level) for (cost, _, violation), level in scores)

    def evaluate(swarm: Flags) -> tuple[Floats, Floats]:
        scores = np.empty((len(swarm), 3))
        for member, bits in enumerate(swarm):
            planner.repair(schedule := decoded(bits), 0)
            bits[:] = (schedule == np.arange(model.periods)[:, None]).ravel()
            scores[member] = best_level(schedule)
        return scores[:, 1], scores[:, 0]

    first = (
        rng.random((model.settings.population, model.periods * model.assets.plants.size))
        < 0.5 / model.periods
    )
    schedule = decoded(bpso(first, evaluate, model.settings.pso, progress, rng))
    return [(schedule, best_level(schedule)[2])]


def _lines_only(planner: Planner, method: str) -> tuple[list[Plan], Progress]:
    """With no plants to choose, the whole budget goes to lines, a period and a level at a time."""
    model = planner.model
    settings = planner.model.settings
    every_level = method == "mopso" or settings.co2_cap_t is not None
    weights = planner.weights if every_level else planner.weights[:1]
    fixed = np.isclose(model.load.total_mw, model.generators.must_run_mw.sum(axis=2)) | np.isclose(
        model.load.total_mw, model.generators.upper_mw.sum(axis=2)
    )
    per_circuit = 30 if fixed.all() else 4
    least = np.clip(
        8_000 // model.lines.buses, 400, 1_200
    )  # a small network is cheap to search well
    budget = int(np.clip(per_circuit * model.circuits.most[-1].sum(), least, 2500 * per_circuit))
    whole = Progress(settings.evaluations or budget, settings.time_limit_s)
    parts = len(weights) * model.periods
    plants = np.zeros((model.periods, 0), dtype=bool)
    plans = []
    members = int(np.clip(whole.budget // (25 * parts), 4, settings.population))
    for level in weights:
        circuits = [np.zeros(model.lines.options, dtype=np.intp)]
        for period, weight in enumerate(level):
            seconds = settings.time_limit_s and settings.time_limit_s / parts
            part = Progress(max(whole.budget // parts, 1), seconds) if parts > 1 else whole
            choice = LineChoice(model, period, circuits[-1], planner.rng)
            if fixed[period].all():
                dispatch = planner.operator.run(period, plants[0], circuits[-1], weight).dispatch
                circuits.append(choice.for_dispatch(dispatch, members, part)[0])
            else:
                circuits.append(
                    choice.with_redispatch(planner.operator, plants[0], weight, members, part)
                )
            whole.evaluations += part.evaluations * (parts > 1)
        plans.append(planner.operated(plants, np.array(circuits[1:]), level)[0])
    plans = _finished(planner, plans, whole)
    if parts > 1:
        whole.record(0, plans[0].cost)
    return plans[: None if method == "mopso" else 1], whole


def _finished(planner: Planner, plans: list[Plan], progress: Progress) -> list[Plan]:
    """The front once each plan is dispatched over its network, and has its circuits trimmed."""
    model = planner.model
    found = [planner.operated(plan.assets, plan.circuits, plan.weights) for plan in plans]

    def front() -> list[Plan]:
        least = min(violation for _, violation in found)
        best = [plan for plan, violation in found if violation == least]
        return [best[n] for n in non_dominated(np.array([(plan.cost, plan.co2) for plan in best]))]

    plans, budget = front(), planner.operator.solves + TRIMMING // model.lines.buses
    for n in (0, *planner.rng.permutation(np.arange(1, len(plans)))):
        if n and (planner.operator.solves > budget or progress.stopped == "time_limit"):
            break
        plan = plans[n]
        found.append(planner.operated(plan.assets, planner.trimmed(plan), plan.weights))
    return front()
