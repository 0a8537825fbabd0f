"""The bid: project finance on the audit's ledger."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridwright.finance import rate_of_return, rates_of_return
from gridwright.finance.project import Project, Statements, statements, tariff_for
from gridwright.language import Notice, notice
from gridwright.studies.microgrid.audit.ledger import Ledger
from gridwright.studies.microgrid.inputs.financing import given_tariff, tariff_steps, terms_of
from gridwright.tables.schema import Tables

INVESTMENT = ["capital", "replacement"]
OPERATING_COST = ["fuel", "electricity", "fixed_om", "variable_om"]
FIGURES = ("tariff_per_kwh", "equity_irr", "dscr_min", "debt")


@dataclass(frozen=True, eq=False)
class Bid:
    """A project's accounts under the one row of `finance`. Without a tariff there are none."""

    project: Project
    finance: pd.Series
    accounts: Statements | None

    @classmethod
    def of(cls, project: Project, finance: pd.Series, tariff_per_kwh: float | None) -> "Bid":
        """At the tariff that gives the target return, or without a target at the one given."""
        terms = terms_of(finance)
        if pd.notna(finance.equity_irr_target):
            tariff_per_kwh = tariff_for(project, terms, finance.equity_irr_target)
        if tariff_per_kwh is None or not (project.sold_kwh > 0).any():
            return cls(project, finance, None)
        return cls(project, finance, statements(project, terms, tariff_per_kwh))

    @property
    def equity_irr(self) -> float | None:
        """Of several rates this is the target, or the one that tells whether the loan's is met."""
        if self.accounts is None:
            return None
        target = self.finance.equity_irr_target
        hurdle_rate = self.finance.loan_rate if pd.isna(target) else target
        return rate_of_return(self.accounts.equity_cash_flow, hurdle_rate)

    @property
    def figures(self) -> dict[str, float | None]:
        """The tariff is year 1's."""
        if self.accounts is None:
            return dict.fromkeys(FIGURES)
        return {
            "tariff_per_kwh": float(self.accounts.tariff_per_kwh[1]),
            "equity_irr": self.equity_irr,
            "dscr_min": self.accounts.dscr_min,
            "debt": float(self.accounts.debt_balance[0]),
        }

    @property
    def years(self) -> pd.DataFrame:
        """The accounts as a table."""
        columns = {} if self.accounts is None else self.accounts._asdict()
        return pd.DataFrame(columns).rename_axis("year").reset_index()

    @property
    def notices(self) -> list[Notice]:
        """What a bidder or a lender would ask about."""
        accounts = self.accounts
        if accounts is None:
            if not (self.project.sold_kwh > 0).any():
                return [notice("tender.nothing_sold")]
            return [notice("tender.no_tariff", target=self.finance.equity_irr_target)]
        notices, flows = [], accounts.equity_cash_flow
        irr = self.equity_irr
        if flows[0] >= -1e-9 * accounts.investment[0]:
            notices.append(notice("tender.no_equity"))
        elif irr is None:
            notices.append(notice("tender.no_return"))
        others = [rate for rate in rates_of_return(flows) if rate != irr]
        notices += [notice("tender.other_return", irr=irr, other=rate) for rate in others]
        in_loan = np.arange(1, self.finance.loan_years + 1)
        uncovered = in_loan[accounts.ebitda[in_loan] < (1 - 1e-9) * accounts.debt_service[in_loan]]
        if len(uncovered) and accounts.debt_balance[0] > 0:
            notices.append(notice("tender.debt_uncovered", year=int(uncovered[0])))
        if flows[1:].min() < 0:
            year = 1 + int(flows[1:].argmin())
            notices.append(notice("tender.equity_called", year=year, amount=round(-flows[year])))
        return notices


def project_of(tables: Tables, ledger: Ledger) -> Project:
    """What the project spends and sells, in the money of each year.

    The ledger is in year 1's money, so costs inflate from year 2, as the tariff escalates.
    """
    finance = tables["finance"].iloc[0]
    sold_kwh = ledger.served_kwh
    if finance.scope == "new":
        ledger = ledger.new_plant()
        sold_kwh = ledger.net_output_kwh
    rises = (np.arange(len(sold_kwh)) - 1).clip(min=0)
    prices = (1 + finance.inflation) ** rises
    return Project(
        investment=prices * ledger.by_year[INVESTMENT].to_numpy().sum(axis=1),
        operating_cost=prices * ledger.by_year[OPERATING_COST].to_numpy().sum(axis=1),
        sold_kwh=sold_kwh,
        tariff_index=tariff_steps(tables) * (1 + finance.tariff_escalation) ** rises,
    )


def bid_of(tables: Tables, ledger: Ledger) -> Bid:
    """For tables that have `finance`."""
    return Bid.of(project_of(tables, ledger), tables["finance"].iloc[0], given_tariff(tables))


def financing(
    tables: Tables, ledger: Ledger, baseline: Ledger
) -> tuple[dict[str, float | None], dict[str, pd.DataFrame], list[Notice]]:
    """The audit's figures, details and notices of the bid. Without `finance` there are none."""
    if tables["finance"].empty:
        return {}, {}, []
    bid = bid_of(tables, ledger)
    figures = bid.figures | {"diesel_cost_per_kwh": _running_cost_per_kwh(tables, baseline)}
    if bid.accounts is None:
        return figures, {}, bid.notices
    terms = tables["finance"].assign(tariff_per_kwh=figures["tariff_per_kwh"])
    details = {"financing": bid.years, "financing_terms": terms.reset_index(drop=True)}
    return figures, details, bid.notices


def _running_cost_per_kwh(tables: Tables, baseline: Ledger) -> float | None:
    """Today's fuel and O&M for each kWh served, if a genset exists and burns any."""
    first = baseline.by_year.loc[1]
    if not (first.fuel_l and (tables["diesels"].capacity_kw > 0).any()):
        return None
    return float(first[OPERATING_COST].sum() / baseline.served_kwh[1])
