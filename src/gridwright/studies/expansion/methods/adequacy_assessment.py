"""The adequacy of a case, or of a plan for it: what `gridwright adequacy` gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridwright.cores import usable_threads
from gridwright.errors import Faults, bad_input, suggest
from gridwright.language import Notice, notice
from gridwright.reliability.convolution import convolve, left_out
from gridwright.reliability.credit import capacity_credit
from gridwright.reliability.simulation import known_to, simulate
from gridwright.reliability.system import Risk, System
from gridwright.settings import parse_settings
from gridwright.studies import study_named
from gridwright.studies.common.futures import Future, central
from gridwright.studies.common.inputs import read_plan
from gridwright.studies.expansion.inputs.adequacy import (
    STREAMS,
    Fleet,
    missing_repair_times,
    omissions,
)
from gridwright.studies.expansion.inputs.adequacy_case import AdequacySettings, read_case
from gridwright.studies.expansion.inputs.builds import Builds
from gridwright.studies.expansion.inputs.futures import futures, in_future, rows_of
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.tables.names import label_key
from gridwright.tables.schema import Tables
from gridwright.tables.store import plain

FIGURES = ("lole_h", "lolp", "lole_days", "shortfall_days", "eens_mwh", "events_per_year")


@dataclass(frozen=True, eq=False)
class Adequacy:
    """The first period's figures, and tables in `details`. What a method cannot give is None."""

    method: str
    seed: int | None
    years: int | None
    lole_h: float
    lolp: float
    lole_days: float | None
    eens_mwh: float
    events_per_year: float | None
    standard_error: Mapping[str, float] | None
    left_out: tuple[str, ...]
    details: Mapping[str, pd.DataFrame] = field(repr=False)
    notices: tuple[Notice, ...]
    shortfall_days: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        document: dict[str, Any] = plain(vars(self))
        return document


def adequacy(
    path: str | PathLike[str],
    method: str | None = None,
    seed: int | None = None,
    plan: str | PathLike[str] | None = None,
    **settings: Any,
) -> Adequacy:
    """How often the system at `path`, with the builds of `plan`, fails to meet its load."""
    return assess_case(path, method, seed, plan, settings)


def assess_case(
    path: str | PathLike[str],
    method: str | None,
    seed: int | None,
    plan: str | PathLike[str] | None,
    settings: dict[str, Any],
) -> Adequacy:
    """As `adequacy`, for settings under any names."""
    given = {key: x for key, x in {"method": method, "seed": seed}.items() if x is not None}
    parsed, faults = parse_settings(AdequacySettings, settings | given, "settings"), Faults()
    tables = read_case(Path(path), parsed.read, faults)
    frames: Mapping[str, pd.DataFrame] = {}
    if plan is not None:
        frames = read_plan(study_named("expansion"), Path(plan), tables, parsed.read, faults)
    said = [notice("common.verbatim", text=str(fault)) for fault in dict.fromkeys(faults.warnings)]
    named = {name for rows in frames.values() for name in rows.future if name}
    if named or parsed.future:
        future = _future(tables, parsed.future, named)
        tables, frames = in_future(tables, future), rows_of(frames, future.name)
        said.append(notice("adequacy.in_future", name=future.name))
    result = assess(tables, parsed, Builds.of(tables, frames))
    if plan is None and len(tables["candidate_generators"]) + len(tables["candidate_storage"]):
        said.append(notice("adequacy.no_plan"))
    return replace(result, notices=(*said, *result.notices))


def _future(tables: Tables, asked: str | None, in_plan: set[str]) -> Future:
    has_futures = len(tables["futures"]) > 0 or "low_loads" in tables
    cases = futures(tables, ExpansionSettings(hedge=True)) if has_futures else []
    known = {label_key(future.name): future for future in cases}
    for source, names in (("settings", [asked] if asked else []), ("plan", sorted(in_plan))):
        for name in names:
            if label_key(name) not in known:
                hint = suggest(name, [future.name for future in cases])
                raise bad_input(source, f"the case has no future {name}{hint}", column="future")
    return known[label_key(asked)] if asked else central(cases)


def assess(tables: Tables, settings: AdequacySettings, builds: Builds) -> Adequacy:
    """Every period, by one method."""
    fleet = Fleet(
        tables,
        settings.method == "simulation",
        settings.loss_allowance,
        settings.max_loading,
        settings.load_uncertainty,
    )
    periods = range(len(fleet.year))
    beyond = sorted({name for t in periods for name in left_out(fleet.system(t, builds, False))})
    simulated = fleet.on_hours and bool(beyond or settings.years)
    method = settings.method or ("simulation" if simulated else "convolution")
    if method == "simulation":
        missing_repair_times(tables).raise_any()
    elif settings.years:
        raise bad_input("settings", "this needs the method simulation", column="years")
    threads = settings.threads or usable_threads()

    def risk_of(system: System, years: int | None = settings.years) -> Risk:
        if method == "convolution":
            return convolve(system)
        return simulate(system, settings.seed, years, known_to(settings.precision), threads)

    risks = [risk_of(fleet.system(period, builds)) for period in periods]
    wanted = FIGURES if fleet.on_hours else ("lole_h", "lolp", "eens_mwh")
    rows = [
        {name: risk.figures.get(name) if name in wanted else None for name in FIGURES}
        for risk in risks
    ]
    errors = [{k: risk.standard_error[k] for k in wanted if risk.years} for risk in risks]
    by_period = pd.DataFrame(rows, dtype=float).join(pd.DataFrame(errors).add_suffix("_error"))
    by_period.insert(0, "year", pd.array(fleet.year, dtype="Int64"))
    first = risks[0]
    details = {"periods": by_period, **_where_and_when(fleet, builds, first)}
    if settings.credits:
        details["credits"] = _credits(
            fleet, builds, lambda system: risk_of(system, first.years).figures[settings.credit_by]
        )
    omitted = omissions(fleet, method, beyond)
    notices = [*fleet.notices(builds), *omitted.values()]
    for risk in risks if method == "simulation" and not settings.years else ():
        if risk.years != 1 and not risk.figures["lole_h"]:
            notices.append(notice("adequacy.no_loss_seen", years=risk.years))
        elif not known_to(settings.precision)(risk):
            notices.append(notice("adequacy.imprecise", years=risk.years))
    return Adequacy(
        method=method,
        seed=settings.seed if first.years else None,
        years=first.years,
        **rows[0],  # type: ignore[arg-type]
        standard_error=errors[0] or None,
        left_out=tuple(omitted),
        details=details,
        notices=tuple(dict.fromkeys(notices)),
    )


def _where_and_when(fleet: Fleet, builds: Builds, risk: Risk) -> dict[str, pd.DataFrame]:
    tables = {"timing": fleet.timing(risk.chance)}
    if risk.years:
        tables["buses"] = pd.DataFrame({"bus": fleet.tables["buses"].bus.to_numpy(), **risk.by_bus})
    if risk.years and fleet.on_hours:
        tables["events"] = pd.DataFrame(risk.events)
    system, first_week = fleet.maintained(fleet.system(0, builds, maintained=False))
    if first_week.any():
        year, unit = np.nonzero(first_week)
        plants = fleet.plants.iloc[system.units.stream[unit] // STREAMS]
        tables["maintenance"] = plants[["generator", "maintenance_weeks"]].assign(
            weather_year=year + 1, first_week=first_week[year, unit]
        )
    return tables


def _credits(fleet: Fleet, builds: Builds, risk: Callable[[System], float]) -> pd.DataFrame:
    system = fleet.system(0, builds)
    units, stores, plant = system.units, system.storage, system.units.stream // STREAMS
    rows = []

    def credit(name: str, kind: str, size_mw: float, without: System) -> None:
        credit_mw = capacity_credit(system, without, size_mw, risk)
        rows.append((name, kind, size_mw, credit_mw, credit_mw / size_mw))

    for n, name in fleet.plants.generator[np.unique(plant)].items():
        size_mw = units.p_max_mw[plant == n].sum()
        credit(name, "plant", size_mw, replace(system, units=units[plant != n]))
    for n, name in enumerate(fleet.stores.storage[fleet.stores_in(0, builds)]):
        others = stores[np.arange(len(stores)) != n]
        credit(name, "store", stores.p_max_mw[n], replace(system, storage=others))
    return pd.DataFrame(rows, columns=["name", "kind", "capacity_mw", "credit_mw", "credit_share"])
