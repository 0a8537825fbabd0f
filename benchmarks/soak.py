"""Two planners edit, run, kill, commit, merge and push at random. Nothing may be lost or false.

`python -m benchmarks.soak [STEPS] [SEED]`. Each edit writes a load that no other does, and a
case's cost follows from its load by arithmetic, so any mix-up of versions shows.
"""

import json
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import chdir, suppress
from pathlib import Path

from benchmarks.common import table
from gridwright.workspace.cases.layout import Workspace
from gridwright.workspace.prefect.server import PrefectServer
from gridwright.workspace.prefect.status import workspace_status

CASES = ("east", "north", "west")
CASE = """\
  {name}:
    study: opf
    forecast: {{}}
    prepare: {{}}
    scenarios:
      base: {{load_factor: 1.0}} # {name}
    solve: {{methods: [ipopt], reference: false, outages: false}}
"""
BUSES = "bus,load_p_mw,vm_min_pu,vm_max_pu\n1,0,0.9,1.1\n2,{load},0.9,1.1\n"
TABLES = {
    "buses": BUSES.format(load=50),
    "branches": "from_bus,to_bus,r_pu,x_pu\n1,2,0,0.1\n",
    "generators": "generator,bus,slack,p_max_mw,cost_per_mwh\na,1,no,40,10\nb,2,yes,900,30\n",
}
ODDS = {"edit": 5, "setting": 1, "run": 3, "kill": 2, "commit": 2, "push": 3, "merge": 4, "pull": 1}
GRIDWRIGHT, DVC = (sys.executable, "-m", "gridwright"), (sys.executable, "-m", "dvc")
RUN = (*GRIDWRIGHT, "run", "--workers", "1")


def call(root, *command, check=True):
    done = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert not (check and done.returncode), (command, done.stdout, done.stderr)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def load_in(text):
    return float(text.splitlines()[-1].split(",")[1])


def stored_load(pointer, *stores):
    """The load in the version that a `.dvc` file names, or None if no store has it."""

    def read(md5):
        files = (store / "files/md5" / md5[:2] / md5[2:] for store in stores)
        return next(file for file in files if file.exists()).read_text()

    with suppress(StopIteration):
        listing = json.loads(read(re.search(r"\w+\.dir", pointer)[0]))
        return load_in({entry["relpath"]: read(entry["md5"]) for entry in listing}["buses.csv"])
    return None


class Planner:
    """A clone. `synced` is each case's load when its files and its pointer last agreed."""

    def __init__(self, root, rng, seen):
        self.root, self.rng, self.seen, self.synced = root, rng, seen, {}
        self.run_seconds = 10.0

    def git(self, *arguments, **options):
        return call(self.root, "git", *arguments, **options)

    def load(self, case):
        file = self.root / f"data/raw/{case}/buses.csv"
        return load_in(file.read_text()) if file.exists() else None

    def named(self, case, *stores):
        pointer = (self.root / f"data/raw/{case}.dvc").read_text()
        return stored_load(pointer, *(stores or self.root.parent.glob("*/.dvc/cache")))

    def note_synced(self):
        self.synced |= {c: self.load(c) for c in CASES if self.load(c) == self.named(c)}

    def edit(self):
        file = self.root / f"data/raw/{self.rng.choice(CASES)}/buses.csv"
        if file.exists():
            file.write_text(BUSES.format(load=50 + self.seen["edit"] / 4))

    def setting(self):
        file, case = self.root / "params.yaml", self.rng.choice(CASES)
        factor = f"{1 + self.seen['setting'] / 100}}} # {case}"
        file.write_text(re.sub(rf"[\d.]+}} # {case}", factor, file.read_text()))

    def run(self):
        shelves = self.root / ".dvc/cache", self.root.parent / "shelf"
        before = {c: (self.load(c), self.named(c), self.named(c, *shelves)) for c in CASES}
        started = time.monotonic()
        done = call(self.root, *RUN, "--json", check=False)
        if " done in " in done.stderr:
            self.run_seconds = time.monotonic() - started
        failed = json.loads(done.stdout)["failed"]
        for case, (load, named, at_hand) in before.items():
            if load == named:
                found, expected = None, load
            elif named == self.synced[case] and load is not None:
                found, expected = "edits kept", load
            elif load not in (None, self.synced[case]):
                found, expected = "stops: edited and behind", None
            elif at_hand is None:
                found, expected = "stops: data not pushed", None
            else:
                found, expected = "stale checkouts renewed", named
            self.seen[found] += 1
            outcome = self.load(case), case in failed
            assert outcome == (expected or load, not expected), (case, found, outcome, done.stderr)
            if found == "stops: edited and behind":
                call(self.root, *DVC, "add", f"data/raw/{case}")
        assert set(self.fresh()) >= set(CASES) - set(failed)
        return failed

    def kill(self):
        edited = {c: self.load(c) for c in CASES if self.load(c) not in (None, self.synced[c])}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(RUN, cwd=self.root, **quiet) as process:
            with suppress(subprocess.TimeoutExpired):
                process.wait(self.rng.uniform(0.05, 1) * self.run_seconds)
            self.seen["kills that struck"] += process.poll() is None
            process.kill()
        assert all(self.load(case) == load for case, load in edited.items())
        self.fresh()

    def commit(self):
        self.git("add", "--all")
        self.git("commit", "--message", "Work", check=False)

    def push(self):
        if self.rng.random() < 0.75:
            call(self.root, *DVC, "push", "--all-commits", check=False)
        self.git("push", check=False)

    def merge(self):
        self.commit()
        if self.git("pull", "--no-rebase", "--no-edit", check=False).returncode:
            files = self.git("diff", "--name-only", "--diff-filter=U").stdout.split()
            # Only what both planners changed by hand may need a decision.
            assert files and all(f.endswith((".dvc", "params.yaml")) for f in files), files
            self.git("checkout", self.rng.choice(("--ours", "--theirs")), *files)
            self.commit()
        self.fresh()

    def pull(self):
        """As a careful user would: only without edits, and only what has been pushed."""
        for case in CASES:
            if self.load(case) == self.synced[case] and self.named(
                case, self.root.parent / "shelf"
            ):
                call(self.root, *DVC, "pull", f"data/raw/{case}.dvc")

    def fresh(self):
        """The cases that `status` calls up to date. Each must cost what its load implies."""
        with chdir(self.root):
            cases = workspace_status(workspace := Workspace(self.root))["cases"]
        names = [case["case"] for case in cases if not case["stale"]]
        for name in names:
            metrics = json.loads((self.root / f"data/results/{name}/metrics.json").read_text())
            load = self.load(name) * workspace.case(name).scenarios["base"].load_factor
            cost = 40 * 10 + (load - 40) * 30
            assert abs(metrics["base"]["ipopt"]["objective"] - cost) < 0.01, name
            assert self.load(name) == self.named(name), name
        self.seen["fresh results checked"] += len(names)
        return names


def start(folder):
    call(folder, *GRIDWRIGHT, "init", first := folder / "first", "--empty")
    (first / "params.yaml").write_text("cases:\n" + "".join(CASE.format(name=n) for n in CASES))
    for case in CASES:
        (first / f"data/raw/{case}").mkdir(parents=True)
        for name, text in TABLES.items():
            (first / f"data/raw/{case}/{name}.csv").write_text(text)
    call(first, *DVC, "add", *(f"data/raw/{case}" for case in CASES))
    call(first, *DVC, "remote", "add", "--default", "shelf", folder / "shelf")
    call(first, *DVC, "push")
    call(first, "git", "add", "--all")
    call(first, "git", "commit", "--message", "Three cases")
    call(folder, "git", "clone", "--bare", "first", "origin")
    for name in ("ayu", "budi"):
        call(folder, "git", "clone", "origin", name)
        call(folder / name, *DVC, "pull", *(f"data/raw/{case}.dvc" for case in CASES))


# A page's "What changed" rests on git's history, which a clean run lacks.
PAST = re.compile(
    rb"<div[^>]*><dt>What changed</dt>.*?</div>"
    rb'|<details class="part"><summary><h2>What changed</h2>.*?</details>\n',
    re.DOTALL,
)


def outputs(root):
    folders = ("data/forecast", "data/prepared", "data/results", "reports")
    files = (file for folder in folders for file in (root / folder).rglob("*") if file.is_file())
    kept = (file for file in files if file.name != "timings.json")
    return {file.relative_to(root): PAST.sub(b"", file.read_bytes()) for file in kept}


def finish(folder, planners, seen):
    """Everyone shares everything. Then every commit's data is there, and a clean run agrees."""
    for planner in planners:
        call(planner.root, *DVC, "push", "--all-commits", check=False)
    for planner in (*planners, planners[0]):
        for step in (planner.run, planner.merge, planner.run, planner.commit):
            step()
            planner.note_synced()
        call(planner.root, *DVC, "push", "--all-commits", check=False)
        planner.git("push")
    last = planners[0]
    assert not last.run()
    for commit in last.git("rev-list", "HEAD", "--", "data/raw").stdout.split():
        for case in CASES:
            pointer = last.git("show", f"{commit}:data/raw/{case}.dvc").stdout
            assert stored_load(pointer, folder / "shelf"), (commit, case)
            seen["committed versions found"] += 1
    call(folder, *GRIDWRIGHT, "init", clean := folder / "clean", "--empty")
    shutil.copy(last.root / "params.yaml", clean)
    for case in CASES:
        shutil.copytree(last.root / f"data/raw/{case}", clean / f"data/raw/{case}")
    call(clean, *RUN)
    assert outputs(clean) == outputs(last.root)
    seen["files equal to a clean run's"] = len(outputs(clean))


def main(steps=200, seed=1):
    rng, seen = random.Random(seed), Counter()
    who = {"NAME": "Planner", "EMAIL": "planner@example.org"}
    os.environ |= {f"GIT_{role}_{key}": who[key] for role in ("AUTHOR", "COMMITTER") for key in who}
    folder = Path(tempfile.mkdtemp(prefix="soak"))
    print(f"In {folder}, which stays if a check fails.", file=sys.stderr)
    start(folder)
    planners = [Planner(folder / name, rng, seen) for name in ("ayu", "budi")]
    with PrefectServer(Workspace(folder / "first")) as server:
        server.ready()
        for planner in planners:
            planner.note_synced()
            planner.run()
        for step in range(steps):
            planner, (action,) = rng.choice(planners), rng.choices(list(ODDS), ODDS.values())
            print(step, planner.root.name, action, file=sys.stderr)
            seen[action] += 1
            getattr(planner, action)()
            planner.note_synced()
        finish(folder, planners, seen)
    shutil.rmtree(folder, ignore_errors=True)
    rows = sorted((what, count) for what, count in seen.items() if what)
    table(f"{steps} steps with seed {seed}: every check held", ["What", "Count"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
