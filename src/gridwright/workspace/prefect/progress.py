"""A run's progress: live on a terminal, and as plain lines elsewhere."""

import sys
import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager

from gridwright.errors import GridwrightError

FIRST_LINE_S = 0.8
LINE_EVERY_S = 10


class Progress:
    """It writes to standard error alone. A command and its flow both enter the one display.

    Its timer may write a line until the last of them has left, so a closing word comes after that.
    """

    def __init__(self) -> None:
        self.doing = "Checking what is stale"
        """What is shown while no stage runs."""
        self.waiting: set[str] = set()
        """The stages that may still have to run."""
        self._running: dict[str, Sequence[Future[bytes]]] = {}
        self._depth = 0

    def __enter__(self) -> "Progress":
        self._depth += 1
        if self._depth == 1:
            self.doing, self.waiting = "Checking what is stale", set()
            self._started, self._stop = time.monotonic(), threading.Event()
            show = self._live if sys.stderr.isatty() else self._lines
            self._thread = threading.Thread(target=show, daemon=True)
            self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._depth -= 1
        if not self._depth:
            self._stop.set()
            self._thread.join()

    @contextmanager
    def stage(self, address: str, made: object = "") -> Iterator[None]:
        """Show a stage while it runs, and leave a line when it is done, with what it `made`."""
        started = time.monotonic()
        self._running[address] = ()
        try:
            yield
        finally:
            del self._running[address]
        self.waiting.discard(address)
        print_line(
            f"{address} done in {time.monotonic() - started:.1f} s" + f": {made}" * bool(made)
        )

    def count(self, address: str, jobs: Sequence[Future[bytes]]) -> None:
        """Show how many of these jobs of a stage are left."""
        self._running[address] = jobs

    def failure(self, case: str, error: BaseException) -> None:
        """Say why a case stopped."""
        self.waiting -= {address for address in set(self.waiting) if address.endswith(f"@{case}")}
        print_line(f"{case} failed: {explained(error)}")

    def _state(self) -> str:
        running = []
        for address, jobs in list(self._running.items()):
            left = sum(not job.done() for job in jobs)
            running.append(address + f" ({left} of {len(jobs)} jobs left)" * bool(jobs))
        doing, count = f"Running {', '.join(running)}" if running else self.doing, len(self.waiting)
        ahead = f"; up to {count} stage{'s' * (count > 1)} left" * bool(count)
        return f"[{time.monotonic() - self._started:.0f} s] {doing}{ahead}"

    def _lines(self) -> None:
        wait: float = FIRST_LINE_S
        while not self._stop.wait(wait):
            print_line(self._state())
            wait = LINE_EVERY_S

    def _live(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        options = Console(file=sys.stderr, markup=False, highlight=False)
        with Live(console=options, transient=True, redirect_stdout=False) as live:
            while not self._stop.wait(0.25):
                live.update(Text(self._state()))


def explained(error: BaseException) -> str:
    """An error for the user. Only a bug gets a traceback."""
    if isinstance(error, GridwrightError | OSError):
        return str(error)
    return "".join(traceback.format_exception(error))


def print_line(line: str) -> None:
    """A line on standard error."""
    print(line + "\n", end="", file=sys.stderr, flush=True)  # in one piece, among threads


PROGRESS = Progress()
