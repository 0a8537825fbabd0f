"""Frequency after a trip. Expected values are by arithmetic, or from a program written apart."""

import pytest

import gridwright as gw
from benchmarks.microgrid_security_milp import draw, optimum
from gridwright.errors import InputError
from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Chart, Text
from gridwright.studies.microgrid.study import STUDY
from tests.studies.microgrid.islands import NO_RESERVE, SET, SUN, annuity, days, judged, run
from tests.studies.views import terms_of, view, words_of

SPINNING = f"{SET},inertia_s,primary_share"
PAIR = f"{SPINNING}\na,200,1,4,0.5\nb,200,1,4,0.5"


def blocks(scenario, language="en"):
    sections = STUDY.sections(scenario, Voice(language, "microgrid"))
    return [block for section in sections for block in section.blocks]


def test_anyones_plan_gets_its_worst_trip_with_the_hour_and_the_unit(tables_in):
    folder = tables_in(load="hour,load_kw\n0,60\n1,100", diesels=PAIR)
    plan = tables_in(design="unit,capacity\na,200", outputs="step,unit,p_kw\n0,b,30\n1,b,60")
    result = gw.audit("microgrid", folder, plan, governor_time_s=2)
    # With 60 kW lost, E = 800 kW·s and R = 100 kW, the fall is f0 / 2E × P² Tg / 2R.
    assert result.figures["nadir_hz"] == pytest.approx(50 - 50 / 1600 * 36)
    assert result.figures["rocof_hz_per_s"] == pytest.approx(50 / 1600 * (30 - 6.25) / 0.5)
    assert result.figures["insecure_h"] == 0
    assert result.details["frequency"].loc[0, ["hour", "unit"]].tolist() == [1, "b"]
    limited = gw.audit("microgrid", folder, plan, governor_time_s=2, nadir_min_hz=49)
    assert not limited.feasible
    assert limited.figures["insecure_h"] == 8760 / 2


def test_a_unit_that_runs_alone_is_insecure_and_the_page_says_so(tables_in):
    scenario = view(STUDY, tables_in(load=days([80], 1), diesels=PAIR))
    figures = scenario.best.figures
    assert (figures["nadir_hz"], figures["insecure_h"]) == (None, 8760)
    assert "runs alone" in STUDY.brief(scenario, Voice("en", "microgrid")).reliability.caption
    assert any("island goes dark" in b.text for b in blocks(scenario) if isinstance(b, Text))


def test_a_limit_starts_a_second_genset_and_the_page_gives_its_price(tables_in):
    folder = tables_in(load=days([80], 1), diesels=PAIR)
    scenario = view(STUDY, folder, nadir_min_hz=49, governor_time_s=2)
    assert scenario.best.objective == pytest.approx(24 * (2 * 16 + 0.25 * 80))
    assert scenario.best.figures["nadir_hz"] >= 49
    texts = [block.text for block in blocks(scenario) if isinstance(block, Text)]
    assert any(f"costs {24 * 16} USD/day" in text for text in texts)
    assert words_of(STUDY, scenario) <= terms_of(STUDY)


@pytest.mark.parametrize(
    ("seed", "limit"), [(1, {"nadir_min_hz": 49.0}), (1, {"rocof_max_hz_per_s": 1.0})]
)
def test_a_secure_dispatch_is_that_of_a_program_written_apart(tables_in, seed, limit):
    given = draw(seed)
    folder = tables_in(**{name: table.to_csv(index=False) for name, table in given.items()})
    result, best = gw.solve("microgrid", folder, **limit), optimum(given, **limit)
    assert result.bound <= best * (1 + 1e-6)
    assert best * (1 - 1e-6) <= result.objective <= best * 1.01


@pytest.fixture
def village(tables_in):
    return tables_in(
        load=days([100]),
        weather=SUN,
        diesels=f"{SPINNING}\nd,150,1,2,0.5",
        pv="unit,capacity_kw,derating\np,100,1",
        batteries="unit,capital_per_kwh,inertia_s,life_cycles,life_years\nb,2000,10,1e9,20",
        site="project_years\n2",
    )


@pytest.mark.slow
def test_a_project_buys_the_battery_that_a_lone_gensets_trip_needs(village, tables_in):
    """A battery of S kW loses 100² Tb / 2S kW·s, and may lose 2 × 10 S × 1 Hz / f0: S ≥ 56.

    So it is the loss of 100 kW that sets its power, and a quarter of an hour of it must be stored.
    """
    settings = {"nadir_min_hz": 49, "rule": "load-following", **NO_RESERVE}
    scenario = view(STUDY, village, hosting_curve=True, refine=False, **settings)
    best = scenario.best
    assert best.figures["insecure_h"] == 0
    assert best.plan["design"].capacity[2] == pytest.approx(100, rel=0.02)
    free = scenario.analysis["security_price"].objective[0]
    assert free == pytest.approx(annuity(years=2) * 8760 * (12 + 0.25 * 75))
    hosting = scenario.analysis["hosting"].set_index("storage_kwh").pv_kw
    assert hosting.isna().tolist() == (hosting.index < 100).tolist()
    assert hosting.dropna().is_monotonic_increasing
    titles = {block.title for block in blocks(scenario) if isinstance(block, Chart)}
    assert {"The worst trip", "The hosting curve", "Frequency limits by month"} <= titles
    assert words_of(STUDY, scenario) <= terms_of(STUDY)
    small = judged(village, tables_in, "unit,capacity\nb,90", **settings)
    assert "trip_response" in set(small.limits.limit[~small.limits.holds])


@pytest.mark.remedies
def test_an_island_of_one_genset_is_proved_insecure_and_gets_remedies(tables_in):
    folder = tables_in(load="hour,load_kw\n0,50\n1,60", diesels=f"{SPINNING}\nd,150,1,2,0.5")
    result = gw.solve("microgrid", folder, nadir_min_hz=49)
    assert result.status == "infeasible"
    assert "add a second genset or a grid-forming battery" in result.notices[0]
    assert "grid_forming_battery" in result.details["remedies"].to_csv()


@pytest.mark.parametrize(
    ("gensets", "settings", "cause"),
    [
        (f"{SET}\nd,200,1", {"nadir_min_hz": 49}, "no unit or storage has an inertia_s"),
        (PAIR, {"nadir_min_hz": 59}, "below the nominal frequency_hz, 50"),
        (f"{SPINNING}\nd,200,1,400,0.5", {}, "looks like MW·s"),
        (PAIR, {"hosting_curve": True}, "hosting_curve"),
    ],
)
def test_bad_input_on_frequency_is_refused_with_its_cause(tables_in, gensets, settings, cause):
    with pytest.raises(InputError, match=cause):
        run(tables_in(load=days([100]), diesels=gensets), **settings)
