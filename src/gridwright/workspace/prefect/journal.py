"""How the last refresh ended. It is a file, so that a monitor needs no Prefect server."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

import psutil

from gridwright.workspace.cases.files import file_states, write_text
from gridwright.workspace.cases.layout import PARAMS, Workspace
from gridwright.workspace.prefect.webhook import post

Kind = Literal["refresh", "run"]
"""On the schedule, or by hand."""


def now() -> str:
    """The time as the journal writes it."""
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass
class Entry:
    """One refresh. `version` is the name that it was kept under."""

    started: str = field(default_factory=now)
    ended: str | None = None
    outcome: Literal["running", "completed", "failed", "interrupted"] = "running"
    version: str | None = None
    verdict: str | None = None
    summary: str = ""
    webhook_error: str | None = None


@contextmanager
def journal(root: Path, kind: Kind = "refresh") -> Iterator[Entry]:
    """Record the block's start and end. A scheduled refresh also goes to the log and webhook."""
    _write(root, kind, entry := Entry())
    try:
        yield entry
        entry.outcome = "completed"
    except Exception as error:
        cause = [f"The {kind} failed: {str(error) or repr(error)}", *getattr(error, "causes", ())]
        entry.outcome, entry.summary = "failed", "\n".join(filter(None, (*cause, entry.summary)))
        raise
    finally:
        entry.ended = now()
        _close(root, kind, entry)


def last_entry(root: Path, kind: Kind = "refresh") -> Entry | None:
    """The newest entry. One whose process has gone without a word was interrupted."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads(_file(root, kind).read_text(encoding="utf-8"))
        entry = Entry(**stored["entry"])
        if entry.outcome == "running" and not is_alive(stored["process"]):
            entry.outcome, entry.summary = "interrupted", _interrupted(kind, entry)
        return entry
    return None


def saved_since_last_run(root: Path) -> bool:
    """Whether an input is newer than the last run. This only guesses at what DVC will say."""
    if not _file(root, "run").exists():
        return False
    inputs = (file_states(root / path).values() for path in (PARAMS, "data/raw"))
    newest = max((written for states in inputs for _, written in states), default=0)
    return newest > _file(root, "run").stat().st_mtime_ns


def report_interruption(root: Path) -> None:
    """Say, once, that the last refresh was killed: it could not say so itself."""
    if (entry := last_entry(root)) and entry.outcome == "interrupted" and not entry.ended:
        entry.ended = now()
        _close(root, "refresh", entry)


def this_process() -> str:
    """A name for this process that no later one will have, as its number alone may."""
    return _identity(psutil.Process())


def is_alive(identity: str) -> bool:
    """Whether the process that `this_process` named is still running."""
    with suppress(psutil.Error):
        process = psutil.Process(int(identity.partition("@")[0]))
        return _identity(process) == identity and process.status() != psutil.STATUS_ZOMBIE
    return False


def _identity(process: Any) -> str:
    # On Linux a start time moves when the clock is set, and the time since booting does not.
    since = psutil.boot_time() if psutil.LINUX else 0
    return f"{process.pid}@{process.create_time() - since:.2f}"


def _interrupted(kind: Kind, entry: Entry) -> str:
    return f"The {kind} that started at {entry.started} was interrupted."


def _close(root: Path, kind: Kind, entry: Entry) -> None:
    if entry.outcome == "running":
        entry.outcome, entry.summary = "interrupted", _interrupted(kind, entry)
    _write(root, kind, entry)
    if kind == "refresh":
        good = entry.outcome == "completed"
        print(entry.summary, file=sys.stdout if good else sys.stderr, flush=True)
        facts = {k: v for k, v in asdict(entry).items() if k not in ("summary", "webhook_error")}
        message = {"text": entry.summary, "workspace": root.name, **facts}
        if error := post(root, message):
            print(error, file=sys.stderr)
            entry.webhook_error = error
            _write(root, kind, entry)


def _write(root: Path, kind: Kind, entry: Entry) -> None:
    with suppress(OSError):  # on a full disk, the webhook must still hear of it
        stored = {"process": this_process(), "entry": asdict(entry)}
        write_text(_file(root, kind), json.dumps(stored, indent=1))


def _file(root: Path, kind: Kind) -> Path:
    return Workspace(root).state_dir / f"last-{kind}.json"
