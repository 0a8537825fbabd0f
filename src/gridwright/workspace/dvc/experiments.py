"""A grid of settings as DVC experiments."""

import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count, product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gridwright.errors import bad_input
from gridwright.settings import merged, nested, parse_settings
from gridwright.workspace.cases.editing import with_settings
from gridwright.workspace.cases.files import write_text
from gridwright.workspace.cases.layout import PARAMS, Case, Workspace, cache_dir
from gridwright.workspace.cases.params import BLOCKS, CaseSettings
from gridwright.workspace.dvc.graph import Graph
from gridwright.workspace.dvc.lock import LOCK, entry_texts, read_lock, update_lock
from gridwright.workspace.dvc.stage import CASE_STAGES, shared_workers, stage_job
from gridwright.workspace.dvc.stamp import STAMP
from gridwright.workspace.dvc.tools import git
from gridwright.workspace.dvc.versions import experiments, keep_version

MOST_POINTS = 1000

Point = dict[str, Any]


def case_key(key: str) -> str:
    """A key from the command line as a case has it. One without a block is in `solve`."""
    return key if key.partition(".")[0] in (*BLOCKS, "language") else f"solve.{key}"


def grid_points(case: Case, grid: Mapping[str, Sequence[Any]]) -> dict[str, Point]:
    """Each combination of values, checked, under a name that no experiment has yet."""
    from gridwright.workspace.cases.scenarios import scenario_settings

    root, points = case.workspace.root, dict[str, Point]()
    if not git(root, "rev-parse", "--verify", "--quiet", "HEAD", check=False):
        raise bad_input(root, "experiments start from a commit, and there is none yet")
    taken = set(experiments(root))
    for values in product(*grid.values()):
        if len(points) == MOST_POINTS:
            raise bad_input("--set", f"the grid has more than {MOST_POINTS} points")
        point = dict(zip(map(case_key, grid), values, strict=True))
        settings = parse_settings(CaseSettings, merged(case.written, nested(point)), "--set")
        scenario_settings(replace(case, settings=settings))
        words = (f"{key.rpartition('.')[2]}-{value}" for key, value in point.items())
        stem = re.sub(r"\W+", "-", "-".join((case.name, *words)), flags=re.ASCII)[:80].strip("-")
        names = (f"{stem}-v{n}" if n > 1 else stem for n in count(1))
        name = next(name for name in names if name not in taken)
        taken.add(name)
        points[name] = point
    return points


def run_experiment(root: Path, case: str, name: str, point: Point, workers: int | None) -> None:
    """Solve one point in a copy of the workspace, and keep it as a DVC experiment.

    `dvc exp run` would start DVC once and Python three times more for each point. It would also
    read `*` and `${x}` in users' text as its own grammar.
    """
    stages = [f"{stage}@{case}" for stage in CASE_STAGES[:-1]]
    copies = root / ".dvc" / "tmp" / "exps"
    copies.mkdir(parents=True, exist_ok=True)
    with (
        shared_workers(root, workers) as pool,
        pool.reserved(),
        TemporaryDirectory(dir=copies, ignore_cleanup_errors=True) as folder,
    ):
        pool.widen()
        copy = Path(folder)
        _copy_definitions(root, copy)
        write_text(copy / PARAMS, with_settings(Workspace(root), case, nested(point)))
        core = {"no_scm": True, "site_cache_dir": str(copy / ".dvc" / "site")}
        with Graph(Workspace(copy), core=core, cache={"dir": str(cache_dir(root))}) as graph:
            for address in stages:
                for path in graph.paths(address):
                    _copy_if_missing(root / path.relative_to(copy), path)
                inputs = graph.inputs(address)
                pool.lead(partial(stage_job, copy, address))
                graph.record(address, inputs)
        made = entry_texts(read_lock(copy))
        write_text(copy / LOCK, read_lock(root))
        update_lock(copy, made)
        small = (*copy.glob(f"data/forecast/{case}/*.*"), *copy.glob(f"data/results/{case}/*.*"))
        kept = [copy / PARAMS, copy / LOCK, *(f for f in small if f.name != "timings.json")]
        keep_version(root, name, name, {file.relative_to(copy).as_posix(): file for file in kept})


def _copy_definitions(root: Path, copy: Path) -> None:
    """What git keeps or could keep of the pipeline itself."""
    tracked = git(root, "ls-files", "-z", "--", ".", ":!data", ":!.dvc", f":!{LOCK}")
    new = git(root, "ls-files", "-z", "--others", "--exclude-standard", "--", "src", "stages")
    for path in filter(None, ("dvc.yaml", STAMP, *(tracked + new).split("\0"))):
        if (root / path).is_file():
            _copy_if_missing(root / path, copy / path)
    (copy / ".dvc").mkdir()


def _copy_if_missing(source: Path, target: Path) -> None:
    if source.exists() and not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copytree(source, target) if source.is_dir() else shutil.copy2(source, target)
