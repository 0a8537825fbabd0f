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
    for path in paths:
        top = "" if path == root else f"{path.relative_to(root).as_posix()}/"
        for name in file_states(path):
            with open(f"{path}/{name}" if name else path, "rb", buffering=0) as file:  # noqa: PTH123
                found[(top + name).rstrip("/")] = hashlib.sha256(file.read()).hexdigest()
    return found


def data_hashes(root: Path, folder: Path) -> dict[str, str]:
    """`hashes` without a folder's notes, since no result rests on them."""
    return {name: h for name, h in hashes(root, folder).items() if not name.endswith(".md")}


def folder_digest(folder: Path) -> str:
    """One hash for the names and contents of a folder's files."""
    return hashlib.sha256(repr(hashes(folder, folder)).encode()).hexdigest()


def link_files(source: Path, target: Path) -> None:
    """Give a folder's files a second name. They keep their times, so DVC knows their hashes."""
    made = set()
    for name in file_states(source):
        if (folder := name.rpartition("/")[0]) not in made:
            (target / folder).mkdir(parents=True, exist_ok=True)
            made.add(folder)
        try:
            os.link(f"{source}/{name}", f"{target}/{name}")
        except OSError:  # the file system has no hard links
            shutil.copy2(source / name, target / name)
