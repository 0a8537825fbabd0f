"""Gathering a case's stored files into what its report is made from."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from gridwright.forecast.predict import Forecasts
from gridwright.language import Language, Notice
from gridwright.network.matpower.writer import matpower_text
from gridwright.report.case import CaseReport
from gridwright.report.sources import read_sources
from gridwright.studies import study_named
from gridwright.studies.common.settings import SolveSettings
from gridwright.studies.common.views import CaseView, ScenarioView
from gridwright.tables.documents import load_json
from gridwright.tables.store import load_tables
from gridwright.version import __version__
from gridwright.workers import parts
from gridwright.workspace.cases.code import library_versions
from gridwright.workspace.cases.earlier import earlier_results
from gridwright.workspace.cases.files import folder_digest
from gridwright.workspace.cases.layout import Case
from gridwright.workspace.cases.results import read_results, read_view
from gridwright.workspace.cases.run_cache import RunCache
from gridwright.workspace.cases.scenarios import scenario_facts, scenario_settings
from gridwright.workspace.cases.yaml_files import yaml_text


def gather_report(case: Case) -> CaseReport:
    """The outputs of a case's first three stages, with its sources and provenance."""
    return report_of(case, read_results(case))


def read_solved(case: Case) -> list[tuple[ScenarioView[Any], str | None]]:
    """Each scenario's results, and its solved network as a MATPOWER file if it has one.

    A scenario has dozens of small files, so the cache keeps what was read from them.
    """
    jobs, every = {}, scenario_settings(case)
    for name, settings in every.items():
        files = map(folder_digest, (case.prepared_dir / name, case.results_dir / "tables" / name))
        facts = "read", scenario_facts(case, name), settings.model_dump(exclude={"budget"}), *files
        jobs[name] = facts, partial(_read_solved, case, name, settings)
    found = RunCache(case.workspace).results(jobs, parts())
    return [(replace(view, settings=every[name]), text) for name, (view, text) in found.items()]


def _read_solved(
    case: Case, name: str, settings: SolveSettings
) -> tuple[ScenarioView[Any], str | None]:
    view, study = read_view(case, name, settings), study_named(case.settings.study)
    network = study.network(view.tables, view.best) if view.best.feasible else None
    return view, matpower_text(network, name) if network else None


def report_of(case: Case, scenarios: Sequence[ScenarioView[Any]]) -> CaseReport:
    """What a page is made from."""
    forecasts = Forecasts(load_tables(case.forecast_dir / "tables"))
    about = load_json(case.prepared_dir / "_about.json")
    study = study_named(case.settings.study)
    sites = {name: scenario.site for name, scenario in case.scenarios.items() if scenario.site}
    required = {s.site for s in case.scenarios.values() if s.site and s.required}
    alternatives = [view for view in scenarios if view.name in sites]
    return CaseReport(
        study,
        CaseView(case.name, scenarios, forecasts.yearly, case.settings.forecast.unit),
        forecasts.tables,
        case.settings.forecast,
        read_sources(case.raw_dir),
        Notice.restored(about["warnings"]),
        about["inputs"],
        yaml_text(case.written),
        {"gridwright": __version__, **library_versions()},
        f"gridwright run {case.name}",
        earlier_results(case, scenarios[0]),
        inherited=about.get("inherited", {}),
        portfolio=study.portfolio(alternatives, sites, required) if sites else None,
    )


def language_of(case: Case) -> Language:
    """The case's own language, or else the workspace's."""
    shared = case.workspace.language_file.read_text(encoding="utf-8").strip()
    return case.settings.language or ("id" if shared == "id" else "en")
