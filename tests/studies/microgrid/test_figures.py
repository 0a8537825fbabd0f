"""What a project's figures mean, and what is said of them. Expected values are by arithmetic."""

import pytest

import gridwright as gw
from gridwright.language import Voice
from gridwright.studies.microgrid.study import STUDY
from tests.studies.microgrid.islands import NO_RESERVE, SET, SUN, days, judged, run
from tests.studies.views import view

GROWTH = "project_years,load_growth\n3,0.5"  # to 100, 150 and 225 kW


@pytest.fixture
def growing(tables_in):
    pv = "unit,capacity_kw,derating\np,100,1"
    return tables_in(load=days([100]), weather=SUN, diesels=f"{SET}\nd,300,1", pv=pv, site=GROWTH)


def test_the_renewable_share_is_a_ratio_of_energies(growing):
    assert run(growing).figures["renewable_share"] == pytest.approx(3 * 25 / (100 + 150 + 225))


def test_all_litres_are_the_mean_years_and_the_page_says_so(growing):
    scenario = view(STUDY, growing)
    litres = 8760 * (0.08 * 300 + 0.25 * (475 / 3 - 25))
    assert scenario.best.figures["fuel_l"] == pytest.approx(litres)
    assert scenario.best.plan["design"].fuel_l.sum() == pytest.approx(litres)
    assert scenario.best.details["years"].fuel_l.mean() == pytest.approx(litres)
    assert "mean year" in STUDY.figures_note(scenario, Voice("en", "microgrid"))


@pytest.mark.parametrize(("factor", "kg"), [("", 2.68 * (16 + 25)), (0.7, 70)])
def test_co2_follows_the_fuel_unless_a_factor_for_a_kwh_is_given(tables_in, factor, kg):
    gensets = f"{SET},co2_kg_per_kwh\nd,200,1,{factor}"
    result = run(tables_in(load=days([100]), diesels=gensets))
    assert result.figures["co2_kg"] == pytest.approx(8760 * kg)


def test_unserved_load_and_a_plan_at_its_size_limit_are_told(tables_in):
    pv = "unit,capital_per_kw,size_max_kw\np,100,40"
    folder = tables_in(load=days([100]), weather=SUN, diesels=f"{SET}\nd,98,1", pv=pv)
    notices = judged(folder, tables_in, "unit,capacity\np,40", **NO_RESERVE).notices
    assert any("8,760 kWh or 1.00% of the load goes unserved" in said for said in notices)
    assert any("the greatest size allowed of p" in said for said in notices)


@pytest.mark.parametrize("problem", ["dispatch", "sizing"])
def test_a_case_in_rupiah_gives_the_same_plan_as_in_dollars(tables_in, problem):
    """Some load is shed, at a price that is a default in dollars."""

    def solved(rate, **currency):
        size = "" if problem == "sizing" else 60
        folder = tables_in(
            load=days([60, 90, 132], 1),
            weather=SUN,
            diesels=f"{SET},start_cost\na,80,{rate},{2 * rate}\nb,50,{1.1 * rate},0",
            pv=f"unit,capacity_kw,capital_per_kw\np,{size},{900 * rate}",
            site="project_years\n5",
        )
        return gw.solve("microgrid", folder, problem=problem, **NO_RESERVE, **currency)

    dollars, rupiah = solved(1), solved(16_000, currency="IDR", currency_per_usd=16_000)
    assert dollars.figures["lpsp"] > 0
    assert rupiah.objective == pytest.approx(16_000 * dollars.objective, rel=1e-6)
    assert rupiah.bound == pytest.approx(16_000 * dollars.bound, rel=1e-4)
    assert (rupiah.status, rupiah.stopped) == (dollars.status, dollars.stopped)
    assert dollars.stopped in ("gap", "converged")
