"""Project finance against SAM's cash flows, and against arithmetic."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.tender_cases import as_in_sam, worst_difference
from gridwright.finance import rate_of_return
from gridwright.finance.project import Project, Terms, statements, tariff_for

NO_DEBT = Terms(loan_rate=0.1, loan_years=2, tax_rate=0.0, depreciation_years=2, debt_share=0.0)


def project(investment, sold_kwh, operating_cost=None):
    zeros = np.zeros(len(sold_kwh))
    costs = zeros if operating_cost is None else np.array(operating_cost, dtype=float)
    return Project(np.array(investment, dtype=float), costs, np.array(sold_kwh) * 1.0, zeros + 1)


@pytest.fixture
def sam(benchmark_data):
    return json.loads((benchmark_data / "finance-sam/cases.json").read_text())


@pytest.mark.parametrize("case", ["fraction", "sculpted", "two-step", "half-year"])
def test_the_cash_flows_are_sams_to_one_part_in_a_million(case, sam, benchmark_data):
    flows = pd.read_csv(benchmark_data / "finance-sam/cash_flows.csv").query("case == @case")
    ours = as_in_sam(sam[case]["inputs"])
    assert worst_difference(ours, flows) < 1e-6
    assert ours.dscr_min == pytest.approx(sam[case]["outputs"]["min_dscr"])


def test_carried_losses_give_the_figures_in_the_cases_source(sam):
    sculpted, stepped = (as_in_sam(sam[c]["inputs"], "carried") for c in ("sculpted", "two-step"))
    assert sculpted.tariff_per_kwh[1] == pytest.approx(0.07723318, abs=1e-8)
    assert rate_of_return(stepped.equity_cash_flow) == pytest.approx(0.164496, abs=1e-6)


def test_losses_are_used_oldest_first_and_expire():
    terms = replace(NO_DEBT, tax_rate=0.5, loss_carry_years=2)
    own = project([0] * 6, [0, 0, 0, 4, 30, 10], [0, 10, 20, 0, 0, 0])
    # Year 3 uses 4 of year 1's loss, whose other 6 then expire. Year 4 uses year 2's 20.
    assert statements(own, terms, 1.0).tax.tolist() == [0, 0, 0, 0, 5, 5]
    refunded = statements(own, replace(terms, tax_losses="refunded"), 1.0)
    assert refunded.tax.tolist() == [0, -5, -10, 2, 15, 5]


def test_a_later_purchase_is_paid_from_equity_and_depreciated_in_its_turn():
    terms = replace(NO_DEBT, debt_share=0.5, loan_rate=0.0)
    own = statements(project([100, 0, 0, 60, 0], [0, 80, 80, 80, 80]), terms, 1.0)
    assert own.depreciation.tolist() == [0, 50, 50, 0, 30]
    assert own.equity_cash_flow.tolist() == [-50, 55, 55, 20, 80]
    assert own.dscr_min == 80 / 25


def test_a_sculpted_debt_stops_at_the_capital():
    terms = replace(NO_DEBT, debt_share=None, dscr_target=1.25)
    within = statements(project([300, 0, 0], [0, 110, 242]), terms, 1.0)
    assert within.debt_balance[0] == pytest.approx((100 + 200) / 1.25)
    capped = statements(project([150, 0, 0], [0, 110, 242]), terms, 1.0)
    assert capped.debt_balance.tolist() == pytest.approx([150, 110, 0])
    assert capped.dscr[1:] == pytest.approx([2, 2])


def test_there_is_no_tariff_without_sales_or_under_a_tax_that_takes_all():
    own = project([100, 0, 0], [0, 50, 50])
    assert tariff_for(own, NO_DEBT, 0.1) == pytest.approx(100 / (50 / 1.1 + 50 / 1.21))
    assert tariff_for(own, replace(NO_DEBT, tax_rate=1.0), 0.1) is None
    assert tariff_for(project([100, 0, 0], [0, 0, 0]), NO_DEBT, 0.1) is None


def test_pooled_projects_earn_what_each_does():
    short = replace(project([10, 0], [0, 5]), tariff_index=np.array([2.0, 2.0]))
    pooled = statements(Project.pooled([short, project([20, 0, 0], [0, 15, 8])]), NO_DEBT, 3.0)
    assert pooled.equity_cash_flow.tolist() == pytest.approx([-30, 30 + 45, 24])
