"""What `gridwright adequacy` reads: an expansion case, or only its generators and hours."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from gridwright.errors import Faults
from gridwright.language import notice
from gridwright.network.files import network_files, read_with_network
from gridwright.settings import Settings
from gridwright.studies.common.inputs import FORECAST_TABLES
from gridwright.studies.common.outlook import Outlook
from gridwright.studies.expansion.inputs.checks import check
from gridwright.studies.expansion.inputs.horizon import project
from gridwright.studies.expansion.inputs.hours import LOAD, PLANTS, with_hours
from gridwright.studies.expansion.inputs.tables import TABLES
from gridwright.tables.checks import conform
from gridwright.tables.options import ReadOptions
from gridwright.tables.reader import Source, read_tables
from gridwright.tables.schema import Tables, TableSpec
from gridwright.tables.text import shown

ONE_BUS = "system"
HORIZON = 40  # years to forecast, for periods that have no growth

_SPECS = {spec.name: spec for spec in TABLES}


class AdequacySettings(Settings):
    """What `--set` may give."""

    method: Literal["convolution", "simulation"] | None = None
    """How the risk is worked out. By default `convolution` where that is exact or the case is
    on blocks, and otherwise `simulation`."""
    seed: int = Field(1, ge=0)
    """The seed of a simulation."""
    years: int | None = Field(None, ge=1, le=1_000_000)
    """The years to simulate, a million at most. By default until `precision` is reached."""
    precision: float = Field(0.05, gt=0, lt=1)
    """The standard error of `eens_mwh` at which to stop, as a share of it."""
    threads: int | None = Field(None, ge=1, le=1024)
    """The threads of a simulation; the figures do not depend on it. By default one a core."""
    credits: bool = False
    """Whether to work out each plant's and storage unit's capacity credit, in the first period."""
    credit_by: Literal["eens_mwh", "lole_h"] = "eens_mwh"
    """The risk that a credit holds equal."""
    load_uncertainty: float = Field(0.0, ge=0, le=1 / 3)
    """The standard deviation of a year's load, as a share of it."""
    future: str | None = None
    """The future whose loads and builds count. By default the expected one, if the plan has
    several."""
    loss_allowance: float = Field(0.0, ge=0, lt=1)
    """The share that is added to every load, for losses."""
    max_loading: float = Field(1.0, gt=0, le=3)
    """The share of its rating that a line may carry."""
    read: ReadOptions = ReadOptions()
    """How to [read the files](settings.md#read)."""


def read_case(path: Path, options: ReadOptions, faults: Faults) -> Tables:
    """Projected tables. Without `buses` there is one bus, whose load is `hourly.load` in MW."""
    if Source(path, options).find(_SPECS["buses"]) or network_files(path):
        specs = [replace(s, required=False) if s.name == "branches" else s for s in TABLES]
        tables = read_with_network([path], specs, options, faults, _check, FORECAST_TABLES)
    else:
        specs = [_without_buses(spec) for spec in TABLES]
        tables = _on_one_bus(
            read_tables(
                path, specs, options, faults, check=_check_one_bus, elsewhere=FORECAST_TABLES
            )
        )
        peak_mw = with_hours(tables)["shapes"][LOAD].max()
        tables = tables.replace(buses=tables["buses"].assign(load_p_mw=peak_mw))
    if len(tables["buses"]) > 1 and "branches" not in tables.origins:
        faults.warn(shown(path), notice("inputs.no_branches"))

    @cache
    def yearly() -> pd.DataFrame:
        from gridwright.forecast.predict import forecast_case
        from gridwright.forecast.settings import ForecastSettings

        return forecast_case(path, ForecastSettings(read=options), faults, HORIZON).yearly

    return project(tables, Outlook(yearly))


def _check(tables: Tables, faults: Faults) -> None:
    """As expansion does, but lines need no impedance, and units need a capacity."""
    lines = {}
    for name in ("branches", "candidate_branches"):
        rows = tables[name]
        lines[name] = rows.assign(x_pu=rows.x_pu.where(rows.x_ohm_per_km.notna(), 1e-6))
    check(tables.replace(**lines), faults)
    units = tables["generators"]
    unlimited = np.isinf(units.p_max_mw) & units.in_service
    tables.refuse(faults, "generators", unlimited, "p_max_mw", "adequacy needs the unit's capacity")


def _without_buses(spec: TableSpec) -> TableSpec:
    columns = tuple(
        replace(c, required=False, refers=None) if c.refers == "buses" else c for c in spec.columns
    )
    return replace(spec, columns=columns, required=spec.name in ("generators", "hourly"))


def _on_one_bus(tables: Tables) -> Tables:
    bus = pd.DataFrame({"bus": [ONE_BUS], "load_p_mw": tables["hourly"][LOAD].max()})
    placed = (*PLANTS, "storage", "candidate_storage", "new_loads")
    moved = {name: tables[name].assign(bus=ONE_BUS) for name in placed}
    return tables.replace(buses=conform(bus, _SPECS["buses"], "buses", Faults()), **moved)


def _check_one_bus(tables: Tables, faults: Faults) -> None:
    origin = tables.origin("hourly")
    if tables["hourly"][LOAD].isna().all():
        faults.add(origin, "without a table buses, this needs a column load, in MW")
    else:
        _check(Tables(_on_one_bus(tables), {**tables.origins, "buses": origin}), faults)
