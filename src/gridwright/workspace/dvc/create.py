"""New workspaces, and new cases in them."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gridwright.errors import Fault, Faults, bad_input, suggest
from gridwright.settings import merged, parse_settings
from gridwright.workspace.cases.editing import add_case, keep_cases
from gridwright.workspace.cases.files import files_in, replacing, write_text
from gridwright.workspace.cases.layout import PARAMS, Case, Workspace
from gridwright.workspace.cases.params import BLOCKS, CaseSettings, check_distinct, check_name
from gridwright.workspace.cases.turns import one_at_a_time
from gridwright.workspace.cases.yaml_files import editor
from gridwright.workspace.dvc.merging import install_driver
from gridwright.workspace.dvc.tools import commit_all, dvc, git
from gridwright.workspace.dvc.upgrade import template_root, upgrade

DVC_CONFIG = "[core]\n    analytics = false\n    check_update = false\n    autostage = true\n"


def init_workspace(root: Path, examples: Sequence[str] | None) -> list[str]:
    """Make a workspace with some examples, or with the default ones for None. Returns them."""
    template = Workspace(template_root())
    on_request = {file.stem: file for file in sorted(template.root.glob("examples/[!.]*.yaml"))}
    known = [*template.names(), *on_request]
    names = template.names() if examples is None else list(dict.fromkeys(examples))
    for name in names:
        if name not in known:
            hint = suggest(name, known) or f"; choose from {', '.join(known)}"
            raise bad_input("--example", f"there is no example {name}{hint}")
    had = {entry.name for entry in root.iterdir()} if root.is_dir() else set()
    if root.is_file() or had - {".git", ".venv"}:
        raise bad_input(root, "it exists and is not an empty folder")
    root.mkdir(parents=True, exist_ok=True)
    try:
        for entry in (PARAMS, *(f"data/raw/{name}" for name in names)):
            _copy(template.root / entry, root / entry)
        workspace = keep_cases(Workspace(root), names)
        for name in filter(on_request.__contains__, names):
            workspace = add_case(workspace, name, editor().load(on_request[name]))
        upgrade(root)
        git(root, "init", "--quiet")
        install_driver(root)
        dvc(root, "init")
        write_text(root / ".dvc" / "config", DVC_CONFIG)
        if names:
            dvc(root, "add", *(f"data/raw/{name}" for name in names))
        commit_all(root, "Start a Gridwright workspace")
    except BaseException:
        for made in (entry for entry in root.iterdir() if entry.name not in had):
            shutil.rmtree(made, ignore_errors=True) if made.is_dir() else made.unlink()
        raise
    return names


def add_files(
    workspace: Workspace, name: str, study: str, path: Path, values: Mapping[str, Any]
) -> Faults:
    """Check a user's files, copy them in as a case, and track them. Returns the warnings."""
    from gridwright.workspace.cases.checking import check_case

    try:
        check_distinct({**workspace.params.cases, check_name(name): None})
    except ValueError as error:
        raise bad_input("NAME", str(error)) from None
    if name in workspace.params.cases:
        raise bad_input(PARAMS, f"there is already a case {name}")
    written = merged({"study": study, **{block: {} for block in BLOCKS}}, values)
    case = Case(workspace, name, parse_settings(CaseSettings, written, "settings"))
    raw, path = case.raw_dir, path.resolve()
    in_place = raw.resolve() in (path, path.parent)
    if not path.exists():
        raise bad_input(path, "there is no such file or folder")
    if raw.exists() and not in_place:
        raise bad_input(f"data/raw/{name}", "it exists already; give that folder, or another name")
    if workspace.root.resolve().is_relative_to(path):
        raise bad_input(path, "it holds the workspace; give a folder with the case's files alone")

    with one_at_a_time(workspace.root):
        if not in_place:
            with replacing(raw) as folder:
                _copy(path, folder / path.name if path.is_file() else folder)
        try:
            faults = check_case(case)
            # The settings came with the command, and are not yet in params.yaml.
            faults.errors = [
                Fault("settings", f.message, column=f.column) if f.source == PARAMS else f
                for f in faults.errors
            ]
            faults.raise_any()
            dvc(workspace.root, "add", f"data/raw/{name}")
        except BaseException:
            if not in_place:
                shutil.rmtree(raw)
            raise
        add_case(Workspace(workspace.root), name, written)
    return faults


def _copy(source: Path, target: Path) -> None:
    for file in files_in(source):
        copy = target / file.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
