"""The tables that stand in for an hourly load, `sales` and `customers`, and their checks."""

import re

import numpy as np
import pandas as pd

from gridwright.arrays import Flags, Ints
from gridwright.errors import Faults
from gridwright.language import notice
from gridwright.tables.schema import Column, Tables, TableSpec
from gridwright.tables.times import MONTHS

DAYS_IN_MONTH = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
LOADS = ("load", "sales", "customers")
HOUSEHOLDS = ("household", "households", "residential", "rumah tangga")
# A month's energy this far below what its peak, the other months or the gensets suggest is in MWh.
FAR_BELOW = 0.01
SMALL_MONTH_KWH = 1000.0  # about ten households

SALES = TableSpec(
    "sales",
    "In place of `load`: a year of monthly bills, from which an hourly load is "
    "[made](../models/tender.md#a-load-from-bills).",
    (
        Column("month", "As in `1`, `Jan`, `Januari` or `2025-01`.", "label", required=True),
        Column(
            "energy_kwh",
            "What the plant must deliver in the month, so with the feeder's losses.",
            required=True,
            positive=True,
            aliases=("sales_kwh",),
        ),
        Column("peak_kw", "The month's highest hourly load.", positive=True),
    ),
    key=("month",),
    required=False,
)

CUSTOMERS = TableSpec(
    "customers",
    "Groups of customers, in place of `load` and `sales` or on top of either.",
    (
        Column("kind", "A name, such as `household` or `ice plant`.", "label", required=True),
        Column("count", "How many there are in the group.", required=True, minimum=0),
        Column("kwh_per_month", "For each customer. By default that of its tier.", minimum=0),
        Column(
            "tier",
            "The tier of access, which gives the day's shape. By default the nearest in energy, "
            "or 3 for a `household`.",
            "integer",
            minimum=1,
            maximum=5,
        ),
        Column("hours", "When it draws, as in `08-16`; evenly, unless it has a `tier`.", "text"),
        Column(
            "year", "From which the group is connected. By default year 1.", "integer", minimum=0
        ),
    ),
    required=False,
)

SITE_COLUMNS = (
    Column("service_hours", "The hours that `sales` cover, as in `18-06`. By default all.", "text"),
    Column(
        "planned_hours", "The hours in which a made load is to be served. By default all.", "text"
    ),
    Column(
        "baseline_hours",
        "The hours in which the baseline serves the load, as today. By default all.",
        "text",
    ),
    Column("load_seed", "Draws the days of a made load.", "integer", default=1, minimum=0),
)

_HOUR = r"(\d{1,2})(?:[:.]00)?"
_SPAN = re.compile(rf"{_HOUR} ?(?:-|–|—|to|s/d|s\.d\.) ?{_HOUR}")
_DATED_MONTH = re.compile(
    r"\d{4}[-/.](\d\d?)(?:[-/.]\d\d?.*)?"  # 2025-01, or a date in it
    r"|(?:0?1[-/.](?=\d\d?[-/.]))?(\d\d?)(?:[-/.]\d{4})?"  # 3, 03/2025 or 1/03/2025
)


def hours_of_day(text: str) -> Flags | None:
    """The 24 hours, true within spans such as `18-06` or `05-08, 17-23`. No text means all."""
    within = np.full(24, not text)
    for part in re.split(r"[,;+&]", text) if text else ():
        span = _SPAN.fullmatch(part.strip())
        if not span or max(map(int, span.groups())) > 24:
            return None
        start, end = map(int, span.groups())
        within[(start + np.arange((end - start) % 24 or 24)) % 24] = True
    return within


def month_numbers(sales: pd.DataFrame) -> Ints:
    """Each row's month from 1 to 12, or 0 if its cell names none."""

    def number(text: str) -> int:
        if named := re.fullmatch(r"([a-z]+)[-/. ']*(\d\d|\d{4})?", text):
            return MONTHS.get(named[1], 0)
        dated = _DATED_MONTH.fullmatch(text)
        month = int(dated[1] or dated[2]) if dated else 0
        return month if month <= 12 else 0

    return np.array([number(text.casefold()) for text in sales.month], dtype=np.intp)


def is_made(tables: Tables) -> bool:
    """Whether any of the load is made from bills or customers."""
    return bool(len(tables["sales"]) or len(tables["customers"]))


def check_bills(tables: Tables, faults: Faults) -> None:
    """Record the faults that keep a load from being made."""
    if tables["load"].empty and not is_made(tables):
        message = "there is no load; give a table named load, sales or customers"
        faults.add(tables.origin(next((n for n in LOADS if n in tables.origins), "load")), message)
    if len(tables["load"]) and len(tables["sales"]):
        message = f"sales stand in for a load, and {tables.origin('load')} gives one; keep one"
        faults.add(tables.origin("sales"), message)
    for table, column in (
        ("site", "service_hours"),
        ("site", "planned_hours"),
        ("site", "baseline_hours"),
        ("customers", "hours"),
    ):
        unreadable = [hours_of_day(text) is None for text in tables[table][column]]
        message = "write whole hours from and to, as in 18-06 or 18:00-06:00"
        tables.refuse(faults, table, np.array(unreadable, dtype=bool), column, message)
    site = tables["site"]
    if len(tables["baseline_load"]):
        message = "the table baseline_load says what the baseline serves; keep one of the two"
        tables.refuse(faults, "site", site.baseline_hours != "", "baseline_hours", message)
    if tables["sales"].empty:
        message = "this says which hours the table sales covers, and there is no such table"
        tables.refuse(faults, "site", site.service_hours != "", "service_hours", message)
    else:
        _check_sales(tables, faults)
    if not is_made(tables):
        message = "this is for a load that is made from sales or customers"
        tables.refuse(faults, "site", site.planned_hours != "", "planned_hours", message)
    customers = tables["customers"]
    is_household = customers.kind.str.casefold().isin(HOUSEHOLDS)
    unknown = customers.kwh_per_month.isna() & customers.tier.isna() & ~is_household
    message = "only a household has a default; give kwh_per_month or a tier"
    tables.refuse(faults, "customers", unknown, "kwh_per_month", message)


def _check_sales(tables: Tables, faults: Faults) -> None:
    sales, origin = tables["sales"], tables.origin("sales")
    months = pd.Series(month_numbers(sales), sales.index)
    tables.refuse(faults, "sales", months == 0, "month", "write a month as in 1, Jan or 2025-01")
    message = "an earlier row has this month; give one year of bills"
    tables.refuse(faults, "sales", months.duplicated() & (months > 0), "month", message)
    for missing in sorted(set(range(1, 13)) - set(months)) if months.all() else ():
        neighbour = ((months - missing) % 12).idxmin()
        message = f"month {missing} is missing before this row; give all twelve"
        faults.add(origin, message, int(neighbour), "month")

    served = hours_of_day(next(iter(tables["site"].service_hours), ""))
    if served is None:
        return
    mean_kw = sales.energy_kwh / (DAYS_IN_MONTH[months - 1] * served.sum())
    for row in sales.index[(mean_kw > sales.peak_kw * (1 + 1e-9)) & (months > 0)]:
        message = (
            f"{sales.peak_kw[row]:g} kW is below the month's mean load, {mean_kw[row]:.4g} kW "
            f"over {served.sum()} hours a day"
        )
        faults.add(origin, message, int(row), "peak_kw")
    sizes_kw = {
        "the month's peak": sales.peak_kw,
        "that of the other months": mean_kw.median(),
        "the smallest genset that exists": tables["diesels"].capacity_kw.min(),
    }
    in_mwh = pd.Series(False, sales.index)
    for name, size_kw in sizes_kw.items():
        too_small = (mean_kw < FAR_BELOW * size_kw) & ~in_mwh
        message = (
            f"the mean load is under {FAR_BELOW:.0%} of {name}; "
            "if this is in MWh, write kWh, or name the column energy_mwh"
        )
        tables.refuse(faults, "sales", too_small, "energy_kwh", message)
        in_mwh |= too_small
    if sales.energy_kwh.max() < SMALL_MONTH_KWH and sales.peak_kw.isna().all() and not in_mwh.any():
        faults.warn(origin, notice("tender.sales_in_mwh"), int(sales.index[0]), "energy_kwh")
