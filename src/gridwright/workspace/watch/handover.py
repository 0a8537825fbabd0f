"""`gridwright run` hands its work to a `watch` that is up, through files in the workspace.

No port takes orders, so only who may write to the workspace can ask for a run.
"""

import json
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

from gridwright.errors import GridwrightError
from gridwright.workspace.cases.code import PACKAGE
from gridwright.workspace.cases.files import write_text
from gridwright.workspace.cases.layout import Workspace
from gridwright.workspace.prefect.journal import is_alive, this_process
from gridwright.workspace.prefect.refresh import RefreshError

LOOK_EVERY_S = 0.02


@dataclass(frozen=True)
class Request:
    """A `run` that waits. `cases` is None for all."""

    file: Path
    cases: list[str] | None

    def tell(self, text: str) -> None:
        """Text for its standard error."""
        if self.file.exists():
            with suppress(OSError), self.file.with_suffix(".log").open("ab") as log:
                log.write(text.encode(errors="replace"))

    def answer(self, ran: bool, error: BaseException | None) -> None:
        """Let it end as if it had done the work."""
        outcome: dict[str, Any] = {"ran": ran}
        if isinstance(error, RefreshError):
            outcome["failed"] = list(error.cases), error.exit_code, list(error.causes)
        elif error:
            outcome["error"] = str(error) or repr(error), getattr(error, "exit_code", 1)
        if self.file.exists():
            write_text(self.file.with_suffix(".answer"), json.dumps(outcome))
        self.file.unlink(missing_ok=True)


def requests_dir(workspace: Workspace) -> Path:
    """Where requests and their answers lie."""
    return workspace.state_dir / "requests"


def announce(workspace: Workspace) -> None:
    """Say that this process takes requests, and with which installation."""
    write_text(workspace.state_dir / "watched-by", json.dumps([this_process(), _installation()]))


def waiting_requests(workspace: Workspace) -> list[Request]:
    """Those whose commands are still there."""
    requests = []
    for file in sorted(requests_dir(workspace).glob("[!.]*.request")):
        with suppress(OSError, ValueError):
            process, cases = json.loads(file.read_bytes())
            if is_alive(process):
                requests.append(Request(file, cases))
            else:
                _clear(file)
    return requests


def hand_over(workspace: Workspace, cases: Sequence[str] | None) -> bool | None:
    """Whether the watch had to run anything. None if none is up, or if it gave no answer."""
    if not _is_watched(workspace):
        return None
    file = requests_dir(workspace) / f"{uuid4().hex}.request"
    log, answer = file.with_suffix(".log"), file.with_suffix(".answer")
    print("Handing the work to `gridwright watch` and its workers.", file=sys.stderr)
    try:
        write_text(log, "")
        write_text(file, json.dumps([this_process(), cases or None]))
        with log.open(encoding="utf-8", errors="replace") as said:
            while not answer.exists() and _is_watched(workspace):
                print(said.read(), end="", file=sys.stderr, flush=True)
                time.sleep(LOOK_EVERY_S)
            print(said.read(), end="", file=sys.stderr, flush=True)
        outcome = json.loads(answer.read_bytes() if answer.exists() else "{}")
    finally:
        _clear(file)
    if "failed" in outcome:
        raise RefreshError(*outcome["failed"])
    if "error" in outcome:
        error = GridwrightError(outcome["error"][0])
        error.exit_code = outcome["error"][1]
        raise error
    ran: bool | None = outcome.get("ran")
    return ran


def _is_watched(workspace: Workspace) -> bool:
    """By a live process that has the same Python and Gridwright as this one."""
    with suppress(OSError, ValueError):
        process, installation = json.loads((workspace.state_dir / "watched-by").read_bytes())
        return bool(installation == _installation()) and is_alive(process)
    return False


def _installation() -> list[str]:
    return [sys.prefix, str(PACKAGE)]


def _clear(request: Path) -> None:
    for suffix in (".request", ".log", ".answer"):
        with suppress(OSError):
            request.with_suffix(suffix).unlink()
