"""Renewing the files that `init` wrote, without losing a change that a user made to one."""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from gridwright.errors import bad_input
from gridwright.tables.documents import load_json
from gridwright.version import FORMAT, __version__
from gridwright.workspace.cases.code import PACKAGE
from gridwright.workspace.cases.files import files_in, write_text
from gridwright.workspace.cases.layout import PARAMS
from gridwright.workspace.dvc.stamp import STAMP, current_stamp, source_in, stored_stamp
from gridwright.workspace.dvc.template import TEMPLATE

MANIFEST = "gridwright.files.json"
"""The hash of each file as Gridwright last wrote or offered it."""

# What version 0.1.0 wrote. It kept no manifest.
_FIRST_RELEASE = {
    "dvc.yaml": "532cb64a1073bd61",
    "prefect.yaml": "4fcd229583ca9034",
    ".dvcignore": "581dd596931fccad",
    ".gitattributes": "eec181359442a612",
    ".gitignore": "d03da694d51242b7",
    "flows/__init__.py": "45e9a20855216cd2",
    "flows/refresh.py": "1991127abbcfdccd",
    "flows/scheduled.py": "f85ec710313eb455",
    "flows/sweep.py": "9360841e467372f6",
    "plots/lines.json": "cf9afe24fc58ee04",
    "stages/__init__.py": "9f90fe0bbad7464b",
    "stages/forecast.py": "f4f350fd36014152",
    "stages/index.py": "b711667b061d3f33",
    "stages/language.py": "2e71ec4910e56583",
    "stages/prepare.py": "f373e0d113cf40d1",
    "stages/report.py": "c7a38e85f71332e1",
    "stages/solve.py": "3f5da8fda970afd6",
}


@dataclass(frozen=True)
class Renewal:
    """New text for the file `name`. It goes to `target`, which differs if the user changed it."""

    name: str
    target: str
    text: str


def template_root() -> Path:
    """The template in the wheel, or the repository itself for an editable installation."""
    packaged = PACKAGE / "template"
    return packaged if packaged.is_dir() else PACKAGE.parents[1]


def upgrade(root: Path, check: bool = False) -> list[Renewal]:
    """Do what is to be renewed, or with `check` only list it.

    Each file is replaced whole, and the manifest last, so a killed upgrade can be repeated.
    """
    found = re.search(r"(?m)^version: ([\d.]+)$", stored_stamp(root))
    if found and _numbers(found[1]) > _numbers(__version__):
        raise bad_input(STAMP, f"Gridwright {found[1]} is newer than the installed {__version__}")
    due = list(renewals(root))
    if stored_stamp(root) != current_stamp(root):
        due.append(Renewal(STAMP, STAMP, current_stamp(root)))
    if not check:
        for renewal in due:
            write_text(root / renewal.target, renewal.text)
        if not source_in(root):
            files = {name: _hash(text.encode()) for name, text in _template().items()}
            write_text(root / MANIFEST, json.dumps({"format": FORMAT, "files": files}, indent=1))
    return due


def renewals(root: Path) -> Iterator[Renewal]:
    """The template's files that the workspace lacks, or has from another version."""
    written = load_json(root / MANIFEST).get("files", {}) if (root / MANIFEST).exists() else {}

    def hash_of(name: str) -> str | None:
        return _hash((root / name).read_bytes()) if (root / name).exists() else None

    for name, text in () if source_in(root) else _template().items():
        new, last = _hash(text.encode()), written.get(name, _FIRST_RELEASE.get(name))
        ours = (None, new, last, _FIRST_RELEASE.get(name))
        if hash_of(name) not in ours and new == last:
            continue  # the user has changed it, and we have not
        places = (name + ".new" * n for n in count())
        target = next(place for place in places if hash_of(place) in ours)
        if hash_of(target) != new:
            yield Renewal(name, target, text)


def is_as_written(root: Path, name: str) -> bool:
    """Whether one of a workspace's files is the same as this version's."""
    own, ours = root / name, template_root() / name
    return own.is_file() and _hash(own.read_bytes()) == _hash(ours.read_bytes())


def _template() -> dict[str, str]:
    root = template_root()
    files = (file for entry in TEMPLATE if entry != PARAMS for file in files_in(root / entry))
    texts = {file.relative_to(root).as_posix(): file.read_text(encoding="utf-8") for file in files}
    # In a workspace the code is installed, and the stamp stands in for its source.
    return texts | {"dvc.yaml": re.sub(r"(?m)^ *- src/.*\n", "", texts["dvc.yaml"])}


def _hash(content: bytes) -> str:
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)]
