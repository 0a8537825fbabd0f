"""Money over time, against numpy-financial and plain sums."""

import numpy_financial as npf
import pytest

from gridwright import finance


@pytest.mark.parametrize(("paid", "when"), [("at_start", "begin"), ("at_end", "end")])
def test_an_annuity_follows_its_convention(paid, when):
    first, second = finance.annuities([0.08, 0.05], [3, 10], paid=paid)
    assert first == pytest.approx(npf.pv(0.08, 3, -1, when=when))
    assert second == pytest.approx(npf.pv(0.05, 10, -1, when=when) / 1.08**3)


@pytest.mark.parametrize("rate", [0.0, 0.1])
def test_plant_is_bought_again_and_its_rest_is_sold(rate):
    cash = [0.0] * 21
    cash[0], cash[8], cash[16], cash[20] = 1, 1, 1, -0.5
    bought = finance.purchase(finance.discount_factors(rate, 20), 0, 8)
    assert bought == pytest.approx(npf.npv(rate, cash))
    assert finance.renewals(rate, 20, 20 / 8) == pytest.approx(npf.npv(rate, cash) - 1)


@pytest.mark.parametrize("flows", [[-100, 30, 30, 30, 30], [-100, 10, 10], [0, -50, 80, -20, 40]])
def test_the_rate_of_return_is_numpy_financials(flows):
    assert finance.rate_of_return(flows) == pytest.approx(npf.irr(flows))


def test_money_has_paid_back_when_it_stays_so():
    assert finance.payback_years([-100, 40, 40, 40]) == 2.5
    assert finance.payback_years([-100, 120, -60, 80]) == 2.5
    assert finance.payback_years([-100, 40]) is finance.rate_of_return([0, 40]) is None


def test_every_rate_of_return_is_found():
    # -100 (1 - 1.1 v) (1 - 1.2 v) (1 - 0.5 v), where v is 1 / (1 + rate)
    assert finance.rates_of_return([-100, 280, -247, 66]) == pytest.approx([-0.5, 0.1, 0.2])
    assert finance.rates_of_return([-100, 220, -121]) == pytest.approx([0.1], abs=1e-6)
    assert finance.rates_of_return([-100, 110, -1e-14]) == pytest.approx([0.1])
    assert finance.rates_of_return([-100, 100, -100]) == finance.rates_of_return([0, 0]) == []


@pytest.mark.parametrize(("hurdle_rate", "expected"), [(0.08, 0.6), (0.9, 0.6), (-0.6, -0.4)])
def test_of_several_returns_the_one_that_agrees_with_the_present_value_is_given(
    hurdle_rate, expected
):
    flows = [-100, 220, -96]  # -100 (1 - 1.6 v) (1 - 0.6 v)
    assert finance.rate_of_return(flows, hurdle_rate) == pytest.approx(expected)
