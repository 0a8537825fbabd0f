"""The bridge to DVC, which decides what is stale and records what was made."""

import json
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from gridwright.errors import GridwrightError, bad_input
from gridwright.workspace.cases.files import write_text
from gridwright.workspace.cases.layout import Workspace
from gridwright.workspace.dvc.checkouts import State, check_out, note_synced, state_of
from gridwright.workspace.dvc.lock import LOCK, entry_text, update_lock
from gridwright.workspace.dvc.memo import Memo
from gridwright.workspace.dvc.stage import InputsMovedError
from gridwright.workspace.dvc.tools import git

LOCK_WAIT_S = 600

_T = TypeVar("_T")


class DamagedLockError(GridwrightError):
    """DVC cannot read dvc.lock."""


class Graph:
    """The stages of dvc.yaml, by addresses such as `solve@lombok`. Any thread may call it."""

    def __init__(self, workspace: Workspace, **config: Any) -> None:
        """`config` is laid over DVC's own."""
        os.environ.setdefault("DVC_NO_ANALYTICS", "1")
        self._root = workspace.root
        self._undo = workspace.state_dir / "undo"
        self._thread = ThreadPoolExecutor(1)  # DVC's databases belong to the thread that opens them
        if not (self._root / ".dvc").is_dir():
            raise bad_input(self._root, "this is not a DVC repository; run `dvc init` here")
        self._repo = self._thread.submit(self._open, config).result()
        try:
            self._locked(self._recover)
            self._stages = self._locked(self._load)
        except BaseException:
            self.__exit__()
            raise

    def paths(self, address: str) -> list[Path]:
        """The files and folders that a stage depends on."""
        return [Path(dep.fs_path) for dep in self._stage(address).deps]

    def __enter__(self) -> "Graph":
        return self

    def __exit__(self, *error: object) -> None:
        self._thread.submit(self._repo.close).result()
        self._thread.shutdown()

    def is_stale(self, address: str) -> bool:
        """Whether a stage's inputs or outputs differ from what was recorded."""
        stage = self._stage(address)
        return not stage.frozen and bool(self._locked(stage.changed))

    def inputs(self, address: str) -> dict[str, Any]:
        """The hashes of a stage's inputs as they are now."""
        deps = self._stage(address).deps
        return self._locked(lambda: {str(d): d.get_hash().value for d in deps if d.exists})

    def record(self, address: str, inputs: dict[str, Any]) -> None:
        """Cache a stage's outputs and enter it in dvc.lock, if it still has these inputs."""
        from dvc.stage.serialize import to_single_stage_lockfile

        stage = self._stage(address)

        def save() -> None:
            stage.save(run_cache=False)  # that cache takes no stage whose outputs persist
            for dep in stage.deps:
                if dep.hash_info.value != inputs.get(str(dep)):
                    stage.md5 = None  # stale from now on, as it is on disk
                    raise InputsMovedError(str(dep))
            self._commit(stage)
            entry = entry_text(address, to_single_stage_lockfile(stage))
            update_lock(self._root, {address: entry}, list(self._stages))

        self._locked(save)

    def cache(self, address: str) -> None:
        """Cache outputs that are not recorded, or `dvc pull` would refuse to replace them."""
        stage = self._stage(address)

        def save() -> None:
            stage.save_outs()
            self._commit(stage)

        self._locked(save)

    def raw_state(self, folder: Path) -> State:
        """How a folder stands to its `.dvc` file. One without such a file is always current."""
        out = self._raw(folder)
        return self._locked(lambda: state_of(out)) if out else "current"

    def record_raw(self, folder: Path) -> None:
        """Make a folder and its `.dvc` file agree, by whichever of the two has changed."""
        if not (out := self._raw(folder)):
            return
        name, state = folder.relative_to(self._root).as_posix(), self.raw_state(folder)

        def save() -> None:
            if out.stage.changed():
                out.stage.save()
                out.stage.commit(relink=False)
                with self._undoing(Path(out.stage.path)):
                    out.stage.dump()
            note_synced(out)

        if state == "diverged":
            raise bad_input(
                name,
                f"git brought another version, and the files here were edited too; copy your "
                f"edits aside, run `dvc pull --force {name}` (`dvc checkout` without a remote) "
                f"and make them again, or keep your files alone with `dvc add {name}`",
            )
        if state != "behind":
            self._locked(save)
            return
        if not self._locked(partial(check_out, out)):
            if not folder.is_dir():  # `dvc pull` is the user's to run in a new clone
                return
            cause = self.fetch(out.stage.path)
            if not self._locked(partial(check_out, out)):
                raise GridwrightError(
                    f"git names a version of {name} that is not here and could not be fetched; "
                    f"whoever committed it must run `dvc push`. The files are as they were.{cause}"
                )
        print(f"Brought {name} up to date with git.", file=sys.stderr)
        self.restore_outputs(f"@{folder.name}")

    def fetch(self, *targets: str) -> str:
        """Fill the cache from the remote, as far as it can. Returns what went wrong, if known."""

        def attempt() -> str:
            if not self._repo.config["core"].get("remote"):
                return " No default remote is set."
            try:
                self._repo.fetch(list(targets) or None)
            except Exception as error:  # each kind of storage has errors of its own
                return f" DVC: {error}"
            return ""

        return self._locked(attempt)

    def restore_outputs(self, ending: str = "") -> None:
        """Take from the cache what stages, whose addresses end so, recorded and do not have."""

        def restore() -> None:
            for address, stage in self._stages.items():
                for out in stage.outs if stage.cmd and address.endswith(ending) else ():
                    if out.use_cache and out.workspace_status():
                        check_out(out)

        self._locked(restore)

    def changes(self, address: str) -> list[str]:
        """The files and settings that differ from what a stage recorded. Empty if it never ran."""
        stage = self._stage(address)

        def find() -> list[str]:
            if not any(out.hash_info for out in stage.outs):
                return []
            found = [item for part in (*stage.deps, *stage.outs) for item in part.status().items()]
            return [
                f"{key} in {path}" if key else Path(path).as_posix()
                for path, how in found
                for key in (how if isinstance(how, dict) else [""])
            ] or ["dvc.yaml"]

        return self._locked(find)

    def _address(self, stage: Any) -> str:
        """DVC's own addresses depend on the working folder."""
        return str(stage.name if Path(stage.path) == self._root / "dvc.yaml" else stage.addressing)

    def _raw(self, folder: Path) -> Any:
        file = folder.with_name(folder.name + ".dvc")
        return next((s.outs[0] for s in self._stages.values() if Path(s.path) == file), None)

    def _commit(self, stage: Any) -> None:
        stage.commit(relink=False)
        for out in (out for out in stage.outs if out.use_cache):
            note_synced(out)

    def _open(self, config: dict[str, Any]) -> Any:
        from dvc.repo import Repo

        for name in ("dvc", "dvc_data", "dvc_objects"):
            logging.getLogger(name).setLevel(logging.CRITICAL)  # this hides progress bars too
        return Repo(str(self._root), config=config or None)

    def _load(self) -> dict[str, Any]:
        from dvc.exceptions import PrettyDvcException

        try:
            stages = {self._address(stage): stage for stage in self._repo.index.stages}
        except Exception as error:
            is_unreadable = isinstance(error, PrettyDvcException) or "encoding" in str(error)
            if is_unreadable and LOCK in str(error):
                raise DamagedLockError(f"{LOCK} is damaged; `gridwright run` repairs it") from error
            raise
        memo = Memo()
        for stage in stages.values():
            memo.serve(stage)
        return stages

    def _stage(self, address: str) -> Any:
        if address not in self._stages:
            raise bad_input("dvc.yaml", f"there is no stage {address}")
        return self._stages[address]

    def _locked(self, work: Callable[[], _T]) -> _T:
        """Do some work under DVC's lock, and wait for it if another command has it."""
        from dvc.exceptions import DvcException
        from dvc.lock import LockError

        def attempt() -> _T:
            # DVC's `lock_repo` would also forget git's state and the settings, each time.
            with self._repo.lock:
                self._repo._lock_depth += 1
                try:
                    return work()
                finally:
                    self._repo._lock_depth -= 1

        deadline = time.monotonic() + LOCK_WAIT_S
        while True:
            try:
                return self._thread.submit(attempt).result()
            except DvcException as error:
                if not isinstance(error, LockError) or time.monotonic() > deadline:
                    raise GridwrightError(f"DVC: {error}") from error
                time.sleep(1)

    @contextmanager
    def _undoing(self, file: Path) -> Iterator[None]:
        """Keep a copy of a file while DVC writes it."""
        copy = self._undo / file.relative_to(self._root)
        write_text(copy, file.read_text(encoding="utf-8") if file.exists() else "")
        try:
            yield
            copy.unlink()
        finally:
            self._restore()

    def _recover(self) -> None:
        """DVC rewrites its files in place, so a crash or a full disk may have cut one short."""
        paths_in_use = Path(self._repo.tmp_dir, "rwlock")
        try:
            json.loads(paths_in_use.read_bytes())
        except (FileNotFoundError, ValueError):
            paths_in_use.unlink(missing_ok=True)
        self._restore()

    def _restore(self) -> None:
        for copy in (*self._undo.rglob("dvc.lock"), *self._undo.rglob("*.dvc")):
            file = self._root / copy.relative_to(self._undo)
            committed = git(file.parent, "show", f"HEAD:./{file.name}", check=False)
            if committed and file.exists() and committed == file.read_text(encoding="utf-8"):
                copy.unlink()  # git has put a whole file there since
                continue
            empty = not copy.stat().st_size
            copy.replace(file)
            if empty:
                file.unlink()
