"""A case's results on disk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridwright.language import Notice
from gridwright.studies import study_named
from gridwright.studies.common.result import SCALARS, Result
from gridwright.studies.common.settings import SolveSettings
from gridwright.studies.common.views import ScenarioView, spread_over_seeds
from gridwright.tables.documents import load_json
from gridwright.tables.store import load_tables, plain, write_json, write_tables
from gridwright.workspace.cases.files import folder_digest
from gridwright.workspace.cases.layout import Case
from gridwright.workspace.cases.scenarios import read_scenario, scenario_settings

PLOTTED_POINTS = 25

Point = tuple[str, float | None, float | None]
"""A plot's series, x and y."""

_FORMULA_START = r"^([=+@\t\r-])"


@dataclass(frozen=True)
class Digest:
    """A solved scenario's share of the small files that git keeps and DVC compares."""

    metrics: dict[str, Any]
    summary: dict[str, Any]
    convergence: list[Point]
    fronts: list[Point]
    gaps: list[Point]


def write_results(case: Case, views: Sequence[ScenarioView[Any]], folder: Path) -> None:
    """All of a case's results at once, as the stages of version 0.1.0 ask for it."""
    digests = {view.name: write_view(case, view, folder / "tables" / view.name) for view in views}
    write_digests(case, digests, folder)


def write_view(case: Case, view: ScenarioView[Any], folder: Path) -> Digest:
    """One scenario's tables."""
    inputs = {
        f"data/prepared/{case.name}/{view.name}": folder_digest(case.prepared_dir / view.name)
    }
    write_tables({"runs": view.runs, "convergence": view.convergence}, folder, inputs)
    write_tables(view.analysis, folder / "analysis", inputs)
    for group, results in (("methods", view.results), ("given", view.given)):
        for name, result in results.items():
            _write_result(result, result is view.best, folder / group / name, inputs)
    metrics = {method: _metrics(view, method) for method in view.results}
    return Digest(plain(metrics), _summary(case, view), _convergence(view), *_fronts(view))


def write_digests(case: Case, digests: Mapping[str, Digest], folder: Path) -> None:
    """The small files. Where no scenario has a front, that plot shows gaps by objective."""
    metrics = {name: digest.metrics for name, digest in digests.items()}
    write_json(metrics, folder / "metrics.json", versioned=False)
    inputs = load_json(case.prepared_dir / "_about.json")["inputs"]
    scenarios = {name: digest.summary for name, digest in digests.items()}
    write_json({"inputs": inputs, "scenarios": scenarios}, folder / "summary.json")
    steps = [point for digest in digests.values() for point in digest.convergence]
    fronts = [point for digest in digests.values() for point in digest.fronts]
    gaps = [point for digest in digests.values() for point in digest.gaps]
    for name, points in (("convergence", steps), ("front", fronts or gaps)):
        write_plot(pd.DataFrame(points, columns=["series", "x", "y"]), folder / f"{name}.csv")


def write_plot(rows: pd.DataFrame, path: Path) -> None:
    """Rows for `dvc plots`. A name like `=x` gets an apostrophe, or a spreadsheet runs it."""
    names = rows.series.astype(str).str.replace(_FORMULA_START, "'\\1", regex=True)
    rows.assign(series=names).to_csv(path, index=False, lineterminator="\n", float_format="%.8g")


def read_results(case: Case) -> list[ScenarioView[Any]]:
    """What the stage `solve` stored, with the prepared tables."""
    return [read_view(case, name, settings) for name, settings in scenario_settings(case).items()]


def read_view(case: Case, name: str, settings: SolveSettings) -> ScenarioView[Any]:
    """What `write_view` stored."""
    study, scenario = study_named(case.settings.study), case.scenarios[name]
    prepared, own = read_scenario(case, name), case.results_dir / "tables" / name
    found = {method: _read_result(own / "methods" / method) for method in study.methods(settings)}
    tables = load_tables(own)
    return ScenarioView(
        name,
        scenario.year,
        scenario.demand,
        prepared.basis.priced(study, settings, prepared.tables)[1],
        settings,
        next(result for result, best in found.values() if best),
        {method: result for method, (result, _) in found.items()},
        {label: _read_result(own / "given" / label)[0] for label in scenario.plans},
        load_tables(own / "analysis"),
        tables["runs"],
        tables["convergence"],
    )


def _write_result(result: Result, best: bool, folder: Path, inputs: Mapping[str, str]) -> None:
    notices = [{"en": said, "id": said.words("id"), **said.facts} for said in result.notices]
    more = {"best": best, "figures": result.figures, "notices": notices}
    write_json(result.scalars() | more, folder / "result.json")
    write_tables({"limits": result.limits}, folder, inputs)
    write_tables(result.plan, folder / "plan", inputs)
    write_tables(result.details, folder / "details", inputs)


def _read_result(folder: Path) -> tuple[Result, bool]:
    stored = load_json(folder / "result.json")
    result = Result(
        **{name: stored[name] for name in SCALARS},
        figures=stored["figures"],
        plan=load_tables(folder / "plan"),
        limits=load_tables(folder)["limits"],
        details=load_tables(folder / "details"),
        notices=tuple(map(Notice.restored, stored["notices"])),
    )
    return result, stored["best"]


def _metrics(view: ScenarioView[Any], method: str) -> dict[str, Any]:
    result = view.results[method]
    return {
        **result.scalars(),
        "violations": len(result.violations),
        **spread_over_seeds(view.runs[view.runs.method == method]),
        "figures": result.figures,
    }


def _summary(case: Case, view: ScenarioView[Any]) -> dict[str, Any]:
    """What `compare` needs beyond the metrics, and the builds that the next report will judge."""
    study, best = study_named(case.settings.study), view.best
    summary: dict[str, Any] = {
        "method": best.method,
        "decisions": study.decisions(best) if best.feasible else {},
        "unit": study.unit(view.tables, view.settings),
    }
    if view.name == next(iter(case.scenarios)):
        summary["builds"] = {
            name: best.plan[name].to_json(orient="table", index=False, double_precision=15)
            for name in study.builds
            if best.feasible and name in best.plan
        }
    return summary


def _convergence(view: ScenarioView[Any]) -> list[Point]:
    """The best seed of each search method, thinned so that plots stay readable."""
    rows: list[Point] = []
    steps = view.convergence[view.convergence.violation == 0]
    for method, result in view.results.items():
        own = steps[(steps.method == method) & steps.seed.isin([result.seed])]
        kept = np.unique(np.linspace(0, len(own) - 1, min(len(own), PLOTTED_POINTS)).round())
        points = own.iloc[kept.astype(int)][["evaluations", "objective"]].to_numpy().tolist()
        rows += [(f"{view.name} {method}", x, y) for x, y in points]
    if view.best.feasible and view.best.seed is None:
        rows.append((f"{view.name} {view.best.method}", 0, view.best.objective))
    return rows


def _fronts(view: ScenarioView[Any]) -> tuple[list[Point], list[Point]]:
    """The first two columns of each table named `front`, and gaps by objective."""
    owners = {"": view.analysis} | {m: result.details for m, result in view.results.items()}
    fronts = [
        (f"{view.name} {method}: {front.columns[1]} by {front.columns[0]}", x, y)
        for method, tables in owners.items()
        if (front := tables.get("front")) is not None
        for x, y in front.iloc[:, :2].to_numpy()
    ]
    gaps: list[Point] = [
        (f"{view.name} {method}: gap by objective", result.objective, result.gap or 0.0)
        for method, result in view.results.items()
        if result.feasible
    ]
    return fronts, gaps
