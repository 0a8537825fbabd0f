"""From a case's files and settings to the checked tables of each scenario."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from gridwright.errors import Fault, Faults, InputError, bad_input
from gridwright.settings import merged
from gridwright.studies import study_named
from gridwright.studies.common.inputs import check_fit, read_plan, solve_settings
from gridwright.studies.common.outlook import Outlook
from gridwright.studies.common.remedies.trials import Basis
from gridwright.studies.common.result import Frames
from gridwright.studies.common.settings import SolveSettings
from gridwright.tables.overrides import override
from gridwright.tables.schema import Tables
from gridwright.tables.store import load_tables, write_tables
from gridwright.workspace.cases.inheritance import inherited, read_layered
from gridwright.workspace.cases.layout import PARAMS, Case


@dataclass(frozen=True)
class Prepared:
    """A scenario's tables, and the plans made elsewhere that it is to audit."""

    tables: Tables
    plans: Mapping[str, Frames]
    basis: Basis
    inherited: Sequence[str] = ()
    """If the scenario has tables of its own, those that it takes from its case."""


def prepare_scenarios(
    case: Case, yearly: Callable[[], pd.DataFrame], faults: Faults, only: str | None = None
) -> dict[str, Prepared]:
    """Every scenario, or one `InputError` with the faults of all."""
    study = study_named(case.settings.study)
    settings = case.settings.prepare
    read: dict[tuple[str | None, bool], Tables] = {}
    prepared, errors, unreadable = {}, list[Fault](), set()
    for name, scenario in case.scenarios.items():
        source = scenario.tables, bool(scenario.site)
        if only not in (None, name) or source in unreadable:
            continue
        key, tables = f"{case.key}.scenarios.{name}", None
        outlook = replace(_outlook(case, name, yearly), faults=faults)
        try:
            if source not in read:
                read[source] = read_layered(study, case, name, faults.apart())
            tables, found = read[source], faults.apart()
            taken = inherited(tables, case.raw_dir / scenario.tables) if scenario.tables else []
            if scenario.set:
                tables = override(tables, study.tables, scenario.set, f"{key}.set", found)
                found.raise_any()
                study.check(tables, found)
                found.raise_any()
            unprojected, tables = tables, study.project(tables, outlook)
            if scenario.demand != "expected" and scenario.differs_in_demand_alone:
                expected = study.project(unprojected, replace(outlook, level="expected"))
                if all(frame.equals(expected[table]) for table, frame in tables.items()):
                    message = f"{scenario.demand} changes no load; give the scenario a year"
                    raise bad_input(PARAMS, message, column=f"{key}.demand")
            given = {
                label: read_plan(study, case.raw_dir / path, tables, settings.read, found)
                for label, path in scenario.plans.items()
            }
            basis = _basis(case, name, unprojected, outlook)
            prepared[name] = Prepared(tables, given, basis, taken)
        except InputError as error:
            errors += error.faults
            unreadable |= {source} if tables is None else set()
    if errors:
        raise InputError(*errors)
    return prepared


def _outlook(case: Case, name: str, yearly: Callable[[], pd.DataFrame]) -> Outlook:
    settings, scenario = case.settings.prepare, case.scenarios[name]
    return Outlook(
        yearly,
        settings.base_year,
        scenario.year,
        scenario.demand,
        scenario.load_factor,
        settings.series,
        f"{case.key}.scenarios.{name}",
    )


def _basis(case: Case, name: str, unprojected: Tables, outlook: Outlook) -> Basis:
    keys = case.scenarios[name].model_dump(exclude_defaults=True, exclude={"plans"})
    return Basis(unprojected, outlook, name, keys)


def scenario_settings(
    case: Case, prepared: Mapping[str, Prepared] | None = None
) -> dict[str, SolveSettings]:
    """Each scenario's `solve` block laid over the case's, and checked against any tables."""
    study, settings = study_named(case.settings.study), {}
    solve_settings(study, case.settings.solve, PARAMS, f"{case.key}.solve")
    for name, scenario in case.scenarios.items():
        key = f"{case.key}.scenarios.{name}.solve" if scenario.solve else f"{case.key}.solve"
        values: dict[str, Any] = merged(case.settings.solve, scenario.solve)
        settings[name] = solve_settings(study, values, PARAMS, key)
        if prepared and name in prepared:
            check_fit(study, prepared[name].tables, settings[name], PARAMS, key)
    return settings


def write_scenarios(
    scenarios: Mapping[str, Prepared], folder: Path, inputs: Mapping[str, str]
) -> None:
    """A folder of tables for each scenario."""
    for name, prepared in scenarios.items():
        write_tables(prepared.tables, folder / name, inputs)
        given = prepared.basis.tables
        replaced = {n: frame for n, frame in given.items() if prepared.tables[n] is not frame}
        replaced["yearly"] = prepared.basis.outlook.yearly()
        write_tables(replaced, folder / name / "unprojected", inputs)
        for label, plan in prepared.plans.items():
            write_tables(plan, folder / name / "plans" / label, inputs)


def read_scenarios(case: Case) -> dict[str, Prepared]:
    """What `write_scenarios` stored."""
    prepared, specs = {}, study_named(case.settings.study).tables
    for name, scenario in case.scenarios.items():
        folder = case.prepared_dir / name
        tables, replaced = load_tables(folder), load_tables(folder / "unprojected")
        frames = {s.name: replaced.get(s.name, tables[s.name]) for s in specs if s.name in tables}
        outlook = _outlook(case, name, replaced.get("yearly", pd.DataFrame()).copy)
        basis = _basis(case, name, Tables(frames, tables.origins), outlook)
        plans = {label: load_tables(folder / "plans" / label) for label in scenario.plans}
        prepared[name] = Prepared(tables, plans, basis)
    return prepared
