"""The pool of worker processes, and the parts of a run."""

import os
import sys
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from functools import partial

import pytest

from gridwright.errors import GridwrightError
from gridwright.workers import Workers, in_turn
from tests.support import ROOT, command, environment
from tests.workspace.jobs import in_parts, meeting, squares

SQUARES = [3 * (n - 1) * n * (2 * n - 1) // 6 for n in range(7)]


@pytest.mark.parametrize("count", [1, 3])
def test_more_runs_than_workers_all_get_their_parts(count):
    jobs = [partial(squares, n) for n in range(7)]
    with Workers(count) as workers:
        assert workers.spread(jobs) == in_turn(jobs) == SQUARES
        assert workers.spread([partial(in_parts, *jobs)]) == [SQUARES]


def test_the_parts_of_one_run_reach_every_worker_and_no_other_process(tmp_path):
    with Workers(3) as workers:
        (met,) = workers.spread([partial(meeting, tmp_path, 3)])
        assert set(workers.spread([partial(in_parts, *[os.getpid] * 9)])[0]) <= set(met)
    assert len(set(met)) == 3


def test_a_part_that_fails_or_dies_fails_its_run_and_the_pool_goes_on():
    with Workers(2) as workers:
        with pytest.raises(ZeroDivisionError):
            workers.spread([partial(in_parts, os.getpid, partial(divmod, 1, 0))])
        with pytest.raises(BrokenExecutor):
            workers.spread([partial(in_parts, *[partial(os._exit, 1)] * 2)])
        assert workers.spread([partial(print, "noise"), partial(squares, 6)]) == [None, SQUARES[6]]


def test_a_script_without_a_main_guard_gets_workers(tmp_path):
    (tmp_path / "met").mkdir()
    (tmp_path / "script.py").write_text(
        f"import sys, pathlib; sys.path.append({str(ROOT)!r})\n"
        "from gridwright.workers import own_workers\n"
        "from tests.workspace.jobs import meeting\n"
        "with own_workers(): print(len(set(meeting(pathlib.Path('met'), 2))))"
    )
    done = command(
        sys.executable, "script.py", cwd=tmp_path, env=environment(GRIDWRIGHT_WORKERS="2")
    )
    assert (done.stdout, done.stderr) == ("2\n", "")


def test_a_killed_worker_is_an_error_with_a_cause():
    with Workers(1) as workers, pytest.raises(GridwrightError, match="lack of memory"):
        workers.spread([partial(os._exit, 9)])


def test_a_pause_ends_a_long_job_and_the_pool_goes_on(tmp_path):
    with Workers(2) as workers, ThreadPoolExecutor(1) as thread:
        never = thread.submit(workers.lead, partial(meeting, tmp_path, 3))
        while len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.01)
        workers.pause(0)
        assert "stopped" in str(never.exception())
        workers.resume()
        assert workers.lead(partial(squares, 6)) == SQUARES[6]


def test_a_narrow_pool_starts_one_process():
    with Workers(3, narrow=True) as workers:
        assert len(set(workers.lead(partial(in_parts, *[os.getpid] * 9)))) == 1
