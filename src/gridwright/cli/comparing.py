"""The commands that make versions to compare, and compare them."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridwright.cli.options import (
    Json,
    PageLanguage,
    Report,
    WorkerCount,
    enter_workspace,
    grid_from,
)
from gridwright.cli.output import cell, print_json, print_table, tell
from gridwright.cli.page import check_page
from gridwright.errors import GridwrightError

if TYPE_CHECKING:
    from gridwright.workspace.cases.layout import Workspace

MOST_DECISIONS = 4
MOST_FIGURES = 3

Row = Mapping[str, Any]


def sweep(
    case: Annotated[str, typer.Argument(help="A case of this workspace.")],
    assignments: Annotated[
        list[str], typer.Option("--set", metavar="KEY=V1,V2", help="One axis of the grid.")
    ],
    workers: WorkerCount = None,
    report: Report = None,
    language: PageLanguage = None,
    as_json: Json = False,
) -> None:
    """Run a grid of settings as tracked experiments."""
    from gridwright.workspace.cases.turns import one_at_a_time
    from gridwright.workspace.dvc import compare
    from gridwright.workspace.dvc.experiments import grid_points
    from gridwright.workspace.dvc.stage import load_libraries, shared_workers
    from gridwright.workspace.dvc.versions import WORKSPACE, Version
    from gridwright.workspace.prefect.running import flow_of
    from gridwright.workspace.prefect.server import PrefectServer

    report = report and report.resolve()
    check_page(report, language)
    workspace = enter_workspace()
    root, swept, grid = workspace.root, workspace.case(case), grid_from(assignments)
    with (
        one_at_a_time(root),
        PrefectServer(workspace) as server,
        shared_workers(root, workers) as pool,
    ):
        server.launch()
        points = pool.lead(partial(grid_points, swept, grid))
        pool.preload(partial(load_libraries, [swept.settings.study]), len(points))
        flow = flow_of(root, "sweep", "sweep")
        with server.recording():
            done = flow(case, points, workers)
    versions = [Version.named(root, name) for name in (WORKSPACE, *done)]
    document = compare.compare(versions, [case], judge=False)
    print_json(document) if as_json else _print_plans(document["plans"])
    _write_page(workspace, document, report, language)
    if len(done) < len(points):
        raise GridwrightError(f"{len(points) - len(done)} of {len(points)} experiments failed")


def compare(
    revisions: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[REV]...",
            help="Commits, experiments or `workspace`; one alone is compared with the workspace. "
            "By default: the last commit, the workspace and the commit's experiments.",
        ),
    ] = None,
    report: Report = None,
    language: PageLanguage = None,
    as_json: Json = False,
) -> None:
    """Show metrics across commits and experiments, what changed, and if earlier plans stand."""
    from gridwright.cores import use_one_thread
    from gridwright.workspace.dvc import compare
    from gridwright.workspace.dvc.versions import WORKSPACE, Version, default_versions

    use_one_thread()
    report = report and report.resolve()
    check_page(report, language)
    workspace = enter_workspace()
    if revisions:
        names = dict.fromkeys([*revisions, WORKSPACE] if len(revisions) == 1 else revisions)
        document = compare.compare([Version.named(workspace.root, name) for name in names])
    else:
        document = compare.compare(default_versions(workspace.root), workspace.names())
    print_json(document) if as_json else _print_comparison(document)
    _write_page(workspace, document, report, language)
    if failed := [
        f"{row['case']}, {row['scenario']}" for row in document["standing"] if row["error"]
    ]:
        raise GridwrightError(f"these earlier plans could not be judged: {'; '.join(failed)}")


def _print_plans(plans: Sequence[Row]) -> None:
    """A table for each scenario, with the decisions and figures that tell its plans apart."""
    for scenario in dict.fromkeys(plan["scenario"] for plan in plans):
        own = [plan for plan in plans if plan["scenario"] == scenario]
        decisions = _telling([plan["decisions"] for plan in own])[:MOST_DECISIONS]
        figures = _telling([plan["figures"] for plan in own])[:MOST_FIGURES]
        rows = [
            {"revision": plan["revision"]}
            | {key.removeprefix("solve."): value for key, value in plan["varied"].items()}
            | {key: plan[key] for key in ("status", "objective", "unit", "gap")}
            | {name: plan["decisions"].get(name) for name in decisions}
            | {name: plan["figures"].get(name) for name in figures}
            for plan in own
        ]
        print_table(rows, f"Scenario {scenario}", None)


def _telling(values: Sequence[Row]) -> list[str]:
    """The names that have a value, first those whose printed values differ."""
    names = dict.fromkeys(name for own in values for name in own if own[name] is not None)
    return sorted(names, key=lambda name: len({cell(name, own.get(name)) for own in values}) == 1)


def _print_comparison(document: Row) -> None:
    def only(keys: Sequence[str], rows: Sequence[Row]) -> list[Row]:
        return [{key: row[key] for key in keys} for row in rows]

    first, *later = names = document["revisions"]
    rows = sorted(
        document["metrics"], key=lambda row: (row["case"], row["scenario"], row["method"])
    )
    metrics = ("case", "scenario", "method", "revision", "status", "objective", "gap")
    print_table(only(metrics, rows), "Metrics", None)
    for name in later:
        own = [change for change in document["changes"] if change["revision"] == name]
        cells = [change for change in own if change["kind"] == "cell"]
        others = [
            change | {"before": None, "after": None} if change["kind"] == "input" else change
            for change in own
            if change["kind"] != "cell"
        ]
        if not own:
            print(f"\n{name} against {first}: no change")
        changes = ("case", "kind", "scenario", "what", "before", "after", "note")
        print_table(only(changes, others), f"{name} against {first}", None)
        places = ("case", "table", "row", "name", "column", "before", "after")
        print_table(only(places, cells), f"The cells in which {name} differs from {first}")
    judged = ("case", "scenario", "feasible", "objective", "best", "regret")
    title = f"The builds of {first}, on the data of {names[-1]}"
    print_table(only(judged, document["standing"]), title, None)
    print_table(document["forecasts"], f"The forecasts of {first}, and what happened", None)
    if document["summary"]:
        print("", *(cell("", line) for line in document["summary"].splitlines()), sep="\n")


def _write_page(
    workspace: "Workspace", document: Row, file: Path | None, language: str | None
) -> None:
    if file:
        from gridwright.report.comparison import comparison_page
        from gridwright.workspace.cases.files import write_text

        is_indonesian = (language or workspace.params.language) == "id"
        write_text(file, comparison_page(document, "id" if is_indonesian else "en"))
        tell([f"Wrote {file}"])
