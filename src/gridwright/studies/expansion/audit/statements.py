"""The utility's statements, read from the ledger, with a row for each year of the horizon."""

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.fuels import DAY_H
from gridwright.studies.expansion.audit.ledger import RUNNING_COSTS, Ledger
from gridwright.studies.expansion.audit.policies import firm_mw
from gridwright.studies.expansion.inputs.hours import is_renewable


def statements(built: Built, ledger: Ledger, lolp: Floats | float) -> dict[str, pd.DataFrame]:
    """`lolp` is by period. A statement that would be empty is left out."""
    by_period = {
        "balance": _balance(built, lolp),
        "capacity": _capacity(built),
        "energy_mix": _energy_mix(built, ledger),
        "fuel_use": _fuel_use(built, ledger),
        "take_or_pay": _take_or_pay(built, ledger),
    }
    tables = {name: _each_year(built, rows) for name, rows in by_period.items() if len(rows)}
    return tables | {"ledger": _costs(built, ledger)}


def _each_year(built: Built, rows: pd.DataFrame) -> pd.DataFrame:
    """From rows whose index is the period."""
    lengths = built.horizon.years.to_numpy()
    period = np.arange(built.periods).repeat(lengths)
    years = pd.DataFrame({"year": built.horizon.year.iloc[0] + np.arange(len(period))}, period)
    return years.join(rows, how="inner").sort_values("year", kind="stable", ignore_index=True)


def _balance(built: Built, lolp: Floats | float) -> pd.DataFrame:
    load_mw, firm = built.drawn_mw.sum(axis=2), firm_mw(built)
    peak_mw = load_mw.max(axis=1)
    table = pd.DataFrame(
        {
            "peak_mw": peak_mw,
            "energy_mwh": load_mw @ built.weight,
            "capacity_mw": built.size_mw.sum(axis=1) + built.store_mw.sum(axis=1),
            "firm_mw": firm,
            "reserve_margin": firm / np.where(peak_mw > 0, peak_mw, np.nan) - 1,
            "lolp": lolp,
        }
    )
    return table.replace(np.inf, np.nan)


def _capacity(built: Built) -> pd.DataFrame:
    """Each plant and storage unit that is ever in service, with what it has in each period."""
    tables = built.tables
    technology = built.stores.technology.replace("", "storage")
    kinds = (
        (built.units.generator, built.units.technology, built.size_mw, len(tables["generators"])),
        (built.stores.storage, technology, built.store_mw, len(tables["storage"])),
    )
    frames = []
    for names, technologies, size_mw, existing in kinds:
        period, row = there = np.nonzero(np.broadcast_to(size_mw.any(axis=0), size_mw.shape))
        columns = {
            "name": names.to_numpy()[row],
            "technology": technologies.to_numpy()[row],
            "is_new": row >= existing,
            "capacity_mw": np.where(np.isfinite(size_mw), size_mw, np.nan)[there],
        }
        frames.append(pd.DataFrame(columns, period))
    return pd.concat([rows for rows in frames if len(rows)] or frames[:1])


def _energy_mix(built: Built, ledger: Ledger) -> pd.DataFrame:
    """By fuel, or for a plant that has none by technology."""
    units = built.units
    source = units.technology.replace("", "other").to_numpy(dtype=object, copy=True)
    for name, burns in zip(built.fuels.names, built.fuels.burnt_by(units), strict=True):
        source[burns > 0] = name
    period, row = there = np.nonzero(
        np.broadcast_to(built.present.any(axis=0), built.present.shape)
    )
    energy_mwh = ledger.of("plant", "energy_mwh")
    rows = pd.DataFrame(
        {
            "period": period,
            "source": source[row],
            "energy_mwh": energy_mwh[there],
            "renewable_mwh": (energy_mwh * is_renewable(units))[there],
            "co2_t": ledger.of("plant", "co2_t")[there],
        }
    )
    return rows.groupby(["period", "source"], sort=False).sum().reset_index("source")


def _fuel_use(built: Built, ledger: Ledger) -> pd.DataFrame:
    """`cost` includes what is paid for and not burnt. `quota_gj` is the tighter quota."""
    fuels = built.fuels
    burns = fuels.burnt_by(built.units).T
    gj = ledger.of("plant", "fuel_gj") @ burns
    quota_gj = np.minimum(fuels.max_gj_per_year, fuels.max_gj_per_day * built.weight.sum() / DAY_H)
    quota_gj = np.where(np.isfinite(quota_gj), quota_gj, np.nan)
    period, fuel = np.indices(gj.shape).reshape(2, -1)
    amounts = {
        "cost": ledger.of("plant", "fuel") @ burns + ledger.of("fuel", "unburnt_fuel"),
        "quota_gj": quota_gj,
        "quota": quota_gj / fuels.gj_per_unit,
        "unburnt_gj": ledger.of("fuel", "unburnt_gj"),
        "unburnt": ledger.of("fuel", "unburnt_gj") / fuels.gj_per_unit,
    }
    columns = {
        "fuel": np.array(fuels.names, dtype=object)[fuel],
        "gj": gj.ravel(),
        "amount": (gj / fuels.gj_per_unit).ravel(),
        "unit": np.array(fuels.units, dtype=object)[fuel],
    }
    return pd.DataFrame(columns | {name: each.ravel() for name, each in amounts.items()}, period)


def _take_or_pay(built: Built, ledger: Ledger) -> pd.DataFrame:
    period, row = there = np.nonzero(built.present & (built.units.take_or_pay > 0).to_numpy())
    columns = {
        "generator": built.units.generator.to_numpy()[row],
        "taken_mwh": ledger.of("plant", "energy_mwh")[there],
        "untaken_mwh": ledger.of("plant", "untaken_mwh")[there],
        "cost": ledger.of("plant", "untaken_energy")[there],
    }
    return pd.DataFrame(columns, period)


def _costs(built: Built, ledger: Ledger) -> pd.DataFrame:
    """Undiscounted. All but `investment`, times `discount_factor`, adds up to the objective."""
    yearly = {"capital_charge": ledger.total("capital_charge")}
    yearly |= {heading: ledger.total(*categories) for heading, categories in RUNNING_COSTS.items()}
    table = _each_year(built, pd.DataFrame(yearly | {"served_mwh": ledger.total("served_mwh")}))
    first_year = ledger.discounting.first_year
    table.insert(1, "investment", 0.0)
    table.loc[first_year, "investment"] = ledger.total("investment")
    table.loc[first_year, "other"] += ledger.total("retirement")
    per_mwh = table[list(yearly)].sum(axis=1) / table.served_mwh.where(table.served_mwh > 0)
    return table.assign(cost_per_mwh=per_mwh, discount_factor=ledger.discounting.factors[:-1])
