"""All that a user gives counts, or the user is told that it does not."""

import pytest

import gridwright as gw
from gridwright.errors import InputError
from gridwright.programs import Program, Solver
from tests.support import ROOT, TWO_BUSES, TWO_BUSES_COST, write_workbook

AWKWARD = ROOT / "tests" / "awkward"


def test_an_open_branch_carries_nothing():
    assert gw.solve("opf", AWKWARD / "branch-open").objective == pytest.approx(10 * 200)


@pytest.mark.parametrize(("word", "cost"), [("off", 60 * 30), ("on", TWO_BUSES_COST)])
def test_a_units_status_switches_it(tables_in, word, cost):
    units = f"generator,bus,p_max_mw,cost_per_mwh,Status\na,1,40,10,{word}\nb,2,100,30,1"
    result = gw.solve("opf", tables_in(**TWO_BUSES | {"generators": units}))
    assert result.objective == pytest.approx(cost)


def test_a_closed_plant_is_not_taken_for_a_closed_switch(tables_in):
    units = "generator,bus,p_max_mw,cost_per_mwh,status\na,1,400,10,closed"
    with pytest.raises(InputError, match="'closed' is neither true nor false"):
        gw.solve("opf", tables_in(**TWO_BUSES | {"generators": units}))


def test_a_switch_that_a_table_lacks_is_refused(tables_in):
    folder = tables_in(
        sites="site,capacity_mwh,fixed_cost,lat,lon,in_service\nA,9,1,0,0,no\nB,9,5,0,0,yes",
        demand="region,demand_mwh,lat,lon\nR,4,0,0",
    )
    with pytest.raises(InputError, match=r"row 2, in_service: sites does not read this column"):
        gw.solve("siting", folder)
    unused = {"columns": {"sites": {"in_service": "unused"}}}
    assert gw.solve("siting", folder, read=unused).objective == 1


def test_what_has_no_effect_is_named(tables_in):
    folder = tables_in(
        **TWO_BUSES | {"branches": "from_bus,to_bus,r_pu,x_pu,owner\n1,2,0,0.1,PLN"},
        storage="storage,bus\nS,1",
        new_loads="bus,year,load_p_mw\n2,2030,5",
        history="year,value\n2020,1\n2021,2\n2022,3",
    )
    write_workbook(folder / "more.xlsx", {"tariffs": [["a"], [1]], "blank": []})
    (folder / "cost_curves.numbers").write_bytes(b"PK")
    said = "\n".join(gw.solve("opf", folder).notices)
    for name in ("storage.csv", "sheet tariffs", "column owner", "new_loads", "history.csv"):
        assert name in said
    assert "cost_curves.numbers: this kind of file is not read" in said
    assert "blank" not in said


def test_a_plans_stray_table_is_named_and_the_plan_itself_is_not(tables_in):
    plan = tables_in(dispatch="generator,p_mw\ncheap,40\ndear,20", taps="branch,tap\n1,1.05")
    assert (
        "taps.csv: this table is not used"
        in gw.audit("opf", tables_in(**TWO_BUSES), plan).notices[-1]
    )
    both = tables_in(**TWO_BUSES, dispatch="generator,p_mw\ncheap,40\ndear,20")
    assert "not used" not in str(gw.audit("opf", both, both / "dispatch.csv").notices)


def test_a_growth_in_percent_is_not_taken_for_a_multiplier(tables_in):
    with pytest.raises(InputError, match=r"row 2, growth: .* write 1\.05"):
        gw.solve("expansion", tables_in(**TWO_BUSES, periods="year,years,growth\n2030,1,5%"))


def test_an_unbounded_program_is_not_infeasible():
    program = Program()
    x = program.variables("x", 2, integer=True)
    program.require("order", x[0] >= x[1])
    program.minimise(-x)
    solved = Solver(program).solve()
    assert (solved.infeasible, solved.bound) == (False, None)


def test_small_spurs_beside_large_loads_draw_no_warning_of_ohms(tables_in):
    folder = tables_in(
        buses="bus,load_p_mw\n1,0\n2,10\n3,8\n4,0\n5,0\n6,0.05",
        branches="from_bus,to_bus,r_pu,x_pu\n1,2,0.01,0.2\n2,3,0.1,0.15\n3,4,3,3\n4,5,3,3\n5,6,3,3",
        generators="generator,bus,slack,cost_per_mwh\ngrid,1,yes,60",
    )
    assert "impedances" not in str(gw.solve("opf", folder).notices)
