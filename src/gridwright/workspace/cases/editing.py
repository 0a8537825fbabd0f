"""Changes to params.yaml that keep its comments."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any

from ruamel.yaml.comments import CommentedMap
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from gridwright.tables.text import read_text
from gridwright.workspace.cases.files import write_text
from gridwright.workspace.cases.layout import PARAMS, Workspace
from gridwright.workspace.cases.params import BLOCKS, CaseSettings
from gridwright.workspace.cases.yaml_files import editor, has_mixed_keys, with_text_keys, yaml_text


def complete_params(workspace: Workspace) -> Workspace:
    """Make params.yaml readable to DVC, and say what that took."""
    document, changes = completed(workspace)
    if not changes:
        return workspace
    print(f"Saved {PARAMS} {', '.join(changes)}, as DVC needs.", file=sys.stderr)
    return _save(workspace, document)


def completed(workspace: Workspace) -> tuple[Any, list[str]]:
    """The document with the changes that DVC needs, if any, and those changes in words.

    DVC needs UTF-8 and every block that a stage names, and fails to sort numbers among names.
    """
    missing = [
        (name, block)
        for name, case in workspace.params.cases.items()
        # A case with an unknown key is left alone: that may be the block, misspelt.
        if isinstance(case, dict) and set(case) <= set(CaseSettings.model_fields)
        for block in BLOCKS
        if block not in case
    ]
    is_utf8 = read_text(workspace.root / PARAMS)[1].startswith("utf-8")
    if is_utf8 and not missing and not has_mixed_keys(workspace.text, PARAMS):
        return None, []  # the editor is slow, so it loads only what it has to change
    document = editor().load(workspace.text)
    changes = [f"with the key {key} in quotes" for key in _quote_mixed_keys(document)]
    for name, block in missing:
        next(case for key, case in document["cases"].items() if str(key) == name)[block] = {}
        changes.append(f"with an empty {name}.{block}")
    if not is_utf8:
        changes.insert(0, "as UTF-8")
    return document, list(dict.fromkeys(changes))


def _quote_mixed_keys(value: Any) -> Iterator[Any]:
    if not isinstance(value, CommentedMap):
        return
    mixed = len({type(key) for key in value}) > 1
    for position, (key, item) in enumerate(list(value.non_merged_items())):
        if mixed and not isinstance(key, str):
            quoted = DoubleQuotedScalarString(str(key))
            if key in value.ca.items:
                value.ca.items[quoted] = value.ca.items.pop(key)
            value.insert(position, quoted, value.pop(key))
            yield key
        yield from _quote_mixed_keys(item)


def add_case(workspace: Workspace, name: str, case: Mapping[str, Any]) -> Workspace:
    """Enter a case at the end of `cases`."""
    document = editor().load(workspace.text) or CommentedMap()
    if not document.get("cases"):
        document["cases"] = CommentedMap()
    document["cases"][name] = case
    return _save(workspace, document)


def with_settings(workspace: Workspace, case: str, values: Mapping[str, Any]) -> str:
    """The text of params.yaml with some values laid over a case's."""

    def lay(node: Any, new: Mapping[str, Any]) -> None:
        for name, value in new.items():
            key = next((key for key in node if str(key) == name), name)
            if isinstance(value, Mapping) and isinstance(node.get(key), CommentedMap):
                is_own = key in dict(node.non_merged_items()) and not node[key].anchor.value
                if not is_own:  # others share it through an anchor, and must keep what they have
                    node[key] = editor().load(yaml_text(with_text_keys(node[key]), editor()))
                lay(node[key], value)
            else:
                node[key] = value

    document = editor().load(workspace.text)
    lay(document, {"cases": {case: values}})
    list(_quote_mixed_keys(document))
    return yaml_text(document, editor())


def keep_cases(workspace: Workspace, names: list[str]) -> Workspace:
    """Remove every other case."""
    document = editor().load(workspace.text)
    for name in set(document["cases"]) - set(names):
        del document["cases"][name]
    return _save(workspace, document)


def _save(workspace: Workspace, document: Any) -> Workspace:
    write_text(workspace.root / PARAMS, yaml_text(document, editor()))
    return Workspace(workspace.root)
