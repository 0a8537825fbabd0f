"""A schedule's running units, hour by hour: their output, their up and down times, their ramps."""

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.checks import Checks
from gridwright.studies.expansion.audit.placing import Running

AT_MINIMUM = 1e-4  # of the minimum stable level, within which a unit counts as running at it


def starts_and_stops(built: Built, running: Running) -> tuple[Floats, Floats]:
    """A schedule holds only counts, so a rise in the count is so many starts."""
    online = running.online * built.committed
    rise = online - built.earlier(online)
    return rise.clip(min=0), (-rise).clip(min=0)


def check_commitment(checks: Checks) -> None:
    """stable level × online <= output <= what a unit can give × online"""
    built, running = checks.built, checks.running
    if not built.hourly:
        return
    labels = "generator " + built.units.generator
    online, p_mw = running.online, running.p_mw
    used = built.committed & (built.present[:, None] | (online != 0))
    installed = built.installed_units[:, None]
    checks.in_steps("equal", "whole_running_units", labels, online, online.round(), "", 1.0, used)
    checks.in_steps("at_most", "running_units", labels, online, installed, "", 1.0, used)
    capability_mw, stable_mw = built.capability_mw(running), built.stable_mw(running)
    checks.in_steps(
        "at_most", "running_output", labels, p_mw, capability_mw, "MW", checks.base, used
    )
    checks.in_steps("at_least", "min_loading", labels, p_mw, stable_mw, "MW", checks.base, used)

    starts, stops = starts_and_stops(built, running)
    for limit, events, most in (
        ("min_up", starts, online),
        ("min_down", stops, installed - online),
    ):
        hours = np.ceil(built.units[f"{limit}_h"].to_numpy())
        recent = np.zeros(events.shape)
        for back in range(int(hours.max(initial=0))):
            recent[..., hours > back] += built.earlier(events[..., hours > back], back)
        checks.in_steps("at_most", limit, labels, recent, most, "", 1.0, used & (hours > 1))
    _check_ramps(checks, starts, stops)


def _check_ramps(checks: Checks, starts: Floats, stops: Floats) -> None:
    """The units that run in both hours may each move by the ramp.

    One that starts may come in at anything that it can give, and one that stops leaves from at
    least its minimum stable level.
    """
    built, running = checks.built, checks.running
    ramp_mw = built.units.ramp_mw_per_h.to_numpy(dtype=float)
    used = ~np.isnan(ramp_mw) & built.present[:, None]
    if not used.any():
        return
    units = built.running_units(running)
    any_size = (built.units.unit_mw == 0).to_numpy()
    built_share = np.where(any_size, built.size_mw, 1.0) / np.where(
        any_size, built.units.p_max_mw, 1
    )
    steady_mw = (units - starts) * np.nan_to_num(ramp_mw) * built_share[:, None]
    unit_mw = (
        np.where(built.committed, built.most_mw, 0.0) / built.installed_units.clip(min=1)[:, None]
    )
    stable_mw = built.stable_mw(running).max(axis=1) / running.online.max(axis=1).clip(min=1)
    most_rise = steady_mw + starts * unit_mw - stops * stable_mw[:, None]
    most_fall = steady_mw + stops * built.earlier(unit_mw) - starts * stable_mw[:, None]
    rise = running.p_mw - built.earlier(running.p_mw)
    labels = "generator " + built.units.generator
    checks.in_steps("at_most", "ramp", labels, rise, most_rise, "MW", checks.base, used)
    checks.in_steps("at_most", "ramp", labels, -rise, most_fall, "MW", checks.base, used)


def commitment_table(built: Built, running: Running) -> pd.DataFrame:
    """For each committed row in a year of each period. Hours are summed over its units."""
    stable_mw = built.stable_mw(running)
    at_minimum = (stable_mw > 0) & (running.p_mw <= stable_mw * (1 + AT_MINIMUM))
    period, row = there = np.nonzero(built.present & built.committed)
    return pd.DataFrame(
        {
            "year": built.year[period],
            "generator": built.units.generator.to_numpy()[row],
            "units": built.installed_units[there].round(),
            "starts": (built.weight @ starts_and_stops(built, running)[0])[there],
            "running_h": (built.weight @ running.online)[there],
            "at_minimum_h": (built.weight @ (running.online * at_minimum))[there],
        }
    )
