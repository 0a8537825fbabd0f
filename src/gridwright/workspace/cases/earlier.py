"""A case's last results that differ from today's, as git keeps them.

Results that equal today's are passed over. So a page is the same before and after its own commit,
and after a change that was taken back.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from gridwright.errors import GridwrightError
from gridwright.report.case import Earlier
from gridwright.studies import study_named
from gridwright.studies.common.result import Result
from gridwright.studies.common.standing import audit_builds
from gridwright.studies.common.views import ScenarioView
from gridwright.workspace.cases.differences import changed_cells, flat_settings
from gridwright.workspace.cases.git import git, git_bytes
from gridwright.workspace.cases.layout import PARAMS, Case, cache_dir
from gridwright.workspace.cases.yaml_files import parse_yaml

MOST_VERSIONS = 24  # two years of monthly refreshes that changed nothing
_STORED = ("summary.json", "metrics.json")


def earlier_results(case: Case, scenario: ScenarioView[Any]) -> Earlier | None:
    """Of the newest such commit or refresh in which the scenario ran."""
    root = case.workspace.root
    paths = [f"data/results/{case.name}/{name}" for name in _STORED]
    today = _essence(*((root / path).read_text(encoding="utf-8") for path in paths))
    with suppress(GridwrightError):  # git is not there, or this is no repository
        versions = ("HEAD", "--glob=refs/exps/*/*/refresh-*", f"--max-count={MOST_VERSIONS}")
        log = git(root, "log", "--date-order", "--format=%H %cs", *versions, "--", *paths)
        for commit, day in map(str.split, log.splitlines()):
            texts = [git(root, "show", f"{commit}:./{path}", check=False) for path in paths]
            with suppress(ValueError, KeyError):  # it lacks the scenario, or holds a conflict
                if _essence(*texts) != today:
                    return _read(case, scenario, commit, date.fromisoformat(day), texts)
    return None


def _essence(summary: str, metrics: str) -> tuple[Any, Any]:
    """Without the version of Gridwright, which alone is no change."""
    return json.loads(summary)["inputs"], json.loads(metrics)


def _read(
    case: Case, scenario: ScenarioView[Any], commit: str, day: date, texts: list[str]
) -> Earlier:
    summary, metrics = map(json.loads, texts)
    plan = summary["scenarios"][scenario.name]
    best = metrics[scenario.name][plan["method"]]
    params = parse_yaml(git(case.workspace.root, "show", f"{commit}:./{PARAMS}"), PARAMS)
    old, new = flat_settings(params["cases"][case.name]), flat_settings(case.written)
    return Earlier(
        day,
        summary["inputs"],
        {key: (old.get(key), new.get(key)) for key in new | old if old.get(key) != new.get(key)},
        best["objective"] if best["feasible"] else None,
        plan["decisions"],
        _judged(case, scenario, plan) if best["study"] == case.settings.study else None,
        _cells(case, commit, summary["inputs"]),
        {name: own["decisions"] for name, own in summary["scenarios"].items()},
    )


def _cells(case: Case, commit: str, inputs: Mapping[str, str]) -> list[dict[str, Any]]:
    """The cells that differ from those of the earlier results, in files that are still kept."""
    cells: list[dict[str, Any]] = []
    for path, digest in case.raw_hashes().items():
        if inputs.get(path, digest) == digest:
            continue
        table = path.removeprefix(f"data/raw/{case.name}/")
        content = _earlier_file(case, commit, table)
        if hashlib.sha256(content).hexdigest() == inputs[path]:
            with TemporaryDirectory() as folder:
                (old := Path(folder, Path(path).name)).write_bytes(content)
                cells += map(vars, changed_cells(old, case.workspace.root / path, table))
    return cells


def _earlier_file(case: Case, commit: str, name: str) -> bytes:
    """One of a case's files in a commit, from git or from DVC's cache; empty if neither has it."""
    root, raw = case.workspace.root, f"{commit}:./data/raw/{case.name}"

    def cached(md5: str) -> bytes:
        return (cache_dir(root) / "files" / "md5" / md5[:2] / md5[2:]).read_bytes()

    if not (pointer := re.search(r"\w+\.dir", git(root, "show", f"{raw}.dvc", check=False))):
        return git_bytes(root, "show", f"{raw}/{name}")
    with suppress(OSError, ValueError, KeyError):
        return cached({f["relpath"]: f["md5"] for f in json.loads(cached(pointer[0]))}[name])
    return b""


def _judged(case: Case, scenario: ScenarioView[Any], plan: dict[str, Any]) -> Result | None:
    """The earlier builds on today's tables, if they were kept and are not today's too."""
    study, best = study_named(case.settings.study), scenario.best
    if not (plan.get("builds") and best.feasible) or study.decisions(best) == plan["decisions"]:
        return None
    builds = {
        name: pd.read_json(StringIO(text), orient="table") for name, text in plan["builds"].items()
    }
    with suppress(GridwrightError):  # they no longer fit the case, so the page gives no verdict
        return audit_builds(study, scenario.tables, scenario.settings, builds)
    return None
