"""The commands that make and check workspaces and cases."""

from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from gridwright.cli.options import Cases, Json, Pypsa, Set, enter_workspace, settings_from
from gridwright.cli.output import finish_with, print_json, tell
from gridwright.errors import Faults, InputError


def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    example: Annotated[
        list[str] | None,
        typer.Option(help="An example to include; by default the five quick ones."),
    ] = None,
    empty: Annotated[bool, typer.Option("--empty", help="Include no example.")] = False,
) -> None:
    """Make a workspace: git, DVC, flows, stages and examples."""
    from gridwright.workspace.dvc.create import init_workspace

    names = init_workspace(directory.resolve(), example or ([] if empty else None))
    then = (
        f"`gridwright run` there solves {', '.join(names)}" if names else "Next: `gridwright add`"
    )
    tell([f"Made a workspace in {directory}. {then}."])


def upgrade(
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing; exit with 1 if there is work.")
    ] = False,
) -> None:
    """Renew the flows, stages and other files that `init` wrote."""
    from gridwright.workspace.cases.turns import one_at_a_time
    from gridwright.workspace.dvc.upgrade import upgrade

    root = enter_workspace().root
    with nullcontext() if check else one_at_a_time(root):
        due = upgrade(root, check)
    for file in due:
        beside = f", which you have changed: the new one {'would go' if check else 'went'} to "
        kept = file.target != file.name
        lead = "To renew:" if check else "Kept" if kept else "Renewed"
        print(f"{lead} {file.name}{beside + file.target if kept else ''}")
    if not due:
        tell(["Nothing to renew."])
    elif check:
        raise typer.Exit(1)
    else:
        tell(["Next: `gridwright run`, and a commit."])


def add(
    name: Annotated[str, typer.Argument(help="The new case's name.")],
    path: Annotated[Path, typer.Argument(help="A folder, a workbook or another tool's network.")],
    study: Annotated[str, typer.Option(help="opf, siting, placement, microgrid or expansion.")],
    assignments: Set = None,
) -> None:
    """Copy your data in as a new case, tracked by DVC."""
    from gridwright.settings import nested
    from gridwright.workspace.dvc.create import add_files
    from gridwright.workspace.dvc.experiments import case_key

    path, values = path.resolve(), dict[str, object]()
    for key, value in settings_from(assignments).items():
        shared = key.startswith("read.")
        keys = (f"forecast.{key}", f"prepare.{key}") if shared else (case_key(key),)
        values |= dict.fromkeys(keys, value)
    faults = add_files(enter_workspace(), name, study, path, nested(values))
    tell(faults.warnings, "warning: ")
    tell([f"Added {name} to params.yaml, with its files in data/raw/{name}."])


def check(cases: Cases = None, as_json: Json = False) -> None:
    """List every fault in settings and inputs, without solving."""
    from gridwright.workspace.cases.checking import check_case
    from gridwright.workspace.cases.editing import completed

    faults = Faults()
    try:
        workspace = enter_workspace()
        names = workspace.names(cases)
        if changes := ", ".join(completed(workspace)[1]):
            faults.note(
                "params.yaml", f"`dvc repro` needs it {changes}; `gridwright run` sees to that"
            )
    except InputError as error:
        names, faults.errors = [], list(error.faults)
    for name in names:
        try:
            found = check_case(workspace.case(name))
        except InputError as error:
            found = Faults(list(error.faults))
        faults.errors.extend(dict.fromkeys(found.errors))
        faults.warnings.extend(dict.fromkeys(found.warnings))
        faults.notes.extend(dict.fromkeys(found.notes))
    if as_json:
        print_json({kind: asdict(faults)[kind] for kind in ("errors", "warnings", "notes")})
    else:
        for note in faults.notes:
            print(note)
    tell(faults.warnings, "warning: ")
    faults.raise_any()
    tell([f"No faults in {', '.join(names) or 'params.yaml'}."])


def audit(
    case: Annotated[str, typer.Argument(help="A case of this workspace.")],
    plan: Annotated[Path, typer.Argument(help="A table, workbook, folder or JSON document.")],
    scenario: Annotated[str | None, typer.Option(help="By default, the case's first.")] = None,
    pypsa: Pypsa = None,
    as_json: Json = False,
) -> None:
    """Judge a plan that was made elsewhere."""
    from gridwright.workspace.cases.checking import audit_case

    plan, pypsa, faults = plan.resolve(), pypsa and pypsa.resolve(), Faults()
    own = enter_workspace().case(case)
    result = audit_case(own, plan, scenario, faults, pypsa)
    tell(faults.warnings, "warning: ")
    finish_with(result, own.settings.solve.get("currency", "USD"), as_json, faults.warnings)
