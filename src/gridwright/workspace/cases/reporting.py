"""Gathering a case's stored files into what its report is made from."""

from gridwright.forecast.predict import Forecasts
from gridwright.language import Language, Notice
from gridwright.report.case import CaseReport
from gridwright.report.sources import read_sources
from gridwright.studies import study_named
from gridwright.studies.common.views import CaseView
from gridwright.tables.documents import load_json
from gridwright.tables.store import load_tables
from gridwright.version import __version__
from gridwright.workspace.cases.code import library_versions
from gridwright.workspace.cases.earlier import earlier_results
from gridwright.workspace.cases.layout import Case
from gridwright.workspace.cases.results import read_results
from gridwright.workspace.cases.yaml_files import yaml_text


def gather_report(case: Case) -> CaseReport:
    """The outputs of a case's first three stages, with its sources and provenance."""
    forecasts = Forecasts(load_tables(case.forecast_dir / "tables"))
    about = load_json(case.prepared_dir / "_about.json")
    scenarios = read_results(case)
    return CaseReport(
        study_named(case.settings.study),
        CaseView(case.name, scenarios, forecasts.yearly),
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
        sites={name: s.site for name, s in case.scenarios.items() if s.site},
        required={s.site for s in case.scenarios.values() if s.site and s.required},
    )


def language_of(case: Case) -> Language:
    """The case's own language, or else the workspace's."""
    shared = case.workspace.language_file.read_text(encoding="utf-8").strip()
    return case.settings.language or ("id" if shared == "id" else "en")
