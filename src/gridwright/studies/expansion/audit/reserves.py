"""Spinning reserve: the headroom of running dispatchable units, and of storage."""

import numpy as np

from gridwright.studies.expansion.audit.checks import Checks
from gridwright.studies.expansion.inputs.hours import follows_weather

UNLIMITED_MW = 1e9  # stands for the headroom of a plant that has no capacity given


def check_reserves(checks: Checks) -> None:
    """Storage holds what its power allows, if it has the energy to give that for an hour."""
    built, running, settings = checks.built, checks.running, checks.built.settings
    is_dispatchable = ~follows_weather(built.units)
    headroom_mw = (built.capability_mw(running) - running.p_mw).clip(max=UNLIMITED_MW)
    headroom_mw = headroom_mw * is_dispatchable
    stored_mw = np.minimum(
        built.store_mw[:, None] - running.discharge_mw + running.charge_mw,
        running.stored_mwh * built.stores.discharge_efficiency.to_numpy(dtype=float),
    )
    if settings.spinning_reserve or settings.spinning_reserve_mw:
        labels, load_mw, held_mw = checks.by_zone(headroom_mw, stored_mw)
        needed_mw = settings.spinning_reserve * load_mw + settings.spinning_reserve_mw
        scale = np.maximum(load_mw, checks.base)
        checks.in_steps(
            "at_least", "spinning_reserve", labels, held_mw, needed_mw, "MW", scale, load_mw > 0
        )
    if not settings.reserve_largest_unit:
        return
    # The running units of a row share its output and its headroom equally.
    units = built.running_units(running)
    others_mw = -headroom_mw / units.clip(min=1)
    for period in range(built.periods):
        island = built.network(period).islands.island
        of_unit, of_store = island[built.everything.generators.at], island[built.store_at]
        others_mw[period] += headroom_mw[period] @ (of_unit[:, None] == of_unit)
        others_mw[period] += stored_mw[period] @ (of_store[:, None] == of_unit)
    lost_mw, used = running.p_mw / units.clip(min=1), is_dispatchable & (units > 0)
    labels = "generator " + built.units.generator
    checks.in_steps("at_least", "largest_unit", labels, others_mw, lost_mw, "MW", checks.base, used)
