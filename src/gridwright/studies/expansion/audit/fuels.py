"""The fuel that is burnt, its quotas, and what contracts make a plan pay for and not take."""

import numpy as np

from gridwright.arrays import Floats
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.checks import Checks
from gridwright.studies.expansion.audit.placing import Running

DAY_H = 24


def burnt_gj(built: Built, running: Running) -> Floats:
    """In an hour, as (period, step, plant):  heat rate × output + no-load fuel × running units"""
    units = built.units
    at_no_load = running.online * built.committed * units.no_load_gj_per_h.to_numpy()
    return np.asarray(running.p_mw * units.heat_rate_gj_per_mwh.to_numpy() + at_no_load)


def check_fuels(checks: Checks) -> None:
    """Quotas hold on every day, and in every year of weather. Blocks have only a mean day."""
    built, fuels = checks.built, checks.built.fuels
    labels = np.array([f"fuel {name}" for name in fuels.names], dtype=object)
    burnt = burnt_gj(built, checks.running) @ fuels.burnt_by(built.units).T
    for when, weight in checks.weathers():
        names, yearly = when[:, None] + labels, weight @ burnt
        scale = np.maximum(fuels.max_gj_per_year, weight.sum())
        checks.limits.at_most("yearly_quota", names, yearly, fuels.max_gj_per_year, "GJ", scale)
        if not built.hourly:
            mean_day = yearly * DAY_H / weight.sum()
            checks.limits.at_most("daily_quota", names, mean_day, fuels.max_gj_per_day, "GJ")
    if built.hourly and np.isfinite(fuels.max_gj_per_day).any():
        daily = np.zeros(burnt.shape)
        daily[:, ::DAY_H] = np.add.reduceat(burnt, np.arange(0, burnt.shape[1], DAY_H), axis=1)
        quota = fuels.max_gj_per_day[:, None]
        scale = np.maximum(quota, DAY_H * checks.base)
        checks.in_steps(
            "at_most", "daily_quota", labels, daily, quota, "GJ", scale, np.isfinite(quota)
        )


def unburnt_gj(built: Built, running: Running) -> Floats:
    """What is paid for under `min_gj_per_year` and not burnt, in a year, as (period, fuel)."""
    burnt = burnt_gj(built, running) @ built.fuels.burnt_by(built.units).T
    short = [built.fuels.min_gj_per_year - weight @ burnt for weight in _years(built)]
    return np.asarray(np.mean(np.clip(short, 0, None), axis=0))


def untaken_mwh(built: Built, running: Running) -> Floats:
    """What is paid for under `take_or_pay` and not taken, in a year, as (period, plant)."""
    contracted_mw = built.rated(built.units.take_or_pay.to_numpy())
    short = [contracted_mw * weight.sum() - weight @ running.p_mw for weight in _years(built)]
    return np.asarray(np.mean(np.clip(short, 0, None), axis=0) * (contracted_mw > 0))


def _years(built: Built) -> list[Floats]:
    """A contract is settled in each year of weather. These are the steps' hours in each."""
    count = built.weather.max() + 1
    return [built.weight * count * (built.weather == n) for n in range(count)]
