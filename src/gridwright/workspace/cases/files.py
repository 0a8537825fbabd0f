"""Writing so that a crash or a full disk loses nothing, and hashing what was read."""

import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_LITTER = ("__pycache__", "Thumbs.db", "desktop.ini", "__MACOSX")
_LITTER_ENDINGS = (".tmp", ".TMP", "~")

FileStates = dict[str, tuple[int, int]]
"""The size of each file, and the time when it was last written."""


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """An empty folder beside `target`, which takes its place if the block ends well."""
    new, old = (target.with_name(f".{target.name}.{suffix}") for suffix in ("new", "old"))
    if old.exists() and not target.exists():  # a crash came between the two renames
        old.rename(target)
    for leftover in (new, old):
        shutil.rmtree(leftover, ignore_errors=True)
    new.mkdir(parents=True)
    try:
        yield new
        if target.exists():
            target.rename(old)
        new.rename(target)
    finally:
        shutil.rmtree(new, ignore_errors=True)
    shutil.rmtree(old, ignore_errors=True)


def write_text(path: Path, text: str) -> None:
    """Replace a file whole, or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    new = path.with_name(f".{path.name}.new")
    try:
        with new.open("w", encoding="utf-8", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        new.replace(path)
    finally:
        new.unlink(missing_ok=True)


def files_in(path: Path) -> list[Path]:
    """The files at or below a path, without hidden ones and those that programs leave about."""
    return [path / name for name in file_states(path)]


def file_states(path: Path) -> FileStates:
    """What tells whether each of `files_in` was written, by its name from `path`, in order."""
    states: FileStates = {}

    def enter(name: str, facts: os.stat_result) -> None:
        states[name] = facts.st_size, facts.st_mtime_ns

    def walk(folder: str, prefix: str) -> None:
        with suppress(FileNotFoundError), os.scandir(folder) as entries:
            for entry in (entry for entry in entries if not is_litter(entry.name)):
                if entry.is_dir(follow_symlinks=False):
                    walk(entry.path, f"{prefix}{entry.name}/")
                elif entry.is_file():
                    with suppress(FileNotFoundError):  # a program is saving it
                        enter(prefix + entry.name, entry.stat())

    if path.is_file():
        enter("", path.stat())
    else:
        walk(str(path), "")
    return dict(sorted(states.items()))


def is_litter(name: str) -> bool:
    """Whether a file is hidden, or is one that an editor or the system keeps beside others."""
    return name[0] in ".~" or name in _LITTER or name.endswith(_LITTER_ENDINGS)


def hashes(root: Path, *paths: Path) -> dict[str, str]:
    """The SHA-256 of each file at or below the paths, by its path from `root`."""
    found = {}
    for file in (file for path in paths for file in files_in(path)):
        with file.open("rb") as content:
            digest = hashlib.file_digest(content, "sha256").hexdigest()
        found[file.relative_to(root).as_posix()] = digest
    return found


def data_hashes(root: Path, folder: Path) -> dict[str, str]:
    """`hashes` without a folder's notes, since no result rests on them."""
    return {name: h for name, h in hashes(root, folder).items() if not name.endswith(".md")}


def folder_hash(root: Path, folder: Path) -> dict[str, str]:
    """One hash for a whole folder, by its path from `root`."""
    digest = hashlib.sha256(repr(hashes(folder, folder)).encode()).hexdigest()
    return {folder.relative_to(root).as_posix(): digest}
