"""Every method on every scenario, as jobs that can run anywhere."""

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from gridwright.studies import study_named
from gridwright.studies.common.remedies import Advice, advise, advised
from gridwright.studies.common.remedies.trials import Basis
from gridwright.studies.common.result import Bound, Frames, Result
from gridwright.studies.common.runs import (
    Run,
    Yardstick,
    conclude,
    given_plan,
    no_plan,
    quick_bound,
    run_method,
)
from gridwright.studies.common.settings import SolveSettings
from gridwright.studies.common.study import Study
from gridwright.studies.common.views import MOST_DETAILED, ScenarioView
from gridwright.tables.store import write_json
from gridwright.workers import Job, Spread, parts
from gridwright.workspace.cases.code import PACKAGE, code_hash
from gridwright.workspace.cases.files import folder_digest
from gridwright.workspace.cases.layout import Case
from gridwright.workspace.cases.results import Digest, write_digests, write_view
from gridwright.workspace.cases.run_cache import RunCache, frames_hash
from gridwright.workspace.cases.scenarios import (
    Prepared,
    read_scenario,
    scenario_facts,
    scenario_settings,
    settled,
)

SAVINGS = 2  # limits to ease, if the case does not say
MOST_ROWS = 2000  # of any table, for that: a year of hours is too slow to solve again unasked

_RUNS = {"method": str, "seed": "Int64", "status": str, "feasible": bool, "objective": float}
_RUNS |= {"gap": float, "gap_to_reference": float, "evaluations": float, "stopped": str}
_STEPS = {
    "method": str,
    "seed": "Int64",
    "evaluations": int,
    "objective": float,
    "violation": float,
}


def solve_into(folder: Path, case: Case, spread: Spread) -> None:
    """Fill a new folder with a case's results. A scenario that has not changed keeps its files.

    Timings go in a file that DVC does not track, so that equal inputs give equal outputs.
    """
    cache, settings = RunCache(case.workspace), scenario_settings(case)
    first, words = next(iter(case.scenarios)), code_hash(PACKAGE, pages=True)
    facts, done = dict[str, Any](), dict[str, tuple[Digest, Any]]()
    for name in case.scenarios:
        own = settings[name].model_dump(exclude={"budget"})
        role = name == first, _is_analysed(case, name, settings[name])
        prepared = folder_digest(case.prepared_dir / name)
        facts[name] = "results", scenario_facts(case, name), own, role, prepared, words
        place = Path("tables", name)
        if kept := cache.reuse(facts[name], case.results_dir / place, folder / place):
            done[name] = kept
    # A scenario has dozens of small files, so the workers on this machine share the work on them.
    due = [name for name in case.scenarios if name not in done]
    read = parts()([partial(read_scenario, case, name) for name in due])
    views, seconds = solve_scenarios(case, dict(zip(due, read, strict=True)), spread)
    places = {view.name: folder / "tables" / view.name for view in views}
    digests = parts()([partial(write_view, case, view, places[view.name]) for view in views])
    for (name, place), digest in zip(places.items(), digests, strict=True):
        done[name] = digest, seconds[name]
        cache.remember(facts[name], place, done[name])
    write_digests(case, {name: done[name][0] for name in case.scenarios}, folder)
    timings = {name: done[name][1] for name in case.scenarios}
    write_json({"seconds": timings}, folder / "timings.json")
    cache.trim()


def _is_analysed(case: Case, name: str, settings: SolveSettings) -> bool:
    """An analysis takes longer than a site's plan, so of many sites only the refined get one."""
    is_screened = case.scenarios[name].site and len(case.scenarios) > MOST_DETAILED
    return not is_screened or bool(getattr(settings, "refine", False))


def solve_scenarios(
    case: Case, scenarios: Mapping[str, Prepared], spread: Spread
) -> tuple[list[ScenarioView[Any]], dict[str, Any]]:
    """The solved scenarios, and the seconds that each run took."""
    study = study_named(case.settings.study)
    settings = scenario_settings(case)
    scenarios = {name: settled(case, name, own, settings[name]) for name, own in scenarios.items()}

    cache = RunCache(case.workspace)
    given = {n: (study, p.tables, of_one_run(settings[n])) for n, p in scenarios.items()}
    facts = {name: problem_hash(*given[name]) for name in scenarios}
    bounds = cache.results(
        {n: ((facts[n], "bound"), partial(quick_bound, *given[n])) for n in scenarios}, spread
    )
    jobs: dict[tuple[str, str, int | None], tuple[Any, Job]] = {}
    runs: dict[str, list[Run]] = {name: [] for name in scenarios}
    audits: dict[str, list[Run]] = {name: [] for name in scenarios}
    for name, prepared in scenarios.items():
        for method, seed in _runs_of(study, settings[name]):
            drawn = None if method == study.reference else seed
            if bounds[name].infeasible:
                runs[name].append(no_plan(settings[name], method, drawn))
            else:
                job = partial(run_method, *given[name], method, seed)
                jobs[name, method, seed] = (facts[name], method, drawn), job
        for label, plan in prepared.plans.items():
            audit = partial(given_plan, *given[name], label, plan)
            jobs[name, label, None] = (facts[name], label, frames_hash(plan)), audit
    for (name, _, first), run in cache.results(jobs, spread).items():
        (audits if first is None else runs)[name].append(run)

    views = [
        _view(case, name, scenarios[name], settings[name], bounds[name], runs[name], audits[name])
        for name in scenarios
    ]
    later: dict[tuple[str, str], tuple[Any, Job]] = {}
    for view in views:
        name, basis, best = view.name, scenarios[view.name].basis, view.best
        found = facts[name], best.scalars(), frames_hash(best.plan)
        is_small = max(map(len, view.tables.values())) <= MOST_ROWS
        savings = SAVINGS * is_small if view.settings.savings is None else view.settings.savings
        asked = {"savings": savings, "remedy_time_s": view.settings.remedy_time_s}
        later[name, "advice"] = (
            (*found, asked, basis_hash(basis)),
            partial(
                advise, study, basis, view.tables, given[name][2].model_copy(update=asked), best
            ),
        )
        if _is_analysed(case, name, view.settings):
            later[name, "analysis"] = found, partial(study.analyse, *given[name][1:], best)
    afterwards = cache.results(later, spread)
    seconds: dict[str, Any] = {name: {} for name in scenarios}
    for name in scenarios:
        for run in runs[name]:
            seconds[name].setdefault(run.method, []).append(round(run.seconds, 3))
    views = [_with_advice(view, afterwards[view.name, "advice"]) for view in views]
    views = [replace(view, analysis=afterwards.get((view.name, "analysis"), {})) for view in views]
    return views, seconds


def _with_advice(view: ScenarioView[Any], advice: Advice) -> ScenarioView[Any]:
    """Savings belong to the best plan, and remedies to every method's result."""
    results = {
        method: advised(result, advice) if result is view.best or not view.best.feasible else result
        for method, result in view.results.items()
    }
    return replace(view, best=results[view.best.method], results=results)


def of_one_run(settings: SolveSettings) -> SolveSettings:
    """Without the choice of runs, so that no run rests on which others there are."""
    known = type(settings).model_fields
    apart = ("methods", "runs", "seed", "savings", "remedy_time_s", "budget")
    return settings.model_copy(update={n: known[n].default for n in apart if n in known})


def problem_hash(study: Study[Any], tables: Frames, settings: SolveSettings) -> tuple[str, ...]:
    """What all the jobs of a scenario rest on."""
    return study.name, frames_hash(tables), repr(settings.model_dump())


def basis_hash(basis: Basis) -> tuple[Any, ...]:
    """What a remedy rests on besides: it projects the tables anew, by the same forecast."""
    outlook = basis.outlook
    told = {f.name: getattr(outlook, f.name) for f in fields(outlook) if f.compare}
    told["yearly"] = frames_hash({"yearly": outlook.yearly()})
    return basis.name, basis.keys, frames_hash(basis.tables), told


def _runs_of(study: Study[Any], settings: SolveSettings) -> list[tuple[str, int]]:
    methods = dict.fromkeys((*study.methods(settings), *[study.reference] * settings.reference))
    return [
        (method, settings.seed + offset)
        for method in methods
        for offset in range(1 if method == study.reference else settings.runs)
    ]


def _view(
    case: Case,
    name: str,
    prepared: Prepared,
    settings: SolveSettings,
    bound: Bound,
    runs: list[Run],
    audits: list[Run],
) -> ScenarioView[Any]:
    study, scenario = study_named(case.settings.study), case.scenarios[name]
    yardstick = Yardstick.of(study, settings, bound, [*runs, *audits])
    runs = [run for run in runs if run.method in study.methods(settings)]
    results = [conclude(study, settings, run, yardstick) for run in runs]
    leaders: dict[str, Result] = {}
    for position in sorted(range(len(runs)), key=lambda n: runs[n].rank()):
        leaders.setdefault(runs[position].method, results[position])
    best = next(iter(leaders.values()))
    reference = leaders.get(study.reference)
    # A lead within the tolerance is rounding, and the reference's plan does not depend on a seed.
    if reference and reference.feasible and (best.gap_to_reference or 0) >= -settings.tolerance:
        best = reference
    steps = [(run.method, run.seed, *step) for run in runs for step in run.attempt.convergence]
    return ScenarioView(
        name,
        scenario.year,
        scenario.demand,
        prepared.tables,
        settings,
        best,
        {method: leaders[method] for method in study.methods(settings)},
        {run.method: conclude(study, settings, run, yardstick) for run in audits},
        {},
        pd.DataFrame([result.scalars() for result in results])[list(_RUNS)].astype(_RUNS),
        pd.DataFrame(steps, columns=list(_STEPS)).astype(_STEPS),
    )
