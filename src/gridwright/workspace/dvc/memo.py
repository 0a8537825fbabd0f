"""Sparing DVC the work that it would repeat for every stage.

DVC parses all of params.yaml, and hashes a whole folder, each time that any stage names them. Here
its dependencies and outputs share the answers, for as long as the files' sizes and times stay.
"""

import os
from contextlib import suppress
from copy import deepcopy
from functools import partial, reduce
from operator import getitem
from typing import Any

Signature = list[tuple[str, int, int, int, int]]


class Memo:
    """What one repository's stages have found out about its files."""

    def __init__(self) -> None:
        self._known: dict[Any, tuple[Signature, Any]] = {}

    def serve(self, stage: Any) -> None:
        """Have a stage's dependencies and outputs look here first."""
        for part in (*stage.deps, *stage.outs):
            if hasattr(part, "read_params"):
                part.read_params = partial(self._read_params, part, part.read_params)
            elif part.fs.protocol == "local":
                part._build = partial(self._build, part._build)

    def _build(self, build: Any, store: Any, path: str, fs: Any, name: str, **options: Any) -> Any:
        """A path's hash. Unless it is a dry run, DVC also readies the files for its cache."""
        signature = _signature(path)
        is_dry = bool(options.get("dry_run"))
        for key in dict.fromkeys(((path, name, False), (path, name, is_dry))):
            if key in self._known and self._known[key][0] == signature:
                return self._known[key][1]
        built = build(store, path, fs, name, **options)
        self._known[path, name, is_dry] = signature, built
        return built

    def _read_params(self, part: Any, read: Any, flatten: bool = True, **options: Any) -> Any:
        from dvc.utils.serialize import ParseError, load_path

        if flatten and part.params and (signature := _signature(part.fs_path)):
            with suppress(ParseError, OSError, LookupError, TypeError):  # DVC has words for these
                if self._known.get(part.fs_path, (None,))[0] != signature:
                    self._known[part.fs_path] = signature, load_path(part.fs_path, part.repo.fs)
                document = self._known[part.fs_path][1]
                return {k: deepcopy(reduce(getitem, k.split("."), document)) for k in part.params}
        return read(flatten, **options)


def _signature(path: str) -> Signature:
    found, unread = [], [path]
    while unread:
        name = unread.pop()
        with suppress(FileNotFoundError):
            try:
                with os.scandir(name) as entries:
                    for entry in entries:
                        if entry.is_dir(follow_symlinks=False):
                            unread.append(entry.path)
                        else:
                            found.append(_facts(entry.path, entry.stat()))
            except NotADirectoryError:
                found.append(_facts(name, os.stat(name)))  # noqa: PTH116
    return found


def _facts(name: str, facts: os.stat_result) -> tuple[str, int, int, int, int]:
    return name, facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_mode
