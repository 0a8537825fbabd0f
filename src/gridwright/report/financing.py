"""A bid's financing as live formulas, so that a lender can change a term and see the return.

The sheet `financing_terms` has a row for each bid: its terms, and then what follows from them.
The sheet `financing` has the bid's years. They are the equations of `finance/project.py`.
"""

import re
from collections.abc import Mapping

import pandas as pd
from xlsxwriter.utility import xl_col_to_name

from gridwright.report.xlsx import Formula
from gridwright.tables.store import plain

KEYS = ["scenario", "method"]
TERMS = [
    *("tariff_per_kwh", "tariff_escalation", "inflation", "debt_share", "dscr_target"),
    *("loan_rate", "loan_years", "repayment", "tax_rate", "tax_losses", "loss_carry_years"),
    *("depreciation_years", "half_year_depreciation", "equity_irr_target"),
]
# The columns that come from the audit. Costs are in year 1's money.
GIVEN = ["year", "sold_kwh", "tariff_step", "real_operating_cost", "real_investment"]

# In a formula, {name} is a column in this year and {$name} a term. Of a column, {name:before} is
# last year's cell, {name:earlier} all earlier years, {name:first} year 0 and {name:later} the rest.
_RISE = "^MAX({year}-1,0)"
_BOUGHT_SINCE = 'SUMIFS({investment:earlier},{year:earlier},">="&({year}-{$depreciation_years}'
YEARLY = {
    "tariff_per_kwh": "{$tariff_per_kwh}*{tariff_step}*(1+{$tariff_escalation})" + _RISE,
    "revenue": "{tariff_per_kwh}*{sold_kwh}",
    "operating_cost": "{real_operating_cost}*(1+{$inflation})" + _RISE,
    "ebitda": "{revenue}-{operating_cost}",
    "investment": "{real_investment}*(1+{$inflation})" + _RISE,
    "service_profile": "IF({year}>{$loan_years},0,IF({$dscr_target}>0,MAX({ebitda},0),"
    'IF({$repayment}="level",1,1+{$loan_rate}*({$loan_years}-{year}+1))))',
    "debt_service": "IF({service_profile}>0,"
    "{$debt}*{service_profile}/NPV({$loan_rate},{service_profile:later}),0)",
    "interest": "{$loan_rate}*{debt_balance:before}",
    "principal": "{debt_service}-{interest}",
    "debt_balance": "{debt_balance:before}-{principal}",
    "depreciation": f"IF({{$half_year_depreciation}},({_BOUGHT_SINCE}))+{_BOUGHT_SINCE}-1),"
    f'{{year:earlier}},"<"&({{year}}-1)))/2,{_BOUGHT_SINCE})))/{{$depreciation_years}}',
    "taxable_income": "{ebitda}-{interest}-{depreciation}",
    "loss": "MAX(-{taxable_income},0)",
    # Losses are used oldest first, so what is left of them is the newest.
    "losses_available": "MIN({losses_carried:before},"
    'SUMIFS({loss:earlier},{year:earlier},">="&({year}-{$loss_carry_years})))',
    "losses_carried": "MAX({losses_available}-MAX({taxable_income},0),0)+{loss}",
    "tax": '{$tax_rate}*IF({$tax_losses}="refunded",{taxable_income},'
    "MAX({taxable_income}-{losses_available},0))",
    "equity_cash_flow": "{ebitda}-{debt_service}-{tax}-{investment}",
    "dscr": 'IF({debt_service}>0,{ebitda}/{debt_service},"")',
}
YEAR_0 = {
    "investment": "{real_investment}",
    "debt_balance": "{$debt}",
    "equity_cash_flow": "{$debt}-{investment}",
}
RESULTS = {
    "debt": "IF({$dscr_target}>0,MIN({investment:first},"
    "NPV({$loan_rate},{service_profile:later})/{$dscr_target}),{$debt_share}*{investment:first})",
    "equity_irr": 'IFERROR(IRR({equity_cash_flow:all},GUESS),"")',
    "dscr_min": 'IF(COUNT({dscr:later}),MIN({dscr:later}),"")',
    "equity_value_at_target": 'IF({$equity_irr_target}="","",{equity_cash_flow:first}'
    "+NPV({$equity_irr_target},{equity_cash_flow:later}))",
}
FIRST_ROW = 2  # below the header

_YEAR_LETTERS = {name: xl_col_to_name(n) for n, name in enumerate([*KEYS, *GIVEN, *YEARLY])}
_TERM_LETTERS = {name: xl_col_to_name(n) for n, name in enumerate([*KEYS, *TERMS, *RESULTS])}


def live_financing(
    years: pd.DataFrame, terms: pd.DataFrame, results: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """The two sheets, from the audits' `financing` and `financing_terms` and their figures."""
    terms, results = terms.set_index(KEYS), results.set_index(KEYS)
    term_rows: list[dict[str, object]] = []
    year_rows: list[dict[str, object]] = []
    for key, own in years.groupby(KEYS, sort=False):
        bid = terms.loc[key]
        owner = dict(zip(KEYS, key, strict=True))
        first = FIRST_ROW + len(year_rows)
        places = {"terms": FIRST_ROW + len(term_rows), "first": first, "last": first + len(own) - 1}
        for row, known in enumerate(_with_workings(own, bid).to_dict("records"), start=first):
            formulas = YEAR_0 if row == first else YEARLY
            cells = {
                name: Formula(_resolved(text, places | {"row": row}), plain(known[name]))
                for name, text in formulas.items()
            }
            year_rows.append(owner | {name: known[name] for name in GIVEN} | cells)

        figures = dict(results.loc[key]) | {"equity_value_at_target": 0.0}
        if pd.isna(bid.equity_irr_target):
            figures["equity_value_at_target"] = None
        guess = f"{plain(figures['equity_irr']) or 0.1:.4f}"
        cells = {
            name: Formula(_resolved(text.replace("GUESS", guess), places), plain(figures[name]))
            for name, text in RESULTS.items()
        }
        term_rows.append(owner | dict(bid[TERMS]) | cells)
    return {
        "financing_terms": pd.DataFrame(term_rows),
        "financing": pd.DataFrame(year_rows, columns=list(_YEAR_LETTERS)),
    }


def _with_workings(years: pd.DataFrame, bid: pd.Series) -> pd.DataFrame:
    """With the columns that only the sheet has, for programs that show it without calculating."""
    rises = (years.year - 1).clip(lower=0)
    prices = (1 + bid.inflation) ** rises
    profile = years.ebitda.clip(lower=0)
    if pd.isna(bid.dscr_target):
        is_falling = bid.repayment == "equal-principal"
        profile = 1 + is_falling * bid.loan_rate * (bid.loan_years - years.year + 1)
    loss = (-years.taxable_income).clip(lower=0)
    recent = loss.rolling(bid.loss_carry_years, min_periods=0).sum().shift(fill_value=0.0)
    available, carried = [], [0.0]
    for income, unexpired in zip(years.taxable_income, recent, strict=True):
        available.append(min(carried[-1], unexpired))
        carried.append(max(available[-1] - max(income, 0), 0) + max(-income, 0))
    return years.assign(
        tariff_step=years.tariff_per_kwh
        / bid.tariff_per_kwh
        / (1 + bid.tariff_escalation) ** rises,
        real_operating_cost=years.operating_cost / prices,
        real_investment=years.investment / prices,
        service_profile=profile * (years.year <= bid.loan_years),
        loss=loss,
        losses_available=available,
        losses_carried=carried[1:],
    )


def _resolved(template: str, places: Mapping[str, int]) -> str:
    """A formula with cells for its names. Without a `row`, it is for the sheet of terms."""
    row, first, last = places.get("row", 0), places["first"], places["last"]
    spans = {
        None: [row],
        "before": [row - 1],
        "earlier": [first, row - 1],
        "first": [first],
        "later": [first + 1, last],
        "all": [first, last],
    }

    def cells(name: re.Match[str]) -> str:
        if name[1]:
            return "financing_terms!" * bool(row) + f"${_TERM_LETTERS[name[2]]}${places['terms']}"
        span = ":".join(f"{_YEAR_LETTERS[name[2]]}{number}" for number in spans[name[3]])
        return "financing!" * (not row) + span

    return "=" + re.sub(r"\{(\$?)(\w+)(?::(\w+))?\}", cells, template)
