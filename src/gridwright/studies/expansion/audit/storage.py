"""Storage's power and energy, and that each hour's energy follows from the last, round the year."""

import numpy as np

from gridwright.studies.expansion.audit.checks import Checks


def check_storage(checks: Checks) -> None:
    """energy = energy before + charge × its efficiency - discharge / its efficiency"""
    built, running = checks.built, checks.running
    rows = built.stores
    charge, discharge, stored = running.charge_mw, running.discharge_mw, running.stored_mwh
    after = built.earlier(stored) + charge * rows.charge_efficiency.to_numpy(dtype=float)
    after -= discharge / rows.discharge_efficiency.to_numpy(dtype=float)
    power_mw, energy_mwh = built.store_mw[:, None], built.store_mwh[:, None]
    labels = "store " + rows.storage
    used = (power_mw > 0) | (charge + discharge + np.abs(stored) > 0)
    scale = np.maximum(energy_mwh, checks.base)
    checks.in_steps(
        "at_most", "store_power", labels, charge + discharge, power_mw, "MW", None, used
    )
    checks.in_steps("at_most", "store_energy", labels, stored, energy_mwh, "MWh", None, used)
    checks.in_steps("at_least", "store_energy", labels, stored, 0.0, "MWh", scale, stored < 0)
    checks.in_steps("equal", "state_of_charge", labels, stored, after, "MWh", scale, used)
