"""What could change in a placement."""

from collections.abc import Iterator

import numpy as np

from gridwright.studies.common.remedies.levers import Lever, choice, setting
from gridwright.studies.common.remedies.network import (
    VOLTAGE_SPAN_PU,
    VOLTAGE_STEP_PU,
    less_everywhere,
    ratings,
    shedding,
    shunt,
)
from gridwright.studies.common.remedies.trials import Trials
from gridwright.studies.common.result import Result
from gridwright.studies.placement.inputs.requirements import Rules
from gridwright.studies.placement.inputs.settings import PlacementSettings

MORE_UNITS = 4
MOST_SHED = 8  # buses, of the lowest voltages


def limits(trials: Trials[PlacementSettings]) -> Iterator[Lever]:
    """Ratings, and the settings that hold the units or the network back."""
    settings = trials.settings
    rules = Rules.of(trials.tables, trials.settings)
    buses = rules.network.buses
    most = _most(trials)
    yield from ratings(trials, most)
    candidates = len(settings.buses) if isinstance(settings.buses, list) else len(buses) - 1
    units = max(min(rules.units + MORE_UNITS, candidates), rules.units)
    yield from setting(settings, "units", units, "unit_count", start=rules.units, integer=True)
    for n, (kind, unit) in enumerate((("p", "MW"), ("q", "MVAr"))):
        if kind in settings.inject:
            least, greatest = (f"{kind}_{side}_{unit.lower()}" for side in ("min", "max"))
            end = rules.most[n] + most
            yield from setting(settings, greatest, end, f"{kind}_max", unit, start=rules.most[n])
            yield from setting(settings, least, n * (rules.least[n] - most), f"{kind}_min", unit)
    for limit, start, sign in (
        ("vm_min", buses.vm_min_pu.max(), -1),
        ("vm_max", buses.vm_max_pu.min(), 1),
    ):
        end = max(start + sign * VOLTAGE_SPAN_PU, 0.0)
        how = {"step": VOLTAGE_STEP_PU}
        yield from setting(settings, f"{limit}_pu", end, limit, "pu", start=start, **how)
    yield from setting(settings, "fvsi_max", max(settings.fvsi_max, 1.0), "fvsi")
    yield from choice(settings, "buses", "any")
    yield from choice(settings, "inject", "pq")


def additions(trials: Trials[PlacementSettings], result: Result) -> Iterator[list[Lever]]:
    """A shunt at the worst voltage of the nearest plan, and less load."""
    buses = trials.tables["buses"]
    year = trials.basis.outlook.year
    most = _most(trials)
    buses = buses[buses.in_service]
    for row in [x for x in result.violations if x["limit"] in ("vm_min", "vm_max")][:1]:
        sign = 1 if row["limit"] == "vm_min" else -1
        for share in (1 / 32, 1 / 8, 1 / 2):  # too large a shunt breaks the other limit
            yield [shunt(trials, row["where"].partition("bus ")[2], sign * share * most)]
    shed = shedding(trials, buses, year)
    if "voltages" in result.plan:
        lowest = result.plan["voltages"].sort_values("vm_pu", kind="stable").bus
        yield [shed[bus] for bus in lowest if bus in shed][:MOST_SHED]
    yield list(shed.values())
    yield from less_everywhere(trials, buses.load_p_mw.sum(), "MW", year)


def _most(trials: Trials[PlacementSettings]) -> float:
    buses = trials.tables["buses"]
    return float(f"{2 * np.hypot(buses.load_p_mw, buses.load_q_mvar).sum():.2g}")
