"""The daily loop, as a share of an earlier release's time in the same run.

`make bench-daily` installs both sides alike, with compiled bytecode, and then calls
`python -m benchmarks.daily RELEASE_PYTHON [PART]...`. A folder with the release's `src` does too.
Each time runs from the start of the command, or from the save under `watch`, to its end.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import EXAMPLES, table

REPEATS = 3
SMALL_SOLVE = "{methods: [ipopt, pso], runs: 1, evaluations: 2000}"
READ_LOAD = """
import pathlib, sys, time
from gridwright.errors import Faults
from gridwright.studies import study_named
from gridwright.studies.common.inputs import read_inputs
from gridwright.tables.options import ReadOptions
study, started = study_named("microgrid"), time.perf_counter()
read_inputs(study, [pathlib.Path(sys.argv[1])], ReadOptions(), Faults())
print(time.perf_counter() - started)
"""


@dataclass(frozen=True)
class Side:
    """One installation of Gridwright, and the folder for its workspaces."""

    python: str
    env: dict
    folder: Path

    def call(self, *arguments, cwd=None):
        line = [self.python, *map(str, arguments)]
        done = subprocess.run(line, cwd=cwd, env=self.env, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stdout + done.stderr)
        return done.stdout

    def timed(self, root, *arguments):
        """The seconds that a command takes on the clock, and of CPU."""
        started, used = time.perf_counter(), sum(os.times()[2:4])
        self.call("-m", "gridwright", *arguments, cwd=root)
        return time.perf_counter() - started, sum(os.times()[2:4]) - used

    def workspace(self, name, cases=1, scenarios=1):
        """A committed workspace of small cases, which has not run."""
        root = self.folder / name
        self.call("-m", "gridwright", "init", root, "--empty")
        loads = ", ".join(f"s{n}: {{load_factor: {0.8 + n / 1000}}}" for n in range(scenarios))
        blocks = f"forecast: {{}}, prepare: {{}}, scenarios: {{{loads}}}, solve: {SMALL_SOLVE}"
        lines = [f"  c{n}: {{study: opf, {blocks}}}" for n in range(cases)]
        (root / "params.yaml").write_text("\n".join(["cases:", *lines, ""]))
        for n in range(cases):
            # Each case has loads of its own, so that none finds another's runs in the cache.
            shutil.copytree(EXAMPLES / "lombok", root / f"data/raw/c{n}")
            edit_cell(root / f"data/raw/c{n}", 1 + n / 1000)
        self.call("-m", "dvc", "add", *(f"data/raw/c{n}" for n in range(cases)), cwd=root)
        commit(root)
        return root


def commit(root):
    who = ["-c", "user.name=Planner", "-c", "user.email=planner@example.org"]
    subprocess.run(["git", "add", "--all"], cwd=root, check=True)
    subprocess.run(["git", *who, "commit", "--quiet", "-m", "Keep"], cwd=root, check=True)


def edit_cell(folder, factor=1.01):
    """Raise the largest load."""
    buses = pd.read_csv(folder / "buses.csv", dtype=str)
    row = buses.load_p_mw.astype(float).idxmax()
    buses.loc[row, "load_p_mw"] = f"{float(buses.load_p_mw[row]) * factor:.4f}"
    buses.to_csv(folder / "buses.csv", index=False)


def median(times):
    return tuple(statistics.median(column) for column in zip(*times, strict=True))


def cell(release, today):
    roots = {side.folder: side.workspace("cell") for side in (release, today)}
    times = {folder: [] for folder in roots}
    for repeat in range(1 + REPEATS):  # the first makes the results and compiles the kernels
        for side in (release, today):
            edit_cell(roots[side.folder] / "data/raw/c0")
            times[side.folder].append(side.timed(roots[side.folder], "run"))
            if not repeat:
                commit(roots[side.folder])
    before, after = (median(own[1:]) for own in times.values())
    yield "One cell of a small case, by `run`", before, after, 0.65
    yield "The same under `watch`", before, watched(today, roots[today.folder]), 0.25


def watched(side, root):
    """From a save to the new page. The CPU time is not measured."""
    page, times = root / "reports/c0/index.html", []
    line = [side.python, "-m", "gridwright", "watch"]
    with subprocess.Popen(line, cwd=root, env=side.env, stderr=subprocess.PIPE, text=True) as watch:
        try:
            for _ in range(1 + REPEATS):
                next(said for said in watch.stderr if said.startswith("Waiting for a save"))
                before = page.stat().st_mtime_ns
                edit_cell(root / "data/raw/c0")
                started = time.perf_counter()
                while not page.exists() or page.stat().st_mtime_ns == before:
                    time.sleep(0.01)
                times.append((time.perf_counter() - started, np.nan))
        finally:
            watch.terminate()
    return median(times[1:])


def scenario(release, today):
    times = []
    for side in (release, today):
        root = side.workspace("scenario", scenarios=200)
        side.timed(root, "run")
        commit(root)
        text = (root / "params.yaml").read_text()
        edited = text.replace("s100: {load_factor: 0.9", "s100: {load_factor: 0.7")
        assert edited != text
        (root / "params.yaml").write_text(edited)
        times.append(side.timed(root, "run"))
    yield "An edit to one scenario of 200", *times, 0.2


def cases(release, today):
    forty = [side.timed(side.workspace("forty", 40), "run") for side in (release, today)]
    yield "40 small cases from nothing", *forty, 0.33
    ten = today.timed(today.workspace("ten", 10), "run")
    yield "The same, against today's time for 10", ten, forty[1], 4.5


def sweep(release, today):
    loads, evaluations = "scenarios.s0.load_factor=0.8,0.9,1", "evaluations=1000,2000,3000"
    times = []
    for side in (release, today):
        root = side.workspace("sweep")
        side.timed(root, "run")
        commit(root)
        times.append(side.timed(root, "sweep", "c0", "--set", loads, "--set", evaluations))
    yield "A sweep of nine points", *times, 0.33


def examples(release, today):
    """Both sides solve the release's examples, with no compiled kernels."""
    old, new = (side.folder / "examples" for side in (release, today))
    release.call("-m", "gridwright", "init", old)
    today.call("-m", "gridwright", "init", new, "--empty")
    shutil.copy(old / "params.yaml", new)
    names = [folder.name for folder in (old / "data/raw").iterdir() if folder.is_dir()]
    for name in names:
        shutil.copytree(old / "data/raw" / name, new / "data/raw" / name)
    today.call("-m", "dvc", "add", *(f"data/raw/{name}" for name in names), cwd=new)
    times = []
    for side, root in ((release, old), (today, new)):
        kernels = {"NUMBA_CACHE_DIR": str(side.folder / "kernels")}
        times.append(Side(side.python, side.env | kernels, side.folder).timed(root, "run"))
    yield "The released examples from nothing", *times, 0.8


def minutes(release, today):
    folder = today.folder / "minutes"
    folder.mkdir()
    stamps = pd.date_range("2023-01-01", periods=525_600, freq="min")
    load_kw = np.random.default_rng(0).uniform(200, 400, len(stamps)).round(1)
    pd.DataFrame({"time": stamps, "load_kw": load_kw}).to_csv(folder / "load.csv", index=False)
    (folder / "diesels.csv").write_text("unit,capacity_kw,fuel_price_per_l\nold,500,1\n")
    times = [(float(side.call("-c", READ_LOAD, folder)), np.nan) for side in (release, today)]
    yield "Reading a year of one-minute load", *times, 0.33


def side_of(python, folder):
    env = dict(os.environ, DVC_NO_ANALYTICS="1")
    if Path(python).is_dir():
        python, env["PYTHONPATH"] = sys.executable, str(Path(python).resolve() / "src")
    elif python != sys.executable:
        env.pop("PYTHONPATH", None)
    folder.mkdir()
    return Side(python, env, folder)


def shown(title, before, after, target):
    seconds = [f"{old:.1f} → {new:.1f}" for old, new in zip(before, after, strict=True)]
    cpu = "" if np.isnan(after[1]) else seconds[1]
    return title, seconds[0], cpu, f"{after[0] / before[0]:.2f}", target


def main():
    parts = {part.__name__: part for part in (cell, scenario, cases, sweep, examples, minutes)}
    with tempfile.TemporaryDirectory() as folder:
        release = side_of(sys.argv[1], Path(folder, "release"))
        today = side_of(sys.executable, Path(folder, "today"))
        rows = (
            shown(*row) for name in sys.argv[2:] or parts for row in parts[name](release, today)
        )
        table("The release → today", ["Work", "Seconds", "CPU seconds", "Share", "Target"], rows)


if __name__ == "__main__":
    main()
