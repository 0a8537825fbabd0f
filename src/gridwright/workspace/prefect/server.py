"""Prefect's server, for a workspace that has none configured."""

import os
import re
import sqlite3
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock, Timeout

from gridwright.errors import GridwrightError, bad_input
from gridwright.workspace.cases.layout import Workspace

START_WAIT_S = 300  # a first start builds the database, which is slow on a busy machine
FLUSH_WAIT_S = 10
LOG = "server.log"
DATABASE = "prefect.db"
MOST_CHECKED_BYTES = 50 * 10**6  # a larger database is checked only after the server has failed

_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    # Logs still go to the server. The terminal gets Gridwright's own lines.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
}
_OWN_SERVER = {
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # it would import every integration
    "PREFECT_CLIENT_CSRF_SUPPORT_ENABLED": "false",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",  # less makes it spin
}


class PrefectServer(ExitStack):
    """The server in `PREFECT_API_URL`, or that of a running `gridwright serve`, or a new one.

    A new one is on loopback. With a `port` it also has its scheduler and its pages. One that is
    `lasting` is never borrowed from `serve`, which might stop first.
    """

    def __init__(
        self, workspace: Workspace, port: int | None = None, lasting: bool = False
    ) -> None:
        super().__init__()
        self._workspace, self._port, self._lasting = workspace, port, lasting
        self._home = workspace.state_dir / "prefect"
        self._is_launched = self._is_ready = False
        self._is_own = not os.environ.get("PREFECT_API_URL")
        self._process: subprocess.Popen[bytes] | None = None
        self._starting = FileLock(workspace.state_dir / "prefect.lock", thread_local=False)

    def launch(self) -> None:
        """Point Prefect at the server, without waiting for it. Call before importing Prefect."""
        if self._is_launched:
            return
        self._is_launched = True
        for name, value in _DEFAULTS.items():
            os.environ.setdefault(name, value)
        serving = FileLock(self._workspace.state_dir / "serve.lock")
        try:
            self.enter_context(serving.acquire(timeout=0))
        except Timeout:
            if self._port is not None:
                raise bad_input(self._workspace.root, "this workspace is served already") from None
        is_served = not serving.is_locked
        if self._port is None:
            serving.release()
        if self._is_own:
            self._home.mkdir(exist_ok=True)
            os.environ.update({**_OWN_SERVER, "PREFECT_HOME": str(self._home)})
            # An office proxy cannot reach this machine's loopback.
            direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
            os.environ.update(dict.fromkeys(("no_proxy", "NO_PROXY"), f"127.0.0.1,{direct}"))
            address = self._home / "address"
            if not is_served:
                address.unlink(missing_ok=True)
            if address.exists() and not self._lasting:
                os.environ["PREFECT_API_URL"] = address.read_text(encoding="utf-8")
            else:
                self._start()
            self.callback(os.environ.pop, "PREFECT_API_URL", None)
        self.callback(_flush)

    def ready(self) -> str:
        """The server's address, once it answers."""
        self.launch()
        url = os.environ["PREFECT_API_URL"]
        if self._process and not self._is_ready:
            if not _answers(url, self._process):
                raise self._failure("did not start")
            self._is_ready = True
            (self._home / "first-start").unlink(missing_ok=True)
            (self._home / "schema").write_text(_schema(self._home), encoding="utf-8")
            self._starting.release()
            if self._port is not None:
                (self._home / "address").write_text(url, encoding="utf-8")
                self.callback((self._home / "address").unlink)
        return url

    @contextmanager
    def recording(self) -> Iterator[str]:
        """Run flows in the block. It gives the server's address."""
        self.launch()
        from prefect.exceptions import PrefectHTTPStatusError

        from gridwright.workspace.prefect.history import server_stays

        url = self.ready()
        try:
            with server_stays(self._lasting):
                yield url
        except PrefectHTTPStatusError as error:
            if self._is_own:
                raise self._failure("could not record the run") from error
            cause = error.response.reason_phrase
            raise GridwrightError(f"Prefect's server could not record the run: {cause}") from error
        except RuntimeError as error:
            if "Failed to reach API" not in str(error):
                raise
            raise GridwrightError(f"Prefect's server at {url} does not answer") from error

    def is_lost(self) -> bool:
        """Whether a server that was started here has ended."""
        return bool(self._process and self._process.poll() is not None)

    def _start(self) -> None:
        """The server is outside our process group, so Ctrl-C leaves it time to record the end."""
        self.enter_context(self._starting)  # two servers must not build one database
        env = dict(os.environ)
        if _is_database_ready(self._home):
            env["PREFECT_API_DATABASE_MIGRATE_ON_START"] = "false"
        arguments = [] if self._port is None else [str(self._port)]
        with (self._home / LOG).open("wb") as errors:
            self._process = process = subprocess.Popen(
                [sys.executable, "-m", "gridwright.workspace.prefect.server_process", *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=env,
                start_new_session=True,
            )
        self.enter_context(process)  # leaving closes its standard input, which tells it to stop
        self.callback(lambda: None if self._is_ready else process.kill())
        assert process.stdout
        port = int(process.stdout.readline() or 0)
        os.environ["PREFECT_API_URL"] = f"http://127.0.0.1:{port}/api"

    def _failure(self, what: str) -> GridwrightError:
        with suppress(OSError):
            (self._home / "schema").unlink()  # so the next start checks the whole database
        return GridwrightError(f"Prefect's server {what}: {_last_error(self._home / LOG)}")


def _is_database_ready(home: Path) -> bool:
    """Whether the database is whole and needs no migration. A damaged one is set aside."""
    database, unfinished, known = home / DATABASE, home / "first-start", home / "schema"
    if unfinished.exists():  # the first start was killed, and left half a database with no runs
        for part in home.glob(f"{DATABASE}*"):
            part.unlink()
    if database.exists():
        is_small = database.stat().st_size <= MOST_CHECKED_BYTES
        is_current = known.exists() and known.read_text(encoding="utf-8") == _schema(home)
        if (is_current and not is_small) or not _is_damaged(database):
            return is_current
        aside = home / time.strftime("damaged-%Y%m%d-%H%M%S")
        aside.mkdir(exist_ok=True)
        for part in home.glob(f"{DATABASE}*"):
            part.replace(aside / part.name)
        message = "Prefect's history of runs was damaged, so a new one begins. No result is lost."
        print(f"{message} The old one is in {aside}.", file=sys.stderr)
    unfinished.touch()
    return False


def _is_damaged(database: Path) -> bool:
    try:
        with closing(sqlite3.connect(database)) as tables:
            return bool(tables.execute("pragma quick_check(1)").fetchone() != ("ok",))
    except sqlite3.OperationalError:  # it is locked, or the disk is full
        return False
    except sqlite3.DatabaseError:
        return True


def _schema(home: Path) -> str:
    """The installed Prefect, and the last migration that the database has had."""
    with suppress(sqlite3.Error), closing(sqlite3.connect(home / DATABASE)) as tables:
        return f"{version('prefect')} {tables.execute('select * from alembic_version').fetchall()}"
    return ""


def _flush() -> None:
    """Send what Prefect still holds. It would try at exit, when the server has gone."""
    if "prefect.flows" in sys.modules:
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        APILogWorker.drain_all(timeout=FLUSH_WAIT_S)
        EventsWorker.drain_all(timeout=FLUSH_WAIT_S)


def _last_error(log: Path) -> str:
    """The last exception in the server's log, which on a full disk is its database's."""
    text = log.read_text(encoding="utf-8", errors="replace")
    errors = re.findall(r"(?m)^[\w.]+Error: .{,200}", text) or text.strip().splitlines()
    return "; ".join([*errors[-1:], f"see {log}"])


def _answers(url: str, server: "subprocess.Popen[bytes]") -> bool:
    deadline = time.monotonic() + START_WAIT_S
    while server.poll() is None and time.monotonic() < deadline:
        connection = HTTPConnection(url.split("/")[2], timeout=5)
        with suppress(OSError, HTTPException):
            connection.request("GET", "/api/health")
            if connection.getresponse().status == 200:
                connection.close()
                return True
        connection.close()
        time.sleep(0.05)
    return False
