import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from unittest import mock

import httpx
import psutil
import pytest

from gridwright.workspace.cases.layout import Workspace
from gridwright.workspace.prefect.server import _OWN_SERVER, PrefectServer
from tests.support import TWO_BUSES, command, environment, gridwright

PARAMS = """\
# A comment that must survive.
format: 1
cases:
  east:
    study: opf
    forecast: {method: drift, to_year: 2025}
    prepare: {}
    scenarios:
      today: {}
      later: {year: 2025}
    solve: {methods: [ipopt, pso], runs: 2, evaluations: 300, reference: false, outages: false}
  west:
    study: opf
    forecast: {}
    prepare: {}
    scenarios: {}
    solve: {methods: [ipopt], reference: false, outages: false}
"""
HISTORY = "series,year,value\nisland,2020,80\nisland,2021,90\nisland,2022,100\n"
STARTED = []


def pytest_collection_modifyitems(items):
    """Whatever needs a real workspace starts DVC and Prefect."""
    for item in items:
        if {"shared_env", "approved"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


class Space:
    """A workspace, used through its commands alone."""

    def __init__(self, root, env):
        self.root, self.env = root, env

    def __truediv__(self, path):
        return self.root / path

    def gridwright(self, *arguments, **options):
        return gridwright(*arguments, **{"cwd": self.root, "env": self.env, **options})

    def json(self, *arguments, **options):
        return json.loads(self.gridwright(*arguments, "--json", **options).stdout)

    def dvc(self, *arguments, **options):
        return command(
            sys.executable, "-m", "dvc", *arguments, cwd=self.root, env=self.env, **options
        )

    def git(self, *arguments):
        return command("git", *arguments, cwd=self.root, env=self.env).stdout

    def commit(self):
        self.git("add", "--all")
        self.git("commit", "--quiet", "--message", "Keep")

    def start(self, *arguments, **options):
        line = [sys.executable, "-m", *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
        STARTED.append(
            psutil.Popen(line, **{"cwd": self.root, "env": self.env, **pipes, **options})
        )
        return STARTED[-1]

    def run(self, *arguments, **options):
        """The stages that `gridwright run` ran."""
        lines = self.gridwright("run", *arguments, **options).stderr.splitlines()
        return {line.split()[0] for line in lines if " done in " in line}

    def stale(self):
        return set(json.loads(self.dvc("status", "--json").stdout))

    def metrics(self, case):
        return json.loads((self / f"data/results/{case}/metrics.json").read_text())

    def objective(self, case="west", scenario="base"):
        return self.metrics(case)[scenario]["ipopt"]["objective"]

    def bytes_of(self, folder):
        files = (file for file in (self / folder).rglob("*") if file.is_file())
        kept = (file for file in files if file.name != "timings.json")
        return {file.relative_to(self.root): file.read_bytes() for file in kept}

    def copy(self, root):
        """DVC keeps its hashes by path, so it sees a copy as a repository of its own."""
        shutil.copytree(self.root, root, ignore=shutil.ignore_patterns(".gridwright", "tmp"))
        return Space(root, self.env)

    def ask(self, path, **body):
        return httpx.post(f"{self.env['PREFECT_API_URL']}/{path}", json=body, timeout=60).json()

    @staticmethod
    def wait_for(condition, seconds=240):
        deadline = time.monotonic() + seconds
        while not (found := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.05)
        return found


@pytest.fixture(scope="session")
def shared_env(tmp_path_factory):
    """One Prefect server for most tests, since each takes seconds to start."""
    workspace = Workspace(tmp_path_factory.mktemp("prefect"))
    own = {**_OWN_SERVER, "PREFECT_HOME": str(workspace.state_dir / "prefect")}
    with ExitStack() as stack:
        with mock.patch.dict(os.environ, environment(), clear=True):
            url = stack.enter_context(PrefectServer(workspace)).ready()
        yield environment(**own, PREFECT_API_URL=url)


@pytest.fixture(scope="session")
def solved(tmp_path_factory, shared_env):
    """Two small cases, solved and committed. Tests work on copies."""
    space = Space(tmp_path_factory.mktemp("solved") / "plans", shared_env)
    gridwright("init", space.root, "--empty")
    (space / "params.yaml").write_text(PARAMS)
    for case, tables in (("east", TWO_BUSES | {"history": HISTORY}), ("west", TWO_BUSES)):
        (space / f"data/raw/{case}").mkdir(parents=True)
        for name, text in tables.items():
            (space / f"data/raw/{case}/{name}.csv").write_text(text)
    space.dvc("add", "data/raw/east", "data/raw/west")
    space.run("--workers", "2")
    space.commit()
    return space


@pytest.fixture
def space(solved, tmp_path):
    yield solved.copy(tmp_path / "my plans")
    while STARTED:  # what a failed test left running
        if (process := STARTED.pop()).poll() is None:
            process.kill()
