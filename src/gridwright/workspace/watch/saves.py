"""Noticing that a user has saved something, and that the saving is over.

The system's events only say when to look. What counts is each file's size and time, so a missed
event, as on a network drive, costs a second and no more.
"""

import re
import sys
import sysconfig
import threading
import time
import zipfile
from contextlib import suppress
from pathlib import Path

import watchfiles

from gridwright.workspace.cases.code import PACKAGE
from gridwright.workspace.cases.files import FileStates, file_states
from gridwright.workspace.cases.layout import PARAMS

QUIET_S = 0.1  # without a write, after which a save counts as over
PATIENCE_S = 3  # for a file that is plainly unfinished; then the reader says what is wrong with it

_ZIPPED = (".xlsx", ".xlsm", ".ods")
_EXCELS_COPY = re.compile(r"(.*/)?[0-9A-F]{8}")  # which then takes the workbook's name


def input_states(root: Path) -> FileStates:
    """The user's files, without the pointers that a refresh writes beside them."""
    states = {f"data/raw/{name}": state for name, state in file_states(root / "data/raw").items()}
    for name in (PARAMS, "dvc.yaml"):
        states[name] = file_states(root / name).get("", (0, 0))
    return {name: state for name, state in states.items() if not name.endswith(".dvc")}


def code_states(root: Path) -> list[object]:
    """What changes when the package, a library, or the workspace's own flows and stages do."""
    states: list[object] = [file_states(p) for p in (PACKAGE, root / "flows", root / "stages")]
    with suppress(OSError):
        states.append(sorted(p.name for p in Path(sysconfig.get_path("purelib")).glob("*-info")))
    return states


def settled_inputs(root: Path, before: FileStates) -> FileStates:
    """The inputs, once nothing is being written. `before` is what the last refresh saw."""
    states, since = input_states(root), time.monotonic()
    while True:
        time.sleep(QUIET_S)
        if (now := input_states(root)) != states:
            states, since = now, time.monotonic()
        elif not _is_unfinished(root, before, states) or time.monotonic() - since > PATIENCE_S:
            return states


def _is_unfinished(root: Path, before: FileStates, now: FileStates) -> bool:
    """Programs empty a file before they fill it, or move it away before its successor comes."""
    for name in (name for name in now if now[name] != before.get(name)):
        is_cut_short = name.lower().endswith(_ZIPPED) and not zipfile.is_zipfile(root / name)
        if not now[name][0] or is_cut_short or _EXCELS_COPY.fullmatch(name):
            return True
    return bool(before.keys() - now.keys())


def ring_on_events(
    bell: threading.Event, stop: threading.Event, *folders: tuple[Path, bool]
) -> None:
    """Set `bell` when anything happens in a folder, or with True below it, until `stop` is set."""

    def listen(folder: Path, recursive: bool) -> None:
        options = {"debounce": 50, "step": 10, "stop_event": stop, "recursive": recursive}
        try:
            for _ in watchfiles.watch(folder, watch_filter=None, raise_interrupt=False, **options):  # type: ignore[arg-type]
                bell.set()
        except (OSError, RuntimeError) as error:
            print(f"Looking at {folder} once a second, since: {error}", file=sys.stderr)

    for folder, recursive in folders:
        folder.mkdir(parents=True, exist_ok=True)
        threading.Thread(target=listen, args=(folder, recursive)).start()
