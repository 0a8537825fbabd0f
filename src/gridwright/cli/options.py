"""The options that commands share."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridwright.errors import bad_input

if TYPE_CHECKING:
    from gridwright.workspace.cases.layout import Workspace

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Cases = Annotated[list[str] | None, typer.Argument(help="By default, all.", show_default=False)]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting; may be repeated.")
]
WorkerCount = Annotated[
    int | None, typer.Option("--workers", min=1, help="Processes. By default, one for each core.")
]
Report = Annotated[Path | None, typer.Option(help="Also write a page to this .html file.")]
PageLanguage = Annotated[str | None, typer.Option(help="The page's language: en or id.")]
DaskAddress = Annotated[str | None, typer.Option(help="Solve on this Dask scheduler's workers.")]


def _new_folder(path: Path | None) -> Path | None:
    """PyPSA would read an earlier export's files along with the new ones."""
    if path and path.exists() and (path.is_file() or any(path.iterdir())):
        raise bad_input("--pypsa", f"{path} holds files already; give a new or empty folder")
    return path


Pypsa = Annotated[
    Path | None,
    typer.Option(
        help="Also write an expansion plan's system to this folder, for PyPSA.",
        callback=_new_folder,
    ),
]


def settings_from(assignments: Sequence[str] | None) -> dict[str, Any]:
    """`--set` options by dotted key. A value is read as YAML, and `a,b` as a list."""
    from gridwright.workspace.cases.yaml_files import parse_value

    return {
        key: _values(text) if "," in text and text[0] not in "[{\"'" else parse_value(text)
        for key, text in _pairs(assignments)
    }


def grid_from(assignments: Sequence[str]) -> dict[str, list[Any]]:
    """`--set KEY=V1,V2` options by dotted key."""
    return {key: _values(text) for key, text in _pairs(assignments)}


def _values(text: str) -> list[Any]:
    """Values between commas. Braces within a word, as in `${x}`, are text."""
    from gridwright.workspace.cases.yaml_files import parse_value

    if re.search(r"""(^|,)\s*[\[{"']""", text):
        return list(parse_value(f"[{text}]"))
    return [parse_value(part) for part in text.split(",") if part.strip()]


def _pairs(assignments: Sequence[str] | None) -> Iterator[tuple[str, str]]:
    for assignment in assignments or ():
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not (key and text):
            raise bad_input("--set", f"write {assignment!r} as KEY=VALUE")
        yield key, text


def enter_workspace() -> "Workspace":
    """Move to the root of the workspace, from which messages and stored files name paths."""
    from gridwright.workspace.cases.layout import Workspace

    workspace = Workspace.find()
    os.chdir(workspace.root)
    return workspace
