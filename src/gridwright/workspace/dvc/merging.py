"""Merging dvc.lock stage by stage. As a program, this is git's merge driver for that file.

An entry says that certain inputs gave certain outputs, so any whole entry is true, and DVC finds
out whether it is current. Only a mixture of two entries could pass stale results for fresh ones.
"""

import re
import shlex
import sys
from pathlib import Path
from typing import Any

from gridwright.workspace.cases.files import write_text
from gridwright.workspace.dvc.lock import LOCK, entry_text, lock_stages, lock_text
from gridwright.workspace.dvc.tools import git

_ATTRIBUTES = """\
dvc.lock merge=gridwright-lock
gridwright.stamp merge=gridwright-made
**/data/forecast/*/* merge=gridwright-made
**/data/results/*/* merge=gridwright-made
**/data/raw/.gitignore merge=union
"""
_CONFLICT = re.compile(
    r"(?ms)^<{7}[^\n]*\n(.*?)(?:^\|{7}[^\n]*\n.*?)?^={7}\r?\n(.*?)^>{7}[^\n]*\n?"
)


def install_driver(root: Path) -> None:
    """Teach this clone to merge what runs make. git shares no such setting between clones."""
    if not (found := git(root, "rev-parse", "--git-path", "info/attributes", check=False).strip()):
        return
    python = shlex.quote(Path(sys.executable).as_posix())
    drivers = {"lock": f"{python} -m gridwright.workspace.dvc.merging %O %A %B", "made": "true"}
    for name, command in drivers.items():
        key = f"merge.gridwright-{name}.driver"
        if git(root, "config", key, check=False).strip() != command:
            git(root, "config", key, command, check=False)
    file = root / found
    text = file.read_text(encoding="utf-8") if file.exists() else ""
    if "merge=gridwright-lock" not in text:
        write_text(file, _ATTRIBUTES + text)  # the user's own lines come later, and so prevail


def has_conflict(root: Path) -> bool:
    """Whether git has left its marks in dvc.lock."""
    return (root / LOCK).exists() and b"\n<<<<<<<" in b"\n" + (root / LOCK).read_bytes()


def mend_conflict(root: Path) -> None:
    """After a merge without the driver, drop the entries in conflict, so that they run again."""
    text = (root / LOCK).read_text(encoding="utf-8")
    ours, theirs = (lock_stages(_CONFLICT.sub(side, text)) for side in (r"\1", r"\2"))
    agreed = {n: entry for n, entry in (ours | theirs).items() if ours.get(n, entry) == entry}
    write_text(root / LOCK, _text(agreed))
    if git(root, "ls-files", "--unmerged", "--", LOCK, check=False):
        git(root, "add", "--", LOCK)


def merged(base: str, ours: str, theirs: str) -> str:
    """Each stage from the side that changed it, and ours if both did."""
    old, own, other = map(lock_stages, (base, ours, theirs))
    chosen = {n: (other if own.get(n) == old.get(n) else own).get(n) for n in own | other}
    return _text({name: entry for name, entry in chosen.items() if entry})


def _text(stages: dict[str, Any]) -> str:
    return lock_text({name: entry_text(name, entry) for name, entry in stages.items()})


if __name__ == "__main__":
    files = [Path(name) for name in sys.argv[1:4]]
    write_text(files[1], merged(*(file.read_text(encoding="utf-8") for file in files)))
