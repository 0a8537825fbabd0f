"""From a case's files and settings to the checked tables of each scenario."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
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
from gridwright.tables.money import without_marks
from gridwright.tables.overrides import override
from gridwright.tables.schema import Tables
from gridwright.tables.store import load_tables, write_tables
from gridwright.workspace.cases.inheritance import inherited, read_layered
from gridwright.workspace.cases.layout import PARAMS, Case

OF_THE_WHOLE_CASE = {"currency", "budget"}
# Sites come by the hundred, so their defaults spend a second or two on each alternative. On made
# islands, a tighter proof took ten times as long, and the genetic search gained under 0.01%.
SITE_DEFAULTS = {"methods": ["milp"], "gap": 0.15, "refine": False}


@dataclass(frozen=True)
class Prepared:
    """A scenario's tables, and the plans made elsewhere that it is to audit."""

    tables: Tables
    plans: Mapping[str, Frames]
    basis: Basis
    inherited: Sequence[str] = ()
    """If the scenario has tables of its own, those that it takes from its case."""
    warnings: Sequence[Fault] = ()


def prepare_scenarios(
    case: Case,
    yearly: Callable[[], pd.DataFrame],
    faults: Faults,
    only: Collection[str] | None = None,
) -> dict[str, Prepared]:
    """Every scenario or `only` some, or one `InputError` with the faults of all."""
    study = study_named(case.settings.study)
    read: dict[tuple[str | None, bool], tuple[Tables, list[Fault]]] = {}
    prepared, errors, unreadable = {}, list[Fault](), set()
    for name in case.scenarios if only is None else only:
        if (source := source_of(case, name)) in unreadable:
            continue
        found = Faults(notes=faults.notes)
        try:
            if source in read:
                found.warnings += read[source][1]
            else:
                read[source] = read_layered(study, case, name, found.apart()), list(found.warnings)
            prepared[name] = _prepare(case, name, read[source][0], yearly, found)
        except InputError as error:
            errors += error.faults
            if source not in read:
                unreadable.add(source)
        faults.warnings += found.warnings
    if errors:
        raise InputError(*errors)
    return prepared


def source_of(case: Case, name: str) -> tuple[str | None, bool]:
    """Scenarios with the same source start from the same tables."""
    return case.scenarios[name].tables, bool(case.scenarios[name].site)


def _prepare(
    case: Case, name: str, tables: Tables, yearly: Callable[[], pd.DataFrame], faults: Faults
) -> Prepared:
    study, scenario = study_named(case.settings.study), case.scenarios[name]
    key = f"{case.key}.scenarios.{name}"
    outlook = replace(_outlook(case, name, yearly), faults=faults)
    taken = inherited(tables, case.raw_dir / scenario.tables) if scenario.tables else []
    if scenario.set:
        tables = override(tables, study.tables, scenario.set, f"{key}.set", faults)
        faults.raise_any()
        study.check(tables, faults)
        faults.raise_any()
    amounts = without_marks(tables)  # the currency is in the `solve` block, which comes later
    projected = study.project(amounts, outlook)
    if scenario.demand != "expected" and scenario.differs_in_demand_alone:
        expected = study.project(amounts, replace(outlook, level="expected"))
        if all(frame.equals(expected[table]) for table, frame in projected.items()):
            message = f"{scenario.demand} changes no load; give the scenario a year"
            raise bad_input(PARAMS, message, column=f"{key}.demand")
    options = case.settings.prepare.read
    given = {
        label: read_plan(study, case.raw_dir / path, projected, options, faults)
        for label, path in scenario.plans.items()
    }
    basis = _basis(case, name, tables, outlook)
    return Prepared(projected, given, basis, taken, list(dict.fromkeys(faults.warnings)))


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


def scenario_settings(case: Case) -> dict[str, SolveSettings]:
    """Each scenario's `solve` block laid over the case's, and that over a site's defaults."""
    study, settings = study_named(case.settings.study), {}
    shared = solve_settings(study, case.settings.solve, PARAMS, f"{case.key}.solve")
    for name, scenario in case.scenarios.items():
        values: dict[str, Any] = merged(case.settings.solve, scenario.solve)
        if scenario.site:
            values = SITE_DEFAULTS | values
        key, is_as_the_case = _solve_key(case, name), not (scenario.solve or scenario.site)
        settings[name] = shared if is_as_the_case else solve_settings(study, values, PARAMS, key)
        for setting in OF_THE_WHOLE_CASE & scenario.solve.keys():
            if getattr(settings[name], setting) != getattr(shared, setting):
                message = "a case's scenarios share this; give it in the case's `solve` block"
                raise bad_input(PARAMS, message, column=f"{key}.{setting}")
    has_sites = any(scenario.site for scenario in case.scenarios.values())
    if getattr(shared, "budget", None) is not None and not has_sites:
        message = "a budget is shared among sites; give the scenarios a `site`"
        raise bad_input(PARAMS, message, column=f"{case.key}.solve.budget")
    return settings


def settled(case: Case, name: str, prepared: Prepared, settings: SolveSettings) -> Prepared:
    """A scenario with its money in the case's currency, if its settings suit its tables."""
    study = study_named(case.settings.study)
    basis, tables = prepared.basis.priced(study, settings, prepared.tables)
    check_fit(study, tables, settings, PARAMS, _solve_key(case, name))
    return replace(prepared, tables=tables, basis=basis)


def _solve_key(case: Case, name: str) -> str:
    return (
        f"{case.key}.scenarios.{name}.solve" if case.scenarios[name].solve else f"{case.key}.solve"
    )


def write_scenario(prepared: Prepared, folder: Path, inputs: Mapping[str, str]) -> None:
    """A scenario's folder of tables."""
    write_tables(prepared.tables, folder, inputs)
    given = prepared.basis.tables
    replaced = {n: frame for n, frame in given.items() if prepared.tables[n] is not frame}
    replaced["yearly"] = prepared.basis.outlook.yearly()
    write_tables(replaced, folder / "unprojected", inputs)
    for label, plan in prepared.plans.items():
        write_tables(plan, folder / "plans" / label, inputs)


def read_scenario(case: Case, name: str) -> Prepared:
    """What `write_scenario` stored."""
    folder, specs = case.prepared_dir / name, study_named(case.settings.study).tables
    tables, replaced = load_tables(folder), load_tables(folder / "unprojected")
    frames = {s.name: replaced.get(s.name, tables[s.name]) for s in specs if s.name in tables}
    # A bound method of pandas is a local function, which cannot travel to a worker.
    outlook = _outlook(case, name, partial(pd.DataFrame, replaced.get("yearly")))
    basis = _basis(case, name, Tables(frames, tables.origins), outlook)
    plans = {label: load_tables(folder / "plans" / label) for label in case.scenarios[name].plans}
    return Prepared(tables, plans, basis)


def read_scenarios(case: Case) -> dict[str, Prepared]:
    """Every scenario that `prepare` stored."""
    return {name: read_scenario(case, name) for name in case.scenarios}


def write_scenarios(
    scenarios: Mapping[str, Prepared], folder: Path, inputs: Mapping[str, str]
) -> None:
    """A folder of tables for each scenario, as the stages of version 0.1.0 ask for it."""
    for name, prepared in scenarios.items():
        write_scenario(prepared, folder / name, inputs)


def scenario_facts(case: Case, name: str) -> tuple[Any, ...]:
    """All that params.yaml says of a scenario outside the case's `solve` and `forecast` blocks."""
    settings = case.settings
    scenario = case.scenarios[name].model_dump()
    return case.name, settings.study, settings.prepare.model_dump(), name, scenario
