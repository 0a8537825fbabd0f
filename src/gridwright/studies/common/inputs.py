"""From users' files and settings to what a study takes."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gridwright.errors import Fault, Faults, InputError, bad_input, suggest
from gridwright.language.currency import USD
from gridwright.network.files import read_with_network
from gridwright.settings import parse_settings
from gridwright.studies.common.result import Frames
from gridwright.studies.common.study import S, Study
from gridwright.tables.cells import parse_sheet
from gridwright.tables.checks import conform
from gridwright.tables.money import currencies_in, has_dollar_default, in_one_currency
from gridwright.tables.options import ReadOptions
from gridwright.tables.reader import read_tables
from gridwright.tables.schema import Tables
from gridwright.tables.sheets import Sheet
from gridwright.tables.text import read_text, shown

FORECAST_TABLES = ("history", "official_forecast")


def read_inputs(
    study: Study[Any],
    paths: Sequence[Path],
    options: ReadOptions,
    faults: Faults,
    plans: Sequence[str] = (),
) -> Tables:
    """A study's checked tables. Of several paths, the last that holds a table gives it.

    What is neither the study's, nor the forecast's, nor one of the files `plans`, draws a warning.
    """
    elsewhere = (*FORECAST_TABLES, *(Path(plan).stem for plan in plans))
    return read_with_network(
        paths, study.tables, options, faults, study.check, elsewhere, study.dispatches
    )


def solve_settings(study: Study[S], values: Mapping[str, Any], source: str, key: str = "") -> S:
    """A `solve` block, which stands under the dotted `key` of `source`."""
    settings = parse_settings(study.settings, values, source, key)
    known = (study.reference, *study.searches)
    for method in settings.methods or ():
        if method not in known:
            hint = suggest(method, known) or f"; choose from {', '.join(known)}"
            message = f"{study.name} has no method {method}{hint}"
            raise bad_input(source, message, column=f"{key}.methods".lstrip("."))
    return settings


def check_fit(study: Study[S], tables: Tables, settings: S, source: str, key: str = "") -> None:
    """Refuse settings that do not suit the tables."""
    if causes := study.check_settings(tables, settings):
        raise InputError(
            *(
                Fault(source, cause, column=f"{key}.{name}".lstrip("."))
                for name, cause in causes.items()
            )
        )


def in_currency(study: Study[S], tables: Tables, settings: S) -> Tables:
    """Tables as they were read, with all their money in the case's currency."""
    faults = Faults()
    worth = {settings.currency: 1.0, USD: settings.dollar}
    others = sorted(currencies_in(tables) - worth.keys())
    if settings.currency == USD and settings.currency_per_usd and others:
        worth[others[0]] = 1 / settings.currency_per_usd
    for spec in study.tables if settings.currency != USD else ():
        # A table that is left out has its defaults all the same, and they need a row to stand in.
        if spec.one_row and tables[spec.name].empty and any(map(has_dollar_default, spec.columns)):
            defaults = conform(pd.DataFrame(index=[1]), spec, spec.name, faults)
            tables = tables.replace(**{spec.name: defaults})
    tables = in_one_currency(tables, worth, faults)
    faults.raise_any()
    return tables


def read_plan(
    study: Study[Any], path: Path, tables: Tables, options: ReadOptions, faults: Faults
) -> Frames:
    """A plan from a file, a workbook, a folder, or the document that `solve --json` prints."""
    if path.suffix.lower() == ".json":
        given = _json_plan(study, path, tables, faults)
        plan = read_tables([], study.plan, options, faults, given)
    else:
        inputs = (*FORECAST_TABLES, *(spec.name for spec in study.tables))
        plan = read_tables(path, study.plan, options, faults, tables, elsewhere=inputs)
    return {spec.name: plan[spec.name] for spec in study.plan}


def _json_plan(study: Study[Any], path: Path, tables: Tables, faults: Faults) -> Tables:
    frames, origins = dict(tables), dict(tables.origins)
    try:
        document = json.loads(read_text(path)[0])
        plan = document.get("plan", document)
        for spec in study.plan:
            origins[spec.name] = f"{shown(path)}, table {spec.name}"
            if rows := plan[spec.name] if spec.required else plan.get(spec.name):
                header = [column.name for column in spec.columns if column.name in rows[0]]
                cells = [["" if row[key] is None else row[key] for key in header] for row in rows]
                sheet = Sheet(spec.name, origins[spec.name], [header, *cells], "JSON")
                frames[spec.name] = parse_sheet(sheet, spec, ReadOptions(decimal="point"), faults)
            elif spec.required:
                frames[spec.name] = next(iter(tables.values())).iloc[:0, :0]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        message = f"this is not a plan of {study.name}, as `gridwright solve --json` prints one"
        raise bad_input(shown(path), message) from None
    faults.raise_any()
    return Tables(frames, origins)
