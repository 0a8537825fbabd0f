"""A lender's cases: the bid under a poor yield, and under other costs, loads and rates.

The design and the tariff stay as they were bid. So does the loan's schedule, under what changes
after the loan is signed: the yield, the fuel price and the load.
"""

from statistics import NormalDist

import numpy as np
import pandas as pd

from gridwright.finance.project import Loan, statements
from gridwright.studies.common.futures import LEVELS
from gridwright.studies.common.result import Frames
from gridwright.studies.microgrid.audit.financing import INVESTMENT, Bid, bid_of, project_of
from gridwright.studies.microgrid.audit.ledger import Ledger
from gridwright.studies.microgrid.audit.sizing import ledger_of
from gridwright.studies.microgrid.inputs.financing import terms_of
from gridwright.studies.microgrid.inputs.island import Island, with_steps
from gridwright.studies.microgrid.inputs.profiles import YEAR_H
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.tables.schema import Tables

P90 = NormalDist().inv_cdf(0.9)  # standard deviations below the mean: 1.28
CEILING = "ceiling of "
LEAST_YEARS = 3  # of a record, for its spread to say anything
RECORDS = ("weather", "streamflow")
# Capital, fuel and load move by a share of themselves, and the loan's rate by points.
CHANGES = {"capital_cost": 0.1, "fuel_price": 0.25, "demand": 0.1, "loan_rate": 0.02}
AFTER_SIGNING = ("fuel_price", "demand")


def lenders_cases(
    island: Island, settings: MicrogridSettings, plan: Frames, ledger: Ledger
) -> Frames:
    """`yield_cases` and `tariff_sensitivity`, for a plan that has a bid."""
    bid = bid_of(island.tables, ledger)
    if bid.accounts is None:
        return {}
    tariff = float(bid.accounts.tariff_per_kwh[1])

    yields = []
    for name, (source, factors) in _yield_factors(island).items():
        changed = _with_yields(island.tables, factors)
        own = ledger if (factors == 1).all() else ledger_of(Island.of(changed), settings, plan)
        figures = _as_bid(island.tables, own, tariff, bid.accounts.loan)
        yields.append({"yield_case": name, "yield_from": source, **_amounts(own), **figures})

    moves = []
    for factor, step in CHANGES.items():
        loan = bid.accounts.loan if factor in AFTER_SIGNING else None
        for change in (-step, step):
            tables, own = _changed(factor, change, island, settings, plan, ledger)
            moved = {"tariff_per_kwh": bid_of(tables, own).figures["tariff_per_kwh"]}
            moves.append(
                {"factor": factor, "change": change} | moved | _as_bid(tables, own, tariff, loan)
            )
    return {"yield_cases": pd.DataFrame(yields), "tariff_sensitivity": pd.DataFrame(moves)}


def _as_bid(
    tables: Tables, ledger: Ledger, tariff: float, loan: Loan | None = None
) -> dict[str, float | None]:
    """The return and the least cover at the tariff that was bid."""
    project, finance = project_of(tables, ledger), tables["finance"].iloc[0]
    bid = Bid(project, finance, statements(project, terms_of(finance), tariff, loan))
    return {name: bid.figures[name] for name in ("equity_irr", "dscr_min")}


def _amounts(ledger: Ledger) -> dict[str, float]:
    return {"renewable_share": ledger.renewable_share(), "fuel_l": ledger.by_year.fuel_l[1:].mean()}


def _changed(
    factor: str,
    change: float,
    island: Island,
    settings: MicrogridSettings,
    plan: Frames,
    ledger: Ledger,
) -> tuple[Tables, Ledger]:
    """Only another load is run again. Other prices leave the operation as it was."""
    tables = island.tables
    if factor == "loan_rate":
        rate = (tables["finance"].loan_rate + change).clip(lower=0)
        return tables.replace(finance=tables["finance"].assign(loan_rate=rate)), ledger
    if factor == "demand":
        growth = tables["growth"]
        tables = tables.replace(growth=growth.assign(**growth[[*LEVELS, "own"]] * (1 + change)))
        return tables, ledger_of(Island.of(tables), settings, plan)
    categories = INVESTMENT if factor == "capital_cost" else ["fuel"]
    return tables, Ledger(ledger.entries.assign(**ledger.entries[categories] * (1 + change)))


def _yield_factors(island: Island) -> dict[str, tuple[str, pd.Series]]:
    """For P50 and P90, what they rest on, and each variable source's yield over the audited one.

    P90 = P50 - 1.28 standard deviations, in every year and for all sources at once
    """
    audited = _mean_yields(island.tables)
    as_audited = pd.Series(1.0, audited.index)
    stated = island.tables["finance"].yield_uncertainty.iloc[0]
    years = _yields_of_each_year(island.tables).reindex(columns=audited.index)
    years = years / audited.where(audited > 0)
    has_record = bool(years.notna().any(axis=None))
    median = years.mean().fillna(as_audited)
    cases = {"P50": ("record" if has_record else "as_audited", median)}
    if pd.notna(stated) and len(audited):
        cases["P90"] = "stated", median * (1 - P90 * stated)
    elif has_record:
        cases["P90"] = "record", (median - P90 * years.std().fillna(0.0)).clip(lower=0)
    return cases


def _yield_columns(tables: Tables) -> pd.Series:
    """By variable source, its column in `yields`: for hydro, that of the power in its stream."""
    units = tables["units"].set_index("unit", drop=False).query("role == 'variable'")
    return units.unit.mask(units.kind == "hydro", CEILING + units.unit)


def _mean_yields(tables: Tables) -> pd.Series:
    return _yield_columns(tables).map(tables["yields"].mean()).astype(float)


def _with_yields(tables: Tables, factors: pd.Series) -> Tables:
    by_column = factors.rename(_yield_columns(tables)).reindex(tables["yields"].columns)
    return tables.replace(yields=tables["yields"] * by_column.fillna(1.0))


def _yields_of_each_year(tables: Tables) -> pd.DataFrame:
    """A row for each whole year of each record, with the sources that follow that record."""
    rows = []
    for record in (name for name in RECORDS if name in tables):
        time = tables[record].time.dropna()
        count = round((time.max() - time.min()).days / 365.25 - 0.4) if len(time) else 0
        for year in range(count) if count >= LEAST_YEARS else ():
            start = time.min().ceil("D") + pd.DateOffset(years=year)
            hours = pd.date_range(start, periods=YEAR_H, freq="h")
            load = pd.DataFrame({"time": hours, "hour": np.nan, "load_kw": 1.0})
            means = _mean_yields(with_steps(tables.replace(load=load), sizing=True))
            is_hydro = _yield_columns(tables) != means.index
            rows.append(means[is_hydro == (record == "streamflow")])
    return pd.DataFrame(rows, dtype=float)
