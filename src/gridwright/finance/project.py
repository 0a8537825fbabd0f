"""Project finance: the debt, tax and equity of a project that sells energy at a tariff.

All money is nominal, and every array runs over the years 0 to N. The first investment and the debt
fall at year 0, and all else at each year's end. There are no fees, reserve accounts or salvage.
These are the conventions of the Single Owner model in NREL's System Advisor Model (SAM).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from gridwright.arrays import Floats
from gridwright.finance import present_value

MOST_DOUBLINGS = 40  # of the cost of a kWh, in the search for a tariff that is high enough
TARIFF_ACCURACY = 1e-13  # as a share of the tariff


@dataclass(frozen=True)
class Terms:
    """The loan and the tax. The debt is `debt_share` of the first investment, or is sculpted."""

    loan_rate: float
    loan_years: int
    tax_rate: float
    depreciation_years: int
    debt_share: float | None = None
    dscr_target: float | None = None
    repayment: Literal["level", "equal-principal"] = "level"
    tax_losses: Literal["carried", "refunded"] = "carried"
    loss_carry_years: int = 5
    half_year_depreciation: bool = False


@dataclass(frozen=True, eq=False)
class Project:
    """What a project spends and sells. `tariff_index` is each year's tariff over year 1's."""

    investment: Floats
    operating_cost: Floats
    sold_kwh: Floats
    tariff_index: Floats

    @classmethod
    def pooled(cls, projects: Sequence["Project"]) -> "Project":
        """One project that spends and sells what all of them do. They start in the same year."""
        length = max(len(project.sold_kwh) for project in projects)

        def total(arrays: Sequence[Floats]) -> Floats:
            return np.asarray(sum(np.pad(array, (0, length - len(array))) for array in arrays))

        sold_kwh = total([project.sold_kwh for project in projects])
        indexed_kwh = total([project.sold_kwh * project.tariff_index for project in projects])
        return cls(
            investment=total([project.investment for project in projects]),
            operating_cost=total([project.operating_cost for project in projects]),
            sold_kwh=sold_kwh,
            tariff_index=np.divide(indexed_kwh, sold_kwh, np.ones(length), where=sold_kwh != 0),
        )


class Loan(NamedTuple):
    """`balance` is what is owed at each year's end, so its first item is the debt."""

    balance: Floats
    interest: Floats
    service: Floats


class Statements(NamedTuple):
    """The project's accounts. `dscr` is NaN in a year without debt service."""

    sold_kwh: Floats
    tariff_per_kwh: Floats
    revenue: Floats
    operating_cost: Floats
    ebitda: Floats
    investment: Floats
    interest: Floats
    principal: Floats
    debt_service: Floats
    debt_balance: Floats
    depreciation: Floats
    taxable_income: Floats
    tax: Floats
    equity_cash_flow: Floats
    dscr: Floats

    @property
    def loan(self) -> Loan:
        """The loan as it was signed, which a worse year does not change."""
        return Loan(self.debt_balance, self.interest, self.debt_service)

    @property
    def dscr_min(self) -> float | None:
        """The least cover of any year, if there is debt."""
        return None if np.isnan(self.dscr).all() else float(np.nanmin(self.dscr))


def statements(
    project: Project, terms: Terms, tariff_per_kwh: float, loan: Loan | None = None
) -> Statements:
    """The accounts at a tariff in year 1. Unless a `loan` is given, it is sized by the terms.

    EBITDA           = revenue - operating cost
    taxable income   = EBITDA - interest - depreciation
    equity cash flow = EBITDA - debt service - tax - investment, plus the debt at year 0
    DSCR             = EBITDA / debt service
    """
    tariff = tariff_per_kwh * project.tariff_index
    revenue = tariff * project.sold_kwh
    ebitda = revenue - project.operating_cost
    if loan is None:
        loan = _loan(terms, project.investment[0], ebitda)
    depreciation = _depreciation(terms, project.investment)
    taxable_income = ebitda - loan.interest - depreciation
    tax = terms.tax_rate * _after_losses(terms, taxable_income)
    equity_cash_flow = ebitda - loan.service - tax - project.investment
    equity_cash_flow[0] += loan.balance[0]
    unknown = np.full(len(ebitda), np.nan)
    return Statements(
        sold_kwh=project.sold_kwh,
        tariff_per_kwh=tariff,
        revenue=revenue,
        operating_cost=project.operating_cost,
        ebitda=ebitda,
        investment=project.investment,
        interest=loan.interest,
        principal=loan.service - loan.interest,
        debt_service=loan.service,
        debt_balance=loan.balance,
        depreciation=depreciation,
        taxable_income=taxable_income,
        tax=tax,
        equity_cash_flow=equity_cash_flow,
        dscr=np.divide(ebitda, loan.service, unknown, where=loan.service > 0),
    )


def tariff_for(project: Project, terms: Terms, equity_irr: float) -> float | None:
    """Year 1's tariff at which the equity's cash flows, discounted at `equity_irr`, add up to 0.

    There is none if the project sells nothing or spends nothing, or if tax takes all that it earns.
    """
    from scipy.optimize import brentq

    def equity_value(tariff_per_kwh: float) -> float:
        flows = statements(project, terms, tariff_per_kwh).equity_cash_flow
        return present_value(equity_irr, flows)

    sold_kwh = present_value(equity_irr, project.sold_kwh * project.tariff_index)
    if sold_kwh <= 0 or equity_value(0.0) >= 0:
        return None
    high = present_value(equity_irr, project.investment + project.operating_cost) / sold_kwh
    for _ in range(MOST_DOUBLINGS):
        high *= 2
        if equity_value(high) > 0:
            return float(brentq(equity_value, 0.0, high, xtol=TARIFF_ACCURACY * high))
    return None


def _loan(terms: Terms, capital: float, ebitda: Floats) -> Loan:
    """Interest is on the balance at the start of the year.

    level            service = debt / the present value of 1 in each year of the loan
    equal-principal  service = debt / years + interest
    sculpted         service = EBITDA / DSCR, and the debt is its present value, up to the capital
    """
    year = np.arange(len(ebitda))
    is_due = (year >= 1) & (year <= terms.loan_years)
    if terms.dscr_target is not None:
        profile = is_due * ebitda.clip(min=0)
        debt = min(present_value(terms.loan_rate, profile) / terms.dscr_target, capital)
    else:
        debt = capital * (terms.debt_share or 0.0)
        profile = is_due * 1.0
        if terms.repayment == "equal-principal":
            profile *= 1 + terms.loan_rate * (terms.loan_years - year + 1)
    service = debt * profile / (present_value(terms.loan_rate, profile) or 1.0)

    # What is owed is the present value of the service that is left.
    balance = np.zeros(len(year))
    for n in reversed(year[1:]):
        balance[n - 1] = (balance[n] + service[n]) / (1 + terms.loan_rate)
    interest = terms.loan_rate * np.append(0.0, balance[:-1])
    return Loan(balance, interest, service)


def _depreciation(terms: Terms, investment: Floats) -> Floats:
    """On a straight line from the year after each purchase. What is left at the end is lost."""
    age = np.arange(len(investment)) - (0.5 if terms.half_year_depreciation else 0.0)
    written_off = (age / terms.depreciation_years).clip(0, 1)
    return np.convolve(investment, np.diff(written_off, prepend=0.0))[: len(investment)]


def _after_losses(terms: Terms, income: Floats) -> Floats:
    """The income that is taxed. A loss is refunded, or set against later profits, oldest first."""
    if terms.tax_losses == "refunded":
        return income
    taxed = income.clip(min=0)
    unused = (-income).clip(min=0)
    for year in np.flatnonzero(taxed).tolist():
        for earlier in range(max(year - terms.loss_carry_years, 0), year):
            used = min(unused[earlier], taxed[year])
            unused[earlier] -= used
            taxed[year] -= used
    return taxed
