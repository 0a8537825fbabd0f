"""Whether one version's plans stand on another's data."""

from collections.abc import Iterator, Sequence
from contextlib import chdir
from functools import partial
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from gridwright.errors import Faults
from gridwright.studies import STUDIES, study_named
from gridwright.workers import own_workers, parts
from gridwright.workspace.cases.layout import PARAMS, Case, Workspace
from gridwright.workspace.dvc.versions import Version

if TYPE_CHECKING:
    from gridwright.studies.common.result import Frames, Result

MOST_BROKEN = 5

Row = dict[str, Any]


def standing(first: Version, last: Version, cases: Sequence[str]) -> list[Row]:
    """A row for each scenario in which `first` has a plan that builds something."""
    rows: list[Row] = []
    for case in cases:
        old, new = ((version.cases.get(case) or {}).get("study", "") for version in (first, last))
        if old == new and new in STUDIES and study_named(new).builds:
            rows += _case_rows(first, last, case)
    return rows


def _case_rows(first: Version, last: Version, case: str) -> list[Row]:
    earlier = {name: plan for name, plan in first.best(case).items() if plan["feasible"]}
    best = last.best(case) if last.is_fresh(case) else {}
    rows = {name: _row(case, name, best.get(name)) for name in earlier}
    due = {}
    for name, plan in earlier.items():
        if (now := best.get(name)) and now["feasible"] and now["decisions"] == plan["decisions"]:
            rows[name] |= {"feasible": True, "objective": now["objective"]}
        else:
            due[name] = plan["method"]
    try:
        for name, found in _judged(first, last, case, due) if due else ():
            rows[name] |= found
    except Exception as error:  # whatever it is, the rest of the comparison still holds
        for name in due:
            cause = " ".join(str(error).split()) or repr(error)
            rows[name] |= {"findings": [cause], "error": cause}
    for name, row in rows.items():
        _conclude(row, earlier[name], best.get(name), last)
    return list(rows.values())


def _row(case: str, scenario: str, best: Row | None) -> Row:
    unknown = dict.fromkeys(
        ("feasible", "objective", "regret", "verdict", "unit", "cause", "error")
    )
    lists: Row = {name: [] for name in ("findings", "violations", "remedies", "instead")}
    place = {"case": case, "scenario": scenario}
    return (
        place | unknown | {"best": best["objective"] if best and best["feasible"] else None} | lists
    )


def _judged(
    first: Version, last: Version, name: str, methods: dict[str, str]
) -> Iterator[tuple[str, Row]]:
    """Tables are prepared afresh: stored ones may be older than the data, or than this code."""
    import pandas as pd

    from gridwright.forecast.predict import forecast_case
    from gridwright.studies.common.standing import judge_builds
    from gridwright.workspace.cases.run_cache import RunCache, frames_hash
    from gridwright.workspace.cases.scenarios import prepare_scenarios, scenario_settings, settled
    from gridwright.workspace.cases.solving import basis_hash, of_one_run, problem_hash

    with (
        TemporaryDirectory() as folder,
        chdir(root := last.files(folder, PARAMS, f"data/raw/{name}")),
    ):
        case: Case = Workspace(root).case(name)
        yearly = forecast_case(case.raw_dir, case.settings.forecast, Faults()).yearly
        # A bound method of pandas is a local function, which cannot travel to a worker.
        prepared = prepare_scenarios(case, partial(pd.DataFrame, yearly), Faults())
        settings = scenario_settings(case)
        prepared = {n: settled(case, n, own, settings[n]) for n, own in prepared.items()}
    study, jobs = study_named(case.settings.study), {}
    for scenario, method in methods.items():
        if scenario not in prepared:
            yield scenario, {"findings": [f"{last.name} has no such scenario"]}
            continue
        stored = first.tables(f"data/results/{name}/tables/{scenario}/methods/{method}/plan")
        builds: Frames = {table: stored[table] for table in study.builds if table in stored}
        basis, tables = prepared[scenario].basis, prepared[scenario].tables
        asked = {"remedy_time_s": settings[scenario].remedy_time_s}
        own = of_one_run(settings[scenario]).model_copy(update=asked)
        facts = problem_hash(study, tables, own), basis_hash(basis)
        job = partial(judge_builds, study, basis, tables, own, builds)
        jobs[scenario] = (*facts, "kept", frames_hash(builds)), job
    with own_workers(None if len(jobs) > 1 else 1):
        results: dict[str, Result] = RunCache(Workspace(last.root)).results(jobs, parts())
    for scenario, result in results.items():
        found, proved = result.to_dict(), result.status == "infeasible"
        yield (
            scenario,
            {
                "feasible": result.feasible,
                "objective": found["objective"],
                "unit": study.unit(prepared[scenario].tables, settings[scenario]),
                "findings": found["notices"][proved:],
                "violations": found["violations"][:MOST_BROKEN],
                "remedies": found["details"].get("remedies", []),
                "cause": found["notices"][0] if proved else None,
            },
        )


def _conclude(row: Row, earlier: Row, best: Row | None, last: Version) -> None:
    """Add the regret and the verdict, and for a plan that fails, what would mend it."""
    from gridwright.studies.common.standing import SAME_COST

    if row["feasible"] is None:
        return
    if best is None:
        row["findings"].append(f"{last.name} has no current best plan; run `gridwright run`")
    if row["feasible"]:
        if row["best"] is not None:
            row["regret"] = row["objective"] - row["best"]
        costlier = (row["regret"] or 0) > SAME_COST * abs(row["objective"])
        row["verdict"] = "costlier" if costlier else "stands"
        return
    row["verdict"] = "fails"
    if best and best["feasible"]:
        old, new = earlier["decisions"], best["decisions"]
        changed = [name for name in new | old if old.get(name) != new.get(name)]
        changed.sort(key=lambda name: (name in old, name in new))  # what is new leads
        row["instead"] = [{"what": n, "before": old.get(n), "after": new.get(n)} for n in changed]
