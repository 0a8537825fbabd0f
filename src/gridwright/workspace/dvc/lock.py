"""Writing dvc.lock entry by entry. DVC itself parses and writes the whole file for each stage."""

import io
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from gridwright.workspace.cases.files import write_text

LOCK = "dvc.lock"

_HEAD = "schema: '2.0'\nstages:\n"
_ENTRY = re.compile(r"(?m)^  ([\w@.-]+):\n(?:(?:   .*)?\n)*")
_ANCHOR = re.compile(r" [&*]id\d+\b")  # an entry may then lean on another


def read_lock(root: Path) -> str:
    """The file's text; empty if there is none."""
    file = root / LOCK
    return file.read_text(encoding="utf-8", errors="replace") if file.exists() else ""


def lock_stages(text: str) -> dict[str, Any]:
    """The entries of a dvc.lock by stage; none if it cannot be read."""
    return dict(_document(text).get("stages") or {})


def entry_texts(text: str) -> dict[str, str]:
    """The lines of each entry, by stage."""
    entries = {found[1]: found[0] for found in _ENTRY.finditer(text)}
    if text == _HEAD + "".join(entries.values()) and not _ANCHOR.search(text):
        return entries
    return {name: entry_text(name, entry) for name, entry in lock_stages(text).items()}


def entry_text(name: str, entry: Mapping[str, Any]) -> str:
    """An entry's lines, as DVC lays them out."""
    return _yaml({"stages": {name: entry}}).removeprefix("stages:\n")


def lock_text(entries: Mapping[str, str]) -> str:
    """A whole file from the lines of its entries."""
    return _HEAD + "".join(entries.values()) if entries else _HEAD[:-1] + " {}\n"


def update_lock(root: Path, changes: Mapping[str, str | None], order: Sequence[str] = ()) -> None:
    """Replace some entries, or drop those that are None. The file is replaced whole or not at all.

    With an `order` of the stages, the bytes do not depend on which stage ended first.
    """
    text = read_lock(root)
    entries = {name: lines for name, lines in {**entry_texts(text), **changes}.items() if lines}
    entries = {name: entries[name] for name in (*order, *entries) if name in entries}
    datasets = _document(text).get("datasets") if "\ndatasets:" in text else None
    write_text(
        root / LOCK, lock_text(entries) + (_yaml({"datasets": datasets}) if datasets else "")
    )


def _document(text: str) -> dict[str, Any]:
    with suppress(YAMLError):
        document = YAML(typ="safe").load(text)
        if isinstance(document, dict) and isinstance(document.get("stages"), dict):
            return document
    return {}


def _yaml(document: Any) -> str:
    YAML().dump(_unshared(document), text := io.StringIO())
    return text.getvalue()


def _unshared(value: Any) -> Any:
    """Plain copies, for which YAML needs neither tags nor anchors."""
    if isinstance(value, Mapping):
        return {key: _unshared(item) for key, item in value.items()}
    return [_unshared(item) for item in value] if isinstance(value, list | tuple) else value
