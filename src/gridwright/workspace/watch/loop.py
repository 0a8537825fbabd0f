"""The life of `gridwright watch`: wait for a save, refresh, and wait again."""

import io
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

from filelock import FileLock, Timeout

from gridwright.errors import GridwrightError, bad_input
from gridwright.workspace.cases.code import PACKAGE
from gridwright.workspace.cases.layout import Workspace
from gridwright.workspace.cases.summaries import remedy_lines
from gridwright.workspace.cases.turns import one_at_a_time
from gridwright.workspace.dvc.stage import load_libraries, shared_workers
from gridwright.workspace.prefect.progress import PROGRESS, explained, print_line
from gridwright.workspace.prefect.refresh import Refresh, RefreshError
from gridwright.workspace.prefect.running import flow_of, run_refresh
from gridwright.workspace.prefect.server import PrefectServer
from gridwright.workspace.watch.handover import Request, announce, requests_dir, waiting_requests
from gridwright.workspace.watch.pages import PageServer
from gridwright.workspace.watch.saves import (
    code_states,
    input_states,
    ring_on_events,
    settled_inputs,
)

LOOK_EVERY_S = 1.0  # in case the system tells of no event
INSTALLED_AFTER_S = 2.0  # without a change to the code, after which an upgrade counts as over
MOST_WARMED = 4  # workers; more start when a stage takes long


def keep_watch(
    workspace: Workspace, cases: Sequence[str] | None, port: int, workers: int | None
) -> None:
    """Until Ctrl-C or a request to terminate. After a change of code, it starts itself again."""
    if cases:
        workspace.names(cases)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    environment = dict(os.environ)
    with suppress(KeyboardInterrupt):
        with _Watch(workspace, cases, port, workers) as watch:
            watch.serve()
        _start_again(workspace, watch.pages.port, environment)


class _Watch(ExitStack):
    """Refreshes run in the main thread, where Prefect expects them. Another looks out for saves."""

    def __init__(
        self, workspace: Workspace, cases: Sequence[str] | None, port: int, workers: int | None
    ) -> None:
        super().__init__()
        self._workspace, self._root, self._cases = workspace, workspace.root, cases
        self._code, self._inputs = code_states(self._root), input_states(self._root)
        self._bell, self._stop = threading.Event(), threading.Event()
        self._has_news = threading.Event()
        self._lock = FileLock(workspace.state_dir / "watch.lock")
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            raise bad_input(self._root, "this workspace is watched already") from None
        self.callback(self._lock.release)
        try:
            self.pages = self.enter_context(PageServer(workspace.index_file.parent, port))
        except OSError as error:
            raise bad_input("--port", f"{port} cannot be used: {error.strerror}") from None
        self._server = self.enter_context(PrefectServer(workspace, lasting=True))
        self._pool = self.enter_context(shared_workers(self._root, workers))

    def serve(self) -> None:
        """Returns when this process can no longer be trusted to refresh."""
        threading.Thread(target=self.pages.serve_forever, args=[0.1], daemon=True).start()
        self.callback(self.pages.shutdown)
        self.callback(self._stop.set)
        folders = (self._root, False), (self._root / "data/raw", True)
        ring_on_events(self._bell, self._stop, *folders, (requests_dir(self._workspace), False))
        threading.Thread(target=self._look_out, daemon=True).start()
        announce(self._workspace)
        print_line(f"The reports are at http://127.0.0.1:{self.pages.port}/. Ctrl-C stops.")
        self._server.launch()
        while self._is_sound():
            if self._refresh():
                self._warm()
                self.pages.news.is_busy = False
                print_line("Waiting for a save.")
                while not (self._is_outdated() or waiting_requests(self._workspace)):
                    self._has_news.wait(LOOK_EVERY_S)
                    self._has_news.clear()
            if input_states(self._root) != self._inputs:
                self._inputs = settled_inputs(self._root, self._inputs)

    def _is_sound(self) -> bool:
        return code_states(self._root) == self._code and not self._server.is_lost()

    def _is_outdated(self) -> bool:
        return input_states(self._root) != self._inputs or not self._is_sound()

    def _look_out(self) -> None:
        while not self._stop.is_set():
            if self._bell.wait(LOOK_EVERY_S):
                self._bell.clear()
                self._has_news.set()
            refresh = Refresh.active
            if refresh and not refresh.superseded and self._is_outdated():
                refresh.supersede()

    def _refresh(self) -> bool:
        """Do what is due, or what a `run` asks for. False if more is due at once."""
        request = next(iter(waiting_requests(self._workspace)), None)
        cases = request.cases if request else self._cases
        news, ran = self.pages.news, True
        error: Exception | None = None
        news.is_busy = True
        try:
            with _overheard_by(request), one_at_a_time(self._root), PROGRESS:
                news.language = Workspace(self._root).params.language
                ran = run_refresh(self._root, cases, self._server)
        except Exception as caught:  # even after a bug, the next save gets its chance
            error = caught
        if self._is_outdated() and (error or request):
            return False  # what it found is about files that are gone
        if isinstance(error, RefreshError):
            faults = dict(cause.split(": ", 1) for cause in error.causes)
        else:
            faults = {"": explained(error)} if error else {}
        others = {
            name: x for name, x in news.faults.items() if name and cases and name not in cases
        }
        news.faults = others | faults
        if request:
            request.answer(ran, error)
        if error:
            print_line(explained(error))
        elif ran:
            self._say_results(cases)
        return not (request and cases)  # a save to another case may have come with the request

    def _say_results(self, cases: Sequence[str] | None) -> None:
        workspace = Workspace(self._root)
        for line in remedy_lines(workspace, workspace.names(cases)):
            print_line(line)

    def _warm(self) -> None:
        """Load now what the next refresh will need, also in workers that took others' places."""
        studies = set()
        with suppress(GridwrightError):
            workspace = Workspace(self._root)
            studies = {workspace.case(name).settings.study for name in workspace.names(self._cases)}
        self._pool.resume()
        self._pool.preload(partial(load_libraries, sorted(studies)), MOST_WARMED)
        with suppress(Exception):  # the next refresh will say what is wrong with a flow
            flow_of(self._root, "refresh", "refresh")
        self._server.ready()


@contextmanager
def _overheard_by(request: Request | None) -> Iterator[None]:
    """Copy standard error to the `run` that waits."""
    terminal = sys.stderr

    class Both(io.TextIOBase):
        def write(self, text: str) -> int:
            if request:
                request.tell(text)
            return terminal.write(text)

        def flush(self) -> None:
            terminal.flush()

    sys.stderr = Both() if request else terminal
    try:
        yield
    finally:
        sys.stderr = terminal


def _start_again(workspace: Workspace, port: int, environment: dict[str, str]) -> None:
    """On the same port, so that open pages carry on."""
    print_line("The code has changed, or Prefect's server has ended. Starting again.")
    seen = None
    while seen != (now := code_states(workspace.root)) or not (PACKAGE / "__main__.py").exists():
        seen = now
        time.sleep(INSTALLED_AFTER_S)
    line = [sys.executable, "-m", "gridwright", *sys.argv[1:], "--port", str(port)]
    if sys.platform == "win32":  # there, `exec` would hand the console back to the shell
        sys.exit(subprocess.call(line, env=environment))
    os.execve(sys.executable, line, environment)
