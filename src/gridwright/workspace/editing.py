"""Changes to params.yaml that keep its comments."""

import sys
from collections.abc import Mapping
from typing import Any

from ruamel.yaml.comments import CommentedMap

from gridwright.tables.text import read_text
from gridwright.workspace.files import write_text
from gridwright.workspace.layout import PARAMS, Workspace
from gridwright.workspace.params import BLOCKS, CaseSettings
from gridwright.workspace.yaml_files import editor, yaml_text


def complete_params(workspace: Workspace) -> Workspace:
    """Make params.yaml readable to DVC, which needs UTF-8 and every block that a stage names."""
    missing = [
        (name, block)
        for name, case in workspace.params.cases.items()
        # A case with an unknown key is left alone: that may be the block, misspelt.
        if isinstance(case, dict) and set(case) <= set(CaseSettings.model_fields)
        for block in BLOCKS
        if block not in case
    ]
    if not missing and read_text(workspace.root / PARAMS)[1].startswith("utf-8"):
        return workspace
    document = editor().load(workspace.text)
    for name, block in missing:
        next(case for key, case in document["cases"].items() if str(key) == name)[block] = {}
    added = "".join(f", with an empty {name}.{block}" for name, block in missing)
    print(f"Saved {PARAMS} as UTF-8{added}, as DVC needs.", file=sys.stderr)
    return _save(workspace, document)


def add_case(workspace: Workspace, name: str, case: Mapping[str, Any]) -> Workspace:
    """Enter a case at the end of `cases`."""
    document = editor().load(workspace.text) or CommentedMap()
    if not document.get("cases"):
        document["cases"] = CommentedMap()
    document["cases"][name] = dict(case)
    return _save(workspace, document)


def keep_cases(workspace: Workspace, names: list[str]) -> Workspace:
    """Remove every other case."""
    document = editor().load(workspace.text)
    for name in set(document["cases"]) - set(names):
        del document["cases"][name]
    return _save(workspace, document)


def _save(workspace: Workspace, document: Any) -> Workspace:
    write_text(workspace.root / PARAMS, yaml_text(document, editor()))
    return Workspace(workspace.root)
