"""The cells in which two versions of a file differ."""

import pytest

from gridwright.workspace.cases.differences import changed_cells
from tests.support import write_workbook

UNITS = "unit,size,cost\na,1,10\nb,2,20\nc,3,30\n"


@pytest.mark.parametrize(
    ("old", "new", "cells"),
    [
        (UNITS, UNITS.replace("2,20", "2.0,21"), [(3, "cost", 20, 21)]),
        (UNITS, "cost;unit;size\n10;a;1\n20;b;2\n30;c;3\n", []),
        (UNITS, "unit,size,cost\nc,3,30\nb,2,20\na,1,10\n", []),
        (UNITS, UNITS.replace("b,", "bee,"), [(3, "unit", "b", "bee")]),
        (
            UNITS,
            UNITS.replace("a,1,10", "z,,5\na,1,10"),
            [(2, "unit", None, "z"), (2, "cost", None, 5)],
        ),
        ("to,x\n1,5\n1,6\n1,7\n", "to,x\n1,5\n1,7\n", [(3, "to", 1, None), (3, "x", 6, None)]),
        (
            "Prices\n\n" + UNITS,
            "Prices\n\n" + UNITS.replace("30", "1.500"),
            [(6, "cost", 30, "1.500")],
        ),
    ],
    ids=["cell", "columns moved", "rows moved", "renamed", "inserted", "deleted", "title"],
)
def test_only_what_the_user_changed_is_named(tmp_path, old, new, cells):
    (tmp_path / "old.csv").write_text(old)
    (tmp_path / "new.csv").write_text(new)
    found = changed_cells(tmp_path / "old.csv", tmp_path / "new.csv", "units.csv")
    assert [(cell.row, cell.column, cell.before, cell.after) for cell in found] == cells


def test_a_workbook_names_the_sheet(tmp_path):
    old, new = (
        write_workbook(
            tmp_path / f"{kw}.xlsx", {"a": [["x"], [1]], "b": [["unit", "kw"], ["g", kw]]}
        )
        for kw in (5, 7.5)
    )
    (cell,) = changed_cells(old, new, "case.xlsx")
    assert list(vars(cell).values()) == ["case.xlsx, b", 2, "g", "kw", 5, 7.5]


def test_a_matpower_file_names_the_table_and_the_line(tmp_path):
    text = (
        "mpc.version = '2';\nmpc.baseMVA = 100;\nmpc.bus = [\n"
        "1 3 0 0 0 0 1 1 0 20 1 1.1 0.9;\n2 1 60 10 0 0 1 1 0 20 1 1.1 0.9;\n];\n"
        "mpc.gen = [1 0 0 50 -50 1 100 1 100 0];\n"
        "mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];\n"
        "mpc.gencost = [2 0 0 2 10 0];\n"
    )
    (tmp_path / "old.m").write_text(text)
    (tmp_path / "new.m").write_text(text.replace(" 60 ", " 70 "))
    (cell,) = changed_cells(tmp_path / "old.m", tmp_path / "new.m", "grid.m")
    assert list(vars(cell).values()) == ["grid.m, buses", 5, "2", "load_p_mw", 60, 70]
