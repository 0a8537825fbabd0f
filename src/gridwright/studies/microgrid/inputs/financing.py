"""The tables `finance` and `tariffs`, their checks, and the terms that they state."""

from dataclasses import fields

import numpy as np
import pandas as pd

from gridwright.arrays import Floats
from gridwright.errors import Faults
from gridwright.finance.project import Terms
from gridwright.tables.schema import Column, Tables, TableSpec

# A DSCR above this was meant in percent.
MOST_DSCR = 10.0


def _share(name: str, doc: str, required: bool = False) -> Column:
    return Column(name, doc, required=required, minimum=0, maximum=1)


def _years(name: str, doc: str) -> Column:
    return Column(name, doc, "integer", required=True, minimum=1, maximum=100)


def _rise(name: str, doc: str) -> Column:
    return Column(name, doc, default=0.0, minimum=-0.5, maximum=0.5)


def _choice(name: str, doc: str, *choices: str) -> Column:
    return Column(name, doc, "text", default=choices[0], choices=choices)


FINANCE = TableSpec(
    "finance",
    "One row of terms, which turns a design into a [bid](../models/tender.md#project-finance). "
    "Its rates are nominal, and for a year.",
    (
        _share("debt_share", "The share of the first investment that is borrowed."),
        Column(
            "dscr_target",
            "Instead: the debt is sculpted, so that EBITDA covers its service so many times.",
            minimum=1,
            maximum=MOST_DSCR,
        ),
        _share("loan_rate", "The loan's interest.", required=True),
        _years("loan_years", "The loan's term."),
        _choice("repayment", "Of a `debt_share`.", "level", "equal-principal"),
        _share("tax_rate", "On income after interest and depreciation.", required=True),
        _choice("tax_losses", "What becomes of a year's loss.", "carried", "refunded"),
        Column("loss_carry_years", "How long a loss is carried.", "integer", default=5, minimum=0),
        _years("depreciation_years", "Each purchase is written off over these, in equal parts."),
        Column(
            "half_year_depreciation",
            "Whether its first year has half a part, and the other half follows its last.",
            "flag",
            default=False,
        ),
        _share("equity_irr_target", "The return on equity, after tax, that the tariff must give."),
        Column("tariff_per_kwh", "Instead: the tariff in year 1.", positive=True),
        _rise("tariff_escalation", "The tariff's rise, from year 2."),
        _rise("inflation", "The rise of all costs, from year 2."),
        _choice(
            "scope",
            "The project owns the whole `system`, or only the `new` plant other than gensets.",
            "system",
            "new",
        ),
        Column(
            "yield_uncertainty",
            "The standard deviation of a year's renewable yield, as a share, for P90. "
            "By default that of the weather's years.",
            minimum=0,
            maximum=0.5,
        ),
    ),
    required=False,
    one_row=True,
)

TARIFFS = TableSpec(
    "tariffs",
    "A tariff in steps, or with `equity_irr_target` their proportions. "
    "`tariff_escalation` comes on top.",
    (
        Column("year", "The first year of the step.", "integer", required=True, minimum=1),
        Column("tariff_per_kwh", "The step's price.", required=True, positive=True),
    ),
    key=("year",),
    required=False,
)


def check_finance(tables: Tables, project_years: int, faults: Faults) -> None:
    """Record the terms that contradict each other."""
    finance = tables["finance"]
    if finance.empty:
        if len(tables["tariffs"]):
            faults.add(tables.origin("tariffs"), "tariffs need the terms in a table named finance")
        return
    for row, years in finance.loan_years[finance.loan_years > project_years].items():
        message = f"a loan of {years} years is longer than the project's {project_years}"
        faults.add(tables.origin("finance"), f"{message} (project_years)", int(row), "loan_years")
    has = finance.notna()
    has_price = has.tariff_per_kwh | bool(len(tables["tariffs"]))
    for wrong, column, message in (
        (np.arange(len(finance)) > 0, None, "give one row only"),
        (
            ~has.debt_share & ~has.dscr_target,
            "debt_share",
            "give this or dscr_target; 0 is no debt",
        ),
        (has.debt_share & has.dscr_target, "dscr_target", "give this or debt_share, not both"),
        (
            has.dscr_target & (finance.repayment != "level"),
            "repayment",
            "dscr_target sculpts the repayment, so leave this empty",
        ),
        (
            ~has.equity_irr_target & ~has_price,
            "equity_irr_target",
            "give this to find the tariff, or tariff_per_kwh to find the return",
        ),
        (
            has.equity_irr_target & has.tariff_per_kwh,
            "tariff_per_kwh",
            "give this or equity_irr_target, since each follows from the other",
        ),
    ):
        tables.refuse(faults, "finance", wrong, column, message)


def with_tariff_years(tables: Tables, step_years: pd.Series, faults: Faults) -> Tables:
    """With `tariffs` in the project's years. Steps that do not fit those years are faults."""
    finance, steps = tables["finance"], tables["tariffs"]
    if steps.empty:
        return tables
    first_tariff = finance.tariff_per_kwh.iloc[0]
    if np.isnan(first_tariff):
        is_late = (step_years == step_years.min()) & (step_years > 1)
        tables.refuse(faults, "tariffs", is_late, "year", "the first step must start in year 1")
    else:
        differs = (step_years == 1) & (steps.tariff_per_kwh != first_tariff)
        message = "the table finance gives year 1 another tariff"
        tables.refuse(faults, "tariffs", differs, "tariff_per_kwh", message)
    tables.refuse(
        faults, "tariffs", step_years.duplicated(), "year", "two steps start in this year"
    )
    return tables.replace(tariffs=steps.assign(year=step_years))


def terms_of(finance: pd.Series) -> Terms:
    """From the one row of `finance`."""
    cells = finance[[field.name for field in fields(Terms)]]
    return Terms(**cells.where(cells.notna(), None))


def tariff_steps(tables: Tables) -> Floats:
    """For the years from 0, the step of the tariff that holds, over that of year 1."""
    years = np.arange(tables["site"].project_years.iloc[0] + 1)
    first = given_tariff(tables) or 1.0
    prices = np.full(len(years), first)
    for step in tables["tariffs"].sort_values("year").itertuples():
        prices[years >= step.year] = step.tariff_per_kwh
    return np.asarray(prices / first)


def given_tariff(tables: Tables) -> float | None:
    """Year 1's price, from either table. With a target return it only sets the steps' scale."""
    steps = tables["tariffs"]
    prices = [*tables["finance"].tariff_per_kwh.dropna(), *steps.tariff_per_kwh[steps.year == 1]]
    return float(prices[0]) if prices else None
