"""From the ledger to the bid, the lender's cases, the workbook and the choice among sites.

The village draws 100 kW. Its genset burns 0.25 L/kWh at 1 USD a litre, and 200 kW of PV at 900
USD/kW carries it for half of every day. The project lasts four years.
"""

import io
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import numpy_financial
import openpyxl
import pandas as pd
import pytest

from benchmarks.tender_cases import best_by_enumeration, seeded_offers
from gridwright.errors import InputError
from gridwright.language import Voice
from gridwright.report.financing import live_financing
from gridwright.report.xlsx import workbook_bytes
from gridwright.studies.microgrid.audit.financing import bid_of
from gridwright.studies.microgrid.audit.ledger import Ledger
from gridwright.studies.microgrid.methods.portfolio import best_set
from gridwright.studies.microgrid.study import STUDY
from tests.studies.microgrid.islands import NO_RESERVE, SUN, days
from tests.studies.views import grids, terms_of, view, words_of

LOAD_KWH, CAPITAL, FUEL = 876_000, 180_000, 109_500
TERMS = {
    "debt_share": 0.5,
    "loan_rate": 0.1,
    "loan_years": 2,
    "tax_rate": 0,
    "depreciation_years": 4,
    "equity_irr_target": 0.1,
}
ANNUITY = sum(1.1**-year for year in range(1, 5))
SERVICE = 0.5 * CAPITAL / (1 / 1.1 + 1 / 1.21)
TARIFF = (CAPITAL / ANNUITY + FUEL) / LOAD_KWH  # debt and equity both cost 10%
DIESELS = "unit,capacity_kw,fuel_price_per_l,no_load_l_per_kw\nOld,150,{},0"
PV = "unit,size_min_kw,size_max_kw,capital_per_kw,derating\nSun,{0},{0},900,1"


@pytest.fixture
def village(tables_in):
    def solved(name="base", terms=(), pv_kw=200, price=1, budget=None, **tables):
        tables = {
            "load": days([100]),
            "weather": SUN,
            "diesels": DIESELS.format(price),
            "pv": PV.format(pv_kw),
            "site": "project_years,discount_rate\n4,0.1",
            "finance": pd.DataFrame([TERMS | dict(terms)]).to_csv(index=False),
        } | tables
        folder = tables_in(**{table: text for table, text in tables.items() if text})
        return view(STUDY, folder, name, budget=budget, **NO_RESERVE)

    return solved


def notices(result):
    return {said.key.removeprefix("tender.") for said in result.notices}


def test_the_bid_is_on_the_first_screen_and_follows_from_arithmetic(village):
    scenario = village()
    expected = {
        "tariff_per_kwh": TARIFF,
        "equity_irr": 0.1,
        "dscr_min": CAPITAL / ANNUITY / SERVICE,
        "debt": CAPITAL / 2,
        "diesel_cost_per_kwh": 0.25,
    }
    assert {name: scenario.best.figures[name] for name in expected} == pytest.approx(expected)
    bid = STUDY.brief(scenario, Voice()).bid
    assert bid.figure == "0.190 USD/kWh"
    assert all(part in bid.caption for part in ("10.0%", "DSCR is 1.10", "0.250 USD/kWh"))
    assert words_of(STUDY, scenario) <= terms_of(STUDY)


def test_an_island_without_a_genset_has_no_cost_of_diesel_today(village):
    new = "unit,size_min_kw,size_max_kw,capital_per_kw,fuel_price_per_l\nNew,150,150,500,1"
    figures = village(diesels=new).best.figures
    assert figures["tariff_per_kwh"] > TARIFF
    assert figures["diesel_cost_per_kwh"] is None


def test_the_new_plant_alone_sells_what_it_delivers(village):
    figures = village(terms={"scope": "new"}, pv_kw=300).best.figures  # a third is spilt
    assert figures["tariff_per_kwh"] == pytest.approx(270_000 / ANNUITY / (LOAD_KWH / 2))
    nothing = village(terms={"scope": "new"}, pv_kw=0).best
    assert nothing.figures["tariff_per_kwh"] is None
    assert "nothing_sold" in notices(nothing)


def test_costs_inflate_and_steps_escalate_from_year_2(village):
    terms = {"equity_irr_target": None, "inflation": 0.05, "tariff_escalation": 0.02}
    steps = "year,tariff_per_kwh\n2032,0.1\n2030,0.3"
    site = "project_years,first_year\n4,2030"
    best = village(terms=terms, tariffs=steps, site=site).best
    revenue = LOAD_KWH * np.array([0.3, 0.3, 0.1, 0.1]) * 1.02 ** np.arange(4)
    flows = [-CAPITAL / 2, *(revenue - FUEL * 1.05 ** np.arange(4) - [SERVICE, SERVICE, 0, 0])]
    assert best.details["financing"].equity_cash_flow.tolist() == pytest.approx(flows)
    assert numpy_financial.npv(best.figures["equity_irr"], flows) == pytest.approx(0, abs=1e-6)
    assert best.figures["equity_irr"] > 0.1
    assert {"other_return", "equity_called"} <= notices(best)


def test_a_bid_says_where_no_tariff_or_no_return_exists(village):
    taxed = village(terms={"tax_rate": 1})
    assert "no_tariff" in notices(taxed.best)
    assert STUDY.brief(taxed, Voice()).bid.warning
    cheap = village(terms={"equity_irr_target": None, "tariff_per_kwh": 0.1}).best
    assert {"no_return", "debt_uncovered"} <= notices(cheap)


def test_a_lenders_cases_follow_from_arithmetic(village):
    analysis = village(terms={"yield_uncertainty": 0.1}).analysis
    ebitda = CAPITAL / ANNUITY
    covers = [ebitda / SERVICE, (ebitda - 0.128155 * FUEL) / SERVICE]
    assert analysis["yield_cases"].dscr_min.tolist() == pytest.approx(covers, rel=1e-5)
    moved = analysis["tariff_sensitivity"].query("change > 0").set_index("factor").tariff_per_kwh
    service = 0.5 * CAPITAL / (1 / 1.12 + 1 / 1.12**2)
    assert moved.to_dict() == pytest.approx(
        {
            "capital_cost": (1.1 * ebitda + FUEL) / LOAD_KWH,
            "fuel_price": (ebitda + 1.25 * FUEL) / LOAD_KWH,
            "demand": (ebitda + 1.2 * FUEL) / (1.1 * LOAD_KWH),
            "loan_rate": TARIFF + (service - SERVICE) * (1 / 1.1 + 1 / 1.21) / ANNUITY / LOAD_KWH,
        }
    )


def test_a_sculpted_loan_stays_as_signed_when_fuel_costs_more(village):
    scenario = village(terms={"debt_share": None, "dscr_target": 1.5})
    ebitda = CAPITAL / ANNUITY
    moves = scenario.analysis["tariff_sensitivity"].query("change > 0").set_index("factor")
    assert moves.dscr_min.fuel_price == pytest.approx(1.5 * (ebitda - 0.25 * FUEL) / ebitda)
    assert moves.dscr_min.loan_rate == pytest.approx(1.5)


def test_p90_follows_the_spread_of_the_weathers_years(village):
    time = pd.date_range("2017-01-01", "2019-12-31 23:00", freq="h")
    sun = np.array([450, 400, 500])[time.year - 2017] * ((time.hour >= 6) & (time.hour < 18))
    weather = pd.DataFrame({"time": time, "pv_w_per_kwp": sun}).to_csv(index=False)
    cases = village(weather=weather).analysis["yield_cases"]
    shares = np.array([450, 450 - 1.28155 * 50]) / 1000
    assert cases.renewable_share.to_numpy() == pytest.approx(shares, rel=1e-4)


BAD = {
    "row 2, loan_rate: 11 is above 1; if it is in percent, write 11%": {"loan_rate": 11},
    "row 2, loan_years: a loan of 5 years is longer than the project's 4": {"loan_years": 5},
    "row 2, dscr_target: give this or debt_share": {"dscr_target": 1.3},
    "row 2, tariff_per_kwh: give this or equity_irr_target": {"tariff_per_kwh": 0.2},
    "row 2, equity_irr_target: give this to find the tariff": {"equity_irr_target": None},
}


@pytest.mark.parametrize("message", BAD)
def test_bad_terms_are_refused_at_their_cell(message, village):
    with pytest.raises(InputError) as refusal:
        village(terms=BAD[message])
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("term", "value", "row"), [("loan_rate", 11, 3), ("loan_years", 25, 4), ("tax_rate", 22, 5)]
)
def test_terms_that_are_listed_downwards_are_refused_at_their_own_row(term, value, row, village):
    listed = "".join(f"\n{name},{cell}" for name, cell in (TERMS | {term: value}).items())
    with pytest.raises(InputError, match=f"row {row}, {term}"):
        village(finance="name,value" + listed)


def test_a_made_loads_design_moves_with_its_shape(village):
    pv = "unit,size_max_kw,capital_per_kw,derating\nSun,900,900,1"
    scenario = village(
        load=None,
        weather="hour,pv_w_per_kwp\n"
        + "\n".join(f"{h},{500 * (7 <= h % 24 < 16)}" for h in range(8760)),
        pv=pv,
        customers="kind,count\nhousehold,900",
    )
    size = scenario.best.plan["design"].set_index("unit").capacity["Sun"]
    sizes = scenario.analysis["shape_designs"].query("unit == 'Sun'").set_index("shape").capacity
    # PV pays up to the daytime load, and the daytime is 505 of the shape's 1,128 parts.
    for shape, daytime in (("less_by_day", 0.7), ("more_by_day", 1.3)):
        assert sizes[shape] / size == pytest.approx(
            daytime / (1 + (daytime - 1) * 505 / 1128), rel=0.02
        )
    assert words_of(STUDY, scenario) <= terms_of(STUDY)
    assert "load_from_customers" in notices(scenario.best)


def recalculated(book, folder):
    """Saving through openpyxl drops every stored value, so LibreOffice must work them out."""
    book.save(folder / "bid.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    convert = ["--headless", "--convert-to", "xlsx", "--outdir", folder / "out"]
    subprocess.run(
        ["soffice", profile, *convert, folder / "bid.xlsx"], check=True, capture_output=True
    )
    return pd.read_excel(folder / "out/bid.xlsx", sheet_name=None, engine="openpyxl")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_recalculates_the_workbook_under_a_lenders_changes(village, tmp_path):
    terms = {"equity_irr_target": None, "tariff_per_kwh": 0.17, "tax_rate": 0.25, "loan_years": 8}
    scenario = village(
        terms=terms | {"inflation": 0.02, "tariff_escalation": 0.03, "loss_carry_years": 2},
        pv="unit,size_min_kw,size_max_kw,capital_per_kw,life_years\nSun,250,250,900,9",
        site="project_years\n14",
        tariffs="year,tariff_per_kwh\n11,0.16",
    )
    changes = [
        {},
        {"loan_rate": 0.06, "tariff_per_kwh": 0.2, "inflation": 0.0},
        {"repayment": "equal-principal", "tax_losses": "refunded", "half_year_depreciation": True},
        {"debt_share": np.nan, "dscr_target": 1.3, "loss_carry_years": 5, "depreciation_years": 7},
        {"debt_share": np.nan, "dscr_target": 1.1, "tariff_per_kwh": 0.3, "loan_rate": 0.0},
    ]

    def for_each_change(frame):
        return pd.concat(frame.assign(scenario=f"s{n}", method="milp") for n in range(len(changes)))

    best = scenario.best
    frames = (
        best.details["financing"],
        best.details["financing_terms"],
        pd.DataFrame([best.figures]),
    )
    stored = workbook_bytes(live_financing(*map(for_each_change, frames)))
    book = openpyxl.load_workbook(io.BytesIO(stored))
    columns = {cell.value: cell.column for cell in book["financing_terms"][1]}
    for row, change in enumerate(changes, start=2):
        for name, value in change.items():
            book["financing_terms"].cell(row, columns[name]).value = (
                None if pd.isna(value) else value
            )
    sheets = recalculated(book, tmp_path)

    shown = pd.read_excel(io.BytesIO(stored), "financing", engine="openpyxl").query(
        "scenario == 's0'"
    )
    pd.testing.assert_frame_equal(
        sheets["financing"].query("scenario == 's0'"), shown, check_dtype=False, atol=1e-6
    )
    for n, change in enumerate(changes):
        scale = change.get("tariff_per_kwh", 0.17) / 0.17
        tables = scenario.tables.replace(
            finance=scenario.tables["finance"].assign(**change),
            tariffs=scenario.tables["tariffs"].assign(tariff_per_kwh=0.16 * scale),
        )
        bid = bid_of(tables, Ledger(best.details["ledger"]))
        flows = sheets["financing"].query(f"scenario == 's{n}'").equity_cash_flow
        assert flows.to_numpy() == pytest.approx(bid.accounts.equity_cash_flow, abs=1e-5)
        for name, figure in bid.figures.items():
            cell = sheets["financing_terms"][name][n]
            assert pd.isna(cell) if figure is None else cell == pytest.approx(figure), (n, name)


@pytest.mark.parametrize("money", [1.0, 16_000.0])
def test_the_choice_of_sites_equals_enumeration(money):
    for seed in range(20):
        offered, budget = seeded_offers(seed, sites=6, money=money)
        taken, gain = best_set(offered, budget)
        assert gain == 0
        assert offered.worth[taken].sum() == pytest.approx(best_by_enumeration(offered, budget))


def test_a_budget_is_not_passed_by_a_solvers_tolerance():
    offered = pd.DataFrame({"site": [0, 1], "capital": 1e10, "worth": [2.0, 1], "required": False})
    assert best_set(offered, 2e10 - 1)[0].tolist() == [True, False]
    assert best_set(offered, 2e10)[0].tolist() == [True, True]


@pytest.fixture
def cluster(village):
    """At two sites, 100 kW of PV saves half of what 200 kW does. Fuel costs twice as much at b."""
    scenarios = [
        village(f"{site}{pv_kw}", pv_kw=pv_kw, price=price)
        for site, price in (("a", 1), ("b", 2))
        for pv_kw in (100, 200)
    ]

    def portfolio(budget, required=()):
        settings = scenarios[0].settings.model_copy(update={"budget": budget})
        views = [replace(scenario, settings=settings) for scenario in scenarios]
        return STUDY.portfolio(views, {s.name: s.name[0] for s in views}, required)

    return portfolio


def chosen(portfolio):
    return [row["scenario"] for row in portfolio.rows if row["chosen"]]


def test_a_budget_goes_to_the_best_alternatives_and_their_cash_flows_are_pooled(cluster):
    assert chosen(cluster(None)) == ["a200", "b200"]
    assert chosen(cluster(CAPITAL)) == ["b200"]
    assert chosen(cluster(CAPITAL, required={"a"})) == ["a100", "b100"]
    portfolio = cluster(1.5 * CAPITAL)
    assert chosen(portfolio) == ["a100", "b200"]
    fuel = (1.5 + 2) * FUEL
    tariff = (1.5 * CAPITAL / ANNUITY + fuel) / (2 * LOAD_KWH)
    assert portfolio.figures["tariff_per_kwh"] == pytest.approx(tariff)
    assert (
        portfolio.brief(Voice()).action
        == "Build at 2 of 2 sites. a: Sun (100 kW). b: Sun (200 kW)."
    )
    shown = grids(portfolio.sections(Voice("id", "microgrid")))
    assert shown[1].frame.runner_up.tolist() == ["a200", "b100"]
    assert {name for grid in shown for name in grid.frame} <= terms_of(STUDY)

    short = cluster(100_000, required={"a", "b"})
    assert (chosen(short), short.figures) == ([], {})
    assert "at least 180,000 USD" in short.notices[0]
