"""Plans made elsewhere, most of them bad."""

import json

import pytest

import gridwright as gw

STEPS = "step,battery_kw,curtailed_kw,unserved_kw\n"
OUTPUTS = "step,unit,p_kw\n"
DESIGN = "unit,capacity,bus\n"


@pytest.fixture
def island(tables_in):
    return tables_in(
        load="hour,load_kw\n0,80\n1,80",
        diesels="unit,capacity_kw,size_max_kw,min_loading,fuel_price_per_l,capital_per_kw\nold,100,,0.3,1,\nnew,,50,0.3,1,100",
        batteries="unit,capacity_kwh,c_rate\nbank,40,0.5",
        buses="bus,base_kv,load_p_kw,vm_max_pu\n1,1,0,1.02\n2,1,1,1.02",
        branches="from_bus,to_bus,length_km,r_ohm_per_km,x_ohm_per_km,rating_kva\n1,2,1,0.1,0.1,95",
    )


@pytest.mark.parametrize(
    ("limit", "plan"),
    [
        ("soc_end", {"dispatch": STEPS + "1,5,0,0"}),
        ("soc_min", {"dispatch": STEPS + "0,15,0,0"}),
        ("soc_max", {"dispatch": STEPS + "0,-12,0,0\n1,-12,0,0"}),
        ("battery_power", {"dispatch": STEPS + "0,-21,0,0"}),
        ("rating", {"dispatch": STEPS + "0,0,0,-18"}),
        ("curtailment", {"dispatch": STEPS + "0,0,5,0"}),
        ("shedding", {"dispatch": STEPS + "0,0,0,-1"}),
        ("unserved_share", {"dispatch": STEPS + "0,0,0,9"}),
        ("step", {"dispatch": STEPS + "2,0,0,0"}),
        ("power_flow", {"dispatch": STEPS + "0,0,0,-1e6"}),
        ("balance", {"outputs": OUTPUTS + "0,old,0"}),
        ("p_max", {"outputs": OUTPUTS + "0,new,10"}),
        ("p_min", {"design": DESIGN + "new,50,2", "outputs": OUTPUTS + "0,new,10"}),
        ("vm_max", {"design": DESIGN + "new,50,2", "outputs": OUTPUTS + "0,new,400"}),
        ("size_max", {"design": DESIGN + "new,51,2"}),
        ("size_max", {"design": DESIGN + "old,101,1"}),
        ("allowed_bus", {"design": DESIGN + "new,5,7"}),
        ("allowed_bus", {"design": DESIGN + "old,100,2"}),
        ("known_unit", {"design": DESIGN + "ghost,5,1"}),
    ],
)
def test_a_broken_limit_is_named(island, tables_in, limit, plan):
    folder = tables_in(**{"design": DESIGN + "new,0,"} | plan)
    result = gw.audit("microgrid", island, folder, reference=False)
    assert not result.feasible
    assert limit in {row["limit"] for row in result.violations}


def test_a_plan_that_decides_nothing_leaves_all_to_the_main_diesel(island, tables_in):
    result = gw.audit("microgrid", island, tables_in(design=DESIGN + "new,0,"))
    assert result.feasible
    assert result.figures["fuel_l"] == pytest.approx(16 + 0.25 * (160 + result.figures["loss_kwh"]))


def test_a_printed_plan_reads_back_at_the_same_cost(island, tmp_path):
    solved = gw.solve("microgrid", island, "ga", evaluations=500)
    (tmp_path / "plan.json").write_text(json.dumps(solved.to_dict()))
    again = gw.audit("microgrid", island, tmp_path / "plan.json", reference=False)
    assert again.feasible
    assert again.objective == pytest.approx(solved.objective)


def test_a_plan_that_gives_the_main_diesel_another_output_is_told_so(island, tables_in):
    plan = tables_in(design=DESIGN + "new,0,", outputs=OUTPUTS + "0,old,50")
    assert "must give 80.7 kW, not 50.0 kW" in gw.audit("microgrid", island, plan).notices[0]
