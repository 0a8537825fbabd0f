"""The planner's own rules: the margin, the shares, the build limits and the budgets."""

import numpy as np

from gridwright.arrays import Floats
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.checks import Checks
from gridwright.studies.expansion.audit.investments import invested
from gridwright.studies.expansion.inputs import hours, paths
from gridwright.studies.expansion.inputs.plants import available_shares


def firm_mw(built: Built) -> Floats:
    """By period. A plant without a `firm_share` counts for what it can give at the peak."""
    units = built.units
    peaks = [built.peak(period) for period in range(built.periods)]
    at_peak = available_shares(built.tables, units)[peaks]
    of_plants = built.rated(np.where(units.firm_share.notna(), units.firm_share, at_peak))
    return np.asarray(
        of_plants.sum(axis=1) + built.store_mw @ built.stores.firm_share.to_numpy(float)
    )


def check_policies(checks: Checks) -> None:
    """Each of them, where the case has it."""
    built = checks.built
    if built.settings.reserve_margin:
        needed_mw = (1 + built.settings.reserve_margin) * built.drawn_mw.sum(axis=2).max(axis=1)
        checks.limits.at_least("reserve", checks.when + "system", firm_mw(built), needed_mw, "MW")
    _check_inverters(checks)
    _check_renewables(checks)
    _check_building(checks)


def inverter_output_mw(checks: Checks) -> tuple[np.ndarray, Floats, Floats]:
    """The zones' names, their loads, and what inverters serve of those."""
    built, running = checks.built, checks.running
    stored_mw = (running.discharge_mw - running.charge_mw) * built.stores.inverter.to_numpy(bool)
    labels, load_mw, served_mw = checks.by_zone(
        running.p_mw * hours.is_inverter(built.units), stored_mw
    )
    return np.asarray(labels), load_mw, served_mw


def _check_inverters(checks: Checks) -> None:
    share = checks.built.settings.inverter_share_max
    if share < 1:
        labels, load_mw, served_mw = inverter_output_mw(checks)
        most_mw, scale = share * load_mw.clip(min=0), np.maximum(load_mw, checks.base)
        checks.in_steps("at_most", "inverter_share", labels, served_mw, most_mw, "MW", scale)


def _check_renewables(checks: Checks) -> None:
    built, running = checks.built, checks.running
    least = built.horizon.renewable_share_min.to_numpy()
    others_mw = running.p_mw @ ~hours.is_renewable(built.units)
    served_mw = (built.drawn_mw - running.shed_mw).sum(axis=2)
    for when, weight in checks.weathers():
        share = 1 - others_mw @ weight / (served_mw @ weight).clip(1e-9)
        names = when[least > 0] + "system"
        checks.limits.at_least(
            "renewable_share", names, share[least > 0], least[least > 0], "", 1.0
        )


def _check_building(checks: Checks) -> None:
    built, limits = checks.built, checks.limits
    tables, added = built.tables, built.added
    storage = paths.storage_technologies(tables["candidate_storage"])
    for name, most_mw in paths.build_limits_mw(tables).items():
        added_mw = added.plant_mw @ paths.is_of(name, tables["candidate_generators"].technology)
        added_mw += added.store_mw @ paths.is_of(name, storage)
        limits.at_most("build_limit", checks.when + f"technology {name}", added_mw, most_mw, "MW")
    for periods, budget in paths.budgets(tables):
        spent = sum(amounts[periods].sum() for amounts in invested(built).values())
        where = checks.when[periods][0] + "system"
        scale = max(budget, built.settings.dollar)
        limits.at_most("budget", where, spent, budget, built.settings.currency, scale)
