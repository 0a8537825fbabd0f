"""The audit of a project: every year of every future, beside the baseline."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridwright import finance
from gridwright.language import Notice, notice
from gridwright.studies.common.audit import Audit, Limits
from gridwright.studies.common.futures import central
from gridwright.studies.microgrid.audit import cash, frequency
from gridwright.studies.microgrid.audit.baseline import baseline
from gridwright.studies.microgrid.audit.design import design_table, fleet_of, size_notices
from gridwright.studies.microgrid.audit.feeder import FeederState, check_feeder, over_years
from gridwright.studies.microgrid.audit.financing import financing
from gridwright.studies.microgrid.audit.ledger import Ledger
from gridwright.studies.microgrid.audit.life import Life
from gridwright.studies.microgrid.audit.operation import NOTABLY_UNSERVED, r_squared, steps_table
from gridwright.studies.microgrid.audit.rules import Control
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.problem import last_common_year
from gridwright.studies.microgrid.inputs.tables import RULES
from gridwright.studies.microgrid.inputs.years import Year, futures_years
from gridwright.tables.names import label_key

if TYPE_CHECKING:
    from gridwright.studies.common.result import Frames
    from gridwright.studies.microgrid.inputs.settings import MicrogridSettings

MOST_OF_THE_LOAD = 0.5
SHARES = {"unserved_share": "lpsp", "reserve": "reserve_missing", "largest_set": "load_at_risk"}
MEANS = ["load_kwh", "unserved_kwh", "fuel_l", "co2_kg", "spill_kwh", "starts"]

Weighted = dict[str, tuple[float, Life]]
"""By the future's name: its weight, and the project's life in it."""


def audit_sizing(island: Island, settings: MicrogridSettings, plan: Frames) -> Audit:
    """Figures are those of the mean year, or for a limit the worst. The steps are year 1's."""
    limits, futures = Limits(settings.tolerance), futures_years(island, settings)
    _check_futures(island, settings, plan["design"], [future.name for future in futures], limits)
    lives, usual, feeders = Weighted(), Weighted(), {}
    for future, years in futures.items():
        life = life_of(plan, years, settings, future.name, limits)
        lives[future.name] = future.weight, life
        usual[future.name] = future.weight, baseline(island, future, settings)
        feeders[future.name] = feeder_years(life, future.name, limits)
    shown = central(list(futures)).name
    first = lives[shown][1]
    unused = [] if settings.limits_frequency else ["response_share"]
    control = pd.DataFrame([first.control]).drop(columns=unused)
    frames = {"design": _design(island, lives), "control": control}
    security = _security(island, lives, limits)
    if not all(feeders.values()):
        return Audit(None, {}, limits.frame(), frames)

    ledger, baseline_ledger = _expected(lives), _expected(usual)
    rate = island.site.discount_rate
    objective = finance.present_value(rate, ledger.cost)
    feeder = over_years([*feeders[shown], *(s for states in feeders.values() for s in states)])
    yearly = _years(lives, usual, settings)
    run, load_kw = first.runs[0].operation, first.years[0].load_kw
    loss_kwh = sum(
        weight * state.loss_kw.sum() * year.weight_h / len(life.years)
        for name, (weight, life) in lives.items()
        for state, year in zip(feeders[name], life.years, strict=True)
    )
    figures = {
        "net_present_cost": objective,
        "coe_per_kwh": cash.cost_of_energy(ledger, rate),
        "discount_rate": rate,
        **cash.investment_figures(ledger, baseline_ledger, rate),
        **{name: yearly[name].max() for name in SHARES.values() if name in yearly},
        **ledger.by_year.loc[1:, MEANS].mean(),
        "renewable_share": ledger.renewable_share(),
        "r_squared": r_squared(load_kw - run.unserved + run.dumped, load_kw),
        "loss_kwh": None if island.network is None else loss_kwh,
        **feeder.figures,
        **(frequency.frequency_figures(security["frequency"]) if security else {}),
    }
    notices = _notices(lives, usual) + [notice("microgrid.losses_apart")] * bool(loss_kwh)
    if (worst := yearly.loc[yearly.lpsp.idxmax()]).lpsp > NOTABLY_UNSERVED:
        amounts = {"kwh": worst.unserved_kwh, "share": worst.lpsp}
        notices.append(notice("microgrid.unserved_in_year", year=worst.year, **amounts))
    if security:
        notices += frequency.frequency_notices(security["frequency"])
    if settings.limits_frequency:
        notices.append(notice("microgrid.baseline_not_secure"))
    elif first.control.response_share:
        notices.append(notice("microgrid.response_unused"))
    if island.today is not island:
        today_kwh, plan_kwh = (own.by_year.load_kwh[1] for own in (baseline_ledger, ledger))
        notices.append(notice("microgrid.other_service", today=today_kwh, plan=plan_kwh))
    # Against a baseline that leaves its load in the dark, a saving is only the price of lost load.
    unserved = yearly.baseline_lpsp.max()
    if unserved > min(settings.lpsp_max, MOST_OF_THE_LOAD) + settings.tolerance:
        figures |= dict.fromkeys(cash.SAVINGS)
        notices.append(notice("microgrid.no_saving", share=unserved))
    else:
        notices += cash.other_returns(ledger, baseline_ledger, rate)

    steps = steps_table(first.fleet, load_kw, run)
    frames |= {"dispatch": steps.assign(**feeder.steps), "costs": cash.costs(ledger, rate)}
    added = pd.concat(
        life.fleet[life.fleet.added].assign(future=name) for name, (_, life) in usual.items()
    )
    details = {
        "ledger": ledger.entries,
        "cash_flow": cash.cash_flow(ledger, baseline_ledger),
        "years": yearly,
        "baseline": added[["unit", "year", "capacity", "future"]].reset_index(drop=True),
        **security,
    }
    bid_figures, bid_details, bid_notices = financing(island.tables, ledger, baseline_ledger)
    figures |= bid_figures
    details |= bid_details
    notices += bid_notices
    return Audit(
        objective, figures, limits.frame(), frames | feeder.frames, tuple(notices), details
    )


def ledger_of(island: Island, settings: MicrogridSettings, plan: Frames) -> Ledger:
    """A plan's ledger alone, as expected over the futures. No limit is checked."""
    limits = Limits(settings.tolerance)
    return Ledger.expected(
        (future.weight, life_of(plan, years, settings, future.name, limits).ledger)
        for future, years in futures_years(island, settings).items()
    )


def _expected(lives: Weighted) -> Ledger:
    return Ledger.expected((weight, life.ledger) for weight, life in lives.values())


def life_of(
    plan: Frames, years: list[Year], settings: MicrogridSettings, future: str, limits: Limits
) -> Life:
    """The plan's life in one future, with the limits of its design and of each year checked."""
    design, when = plan["design"], f"{future}, " * bool(future)
    own = design[design.future.map(label_key).isin(("", label_key(future)))]
    given = [Control(row.rule, row.response_share) for row in plan["control"].itertuples()]
    control = given[0] if given else Control(settings.rule or RULES[0])
    life = Life(fleet_of(years[0].island, own, limits, when), years, settings, control).lived()
    where, yearly = [f"{when}year {year.number}" for year in years], pd.DataFrame(life.shares)
    for limit, figure in SHARES.items():
        if limit != "largest_set" or settings.reserve_largest_set:
            limits.at_most(limit, where, yearly[figure].to_numpy(), settings.lpsp_max, scale=1.0)
    if settings.limits_frequency:
        life.screened = frequency_years(life, future, limits)
    return life


def feeder_years(life: Life, future: str, limits: Limits) -> list[FeederState]:
    """The feeder in each year. Empty if some step has no power flow."""
    if life.years[0].island.network is None:
        return [FeederState(np.zeros(len(year.load_kw))) for year in life.years]
    known, at = dict[int, FeederState](), life.fleet["at"].to_numpy()
    for year, ran in zip(life.years, life.runs, strict=True):
        if id(ran) not in known:
            when = f"{future}, " * bool(future) + f"year {year.number}, "
            state = check_feeder(year.island, year.bus_kva, at, ran.operation, limits, when)
            if state is None:
                return []
            known[id(ran)] = state
    return [known[id(ran)] for ran in life.runs]


def frequency_years(life: Life, future: str, limits: Limits) -> list[frequency.Screened]:
    """Every trip in each year."""
    island, known = life.years[0].island, dict[int, frequency.Screened]()
    for year, ran in zip(life.years, life.runs, strict=True):
        if id(ran) not in known:
            when = f"{future}, " * bool(future) + f"year {year.number}, "
            found = frequency.screen(
                island, life.settings, life.columns, ran.operation, year.weight_h, limits, when
            )
            binding = (found.binding | ran.constrained) & ~found.insecure
            known[id(ran)] = found._replace(binding=binding)
    return [known[id(ran)] for ran in life.runs]


def _security(island: Island, lives: Weighted, limits: Limits) -> dict[str, pd.DataFrame]:
    """Each year's worst trips, and when the limits bind in the mean year."""
    if not island.has_inertia:
        return {}
    worst = []
    binding_h, insecure_h = np.zeros((2, len(island.load_kw)))
    for name, (weight, life) in lives.items():
        every_year = life.screened or frequency_years(life, name, limits)
        for year, screened in zip(life.years, every_year, strict=True):
            worst.append(
                ({"future": name} if name else {}) | {"year": year.number} | screened.worst
            )
            mean_h = year.weight_h * weight / len(life.years)
            binding_h[year.steps] += screened.binding * mean_h
            insecure_h[year.steps] += screened.insecure * mean_h
    timing = frequency.timing_of(island.tables["steps"].time, binding_h, insecure_h)
    return {"frequency": pd.DataFrame(worst), "frequency_timing": timing}


def _check_futures(
    island: Island,
    settings: MicrogridSettings,
    design: pd.DataFrame,
    names: list[str],
    limits: Limits,
) -> None:
    own = design[design.future != ""]
    unknown = own.future[~own.future.map(label_key).isin(list(map(label_key, names)))]
    limits.equal("known_future", unknown.unique().astype(object), 0.0, 1.0)
    early = own[(own.year <= last_common_year(island, settings)) & (own.capacity > 0)]
    where = [f"{row.future}, year {row.year}, {row.unit}" for row in early.itertuples()]
    limits.equal("same_in_all_futures", where, 0.0, 1.0)


def _design(island: Island, lives: Weighted) -> pd.DataFrame:
    """Each purchase, with its output in the project's mean year, so that the columns add up."""
    parts = []
    for weight, life in lives.values():
        fleet = life.fleet
        years_in_service = (len(life.years) - fleet.year).clip(lower=1)
        means = {
            "energy_kwh": np.mean([used.energy_kwh for used in life.used], axis=0),
            "fuel_l": np.mean([used.fuel_l for used in life.used], axis=0),
            "life": np.sum([life.life_used(used) for used in life.used], axis=0) / years_in_service,
        }
        share = np.where(fleet.future == "", weight, 1.0)
        parts.append(
            design_table(island, fleet).assign(
                position=fleet.position, **{name: share * mean for name, mean in means.items()}
            )
        )
    rows = pd.concat(parts, ignore_index=True)
    keys = ["position", "year", "future", "capacity"]
    rows[list(means)] = rows.groupby(keys)[list(means)].transform("sum")
    rows = rows.drop_duplicates(keys).sort_values(keys[:2], kind="stable", ignore_index=True)
    years = np.minimum(1 / rows.pop("life"), island.units["life_years"][rows.pop("position")])
    return rows.assign(life_years=years.replace(np.inf, np.nan))


def _years(lives: Weighted, usual: Weighted, settings: MicrogridSettings) -> pd.DataFrame:
    parts = []
    for name, (_, life) in lives.items():
        other = _yearly(usual[name][1])[["fuel_l", "co2_kg", "lpsp"]]
        rows = _yearly(life).join(other.add_prefix("baseline_")).reset_index()
        parts.append(pd.DataFrame({"future": name}, rows.index).join(rows))
    unused = ["future"] * (not settings.hedge) + ["load_at_risk"] * (
        not settings.reserve_largest_set
    )
    return pd.concat(parts, ignore_index=True).drop(columns=unused)


def _yearly(life: Life) -> pd.DataFrame:
    ledger = life.ledger
    amounts = ledger.by_year[MEANS].assign(renewable_share=ledger.renewable_share(by_year=True))
    return amounts.loc[1:].join(pd.DataFrame(life.shares, amounts.index[1:]))


def _notices(lives: Weighted, usual: Weighted) -> list[Notice]:
    notices, free = [], dict[str, int]()
    for _, life in lives.values():
        notices += size_notices(life.fleet)
        for unit, plant in zip(life.fleet.itertuples(), life.plants, strict=True):
            if plant.replaced and unit.capacity and not unit.priced:
                free[unit.unit] = max(free.get(unit.unit, 0), plant.replaced)
    notices += [notice("microgrid.replaced_free", name=name, count=n) for name, n in free.items()]
    others = [life for _, life in usual.values()]
    if any((life.fleet.added & ~life.fleet.priced).any() for life in others):
        notices.append(notice("microgrid.baseline_free"))
    return notices
