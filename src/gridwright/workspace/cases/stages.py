"""What each stage reads and writes. Each imports its own libraries, so that it starts quickly."""

import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

from gridwright.errors import Faults
from gridwright.tables.documents import load_json
from gridwright.workers import Spread, in_turn
from gridwright.workspace.cases.files import replacing, write_text
from gridwright.workspace.cases.layout import Case, Workspace


def write_forecast(case: Case) -> None:
    """Forecast and back-test each series. A case without a history gets empty tables."""
    from gridwright.forecast.predict import forecast_case
    from gridwright.forecast.series import SeriesForecast, forecast_series
    from gridwright.tables.store import write_tables
    from gridwright.workspace.cases.results import write_plot
    from gridwright.workspace.cases.run_cache import RunCache

    inputs, cache = case.raw_hashes(), RunCache(case.workspace)

    def fit(observed: Any, *how: Any) -> SeriesForecast:
        """An edit to any raw file reruns this stage, though few edits are to the history."""
        job = ("forecast", observed.tolist(), how), partial(forecast_series, observed, *how)
        found: SeriesForecast = cache.results({"": job}, in_turn)[""]
        return found

    forecasts = forecast_case(case.raw_dir, case.settings.forecast, Faults(), fit=fit)
    with replacing(case.forecast_dir) as folder:
        write_tables(forecasts.tables, folder / "tables", inputs)
        curves = forecasts.yearly.rename(columns={"year": "x", "value": "y"})
        write_plot(curves.drop(columns="observed"), folder / "forecast.csv")


def write_prepared(case: Case) -> None:
    """Check and store each scenario's tables. Warnings are printed, and kept for the report."""
    from gridwright.tables.store import write_json
    from gridwright.workspace.cases.inheritance import inheritance_lines
    from gridwright.workspace.cases.preparing import prepare_into

    raw = case.raw_hashes()
    with replacing(case.prepared_dir) as folder:
        found = prepare_into(folder, case, raw)
        faults = dict.fromkeys(fault for own in found.values() for fault in own.warnings)
        warnings = [fault.said() for fault in faults]
        inherited = {name: own.inherited for name, own in found.items()}
        about = {"inputs": raw, "warnings": [said.facts for said in warnings]}
        write_json(about | {"inherited": inherited}, folder / "_about.json")
    for line in (*(f"warning: {said}" for said in warnings), *inheritance_lines(case, inherited)):
        print(line, file=sys.stderr)


def write_solved(case: Case, spread: Spread) -> None:
    """Run each method on each scenario that has changed, and store the audited plans."""
    from gridwright.workspace.cases.solving import solve_into

    with replacing(case.results_dir) as folder:
        solve_into(folder, case, spread)


def write_language(workspace: Workspace) -> None:
    """The file's content changes only when the language does."""
    write_text(workspace.language_file, workspace.params.language + "\n")
    # The index depends on this whole folder, and a clone would not get a removed case's summary.
    for file in workspace.language_file.parent.glob("*.json"):
        if file.stem not in workspace.params.cases:
            file.unlink()


def write_report(case: Case) -> None:
    """A case's page, workbook and solved networks, and its summary for the index."""
    from gridwright.report.pages import case_page, case_summary
    from gridwright.report.workbook import case_workbook
    from gridwright.tables.store import json_text
    from gridwright.workspace.cases.reporting import language_of, read_solved, report_of

    solved = read_solved(case)
    found = report_of(case, [view for view, _ in solved])
    with replacing(case.report_dir) as folder:
        write_text(folder / "index.html", case_page(found, language_of(case)))
        (folder / f"{case.name}.xlsx").write_bytes(case_workbook(found))
        for view, network in solved:
            if network:
                (folder / f"{view.name}.m").write_text(network, encoding="utf-8", newline="\n")
    write_text(case.workspace.summary_file(case.name), json_text(case_summary(found)))


def write_index(workspace: Workspace, stale: Sequence[str] = ()) -> None:
    """`stale` names the cases whose reports are from earlier inputs."""
    from gridwright.report.rendering import index_page

    files = {name: workspace.summary_file(name) for name in workspace.names()}
    summaries = {name: load_json(file) if file.exists() else None for name, file in files.items()}
    write_text(workspace.index_file, index_page(summaries, stale, workspace.params.language))
