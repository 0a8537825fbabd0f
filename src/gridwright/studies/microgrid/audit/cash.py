"""The investment case: a project's ledger beside the baseline's, and what follows from them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridwright import finance
from gridwright.arrays import Floats
from gridwright.language import Notice, notice
from gridwright.studies.microgrid.audit.ledger import Ledger

NOTHING = 1e-9  # of the greatest cost: a smaller saving is rounding
# The columns of a cash flow, and the objective's parts, each from these categories of the ledger.
CASH_FLOW = {
    "capital": ["capital"],
    "replacement": ["replacement", "replacement_interest"],
    "fuel": ["fuel"],
    "electricity": ["electricity"],
    "upkeep": ["fixed_om", "variable_om", "spill"],
    "lost_load": ["lost_load"],
    "salvage": ["salvage"],
}
COSTS = {
    "capital": ["capital"],
    "renewal": ["replacement", "replacement_interest", "salvage"],
    "fuel": ["fuel"],
    "electricity": ["electricity"],
    "om": ["fixed_om", "variable_om"],
    "lost_load": ["lost_load"],
    "spill": ["spill"],
}
# The figures that set the plan's money against the baseline's.
SAVINGS = ("saving", "irr", "payback_years", "break_even_fuel_per_l")


def grouped(ledger: Ledger, groups: dict[str, list[str]]) -> pd.DataFrame:
    """By year, the sums of groups of categories. Only a dispatchable source sells electricity."""
    amounts = {name: ledger.by_year[parts].to_numpy().sum(axis=1) for name, parts in groups.items()}
    if "dispatchable" not in set(ledger.entries.role):
        del amounts["electricity"]
    return pd.DataFrame(amounts, ledger.by_year.index)


def costs(ledger: Ledger, rate: float) -> pd.DataFrame:
    """The objective's parts, in present value."""
    parts = grouped(ledger, COSTS)
    present = [finance.present_value(rate, parts[name]) for name in parts]
    return pd.DataFrame({"item": parts.columns, "cost": present})


def cost_of_energy(ledger: Ledger, rate: float) -> float | None:
    """With what is left of the capital already spent. Lost load and spill are no expense."""
    yearly = ledger.by_year
    spent = finance.present_value(rate, ledger.cost - yearly.lost_load - yearly.spill + yearly.sunk)
    served_kwh = finance.present_value(rate, ledger.served_kwh)
    return spent / served_kwh if served_kwh > NOTHING * yearly.load_kwh.sum() else None


def cash_flow(plan: Ledger, baseline: Ledger) -> pd.DataFrame:
    """Salvage is negative, so that the columns add up to `total`."""
    table = grouped(plan, CASH_FLOW).assign(total=plan.cost, baseline_total=baseline.cost)
    return table.reset_index()


def investment_figures(plan: Ledger, baseline: Ledger, rate: float) -> dict[str, float | None]:
    """Amounts of fuel and CO2 are for the mean year."""
    saved = _saved(plan, baseline)
    saving = finance.present_value(rate, saved)
    less = (baseline.by_year - plan.by_year).loc[1:].mean()
    return {
        "investment": plan.by_year.capital[0],
        "saving": saving,
        "irr": finance.rate_of_return(saved, rate),
        "payback_years": finance.payback_years(saved),
        "baseline_net_present_cost": finance.present_value(rate, baseline.cost),
        "baseline_coe_per_kwh": cost_of_energy(baseline, rate),
        "fuel_saved_l": less.fuel_l,
        "co2_saved_kg": less.co2_kg,
        "break_even_fuel_per_l": _break_even(saving, plan, baseline, rate),
    }


def other_returns(plan: Ledger, baseline: Ledger, rate: float) -> list[Notice]:
    """Where the saving changes its sign more than once, it can vanish at several rates."""
    saved = _saved(plan, baseline)
    rates = finance.rates_of_return(saved)
    if len(rates) < 2:
        return []
    irr = finance.rate_of_return(saved, rate)
    return [notice("microgrid.other_return", irr=irr, other=own) for own in rates if own != irr]


def _saved(plan: Ledger, baseline: Ledger) -> Floats:
    saved = baseline.cost - plan.cost
    return np.where(np.abs(saved) > NOTHING * np.abs(plan.cost).max(), saved, 0.0)


def _break_even(saving: float, plan: Ledger, baseline: Ledger, rate: float) -> float | None:
    """Year 1's price at which nothing is saved, if prices move alike and the same gensets run."""

    def present(amounts: ArrayLike) -> float:
        return finance.present_value(rate, amounts)

    usual = baseline.by_year
    on_fuel = present(usual.fuel - plan.by_year.fuel)
    if on_fuel <= max(saving, NOTHING * present(usual.fuel)) or not usual.fuel_l[1]:
        return None
    return float((1 - saving / on_fuel) * usual.fuel[1] / usual.fuel_l[1])
