"""Finished jobs, each kept under the hash of all that it rests on. Any file may be deleted."""

import hashlib
import io
import os
import pickle
import platform
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

import pandas as pd

from gridwright.errors import bad_input
from gridwright.language import Notice, notice
from gridwright.workers import Job, Spread
from gridwright.workspace.cases.code import PACKAGE, code_hash, library_versions
from gridwright.workspace.cases.files import folder_digest, link_files
from gridwright.workspace.cases.layout import Workspace

LIMIT_VARIABLE = "GRIDWRIGHT_CACHE_MB"
DEFAULT_LIMIT_MB = 1000

_K = TypeVar("_K")


def frames_hash(frames: Mapping[str, pd.DataFrame]) -> str:
    """A hash of tables' names, types and cells. Their files also name every input of the case."""
    digest = hashlib.sha256(repr(getattr(frames, "origins", None)).encode())
    for name, frame in frames.items():
        digest.update(repr((name, len(frame), list(frame.dtypes.items()), frame.attrs)).encode())
        if frame.size:
            digest.update(pd.util.hash_pandas_object(frame).to_numpy().tobytes())
    return digest.hexdigest()


@dataclass(frozen=True)
class Kept:
    """A job that stores its own result, so that a kill loses only the jobs that are running."""

    job: Job
    file: Path

    def __call__(self) -> Any:
        result = self.job()
        _store(result, self.file)
        return result


class RunCache:
    """The cache of a workspace, which the copies that DVC makes for experiments share."""

    def __init__(self, workspace: Workspace) -> None:
        copied_from = (p.parents[2] for p in workspace.root.parents if p.match(".dvc/tmp/exps"))
        self.folder = Workspace(next(copied_from, workspace.root)).state_dir / "runs"
        self.folder.mkdir(exist_ok=True)
        limit = os.environ.get(LIMIT_VARIABLE) or str(DEFAULT_LIMIT_MB)
        if not limit.isdecimal():
            raise bad_input(LIMIT_VARIABLE, f"{limit!r} is not a whole number of megabytes")
        self._limit = int(limit) * 10**6
        self._code = repr((code_hash(PACKAGE), library_versions(), platform.machine()))

    def results(self, jobs: Mapping[_K, tuple[Any, Job]], spread: Spread) -> dict[_K, Any]:
        """Each job's result. A job comes after its facts, whose `repr` must tell it from others."""
        files = {name: self._file(facts) for name, (facts, _) in jobs.items()}
        found, due = dict[Path, Any](), dict[Path, Job]()
        for name, file in files.items():
            try:
                found[file] = _load(file)
            except (OSError, zlib.error):  # missing or damaged
                due[file] = Kept(jobs[name][1], file)
        for file, result in zip(due, spread(list(due.values())) if due else (), strict=True):
            found[file] = result
            if not file.exists():  # it ran on another machine
                _store(result, file)
        return {name: found[file] for name, file in files.items()}

    def reuse(self, facts: Any, old: Path, new: Path) -> Any | None:
        """Put the files of `old` in `new`, if they are those that `remember` saw for these facts.

        Returns what was remembered with them, or None if the folder must be written again.
        """
        with suppress(OSError, zlib.error):
            digest, about = _load(self._file(("folder", facts)))
            if digest == folder_digest(old):
                link_files(old, new)
                return about
        return None

    def remember(self, facts: Any, folder: Path, about: Any) -> None:
        """Note that these facts gave this folder, and keep something that was found on the way."""
        _store((folder_digest(folder), about), self._file(("folder", facts)))

    def trim(self) -> None:
        """Drop what has gone unused the longest, down to the limit."""
        room, entries = self._limit, []
        for file in self.folder.glob("*"):
            with suppress(OSError):
                facts = file.stat()
                entries.append((facts.st_mtime_ns, facts.st_size, file))
        for _, size, file in sorted(entries, reverse=True):
            if (room := room - size) < 0:
                with suppress(OSError):
                    file.unlink()

    def _file(self, facts: Any) -> Path:
        return self.folder / hashlib.sha256(repr((self._code, facts)).encode()).hexdigest()[:32]


class _Pickler(pickle.Pickler):
    """Notices are kept as facts, since their words may change under the same hash of the code."""

    def reducer_override(self, value: Any) -> Any:
        return (_worded, (value.key, value.values)) if type(value) is Notice else NotImplemented


def _worded(key: str, values: Mapping[str, Any]) -> Notice:
    return notice(key, **values)


def _store(result: Any, file: Path) -> None:
    """A full disk or a deleted cache costs the copy, and not the run."""
    content, new = io.BytesIO(), file.with_suffix(f".{uuid4().hex}")
    _Pickler(content, pickle.HIGHEST_PROTOCOL).dump(result)
    with suppress(OSError):
        try:
            new.write_bytes(zlib.compress(content.getbuffer(), 1))
            new.replace(file)
        finally:
            new.unlink(missing_ok=True)


def _load(file: Path) -> Any:
    content = zlib.decompress(file.read_bytes())  # this verifies a checksum
    os.utime(file)
    return pickle.loads(content)
