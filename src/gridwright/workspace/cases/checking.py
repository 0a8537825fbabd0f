"""A case straight from its raw files, with nothing stored: for `check`, `add` and `audit`."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pandas as pd

from gridwright.errors import Faults, InputError, bad_input, suggest
from gridwright.forecast.predict import forecast_case
from gridwright.studies import study_named
from gridwright.studies.api import audit_tables
from gridwright.studies.common.inputs import read_plan
from gridwright.studies.common.result import Result
from gridwright.workspace.cases.inheritance import inheritance_lines
from gridwright.workspace.cases.layout import PARAMS, Case
from gridwright.workspace.cases.scenarios import (
    Prepared,
    prepare_scenarios,
    scenario_settings,
    settled,
)


def check_case(case: Case) -> Faults:
    """Every fault and warning in a case's settings and files, and how each file was read."""
    faults, prepared = Faults(), dict[str, Prepared]()

    @contextmanager
    def collecting() -> Iterator[None]:
        try:
            with case.workspace.locating():
                yield
        except InputError as error:
            faults.errors += error.faults

    with collecting():
        case.check_raw()
    if not faults.errors:
        yearly = cache(lambda: _yearly(case, faults))
        with collecting():
            yearly()
        with collecting():
            prepared = prepare_scenarios(case, yearly, faults)
    with collecting():
        settings = scenario_settings(case)
        for name, scenario in prepared.items():
            with collecting():
                settled(case, name, scenario, settings[name])
    inherited = {name: scenario.inherited for name, scenario in prepared.items()}
    for line in inheritance_lines(case, inherited):
        faults.note(PARAMS, line)
    return faults


def audit_case(
    case: Case, plan: Path, scenario: str | None, faults: Faults, pypsa: Path | None = None
) -> Result:
    """Judge a plan against a scenario, by default the case's first, and write it for `pypsa`."""
    name = scenario or next(iter(case.scenarios))
    if name not in case.scenarios:
        raise bad_input(
            PARAMS, f"{case.name} has no scenario {name}{suggest(name, case.scenarios)}"
        )
    study = study_named(case.settings.study)
    with case.workspace.locating():
        prepared = prepare_scenarios(case, cache(lambda: _yearly(case, faults)), faults, [name])
        settings = scenario_settings(case)[name]
        tables = settled(case, name, prepared[name], settings).tables
    frames = read_plan(study, plan, tables, case.settings.prepare.read, faults)
    result = audit_tables(study, tables, settings, frames)
    for said in study.write_pypsa(tables, settings, result, pypsa) if pypsa else ():
        faults.warn("--pypsa", said)
    return result


def _yearly(case: Case, faults: Faults) -> pd.DataFrame:
    return forecast_case(case.raw_dir, case.settings.forecast, faults.apart()).yearly
