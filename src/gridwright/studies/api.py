"""Solving and auditing without a workspace."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from gridwright.errors import Faults, bad_input
from gridwright.language import notice
from gridwright.settings import parse_settings
from gridwright.studies import study_named
from gridwright.studies.common.inputs import (
    FORECAST_TABLES,
    check_fit,
    in_currency,
    read_inputs,
    read_plan,
    solve_settings,
)
from gridwright.studies.common.outlook import Outlook
from gridwright.studies.common.remedies import advise, advised
from gridwright.studies.common.remedies.trials import Basis
from gridwright.studies.common.result import Frames, Result
from gridwright.studies.common.runs import (
    Yardstick,
    conclude,
    given_plan,
    no_plan,
    quick_bound,
    run_method,
)
from gridwright.studies.common.settings import SolveSettings
from gridwright.studies.common.study import Study
from gridwright.tables.options import ReadOptions
from gridwright.tables.reader import Source
from gridwright.tables.schema import Tables, TableSpec
from gridwright.workers import own_workers

LOOSE_HORIZON = 40  # years to forecast, when no params.yaml says how far


def solve(
    study: str,
    path: str | PathLike[str],
    method: str | None = None,
    seed: int | None = None,
    **settings: Any,
) -> Result:
    """Run one method once, by default the study's reference method, and audit its plan.

    `path` is a folder of tables, a workbook or another tool's network. `settings` are the keys
    of a case's `solve` block, and `read`, which says how to read the files.
    """
    kind = study_named(study)
    faults = Faults()
    case = load_case(kind, Path(path), settings | chosen(method, seed), faults)
    return _with_warnings(solve_case(kind, *case), faults)


def audit(
    study: str, path: str | PathLike[str], plan: str | PathLike[str], **settings: Any
) -> Result:
    """Judge the plan in a file, workbook or folder, against the inputs at `path`."""
    kind = study_named(study)
    faults = Faults()
    basis, tables, parsed = load_case(kind, Path(path), settings, faults, [str(plan)])
    frames = read_plan(kind, Path(plan), tables, _read_options(settings), faults)
    result = audit_tables(kind, tables, parsed, frames)
    if result.status == "infeasible":
        result = advised(result, advise(kind, basis, tables, parsed, result))
    return _with_warnings(result, faults)


def chosen(method: str | None, seed: int | None) -> dict[str, Any]:
    """The settings that a given method and seed stand for."""
    values = {"methods": [method] if method else None, "seed": seed}
    return {key: value for key, value in values.items() if value is not None}


def load(
    study: Study[Any], path: Path, values: Mapping[str, Any], faults: Faults
) -> tuple[Tables, SolveSettings]:
    """A study's tables, ready for its methods, and its settings."""
    return load_case(study, path, values, faults)[1:]


def load_case(
    study: Study[Any],
    path: Path,
    values: Mapping[str, Any],
    faults: Faults,
    plans: Sequence[str] = (),
) -> tuple[Basis, Tables, SolveSettings]:
    """As `load`, after what the tables were projected from."""
    options = _read_options(values)
    settings = solve_settings(study, {k: v for k, v in values.items() if k != "read"}, "settings")
    tables = in_currency(study, read_inputs(study, [path], options, faults, plans), settings)

    @cache
    def yearly() -> pd.DataFrame:
        from gridwright.forecast.predict import forecast_case
        from gridwright.forecast.settings import ForecastSettings

        return forecast_case(path, ForecastSettings(read=options), faults, LOOSE_HORIZON).yearly

    own = settings.model_dump(exclude_defaults=True, exclude={"methods", "seed", "savings"})
    basis = Basis(tables, Outlook(yearly, faults=faults), keys={"solve": own} if own else {})
    tables = study.project(tables, basis.outlook)
    for name in () if yearly.cache_info().currsize else FORECAST_TABLES:
        found = Source(path, options).find(TableSpec(name, "", ()))
        if found and sum(map(any, found[0].rows)) > 1:
            faults.warn(found[0].origin, notice("inputs.unread_forecast"))
    check_fit(study, tables, settings, "settings")
    return basis, tables, settings


@own_workers()
def solve_case(study: Study[Any], basis: Basis, tables: Tables, settings: SolveSettings) -> Result:
    """One run, with its remedies or savings."""
    result = solve_tables(study, tables, settings)
    return advised(result, advise(study, basis, tables, settings, result))


@own_workers()
def solve_tables(study: Study[Any], tables: Tables, settings: SolveSettings) -> Result:
    """One run of the one method in `settings.methods`, or of the reference method."""
    method, *others = settings.methods or [study.reference]
    if others:
        message = "one run takes one method; a workspace runs several"
        raise bad_input("settings", message, column="methods")
    bound = quick_bound(study, tables, settings)
    if bound.infeasible:
        runs = [no_plan(settings, method, None if method == study.reference else settings.seed)]
    else:
        methods = dict.fromkeys((method, study.reference) if settings.reference else (method,))
        runs = [run_method(study, tables, settings, name, settings.seed) for name in methods]
    return conclude(study, settings, runs[0], Yardstick.of(study, settings, bound, runs))


@own_workers()
def audit_tables(
    study: Study[Any], tables: Tables, settings: SolveSettings, plan: Frames
) -> Result:
    """The audit of a plan, with its distance from the bound and the reference method's plan."""
    runs = [given_plan(study, tables, settings, "given", plan)]
    bound = quick_bound(study, tables, settings)
    if settings.reference and not bound.infeasible:
        runs.append(run_method(study, tables, settings, study.reference, settings.seed))
    return conclude(study, settings, runs[0], Yardstick.of(study, settings, bound, runs))


def _read_options(values: Mapping[str, Any]) -> ReadOptions:
    return parse_settings(ReadOptions, values.get("read", {}), "settings", "read")


def _with_warnings(result: Result, faults: Faults) -> Result:
    warnings = (fault.said() for fault in dict.fromkeys(faults.warnings))
    return replace(result, notices=(*result.notices, *warnings))
