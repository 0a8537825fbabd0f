"""The stage `prepare`, which writes again only the scenarios whose inputs changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from gridwright.errors import Fault, Faults, InputError
from gridwright.forecast.predict import Forecasts
from gridwright.tables.store import load_tables
from gridwright.tables.text import shown
from gridwright.workers import parts
from gridwright.workspace.cases.files import hashes
from gridwright.workspace.cases.layout import Case
from gridwright.workspace.cases.run_cache import RunCache, frames_hash
from gridwright.workspace.cases.scenarios import (
    prepare_scenarios,
    scenario_facts,
    source_of,
    write_scenario,
)


@dataclass(frozen=True)
class Findings:
    """What is to be said of a prepared scenario."""

    warnings: Sequence[Fault]
    inherited: Sequence[str]


def prepare_into(folder: Path, case: Case, raw: Mapping[str, str]) -> dict[str, Findings]:
    """Fill a new folder with every scenario's tables. `raw` has the hashes of the case's files."""
    cache = RunCache(case.workspace)
    yearly = Forecasts(load_tables(case.forecast_dir / "tables")).yearly
    forecast = hashes(case.workspace.root, case.forecast_dir / "forecast.csv")
    inputs = {name: own | forecast for name, own in _raw_by_scenario(case, raw).items()}
    # Reading also warns of each folder and file that no scenario takes.
    entries = sorted({path.split("/")[3] for path in raw})
    plans = [scenario.plans for scenario in case.scenarios.values() if scenario.plans]
    shared = shown(case.raw_dir), frames_hash({"yearly": yearly}), entries, plans
    facts = {
        name: ("prepared", shared, scenario_facts(case, name), inputs[name]) for name in inputs
    }

    found: dict[str, Findings] = {}
    due: dict[Any, dict[str, dict[str, str]]] = {}
    for name in case.scenarios:
        if kept := cache.reuse(facts[name], case.prepared_dir / name, folder / name):
            found[name] = kept
        else:
            due.setdefault(source_of(case, name), {})[name] = inputs[name]
    errors = list[Fault]()
    for outcome in parts()([partial(_write, folder, case, yearly, own) for own in due.values()]):
        if isinstance(outcome, InputError):
            errors += outcome.faults
            continue
        for name, findings in outcome.items():
            cache.remember(facts[name], folder / name, findings)
        found |= outcome
    if errors:
        raise InputError(*errors)
    return {name: found[name] for name in case.scenarios}


def _write(
    folder: Path, case: Case, yearly: pd.DataFrame, inputs: Mapping[str, Mapping[str, str]]
) -> dict[str, Findings] | InputError:
    """The error is returned, so that the user hears of the faults of all scenarios at once."""
    try:
        scenarios = prepare_scenarios(case, lambda: yearly, Faults(), inputs)
    except InputError as error:
        return error
    for name, prepared in scenarios.items():
        write_scenario(prepared, folder / name, inputs[name])
    return {name: Findings(own.warnings, own.inherited) for name, own in scenarios.items()}


def _raw_by_scenario(case: Case, raw: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """For each scenario, all raw files but those in folders that only other scenarios name."""
    top = f"data/raw/{case.name}/"

    def folder_of(path: str) -> str:
        return "".join(PurePosixPath(path.removeprefix(top)).parts[:1]).casefold()

    in_folder: dict[str, dict[str, str]] = {}
    for path, digest in raw.items():
        is_inside = "/" in path.removeprefix(top)
        in_folder.setdefault(folder_of(path) if is_inside else "", {})[path] = digest
    named = {
        name: {folder_of(path) for path in (scenario.tables or "", *scenario.plans.values())}
        for name, scenario in case.scenarios.items()
    }
    for_all = {"", *in_folder.keys() - set[str]().union(*named.values())}
    by_scenario = {}
    for name, own in named.items():
        files = (item for folder in own | for_all for item in in_folder.get(folder, {}).items())
        by_scenario[name] = dict(sorted(files))
    return by_scenario
