"""Bringing git's and DVC's files in line with params.yaml, before a refresh reads them."""

import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from gridwright.workspace.cases.files import write_text
from gridwright.workspace.cases.layout import Workspace
from gridwright.workspace.dvc.graph import DamagedLockError, Graph
from gridwright.workspace.dvc.lock import LOCK, entry_texts, read_lock, update_lock
from gridwright.workspace.dvc.merging import has_conflict, install_driver, mend_conflict
from gridwright.workspace.dvc.stage import CASE_STAGES
from gridwright.workspace.dvc.stamp import source_in
from gridwright.workspace.dvc.tools import git

_OUTPUTS = ("data/forecast", "data/prepared", "data/results", "reports")


def tidy_graph(workspace: Workspace) -> Graph:
    """The graph, once a merge, a crash and any renamed or removed case have been dealt with."""
    root = workspace.root
    install_driver(root)
    if has_conflict(root):
        mend_conflict(root)
        _say(f"Resolved the merge conflict in {LOCK}.")
    _forget_removed_cases(workspace)
    _track_new_folders(workspace)
    # Any whole entry is true, so the last commit's are safe to take. DVC sees which are current.
    for is_first in (True, False):
        with suppress(DamagedLockError):
            return Graph(workspace)
        if committed := is_first and git(root, "show", f"HEAD:./{LOCK}", check=False):
            write_text(root / LOCK, committed)
            _say(f"{LOCK} was damaged, so it was taken from the last commit.")
        else:
            (root / LOCK).unlink(missing_ok=True)
            _say(f"{LOCK} was damaged, so it is made anew. Finished runs come from the cache.")
    return Graph(workspace)


def _forget_removed_cases(workspace: Workspace) -> None:
    """Delete what was made for cases that params.yaml no longer has. Raw files always stay."""
    root, cases = workspace.root, workspace.params.cases
    recorded = (re.fullmatch(r"(\w+)@([\w-]+)", name) for name in entry_texts(read_lock(root)))
    gone = [
        found for found in recorded if found and found[1] in CASE_STAGES and found[2] not in cases
    ]
    if not (gone and cases):  # a file without cases is more likely half saved
        return
    for name in dict.fromkeys(found[2] for found in gone):
        raw = root / "data" / "raw" / name
        # A clone that never had the data keeps the pointer to it.
        if not raw.exists() and (root / "data" / "prepared" / name).exists():
            _pointer(raw).unlink(missing_ok=True)
            _ignore(raw, False)
        for folder in _OUTPUTS:
            shutil.rmtree(root / folder / name, ignore_errors=True)
        kept = f" Its files stay in data/raw/{name}." * raw.exists()
        _say(f"Removed the results of {name}, which params.yaml no longer has.{kept}")
    update_lock(root, dict.fromkeys(found[0] for found in gone))


def _track_new_folders(workspace: Workspace) -> None:
    """Give DVC each case's folder that neither it nor git has, so that no commit takes it in."""
    root = workspace.root
    folders = (root / "data" / "raw" / name for name in workspace.names())
    new = [f for f in folders if f.is_dir() and not f.is_symlink() and not _is_pointed_at(f)]
    if not new or source_in(root):
        return
    in_git = git(root, "ls-files", "-z", "--", "data/raw", check=False).split("\0")
    kept_by_git = {path.split("/")[2] for path in in_git if path.count("/") > 2}
    for folder in new:
        if folder.name in kept_by_git or any(folder.rglob("*.dvc")) or _is_ignored_whole(folder):
            continue
        _ignore(folder, True)
        write_text(_pointer(folder), f"outs:\n- hash: md5\n  path: '{folder.name}'\n")
        _say(f"DVC now keeps data/raw/{folder.name}, and git only its pointer.")


def _is_pointed_at(folder: Path) -> bool:
    """A pointer that was renamed with its folder still names the old one."""
    if not _pointer(folder).exists():
        return False
    named = re.findall(
        r"(?m)^\W*path: ['\"]?([\w-]+)", _pointer(folder).read_text(encoding="utf-8")
    )
    return len(named) != 1 or folder.with_name(named[0]).exists()


def _is_ignored_whole(folder: Path) -> bool:
    """Whether the user keeps all of data/raw from git, in which case DVC refuses a pointer."""
    return bool(git(folder.parent, "check-ignore", "--", _pointer(folder).name, check=False))


def _pointer(folder: Path) -> Path:
    return folder.with_name(f"{folder.name}.dvc")


def _ignore(folder: Path, ignored: bool) -> None:
    file, line = folder.with_name(".gitignore"), f"/{folder.name}"
    lines = file.read_text(encoding="utf-8").splitlines() if file.exists() else []
    if (line in lines) != ignored:
        lines = [*lines, line] if ignored else [other for other in lines if other != line]
        write_text(file, "".join(f"{own}\n" for own in lines))


def _say(line: str) -> None:
    print(line, file=sys.stderr)
