"""The statements of a utility's plan, from the audit's ledger."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.statements import Row, Statement
from gridwright.studies.common.result import Frames, Result

COMPONENTS = ("capital_charge", "fixed_om", "fuel", "variable_om", "other")
NOTHING_MW = 1e-6


def statements(best: Result, say: Voice) -> list[Statement]:
    """None for a case without periods."""
    details = best.details
    if "ledger" not in details:
        return []
    found = (
        _capacity_balance(details, say),
        _energy_mix(details, say),
        _fuel_needs(details, say),
        _contracts(details, say),
        _investment(best, say),
        _cost_of_generation(details, say),
        _projects(best, say),
    )
    return [statement for statement in found if statement.rows]


def _capacity_balance(details: Frames, say: Voice) -> Statement:
    balance = details["balance"].set_index("year")
    rows = [
        Row(say("Energy demand (GWh)"), balance.energy_mwh / 1e3),
        Row(say("Peak load (MW)"), balance.peak_mw),
    ]
    plants = _by(details, "capacity", "is_new", "name")
    for (_, name), own in sorted(plants, key=lambda each: each[0][0]):
        rows.append(Row(f"{name} (MW)", own.capacity_mw))
    for (is_new, name), own in plants:
        change_mw = own.capacity_mw.diff().fillna(own.capacity_mw * is_new)
        added_mw = change_mw.where(change_mw > NOTHING_MW)
        retired_mw = -change_mw.where(change_mw < -NOTHING_MW)
        if added_mw.notna().any():
            rows.append(Row(say("Added: {name} (MW)", name=name), added_mw))
        if retired_mw.notna().any():
            rows.append(Row(say("Retired: {name} (MW)", name=name), retired_mw))
    rows += [
        Row(say("Installed capacity (MW)"), balance.capacity_mw),
        Row(say.term("firm_mw"), balance.firm_mw),
        Row(say("Reserve margin (%)"), 100 * balance.reserve_margin),
    ]
    if balance.lolp.notna().any():
        rows.append(Row(say("Loss-of-load probability (%)"), 100 * balance.lolp))
    note = say("Every year of a period has its first year's load. The load includes losses.")
    return Statement(say("Capacity balance"), rows, note)


def _energy_mix(details: Frames, say: Voice) -> Statement:
    rows = [
        Row(f"{say.term(source)} (GWh)", own.energy_mwh / 1e3)
        for (source,), own in _by(details, "energy_mix", "source")
        if own.energy_mwh.any()
    ]
    if rows:
        total = details["energy_mix"].groupby("year").sum(numeric_only=True)
        served_mwh = details["ledger"].set_index("year").served_mwh
        share = (1 - (total.energy_mwh - total.renewable_mwh) / served_mwh).clip(0, 1)
        rows += [
            Row(say("Total production (GWh)"), total.energy_mwh / 1e3),
            Row(say.term("renewable_share"), 100 * share),
            Row(say("CO2 (thousand t)"), total.co2_t / 1e3),
        ]
    note = say("The renewable share is the energy served, less what other plants produce.")
    return Statement(say("Energy mix"), rows, note)


def _fuel_needs(details: Frames, say: Voice) -> Statement:
    rows = []
    for (fuel, unit), own in _by(details, "fuel_use", "fuel", "unit"):
        named = {"fuel": say.term(fuel), "unit": unit}
        rows.append(Row(f"{say.term(fuel)} ({unit})", own.amount))
        if own.quota.notna().any():
            rows.append(Row(say("{fuel}: quota ({unit})", **named), own.quota))
        if (own.unburnt_gj > 1e-6 * own.gj).any():
            rows.append(Row(say("{fuel}: paid for and not burnt ({unit})", **named), own.unburnt))
    return Statement(say("Fuel needs"), rows, say("A daily quota is shown as its sum over a year."))


def _contracts(details: Frames, say: Voice) -> Statement:
    rows = []
    size, unit = _scale(details["ledger"].other, say)
    for (name,), own in _by(details, "take_or_pay", "generator"):
        rows += [
            Row(say("{name}: taken (GWh)", name=name), own.taken_mwh / 1e3),
            Row(say("{name}: paid for and not taken (GWh)", name=name), own.untaken_mwh / 1e3),
            Row(say("{name}: cost of that ({unit})", name=name, unit=unit), own.cost / size),
        ]
    return Statement(say("Take-or-pay contracts"), rows)


def _investment(best: Result, say: Voice) -> Statement:
    total = best.details["ledger"].set_index("year").investment
    size, unit = _scale(total, say)
    rows = []
    for table in ("new_plants", "new_storage", "new_circuits", "new_dc_lines"):
        if len(builds := best.plan.get(table, ())):
            spent = builds.groupby("year").investment_cost.sum().reindex(total.index, fill_value=0)
            rows.append(Row(f"{say.term(table)} ({unit})", spent / size))
    for_shunts = total / size - sum(row.values for row in rows)
    if (for_shunts > 1e-6).any():
        rows.append(Row(say("Shunts ({unit})", unit=unit), for_shunts))
    if rows:
        rows.append(Row(say("Total ({unit})", unit=unit), total / size))
    return Statement(say("Investment by year"), rows, say("In constant prices, undiscounted."))


def _cost_of_generation(details: Frames, say: Voice) -> Statement:
    ledger = details["ledger"].set_index("year")
    total = ledger[list(COMPONENTS)].sum(axis=1)
    size, unit = _scale(total, say)
    names = (
        say("A: capital charge"),
        say("B: fixed O&M"),
        say("C: fuel"),
        say("D: variable O&M"),
        say("Other costs"),
    )
    components = list(zip(names, (ledger[name] for name in COMPONENTS), strict=True))
    served_kwh, per_kwh = 1e3 * ledger.served_mwh.where(ledger.served_mwh > 0), say.term("USD/kWh")
    rows = [
        *(Row(f"{name} ({unit})", cost / size) for name, cost in components),
        Row(say("Total ({unit})", unit=unit), total / size),
        Row(say("Present value ({unit})", unit=unit), total * ledger.discount_factor / size),
        Row(say("Energy served (GWh)"), ledger.served_mwh / 1e3),
        *(Row(f"{name} ({per_kwh})", cost / served_kwh) for name, cost in components),
        Row(say("Cost of generation ({unit})", unit=per_kwh), ledger.cost_per_mwh / 1e3),
    ]
    note = say(
        "In constant prices. The capital charge is the annuity of what the plan builds, and leaves "
        "out what exists. Other costs are energy not taken, retirements, lost load and any price "
        "on CO2. The present values add up to the plan's cost."
    )
    return Statement(say("Cost of generation by component"), rows, note)


def _projects(best: Result, say: Voice) -> Statement:
    years = best.details["ledger"].year
    rows = [
        Row(label, amounts.reindex(years))
        for label, amounts in sorted(_builds(best.plan, say), key=lambda each: each[1].index.min())
    ]
    return Statement(say("Projects"), rows, say("Each stands in its first year of operation."))


def _builds(plan: Frames, say: Voice) -> Iterator[tuple[str, pd.Series]]:
    ends = ["from_bus", "to_bus"]
    for table, keys, sizes in (
        ("new_plants", ["generator", "bus"], {"capacity_mw": "MW"}),
        ("new_storage", ["storage", "bus"], {"capacity_mw": "MW", "energy_mwh": "MWh"}),
        ("new_circuits", ["branch", *ends], {"circuits": say.term("circuits").lower()}),
        ("new_dc_lines", ["dc_line", *ends], {"capacity_mw": "MW"}),
    ):
        for (name, *buses), rows in plan[table].groupby(keys) if table in plan else ():
            for column, unit in sizes.items():
                yield f"{name}, {'–'.join(buses)} ({unit})", rows.groupby("year")[column].sum()


def _by(details: Frames, table: str, *keys: str) -> list[tuple[Any, pd.DataFrame]]:
    """The rows of each key, indexed by year."""
    if table not in details:
        return []
    return list(details[table].set_index("year").groupby(list(keys), sort=False))


def _scale(amounts: pd.Series, say: Voice) -> tuple[float, str]:
    """The power of a thousand in which amounts read best, and its name with the currency."""
    largest = amounts.abs().max()
    for size, word in ((1e9, say("billion")), (1e6, say("million")), (1e3, say("thousand"))):
        if largest >= 10 * size:
            return size, say("{word} USD", word=word)
    return 1.0, say.term("USD")
