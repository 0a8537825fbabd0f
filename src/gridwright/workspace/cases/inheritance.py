"""What a scenario with tables of its own takes from its case."""

from collections.abc import Mapping, Sequence
from copy import copy
from pathlib import Path
from typing import Any

import pandas as pd

from gridwright.errors import Faults, bad_input
from gridwright.studies.common.inputs import read_inputs
from gridwright.studies.common.study import Study
from gridwright.tables.schema import Tables
from gridwright.tables.text import shown
from gridwright.workspace.cases.layout import PARAMS, Case

LOADS = ("load", "sales", "customers")
OF_ONE_SITE = (*LOADS, "baseline_load", "new_loads")
CAPACITIES = ("capacity_kw", "capacity_kwh")  # a unit that has one exists already


def read_layered(study: Study[Any], case: Case, name: str, faults: Faults) -> Tables:
    """The case's tables, with those of the scenario in their place."""
    scenario, options = case.scenarios[name], case.settings.prepare.read
    own = case.raw_dir / scenario.tables if scenario.tables else None
    paths = [case.raw_dir, own] if own else [case.raw_dir]
    plans = [path for other in case.scenarios.values() for path in other.plans.values()]
    if not scenario.site:
        return read_inputs(study, paths, options, faults, plans)

    def check(tables: Tables, found: Faults) -> None:
        tables = _for_a_site(tables, own)
        if not any(len(tables.get(load, ())) for load in LOADS):
            message = "a site inherits no load from its case; give it `tables` that hold its own"
            raise bad_input(PARAMS, message, column=f"{case.key}.scenarios.{name}.site")
        study.check(tables, found)

    # The study must check what the site keeps, and not what the case's folder holds.
    on_site = copy(study)
    on_site.check = check  # type: ignore[method-assign,assignment]
    return _for_a_site(read_inputs(on_site, paths, options, faults, plans), own)


def inherited(tables: Tables, own: Path | None) -> list[str]:
    """The tables with rows that do not come from the folder or file `own`."""
    place = shown(own) if own else None

    def is_own(origin: str) -> bool:
        return origin == place or origin.startswith((f"{place}/", f"{place},", f"{place} "))

    return [
        name
        for name, frame in tables.items()
        if len(frame) and name in tables.origins and not is_own(tables.origins[name])
    ]


def inheritance_lines(case: Case, by_scenario: Mapping[str, Sequence[str]]) -> list[str]:
    """A sentence for the scenarios that inherit the same tables."""
    heirs: dict[str, list[str]] = {}
    for scenario, names in by_scenario.items():
        if names:
            heirs.setdefault(", ".join(names), []).append(scenario)
    return [
        f"{case.name}: {', '.join(names)} inherit{'s' * (len(names) == 1)} from the case: {tables}"
        for tables, names in heirs.items()
    ]


def _for_a_site(tables: Tables, own: Path | None) -> Tables:
    """Without the case's loads and existing units. Its candidates, prices and weather stay."""
    kept, gone = {}, set()
    names = inherited(tables, own)
    for name in names:
        frame = tables[name]
        belongs_elsewhere = _exists(name, frame) | (name in OF_ONE_SITE)
        kept[name] = frame[~belongs_elsewhere]
        gone |= set(frame.unit[belongs_elsewhere]) if "unit" in frame else set()
    if "fuel_curves" in names:
        kept["fuel_curves"] = tables["fuel_curves"][~tables["fuel_curves"].unit.isin(gone)]
    return tables.replace(**kept)


def _exists(table: str, frame: pd.DataFrame) -> pd.Series:
    if table == "grid":  # a connection with a cost is still to be built
        return frame.cost.isna()
    return frame.filter(CAPACITIES).notna().any(axis=1)
