"""Record what a release promises. Run it with that release's Python, from an empty folder:

    python record.py OUT

It writes `interface.json`, and `workspace.zip` with a small workspace that the release made and
ran. Tests call `interface` too, so that both sides are described in the same way.
"""

import ast
import inspect
import json
import os
import subprocess
import sys
import zipfile
from dataclasses import fields, is_dataclass
from pathlib import Path

from pydantic import BaseModel
from typer.main import get_command

import gridwright as gw
from gridwright.cli import app
from gridwright.studies import STUDIES, study_named
from gridwright.workspace.cases.params import Params

ISLAND = {
    "buses": "bus,load_p_mw,load_q_mvar,vm_min_pu,vm_max_pu\n1,0,0,0.9,1.1\n2,60,10,0.9,1.1\n",
    "branches": "from_bus,to_bus,r_pu,x_pu\n1,2,0,0.1\n",
    "generators": "generator,bus,slack,p_max_mw,cost_per_mwh\n"
    "cheap,1,no,40,10\ndear,2,yes,100,30\n",
    "history": "series,year,value\nisland,2020,80\nisland,2021,90\nisland,2022,100\n",
}
PARAMS = """\
format: 1
schedule: {cron: "0 2 1 * *", timezone: Asia/Makassar}
cases:
  island:
    study: opf
    forecast: {method: drift, to_year: 2025}
    prepare: {}
    scenarios:
      today: {}
      beyond: {load_factor: 3}
    solve: {methods: [ipopt], outages: false}
"""
EXAMPLES = dict(zip(STUDIES, ("lombok", "sumatra", "ieee30", "tomia", "sulawesi"), strict=True))


def interface():
    """Every command, flag, setting, column, method and Python name, with its default."""
    names = {}
    for name, command in get_command(app).commands.items():
        for position, option in enumerate(command.params):
            flag = option.opts[0]
            names[f"command {name} {flag if flag[0] == '-' else position}"] = option.required
    names |= _settings("params", Params)
    names |= _settings("case", sys.modules[Params.__module__].CaseSettings)
    names |= _settings("scenario", sys.modules[Params.__module__].Scenario)
    for study in map(study_named, STUDIES):
        names |= _settings(study.name, study.settings)
        names |= {f"method {study.name} {m}": True for m in (study.reference, *study.searches)}
        for spec in (*study.tables, *study.plan):
            names |= {f"column {study.name} {spec.name}.{c.name}": True for c in spec.columns}
    for name in gw.__all__:
        names |= _python(name, getattr(gw, name))
    return names


def _settings(prefix, model):
    found = {}
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            found |= _settings(f"{prefix}.{name}", type(field.default))
        else:
            found[f"setting {prefix}.{name}"] = repr(field.default)
    return found


def _python(name, value):
    found = {f"python {name}": True}
    if inspect.isclass(value) and not issubclass(value, Exception):
        found |= {f"python {name}.{f.name}": True for f in _fields(value)}
        for member in (member for member in vars(value) if member[0] != "_"):
            found |= _python(f"{name}.{member}", getattr(value, member))
    if inspect.isfunction(value) or value is gw.PowerFlow:
        for n, argument in enumerate(inspect.signature(value).parameters.values()):
            place = "**" if argument.kind == argument.VAR_KEYWORD else n
            found[f"python {name}({place}: {argument.name})"] = repr(argument.default)
    return found


def _fields(value):
    return fields(value) if is_dataclass(value) else ()


def documents(run, examples):
    """The keys of each command's JSON. `run` gives what a command prints in the workspace."""
    quick = {"expansion": ("--set", "front_points=1"), "placement": ("--set", "inject=q")}
    commands = {
        "run": ("run",),
        "check": ("check",),
        "compare": ("compare", "HEAD~1", "HEAD"),
        "status": ("status",),
        "forecast": ("forecast", "data/raw/island/history.csv", "--method", "drift"),
        "powerflow": ("powerflow", "data/raw/island", "--outages"),
        **{
            f"solve {study}": ("solve", study, examples / case, *quick.get(study, ()))
            for study, case in EXAMPLES.items()
        },
    }
    return {name: keys_of(json.loads(run(*line, "--json"))) for name, line in commands.items()}


def keys_of(value, path=""):
    """The dotted keys of a document. The rows of a table count as one."""
    if isinstance(value, list):
        return sorted({key for item in value for key in keys_of(item, path)})
    inner = value.items() if isinstance(value, dict) else ()
    return [key for name, item in inner for key in (path + name, *keys_of(item, f"{path}{name}."))]


def _imports(root):
    files = (*root.glob("flows/*.py"), *root.glob("stages/*.py"))
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_text())))
    ours = (n for n in nodes if isinstance(n, ast.ImportFrom) and n.module.startswith("gridwright"))
    return sorted({f"from {n.module} import {alias.name}" for n in ours for alias in n.names})


def _record(out):
    root = Path("plans").resolve()
    who = {"NAME": "Planner", "EMAIL": "planner@example.org"}
    os.environ.update({f"GIT_{r}_{key}": who[key] for r in ("AUTHOR", "COMMITTER") for key in who})
    os.environ["PATH"] = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))

    def call(*line):
        line = list(map(str, line))
        return subprocess.run(line, cwd=root, check=True, stdout=subprocess.PIPE, text=True).stdout

    def run_and_commit(message):
        call("gridwright", "run")
        call("git", "add", "--all")
        call("git", "commit", "--message", message)

    root.mkdir()
    call("gridwright", "init", ".", "--empty")
    (root / "data/raw/island").mkdir(parents=True)
    for name, text in ISLAND.items():
        (root / f"data/raw/island/{name}.csv").write_text(text)
    (root / "params.yaml").write_text(PARAMS)
    call("dvc", "add", "data/raw/island")
    run_and_commit("Plan for 60 MW")
    (root / "data/raw/island/buses.csv").write_text(ISLAND["buses"].replace(",60,", ",70,"))
    run_and_commit("Plan for 70 MW")
    call("gridwright", "sweep", "island", "--set", "scenarios.today.load_factor=0.5")
    examples = Path(gw.__file__).parents[2] / "data" / "raw"
    record = {
        "interface": interface(),
        "imports": _imports(root),
        "documents": documents(lambda *line: call("gridwright", *line), examples),
    }
    (out / "interface.json").write_text(json.dumps(record, indent=0) + "\n")
    call("git", "gc", "--prune=now")
    skipped = {
        "reports",
        "__pycache__",
        ".gridwright",
        "tmp",
        "logs",
        "hooks",
        "FETCH_HEAD",
        "timings.json",
    }
    with zipfile.ZipFile(out / "workspace.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(root.rglob("*")):
            name = path.relative_to(root)
            if not skipped & set(name.parts) and path.stat().st_size < 200_000:  # no pages
                archive.write(path, name)


if __name__ == "__main__":
    _record(Path(sys.argv[1]))
