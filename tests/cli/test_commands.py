"""The commands that need no workspace: their documents, messages and exit codes."""

import openpyxl
import pytest

import gridwright as gw
from benchmarks.common import matpower_case
from gridwright.report.template import template_workbook
from gridwright.studies import STUDIES, study_named
from tests.support import TWO_BUSES, TWO_BUSES_COST, command, gridwright, gridwright_json

SOLVE_KEYS = {"study", "method", "seed", "status", "feasible", "objective", "bound", "gap"}
SOLVE_KEYS |= {"reference", "gap_to_reference", "evaluations", "violations", "figures", "plan"}


def test_help_loads_no_numerical_library():
    import sys

    code = "import sys, gridwright.cli; print({'numpy', 'dvc', 'prefect'} & set(sys.modules))"
    assert command(sys.executable, "-c", code).stdout.strip() == "set()"
    assert "powerflow" in gridwright("--help").stdout


def test_forecast(tables_in):
    rows = "\n".join(f"A,{2018 + n},{100 + 10 * n}" for n in range(6))
    file = tables_in(demand="series,year,value\n" + rows) / "demand.csv"
    found = gridwright_json("forecast", file, "--horizon", 2, "--method", "holt")["forecast"]
    assert list(found[0]) == ["series", "year", "value", "low", "high", "method"]
    assert {row["year"]: row["value"] for row in found} == pytest.approx({2024: 160, 2025: 170})
    assert "holt" in gridwright("forecast", file, "--method", "hlot", code=2).stderr


def test_powerflow_prints_its_document_and_writes_the_solved_case(tmp_path):
    found = gridwright_json("powerflow", matpower_case("case33bw"), "--matpower", tmp_path / "o.m")
    assert found["loss_mw"] == pytest.approx(0.202677, abs=1e-6)
    assert list(found["buses"][0]) == ["bus", "vm_pu", "va_deg"]
    assert found["generators"][0]["p_mw"] == pytest.approx(3.715 + 0.202677, abs=1e-6)
    assert {"branch", "from_bus", "to_bus", "p_from_mw", "loading"} <= set(found["branches"][0])
    assert gw.read_network(tmp_path / "o.m").buses.vm_pu.min() == pytest.approx(0.9131, abs=1e-4)


def test_no_power_flow_exits_with_3_and_still_prints(tables_in):
    folder = tables_in(**TWO_BUSES | {"buses": "bus,load_p_mw\n1,9000\n2,0"})
    found = gridwright_json("powerflow", folder, code=3)
    assert (found["converged"], found["loss_mw"]) == (False, None)


def test_solve(tables_in):
    options = (
        "--method",
        "pso",
        "--seed",
        7,
        "--set",
        "evaluations=1e3",
        "--set",
        "pso.inertia=0.6",
    )
    found = gridwright_json("solve", "opf", tables_in(**TWO_BUSES), *options)
    assert set(found) >= SOLVE_KEYS
    assert (found["seed"], found["evaluations"], found["violations"]) == (7, 1000, [])
    assert found["reference"] == pytest.approx(TWO_BUSES_COST)


def test_an_infeasible_study_exits_with_3_and_bad_input_with_2(tables_in):
    heavy = tables_in(**TWO_BUSES | {"buses": "bus,load_p_mw\n1,500\n2,0"})
    assert gridwright_json("solve", "opf", heavy, code=3)["status"] == "infeasible"
    refused = gridwright("solve", "opf", heavy, "--set", "objectve=cost", "--json", code=2)
    assert (refused.stdout, "did you mean objective?" in refused.stderr) == ("", True)
    assert "not in a workspace" in gridwright("run", cwd=heavy, code=2).stderr


@pytest.mark.parametrize("name", STUDIES)
def test_an_empty_template_lacks_only_rows(name, tmp_path):
    (tmp_path / "case.xlsx").write_bytes(template_workbook(study_named(name)))
    with pytest.raises(gw.InputError) as error:
        gw.solve(name, tmp_path / "case.xlsx")
    assert not [fault for fault in error.value.faults if fault.row]


def test_a_filled_template_solves(tmp_path):
    file = tmp_path / "case.xlsx"
    gridwright("template", "opf", file)
    book = openpyxl.load_workbook(file)
    for name, text in TWO_BUSES.items():
        header, *rows = (line.split(",") for line in text.splitlines())
        columns = [cell.value for cell in book[name][1]]
        for row in rows:
            book[name].append([dict(zip(header, row, strict=True)).get(c) for c in columns])
    book.save(file)
    assert gw.solve("opf", file).objective == pytest.approx(TWO_BUSES_COST)


def test_solve_writes_a_page_with_no_workspace(tables_in, tmp_path):
    folder, page = tables_in(**TWO_BUSES), tmp_path / "out" / "plan.html"
    found = gridwright_json("solve", "opf", folder, "--report", page, "--language", "id")
    assert found["objective"] == pytest.approx(TWO_BUSES_COST)
    text = page.read_text(encoding="utf-8")
    assert "Rekomendasi" in text
    assert f"{float(f'{TWO_BUSES_COST:.3g}'):,.0f} USD/jam".replace(",", ".") in text
    assert ".xlsx" not in text.partition("<script>")[0]


def test_a_page_is_not_written_over_a_table(tables_in):
    folder = tables_in(**TWO_BUSES)
    done = gridwright("solve", "opf", folder, "--report", folder / "buses.csv", code=2)
    assert "ends in .html" in done.stderr
    assert (folder / "buses.csv").read_text().startswith("bus")
