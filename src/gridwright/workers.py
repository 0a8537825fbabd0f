"""The processes that do a run's work, and the way from inside a job to the idle ones."""

import gc
import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack, chdir, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from queue import LifoQueue, SimpleQueue
from typing import Any, BinaryIO

from gridwright.cores import THREAD_VARIABLES, usable_threads
from gridwright.errors import GridwrightError, bad_input

WORKERS_VARIABLE = "GRIDWRIGHT_WORKERS"

Job = Callable[[], Any]
Spread = Callable[[Sequence[Job]], list[Any]]
"""Does jobs anywhere and in any order, and returns their results in the jobs' order."""

Counter = Callable[[Sequence[Future[bytes]]], object]
"""Is shown the outcomes of a job's parts, each time that the job hands some out."""

_KILLED = "a worker process was killed, perhaps for lack of memory; try fewer --workers"
_STOPPED = "the workers have been stopped"

_parts = ContextVar[Spread]("parts")


class WorkerLostError(GridwrightError, BrokenExecutor):
    """A worker's process ended in the middle of a job, or was told to."""


def in_turn(jobs: Sequence[Job]) -> list[Any]:
    """The `Spread` that needs no other process."""
    return [job() for job in jobs]


def parts() -> Spread:
    """The `Spread` for the parts of one run, such as a decomposition's subproblems.

    A part must be picklable, and its result must not depend on what its process did before.
    """
    spread = _parts.get(in_turn)
    return lambda jobs: spread(jobs) if len(jobs) > 1 else in_turn(jobs)


@contextmanager
def parts_by(spread: Spread) -> Iterator[None]:
    """Within the block, `parts` gives this."""
    token = _parts.set(spread)
    try:
        yield
    finally:
        _parts.reset(token)


def asked_workers(default: int) -> int:
    """The number of workers that the environment asks for."""
    count = os.environ.get(WORKERS_VARIABLE) or str(default)
    if not (count.isdecimal() and int(count)):
        raise bad_input(WORKERS_VARIABLE, f"{count!r} is not a number of processes")
    return int(count)


@contextmanager
def own_workers(count: int | None = None) -> Iterator[None]:
    """Give `parts` a pool, unless it has one. No process starts until there are parts."""
    with ExitStack() as stack:
        if not _parts.get(None):
            count = count or asked_workers(usable_threads())
            spread = stack.enter_context(Workers(count)).spread if count > 1 else in_turn
            stack.enter_context(parts_by(spread))
        yield


@dataclass
class _Task:
    """A job and its outcome stay pickled here, so that parts pass through unread."""

    job: bytes
    counter: Counter | None = None
    outcome: Future[bytes] = field(default_factory=Future)
    _taken: threading.Lock = field(default_factory=threading.Lock)

    def take(self) -> bool:
        """True for the first caller alone."""
        return self._taken.acquire(blocking=False)


@dataclass(eq=False)
class _Batch:
    """The waiting tasks of one `spread`, and how many workers are on it."""

    tasks: deque[_Task]
    workers: int
    are_parts: bool = False


class Workers:
    """One pool for all cases, so that libraries load once and no core is oversubscribed.

    Workers keep to different batches while they can, so that two do not compile one kernel.
    A job's parts are a batch too, and its own worker does those that no other has taken. So a job
    only ever waits for parts that are running, and the pool cannot deadlock.

    The standard pools cannot do that. They also import the caller's script again in each worker,
    which a script that just calls `gw.solve` is not ready for.

    A `narrow` pool has one worker until `widen` is called, since each takes seconds to start.
    """

    def __init__(self, count: int, narrow: bool = False) -> None:
        self.count = count
        self._batches: list[_Batch] = []
        self._lock = threading.Condition()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._busy: set[subprocess.Popen[bytes]] = set()
        self._idle = LifoQueue[subprocess.Popen[bytes] | None]()  # the warmest first
        self._closed = self._paused = False
        self._width = self._helping = self._reserved = 0
        for _ in range(count):
            self._idle.put(None)
        self.widen(1 if narrow else count)

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def widen(self, width: int | None = None) -> None:
        """Let so many workers take jobs, or all. Each starts when it takes its first."""
        with self._lock:
            while self._width < min(width or self.count, self.count):
                self._width += 1
                threading.Thread(target=self._hand_out, daemon=True).start()

    def spread(self, jobs: Sequence[Job]) -> list[Any]:
        """A `Spread`. If a worker dies, its job fails, and another worker takes its place."""
        tasks = self._enqueue([_Task(pickle.dumps(job)) for job in jobs])
        try:
            return [_unpacked(task.outcome.result()) for task in tasks]
        finally:
            for task in tasks:
                task.take()  # after a failure, the rest need not run

    def lead(self, job: Job, counter: Counter = len) -> Any:
        """Do a job that mostly waits for its parts. While it does, its worker helps with others."""
        (task,) = self._enqueue([_Task(pickle.dumps(job), counter=counter)])
        return _unpacked(task.outcome.result())

    @contextmanager
    def reserved(self) -> Iterator[None]:
        """Keep one worker from others' parts, so that the jobs of this block never wait."""
        with self._lock:
            self._reserved += 1
        try:
            yield
        finally:
            with self._lock:
                self._reserved -= 1
                self._lock.notify_all()

    def preload(self, job: Job, count: int) -> None:
        """Start some workers on a job that loads libraries, without waiting for that."""
        self.widen(count)
        self._enqueue([_Task(pickle.dumps(job)) for _ in range(min(count, self.count))])

    def pause(self, grace_s: float) -> None:
        """Fail every job until `resume`. A worker that needs longer to notice is ended."""
        with self._lock:
            self._paused = True
            self._fail_waiting()
            self._lock.wait_for(lambda: not self._busy, grace_s)
            for process in self._busy:
                process.kill()
            self._lock.wait_for(lambda: not self._busy)

    def resume(self) -> None:
        """Take jobs again."""
        self._paused = False

    def close(self) -> None:
        """End the workers, and any job that they are in."""
        with self._lock:
            self._closed = True
            self._fail_waiting()
        for process in self._processes:
            _end(process)

    def _fail_waiting(self) -> None:
        for batch in self._batches:
            for task in filter(_Task.take, batch.tasks):
                task.outcome.set_result(_lost(_STOPPED))
        self._batches.clear()
        self._lock.notify_all()

    def _enqueue(self, tasks: list[_Task], are_parts: bool = False) -> list[_Task]:
        with self._lock:
            self._batches += [_Batch(deque(tasks), int(are_parts), are_parts)] if tasks else []
            if self._closed or self._paused:
                self._fail_waiting()
            self._lock.notify_all()
        return tasks

    def _next(self, last: _Batch) -> tuple[_Batch, _Task] | None:
        """From the batch with the fewest workers; of those, from the last or the shortest."""

        def open_batches() -> list[_Batch]:
            may_help = self._helping + self._reserved < self._width
            return [batch for batch in self._batches if may_help or not batch.are_parts]

        with self._lock:
            last.workers -= 1
            self._helping -= last.are_parts
            self._lock.wait_for(lambda: open_batches() or self._closed)
            if self._closed:
                return None
            batch = min(open_batches(), key=lambda b: (b.workers, b is not last, len(b.tasks)))
            batch.workers += 1
            self._helping += batch.are_parts
            return batch, self._pop(batch)

    def _pop(self, batch: _Batch) -> _Task:
        if len(batch.tasks) == 1:
            self._batches.remove(batch)
        return batch.tasks.popleft()

    def _hand_out(self) -> None:
        batch = _Batch(deque(), 1)
        while found := self._next(batch):
            batch, task = found
            if not task.take():
                continue
            process = taken = self._idle.get()
            try:
                process = taken = self._occupy(process)
                outcome = self._do(task, process)
            except Exception:  # its pipes broke, in one of several ways
                if process:
                    _end(process)
                process, outcome = None, self._loss()
            with self._lock:
                self._busy -= {taken}
                self._idle.put(process)
                self._finish(task, outcome)

    def _do(self, task: _Task, process: "subprocess.Popen[bytes]") -> bytes:
        """A worker answers with its outcome, or with a list of parts that it needs first."""
        assert process.stdin and process.stdout
        _send(task.job, process.stdin)
        while isinstance(answer := pickle.load(process.stdout), list):
            own = self._enqueue([_Task(job) for job in answer], are_parts=True)
            if task.counter:
                task.counter([part.outcome for part in own])
            try:
                for part in filter(
                    _Task.take, chain(own, self._others(own) if task.counter else ())
                ):
                    self._do_part(part, process)
            finally:
                for part in own:
                    part.take()  # nobody waits for the parts of a worker that has died
            _send([part.outcome.result() for part in own], process.stdin)
        return bytes(answer)

    def _do_part(self, part: _Task, process: "subprocess.Popen[bytes]") -> None:
        try:
            outcome = self._do(part, process)
        except Exception:
            self._finish(part, self._loss())
            raise
        self._finish(part, outcome)

    def _others(self, own: Sequence[_Task]) -> Iterator[_Task]:
        """The parts that are waiting anywhere, until those in `own` are done."""
        while True:
            with self._lock:
                while True:
                    if all(part.outcome.done() for part in own):
                        return
                    if batch := next((b for b in self._batches if b.are_parts), None):
                        break
                    self._lock.wait()
                part = self._pop(batch)
            yield part

    def _finish(self, task: _Task, outcome: bytes) -> None:
        with self._lock:
            task.outcome.set_result(outcome)
            self._lock.notify_all()

    def _loss(self) -> bytes:
        return _lost(_STOPPED if self._closed or self._paused else _KILLED)

    def _occupy(self, process: "subprocess.Popen[bytes] | None") -> "subprocess.Popen[bytes]":
        """A worker is outside our process group, so Ctrl-C is ours alone to handle."""
        own = dict.fromkeys(THREAD_VARIABLES, "1") | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with self._lock:
            if self._closed:
                raise WorkerLostError(_STOPPED)
            if process is None or process.poll() is not None:
                process = subprocess.Popen(
                    [sys.executable, "-P", "-c", f"import {__name__} as pool; pool.work()"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | own,
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
                self._processes.append(process)
            self._busy.add(process)
        return process


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(OSError), process:  # this closes its pipes, and waits
        pass


def _lost(cause: str) -> bytes:
    return pickle.dumps((None, WorkerLostError(cause)))


def in_folder(folder: Path, job: Job) -> Any:
    """Do a job in a working folder, from which its messages and stored files name paths."""
    with chdir(folder):
        return job()


def _send(message: Any, pipe: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _packed(job: bytes) -> bytes:
    try:
        return pickle.dumps((pickle.loads(job)(), None))
    except BaseException as error:
        if not hasattr(error, "exit_code"):  # a bug, whose traceback pickling would drop
            error.add_note("".join(traceback.format_tb(error.__traceback__)))
        try:
            return pickle.dumps((None, pickle.loads(pickle.dumps(error))))
        except Exception:
            return pickle.dumps((None, RuntimeError("".join(traceback.format_exception(error)))))


def _unpacked(outcome: bytes) -> Any:
    result, error = pickle.loads(outcome)
    if error is not None:
        raise error
    return result


def work() -> None:
    """The life of a worker. It ends when its parent's pipe closes, however the parent ended."""
    gc.set_threshold(100_000)  # by default, a tenth of start-up goes to scanning new modules
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a job prints must not enter the pipe
    messages = SimpleQueue[Any]()

    def listen(pipe: BinaryIO) -> None:
        try:
            while True:
                messages.put(pickle.load(pipe))
        finally:
            os._exit(1)

    def serve() -> list[bytes]:
        """Do jobs until the outcomes of this worker's parts arrive."""
        while isinstance(message := messages.get(), bytes):
            outcome = _packed(message)
            sys.stdout.flush()
            _send(outcome, outgoing)
        return list(message)

    def ask(jobs: Sequence[Job]) -> list[Any]:
        _send([pickle.dumps(partial(in_folder, Path.cwd(), job)) for job in jobs], outgoing)
        return [_unpacked(outcome) for outcome in serve()]

    threading.Thread(target=listen, args=[incoming], daemon=True).start()
    with parts_by(ask), suppress(OSError):
        serve()
    os._exit(1)
