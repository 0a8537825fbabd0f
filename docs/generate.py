"""Write docs/reference/ from the code: `python -m docs.generate`."""

import ast
import inspect
import json
import re
from itertools import pairwise
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer
from pydantic import BaseModel

from gridwright.cli import app
from gridwright.forecast.history import HISTORY, OFFICIAL
from gridwright.forecast.settings import ForecastSettings
from gridwright.network.schema import NETWORK
from gridwright.report.template import default_of
from gridwright.settings import Settings
from gridwright.studies import STUDIES, study_named
from gridwright.studies.common.settings import SolveSettings
from gridwright.studies.expansion.inputs.adequacy_case import AdequacySettings
from gridwright.tables.options import ReadOptions
from gridwright.workspace.cases import params

DOCS = Path(__file__).parent

# The shared keys whose default each study's methods choose for themselves.
CHOSEN_BY_STUDY = {
    "opf": {
        "evaluations": "1,500 for each variable, and at least 20,000",
        "time_limit_s": "none",
    },
    "siting": {
        "evaluations": "200 for each site, and at least 3,000",
        "time_limit_s": "60 for `milp`; none for the searches",
    },
    "placement": {
        "evaluations": "1,000 for each size, and 7,000 for each bus to choose, up to six buses",
        "time_limit_s": "60 for `enumerate`; none for the searches",
    },
    "microgrid": {
        "evaluations": "in a dispatch 120 for each variable, from 6,000 to 60,000; in sizing 500 "
        "for each variable, up to 6,000, or up to 4,000 with `hedge`",
        "time_limit_s": "for `milp`, 60 in a dispatch and 120 in sizing; none for the searches",
    },
    "expansion": {
        "evaluations": "40 for each candidate plant and period, from 2,000 to 100,000; for lines "
        "alone, up to 30 for each circuit and at least 400; where sizes or hourly operation are "
        "searched, 4,000 for each decision, from 30,000 to 120,000",
        "time_limit_s": "for `milp`, 240 on blocks and 1,800 on hours; none for the searches",
    },
}
SETTING_HEADER = ["Key", "Default", "Meaning"]


def table(header, rows):
    cells = ([" ".join(str(cell).replace("|", r"\|").split()) for cell in row] for row in rows)
    lines = [header, ["---"] * len(header), *cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n"


def meanings(model):
    """Each field's docstring. Pydantic could read these, but would do so in every process."""
    classes = [kind for kind in reversed(model.__mro__) if issubclass(kind, Settings)]
    return {
        field.target.id: text.value.value
        for kind in classes
        for field, text in pairwise(ast.parse(inspect.getsource(kind)).body[0].body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def setting_rows(model, without=(), prefix=""):
    for name, field in model.model_fields.items():
        nested = isinstance(field.default, BaseModel)
        if name in without or (nested and model is params.CaseSettings):
            continue
        if nested and not isinstance(field.default, ReadOptions):
            yield from setting_rows(type(field.default), prefix=f"{prefix}{name}.")
        else:
            meaning, rule = " ".join(meanings(model)[name].split()), ""
            if field.default is None:
                meaning, _, rule = meaning.partition("By default")
            if choices := choices_of(field.annotation):
                meaning += listed(choices, meaning)
            yield f"`{prefix}{name}`", default_of_setting(field, rule), meaning


def default_of_setting(field, rule):
    """A default that depends on the case is None in the code, and its docstring has the rule."""
    if field.is_required():
        return "required"
    if field.default is None:
        return rule.strip(" ,.") or "none"
    value = {} if isinstance(field.default, BaseModel) else field.default
    return f"`{json.dumps(value).replace(chr(34), '')}`"


def choices_of(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    kinds = get_args(annotation) if type(None) in get_args(annotation) else ()
    return [choice for kind in kinds for choice in choices_of(kind)]


def listed(choices, meaning):
    """The words that a setting or a column takes, unless its meaning has them."""
    words = [f"`{choice}`" for choice in choices]
    if len(words) < 2 or all(word in meaning for word in words):
        return ""
    return f" It is {', '.join(words[:-1])} or {words[-1]}."


def settings(title, model):
    return f"### {title}\n\n" + table(SETTING_HEADER, setting_rows(model))


def study_settings(study):
    """A study's own keys, and the shared ones for which it has a default of its own."""
    shared = meanings(SolveSettings)
    inherited = [key for key in shared if shared[key] == meanings(study.settings)[key]]
    rows = list(setting_rows(study.settings, [*inherited, "pso", "sa", "ga", "firefly"]))
    methods = ", ".join(f"`{method}`" for method in (study.reference, *study.searches))
    chosen = {"methods": f"{methods}; outside a workspace, the first"} | CHOSEN_BY_STUDY[study.name]
    rows += [
        (f"`{key}`", rule, shared[key].partition("By default")[0]) for key, rule in chosen.items()
    ]
    return "### The `solve` block\n\n" + table(SETTING_HEADER, rows)


def columns(spec):
    shared = {column for table in NETWORK if table.name == spec.name for column in table.columns}
    own = [column for column in spec.columns if spec in NETWORK or column not in shared]
    rows = [(f"`{c.name}`", default_of(c), c.doc + listed(c.choices, c.doc)) for c in own]
    if len(own) < len(spec.columns):
        rows.insert(0, ("…", "", "The columns of the network's table."))
    title = f"### `{spec.name}`{'' if spec.required else ' (optional)'}\n\n{spec.doc}\n\n"
    return title + table(["Column", "If empty", "Meaning"], rows)


def study_parts(name):
    study = study_named(name)
    parts = [
        f"The [model](../models/{name}.md) explains these.\n",
        "## Settings\n",
        study_settings(study),
        "The [shared keys](settings.md#solve) apply too.\n",
    ]
    parts.append("## Input tables\n")
    shared = [f"`{spec.name}`" for spec in study.tables if spec in NETWORK]
    if shared:
        parts.append(f"The [network's tables](network.md): {', '.join(shared)}.\n")
    parts += [columns(spec) for spec in study.tables if spec not in NETWORK]
    return [*parts, "## A plan's tables\n", *map(columns, study.plan)]


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        rows = [
            (f"`{p.opts[0] if p.opts[0].startswith('-') else p.name.upper()}`", p.help or "")
            for p in command.params
        ]
        yield f"## `gridwright {name}`\n\n{command.help}\n\n" + table(["Takes", "Meaning"], rows)


def pages():
    """Each page's text, by its path."""
    keys = [
        settings("The file", params.Params),
        settings("A case", params.CaseSettings),
        settings("`forecast`", ForecastSettings),
        settings("`prepare`", params.PrepareSettings),
        settings("`read`", ReadOptions),
        settings("A scenario", params.Scenario),
        settings("`solve`", SolveSettings),
        settings("`adequacy`", AdequacySettings),
    ]
    parts = {
        "commands": ("Commands", commands()),
        "settings": ("Settings", keys),
        "network": ("A network's tables", map(columns, NETWORK)),
        "history": ("A forecast's tables", map(columns, (HISTORY, OFFICIAL))),
        **{name: (f"Reference for `{name}`", study_parts(name)) for name in STUDIES},
    }
    made = "<!-- Made by `python -m docs.generate`. Edit the code, not this page. -->\n"
    return {
        DOCS / "reference" / f"{name}.md": linked("\n".join([made, f"# {title}\n", *own]))
        for name, (title, own) in parts.items()
    }


def linked(text):
    """The code names a page of the manual without its folder."""

    def placed(link):
        found = [f for f in ("guides", "models") if (DOCS / f / link[1]).exists()]
        return f"](../{found[0]}/{link[1]}" if found and link[1] != "settings.md" else link[0]

    return re.sub(r"\]\((\w+\.md)", placed, text)


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8", newline="\n")
