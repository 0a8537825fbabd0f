"""Bringing a workspace up to date: what a flow does, apart from Prefect."""

import errno
import json
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from functools import partial
from itertools import dropwhile
from pathlib import Path
from typing import ClassVar

from gridwright.errors import GridwrightError, InputError
from gridwright.workers import Spread, Workers
from gridwright.workspace.cases.editing import complete_params
from gridwright.workspace.cases.layout import Workspace
from gridwright.workspace.cases.turns import one_at_a_time
from gridwright.workspace.dvc.stage import (
    CASE_STAGES,
    InputsMovedError,
    check_settings,
    run_stage,
    shared_workers,
    stage_job,
)
from gridwright.workspace.dvc.stamp import renew_stamp
from gridwright.workspace.dvc.tidying import tidy_graph
from gridwright.workspace.dvc.upgrade import renewals
from gridwright.workspace.prefect.head_start import HeadStart
from gridwright.workspace.prefect.progress import PROGRESS, print_line
from gridwright.workspace.prefect.schedule import end_with_serving

ALONE_S = 4  # a stage that ends sooner would be done before a second worker had started
GRACE_S = 1.0  # for a superseded job to end by itself, which keeps its worker warm

_LASTING = (errno.ENOSPC, errno.EFBIG, errno.ENOENT, errno.EROFS)


class SupersededError(GridwrightError):
    """The refresh was given up for a newer one."""


class RefreshError(GridwrightError):
    """Some cases failed. Their errors have been printed, and the other cases are up to date."""

    def __init__(self, cases: Sequence[str], exit_code: int, causes: Sequence[str] = ()) -> None:
        super().__init__(cases, exit_code, causes)
        self.cases, self.exit_code, self.causes = cases, exit_code, causes

    def __str__(self) -> str:
        return f"not up to date: {', '.join(self.cases)}. Earlier results are kept."


class Refresh:
    """One pass over some cases. Making it settles their raw data, and starts no worker.

    A clone that has none of its data yet is refused, unless `needs_data` is off.
    """

    active: ClassVar["Refresh | None"] = None
    """The one that this process has open."""

    def __init__(
        self, root: Path, cases: Sequence[str] | None = None, *, needs_data: bool = True
    ) -> None:
        with ExitStack() as stack:
            end_with_serving()
            self.progress = stack.enter_context(PROGRESS)
            stack.enter_context(one_at_a_time(root))
            self.workspace = workspace = complete_params(Workspace(root))
            asked = workspace.names(cases)
            if renew_stamp(root):
                hint = " `gridwright upgrade` renews this workspace's own files."
                hint *= any(renewals(root))
                print(f"The installed Gridwright has changed.{hint}", file=sys.stderr)
            self.failures = dict[str, BaseException]()
            try:
                self.graph = stack.enter_context(tidy_graph(workspace))
            except GridwrightError:
                for name in asked:  # the settings' own faults say more than DVC does
                    workspace.case(name).check_raw()
                raise
            for name in asked:
                try:
                    self.graph.record_raw(workspace.case(name).raw_dir)
                    workspace.case(name).check_raw()
                except GridwrightError as error:
                    self.failures[name] = error
            self.cases = [name for name in asked if name not in self.failures]
            refused = [e for e in self.failures.values() if isinstance(e, InputError)]
            if needs_data and refused and not self.cases and not workspace.index_file.exists():
                # Nothing can run, and there is no index to mark: as in a clone without its data.
                raise InputError(*(fault for error in refused for fault in error.faults))
            self._stack, self._closed = stack.pop_all(), False
        self.superseded = False
        self._workers: Workers | None = None
        self._ahead: HeadStart | None = None
        self._checked: set[str] = set()

    @classmethod
    def of(
        cls, root: Path, cases: Sequence[str] | None = None
    ) -> AbstractContextManager["Refresh"]:
        """The refresh that the command has begun ahead of its flow, or else a new one."""
        return nullcontext(cls.active) if cls.active and cls.active._ahead else cls(root, cases)

    def __enter__(self) -> "Refresh":
        Refresh.active = self
        return self

    def __exit__(self, *error: object) -> None:
        Refresh.active, self._closed = None, True
        with self._stack:
            if self._ahead and self._workers and not self._ahead.is_over():
                self._workers.pause(0)
                self._ahead.wait()

    def stages(self, case: str) -> list[str]:
        """A case's stages, in order."""
        return [f"{stage}@{case}" for stage in CASE_STAGES]

    def stale_cases(self, names: Sequence[str]) -> list[str]:
        """Those of the cases that have a stale stage."""
        due = {name: list(dropwhile(self._is_fresh, self.stages(name))) for name in names}
        self.progress.waiting = {a for name in names if name in self.cases for a in due[name]}
        return [name for name in names if due[name]]

    def _is_fresh(self, address: str) -> bool:
        return not self.graph.is_stale(address)

    def has_work(self) -> bool:
        """Whether a stage is stale, or a case has a fault to report."""
        if self.failures or self.stale_cases(self.cases):
            return True
        return any(map(self.graph.is_stale, ("language", "index")))

    def due_cases(self) -> list[str]:
        """The cases to bring up to date: the quickest last time first, and new ones in order."""
        if self._ahead:
            return self._ahead.cases
        cases = sorted(self.stale_cases(self.cases), key=self._last_seconds)
        self.workers.widen(max(len(cases), 1))
        return cases

    def _last_seconds(self, case: str) -> float:
        file = self.workspace.case(case).results_dir / "timings.json"
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            scenarios = json.loads(file.read_bytes())["seconds"].values()
            return float(sum(sum(runs) for methods in scenarios for runs in methods.values()))
        return float("inf")

    def due(self, case: str | None) -> Iterator[str]:
        """A case's stale stages, or with None those that come before all cases.

        A stage is asked about only after the one before it, which may have changed nothing.
        """
        begun = []
        for address in self._ahead.begun(case) if self._ahead else ():
            begun.append(address)
            yield address
        yield from self.stale_stages(case, after=begun[-1] if begun else None)

    def stale_stages(self, case: str | None, after: str | None = None) -> Iterator[str]:
        """`due`, whatever has been begun ahead."""
        if case:
            self.check_settings(case)
        stages = self.stages(case) if case else ["language"]
        return filter(self.graph.is_stale, stages[stages.index(after) + 1 if after else 0 :])

    def start(self, workers: int | None) -> Spread:
        """Open the pool. Returns the way to spread jobs over the pool."""
        if self._workers is None:
            self._workers = self._stack.enter_context(shared_workers(self.workspace.root, workers))
            self._workers.resume()
            for name, error in self.failures.items():
                self.progress.failure(name, error)
        return self._workers.spread

    def start_ahead(self, workers: int | None) -> None:
        """Begin the work now, so that it need not wait for Prefect. The flow then joins it."""
        self.start(workers)
        self._ahead = HeadStart(self, self.due_cases())

    @property
    def workers(self) -> Workers:
        """The pool, which is opened if `start` has not done that."""
        self.start(None)
        assert self._workers
        return self._workers

    def supersede(self) -> None:
        """Give up, from any thread. What has been recorded stays, and finished runs are cached."""
        self.superseded = True
        if self._workers:
            self._workers.pause(GRACE_S)

    def check_settings(self, case: str) -> None:
        """Refuse a faulty `solve` block before any stage of its case has run."""
        if case not in self._checked:
            self.workers.lead(partial(check_settings, self.workspace.root, case))
            self._checked.add(case)

    def run(self, address: str, spread: Spread) -> None:
        """Run a stage and record it, or wait for it if it was begun ahead."""
        if self._ahead and (outcome := self._ahead.claim(address)):
            outcome.result()
        else:
            self.do(address, spread)

    def do(self, address: str, spread: Spread) -> None:
        """A case's stage goes whole to a worker, so this process loads no numerical library."""
        root, inputs = self.workspace.root, self.graph.inputs(address)
        stage, _, case = address.partition("@")
        page = self.workspace.case(case).report_dir / "index.html" if stage == "report" else ""
        with self.progress.stage(address, page):
            if not case:
                run_stage(root, address)
            elif stage == "solve" and spread != self.workers.spread:  # its runs go to a cluster
                run_stage(root, address, spread)
            else:
                self._in_a_worker(address)
            if self.superseded:
                raise SupersededError("a newer save superseded this refresh")
            self.graph.record(address, inputs)

    def _in_a_worker(self, address: str) -> None:
        more_hands = threading.Timer(ALONE_S, self.workers.widen)
        more_hands.daemon = True
        more_hands.start()
        try:
            job = partial(stage_job, self.workspace.root, address)
            if said := self.workers.lead(job, partial(self.progress.count, address)):
                print_line(said.rstrip("\n"))
        finally:
            more_hands.cancel()

    def fail(self, case: str, error: BaseException) -> None:
        """Note and print why a case stopped."""
        is_known = str(self.failures.get(case)) == str(error)
        self.failures[case] = error
        if not (is_known or self._closed or self.superseded):
            self.progress.failure(case, error)

    def is_passing(self, error: BaseException) -> bool:
        """Whether trying again might help: a worker died, or a file was busy or being edited."""
        busy = isinstance(error, OSError) and error.errno not in _LASTING
        goes_on = not (self._closed or self.superseded)
        return goes_on and (busy or isinstance(error, BrokenExecutor | InputsMovedError))

    def write_index(self) -> None:
        """The index marks stale cases, and is recorded only when there are none."""
        if not (self._ahead and self._ahead.wait()):
            self.do_index()

    def do_index(self) -> None:
        """`write_index`, whatever has been begun ahead."""
        if self.superseded or self._closed:
            return
        self.progress.doing = "Recording the run"
        if self.graph.is_stale("language"):
            self.do("language", self.workers.spread)
        stale = self.stale_cases([n for n in self.workspace.names() if n not in self.failures])
        for name in set(stale) & set(self.cases):
            self.fail(name, InputsMovedError(f"an input of {name}"))
        if stale or self.failures:
            run_stage(self.workspace.root, "index", [*stale, *self.failures])
            self.graph.cache("index")
        elif self.graph.is_stale("index"):
            self.do("index", self.workers.spread)

    def raise_failures(self) -> None:
        """Bad input alone gives exit code 2, and anything else 1."""
        if self.superseded:
            raise SupersededError("a newer save superseded this refresh")
        if self.failures:
            only_input = all(isinstance(error, InputError) for error in self.failures.values())
            causes = [f"{name}: {error}" for name, error in sorted(self.failures.items())]
            raise RefreshError(sorted(self.failures), 2 if only_input else 1, causes)
