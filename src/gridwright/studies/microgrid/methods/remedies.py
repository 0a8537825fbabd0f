"""What could change on an island."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from gridwright.studies.common.remedies.levers import Change, Lever, cells, choice, set_row, setting
from gridwright.studies.common.remedies.network import less_everywhere, ratings, voltages
from gridwright.studies.common.remedies.trials import Trials
from gridwright.studies.common.result import Result
from gridwright.studies.microgrid.inputs.equipment import SIZED_TABLES
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.problem import posed
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.inputs.tables import BANK
from gridwright.studies.microgrid.methods.sizing.milp import ANY_PLAN

_RUNNING = (
    "fuel_price_per_l",
    "fuel_l_per_kwh",
    "no_load_l_per_kw",
    "curve_l_per_kw",
    "om_per_kwh",
)
_SPINNING = ("inertia_s", "primary_share")
FUEL_USD_PER_L = 1.0  # assumed on an island that has no genset
LOWEST_NADIR = 0.9  # of the nominal frequency, below which gensets trip themselves
GRID_FORMING_INERTIA_S = 5.0  # assumed for a battery that a remedy adds


def haste(trials: Trials[MicrogridSettings]) -> Change:
    """No trial needs a sizing's bound, and a remedy's needs only a plan that holds: a gap of 1."""
    sizing = posed(trials.tables, trials.settings).sizing
    return {"gap": ANY_PLAN if trials.any_plan else 0.5} if sizing else {}


def limits(trials: Trials[MicrogridSettings]) -> Iterator[Lever]:
    """The settings, the units' limits and the feeder's."""
    tables, settings = trials.basis.tables, trials.settings
    island = posed(trials.tables, settings)
    most_kw, gensets = _most_kw(island), tables["diesels"]
    yield from setting(settings, "lpsp_max", 1.0, "unserved_share", step=0.01)
    if island.sizing:
        yield from setting(settings, "reserve_load", 0.0, "reserve", step=0.05)
        yield from setting(settings, "reserve_renewable", 0.0, "reserve", step=0.05)
        yield from choice(settings, "reserve_largest_set", False)
    elif settings.supply_max:
        yield from setting(settings, "supply_max", 20 * settings.supply_max, "supply")
    yield from _frequency_limits(settings)
    yield from cells(gensets, "diesels", "p_min_kw", 0.0, "", "p_min", "kW")
    yield from cells(gensets, "diesels", "min_loading", 0.0, "", "p_min")
    rated_kw = np.maximum(gensets.capacity_kw.fillna(most_kw), gensets.p_max_kw)
    yield from cells(gensets, "diesels", "p_max_kw", rated_kw, "", "p_max", "kW")
    for table in SIZED_TABLES:
        rows, unit = tables[table], "kWh" if table == "batteries" else "kW"
        least, greatest = (f"size_{side}_{unit.lower()}" for side in ("min", "max"))
        end = rows[greatest] + 30 * most_kw
        yield from cells(rows, table, greatest, end, "", "size_max", unit)
        yield from cells(rows, table, least, 0.0, "", "size_min", unit)
    yield from ratings(trials, most_kw / 1000)
    yield from voltages(trials)


def _frequency_limits(settings: MicrogridSettings) -> Iterator[Lever]:
    """Each limit may be eased, and if it is the only one, lifted."""
    lowest_hz = LOWEST_NADIR * settings.frequency_hz
    if (settings.nadir_min_hz or 0.0) > lowest_hz:
        yield from setting(settings, "nadir_min_hz", lowest_hz, "nadir", "Hz", step=0.1)
    if rocof := settings.rocof_max_hz_per_s:
        yield from setting(settings, "rocof_max_hz_per_s", 10 * rocof, "rocof", "Hz/s")
    if settings.nadir_min_hz is None or settings.rocof_max_hz_per_s is None:
        yield from choice(settings, "nadir_min_hz", None)
        yield from choice(settings, "rocof_max_hz_per_s", None)


def additions(trials: Trials[MicrogridSettings], result: Result) -> Iterator[list[Lever]]:
    """A genset that runs as the first does but may stop, less load, and a grid-forming battery."""
    island = posed(trials.tables, trials.settings)
    year = trials.basis.outlook.year
    like = {"fuel_price_per_l": FUEL_USD_PER_L * trials.settings.dollar}
    if len(island.gensets):
        copied = _RUNNING + _SPINNING * trials.settings.limits_frequency
        like = {name: float(island.units[name][0]) for name in copied}

    def genset(bus: str, kw: float) -> Change:
        row = ({"bus": bus} if bus else {}) | {"capacity_kw": kw} | like
        return set_row("diesels", f"+{kw:g} kW more" + f" at {bus}" * bool(bus), **row)

    loaded = np.argsort(-island.bus_kw.max(axis=0), kind="stable")[:4]
    most_kw = _most_kw(island)
    yield [
        Lever("capacity", bus and f"bus {bus}", "kW", 0, most_kw, partial(genset, bus), year)
        for bus in dict.fromkeys(island.buses[[island.main_bus, *loaded]])
    ]
    if trials.settings.limits_frequency:
        battery = partial(_battery, trials.basis.tables["batteries"])
        yield [Lever("grid_forming_battery", "", "kW", 0, most_kw, battery, year)]
    yield from less_everywhere(trials, island.load_kw.max(), "kW", year)


def _battery(batteries: pd.DataFrame, kw: float) -> Change:
    """Like the first battery, with which a dispatch must run it as one bank."""
    row = {c.name: float(next(iter(batteries[c.name]), c.default or 0.0)) for c in BANK}
    row |= {"capacity_kwh": kw / row["c_rate"], "inertia_s": GRID_FORMING_INERTIA_S}
    return set_row("batteries", f"+{kw:g} kW grid-forming", **row)


def _most_kw(island: Island) -> float:
    growth = island.tables["growth"].high.max() * max(
        island.tables["futures"].demand_scale, default=1
    )
    return float(f"{3 * island.load_kw.max() * (max(growth, 1) if island.sizing else 1):.2g}")
