"""Telling files that git has left behind from files that were edited, and renewing the first.

`out` is an output of DVC's. The `.dvc` file that names a folder's version is its pointer.
"""

import re
import shutil
import sqlite3
from contextlib import closing, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

from gridwright.workspace.cases.files import replacing
from gridwright.workspace.dvc.tools import git

State = Literal["current", "edited", "behind", "diverged"]


def state_of(out: Any) -> State:
    """How a folder under `dvc add` stands to its pointer. `diverged` is both edited and behind."""
    folder, pointer = Path(out.fs_path), Path(out.stage.path)
    if not folder.is_dir():
        return "behind"
    if not out.hash_info:  # it was never recorded
        return "edited"
    if (here := out.get_hash()) == out.hash_info:
        return "current"
    synced, written = _synced_at(out), pointer.stat().st_mtime
    if synced and synced >= written:
        return "edited"
    recorded = out.cache.exists(here.value)
    if synced and recorded and _is_untouched(out):
        return "behind"
    if synced and (before := _versions_before_git(pointer, synced)):
        moved = before != {out.hash_info.value}
    else:  # as after `git stash`, or in a copy of the workspace
        facts = [path.stat() for path in (folder, *folder.rglob("*"))]
        touched = max(max(f.st_mtime, f.st_ctime if synced else 0) for f in facts)
        never_here = out.hash_info.value and not out.cache.exists(out.hash_info.value)
        moved = (recorded and touched <= written) or (never_here and not synced)
    return "edited" if not moved else "behind" if recorded else "diverged"


def note_synced(out: Any) -> None:
    """Enter in DVC's list of links that an output is now as recorded.

    `dvc checkout` also goes by that list to remove the outputs that a commit does not have.
    """
    out.repo.state.save_link(out.fs_path, out.fs)


def check_out(out: Any) -> bool:
    """Put an output's recorded version in place, if the cache has all of it.

    `dvc checkout` would delete an output of which a part is missing, and is not safe to kill.
    """
    if not out.hash_info or out.changed_cache():
        return False
    target = Path(out.fs_path)
    if not out.hash_info.isdir:
        target.parent.mkdir(parents=True, exist_ok=True)
        new = target.with_name(f".{target.name}.new")
        shutil.copyfile(out.cache.oid_to_path(out.hash_info.value), new)
        new.replace(target)
    else:
        known = set(map(Path, out.repo.dvcignore.find(out.fs, out.fs_path)))
        ignored = [file for file in target.rglob("*") if file.is_file() and file not in known]
        sources = {file.relative_to(target): file for file in ignored} | {
            Path(*key): out.cache.oid_to_path(entry.value) for key, _, entry in out.get_obj()
        }
        with replacing(target) as folder:
            for name, source in sources.items():
                if name.is_absolute() or ".." in name.parts:
                    raise OSError(f"the recorded version of {out} names {name}, outside it")
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, folder / name)
    note_synced(out)
    return True


def _synced_at(out: Any) -> float | None:
    """When DVC or Gridwright last checked out or recorded the folder. DVC has no call for this."""
    links = Path(out.repo.state.links.directory) / "cache.db"
    query = "select store_time from Cache where key = ?"
    with suppress(sqlite3.Error), closing(sqlite3.connect(links)) as table:
        return next((float(time) for (time,) in table.execute(query, [_link(out)])), None)
    return None


def _is_untouched(out: Any) -> bool:
    """Whether the folder has the very files, by their times, that were last synced."""
    from dvc_data.hashfile.utils import get_mtime_and_size

    state = out.repo.state
    _, times = state.links.get(_link(out), (None, None))
    return bool(times == get_mtime_and_size(out.fs_path, out.fs, state.ignore)[0])


def _link(out: Any) -> str:
    return str(Path(out.fs_path).relative_to(out.repo.root_dir))


def _versions_before_git(pointer: Path, since: float) -> set[str]:
    """The version that the pointer had at a time, if a checkout, merge or reset has changed it.

    git's log has whole seconds, so each change in that very second leaves one more possible.
    """

    def version(commit: str) -> str:
        text = git(pointer.parent, "show", f"{commit}:./{pointer.name}", check=False)
        return "".join(re.findall(r"\w+\.dir", text)[:1])

    log = git(pointer.parent, "reflog", "--date=unix", "--format=%H %gd %gs", check=False)
    steps = re.findall(r"(?m)^(\w+) \S*\{(\d+)\} (.*)", log)
    # A merge that is not committed yet is in git's index, and not in its log. So is a `dvc add`,
    # but no commit has the version that it made.
    found = {version("HEAD")} - {staged := version("")}
    if found and staged and not _is_committed(pointer, staged):
        found = set()
    for (commit, second, action), (parent, _, _) in pairwise(steps):
        if int(second) < int(since):
            break
        by_hand = re.match(r"commit( \(amend\))?:", action)
        if not by_hand and (before := version(parent)) != version(commit):
            found = {before} | (found if int(second) == int(since) else set())
    return found


def _is_committed(pointer: Path, version: str) -> bool:
    """Whether any branch, stash or merge in progress has had this version of a folder."""
    anywhere = ("--all", "--ignore-missing", "MERGE_HEAD", "FETCH_HEAD")
    search = ("-1", "--format=%H", f"-S{version}", "--", pointer.name)
    return bool(git(pointer.parent, "log", *anywhere, *search, check=False))
