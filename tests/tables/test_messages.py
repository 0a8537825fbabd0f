"""What is ambiguous or wrong gets a message with its place, its cause and its remedy."""

import zipfile

import pytest

from gridwright.errors import Faults, InputError
from gridwright.network.files import read_checked
from gridwright.network.schema import BUSES
from gridwright.tables import sheets
from gridwright.tables.options import ReadOptions
from gridwright.tables.reader import read_tables
from tests.support import TWO_BUSES, write_workbook


def buses(folder, faults=None, **options):
    return read_tables(folder, [BUSES], ReadOptions(**options), faults)["buses"]


def test_the_files_other_numbers_decide_the_decimal_mark(tables_in):
    found = buses(tables_in(buses="bus;load_p_mw;load_q_mvar\n1;1.234;1.234,5\n2;2.500;3"))
    assert list(found.load_p_mw) == [1234, 2500]
    assert found.load_q_mvar.iloc[0] == 1234.5


def test_without_other_numbers_the_message_names_the_setting(tables_in):
    folder = tables_in(buses="bus;load_p_mw\n1;1.234\n2;2.500")
    with pytest.raises(InputError, match=r"row 2: 1\.234 may have.*read\.decimal"):
        buses(folder)
    assert list(buses(folder, decimal="point").load_p_mw) == [1.234, 2.5]
    assert list(buses(folder, decimal="comma").load_p_mw) == [1234, 2500]


def test_a_decimal_comma_in_a_comma_separated_file_is_not_misread(tables_in):
    with pytest.raises(InputError, match="row 3: this row has more cells than the header"):
        buses(tables_in(buses="bus,load_p_mw\n1,2\n2,3,5"))


def test_every_fault_is_listed_at_the_row_that_the_user_sees(tables_in):
    branches = "Lines of the island\n\nfrom_bus,to_bus,r_pu,x_pu\n1,21,0,0.1\n1,2,0,0\n1,2,abc,0.1"
    with pytest.raises(InputError) as error:
        read_checked(tables_in(**TWO_BUSES | {"branches": branches}), ReadOptions(), Faults())
    assert str(error.value).splitlines()[1:] == [
        "  row 4, to_bus: there is no bus 21 in buses.csv",
        "  row 5, x_pu: r and x are both 0; join the two buses or give branch 2 an impedance",
        "  row 6, r_pu: 'abc' is not a number",
    ]


def test_a_fault_in_a_workbook_names_its_sheet(tmp_path):
    book = write_workbook(tmp_path / "grid.xlsx", {"Buses": [["bus"], [1], ["01"]]})
    with pytest.raises(
        InputError, match=r"grid.xlsx, sheet Buses(.|\n)*row 3, bus: bus 1 is already"
    ):
        buses(book)


def test_a_misspelt_limit_draws_a_warning(tables_in):
    faults = Faults()
    buses(tables_in(buses="bus,vm_mx_pu\n1,1.05"), faults)
    assert "did you mean vm_max_pu?" in str(faults.warnings[0])


def test_own_column_names_are_mapped_with_their_unit(tables_in):
    mapping = {"buses": {"Gardu": "bus", "Beban (kW)": "load_p_mw"}}
    found = buses(tables_in(buses="Gardu,Beban (kW)\nA,1500"), columns=mapping)
    assert (found.bus.iloc[0], found.load_p_mw.iloc[0]) == ("A", 1.5)


def test_a_unit_that_cannot_be_converted_is_refused(tables_in):
    with pytest.raises(InputError, match="kWh cannot be converted"):
        buses(tables_in(buses="bus,Load P (kWh)\n1,5"))


@pytest.mark.parametrize(
    ("table", "text", "warning"),
    [
        ("buses", "bus,load_p_mw\n1,0\n2,60000", "if it is in kW"),
        ("branches", "from_bus,to_bus,r_pu,x_pu\n1,2,4.5,12", "if they are in ohms"),
    ],
)
def test_implausible_units_draw_a_warning(tables_in, table, text, warning):
    faults = Faults()
    read_checked(tables_in(**TWO_BUSES | {table: text}), ReadOptions(), faults)
    assert warning in str(faults.warnings[0])


def test_too_many_rows_are_refused(tmp_path):
    (tmp_path / "buses.csv").write_text("bus\n" + "1\n" * (sheets.MOST_ROWS + 1))
    with pytest.raises(InputError, match="above the limit of 2,000,000 rows"):
        buses(tmp_path)


def test_a_workbook_that_unpacks_too_large_is_refused(tmp_path):
    book = write_workbook(tmp_path / "grid.xlsx", {"buses": [["bus"], [1]]})
    with (
        zipfile.ZipFile(book, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/sheet2.xml", "w") as part,
    ):
        for _ in range(700):
            part.write(b" " * 2**20)
    with pytest.raises(InputError, match="limit"):
        buses(book)


def test_a_stray_cell_in_the_far_corner_is_refused_before_the_grid_is_built(tmp_path):
    import xlsxwriter

    with xlsxwriter.Workbook(tmp_path / "grid.xlsx") as book:
        sheet = book.add_worksheet("buses")
        sheet.write_column(0, 0, ["bus", 1])
        sheet.write(1_048_575, 16_383, "x")
    with pytest.raises(InputError, match="stray value"):
        buses(tmp_path / "grid.xlsx")


def test_a_row_of_units_below_the_header_is_applied(tables_in):
    found = buses(tables_in(buses="bus,Load P,load_q_mvar,lat\n-,kW,(kVAr),deg\nM,1500,20,-8"))
    assert found[["bus", "load_p_mw", "load_q_mvar", "lat"]].to_numpy().tolist() == [
        ["M", 1.5, 0.02, -8]
    ]


def test_a_guessed_code_page_draws_a_warning(tmp_path):
    (tmp_path / "buses.csv").write_bytes("bus\nТена".encode("cp1251"))
    buses(tmp_path, faults := Faults())
    assert "set read.encoding" in str(faults.warnings[0])
    assert buses(tmp_path, encoding="cp1251").bus.iloc[0] == "Тена"


@pytest.mark.parametrize(
    "table", ["Gardu,Beban kW\nA,1500", "Gardu,Beban_kW\nA,1500", "Gardu,Beban\n,kW\nA,1500"]
)
def test_a_mapped_column_keeps_a_unit_that_is_not_in_brackets(tables_in, table):
    mapping = {"buses": {"Gardu": "bus", table.split("\n")[0].split(",")[1]: "load_p_mw"}}
    assert list(buses(tables_in(buses=table), columns=mapping).load_p_mw) == [1.5]


def test_a_mapped_column_with_another_kind_of_unit_is_refused(tables_in):
    with pytest.raises(InputError, match=r"Beban \(kVA\): kVA cannot be converted"):
        buses(tables_in(buses="bus,Beban (kVA)\nA,1"), columns={"buses": {"Beban": "load_p_mw"}})


@pytest.mark.parametrize(
    "name", ["Total Lombok", "JUMLAH (MW)", "Sub-total Utara", "Grid total", ""]
)
def test_a_total_under_any_name_is_no_bus(tables_in, name):
    found = buses(tables_in(buses=f"bus,load_p_mw,load_q_mvar\nA,10,\nB,25,5\n{name},35,5"))
    assert list(found.bus) == ["A", "B"]


@pytest.mark.parametrize(("last", "warned"), [("70", True), ("71", False)])
def test_a_last_row_that_sums_the_others_draws_a_warning(tables_in, last, warned):
    faults = Faults()
    found = buses(tables_in(buses=f"bus,load_p_mw\nA,10\nB,25\nC,35\nLombok,{last}"), faults)
    assert len(found) == 4
    assert ["row 5: this row is the sum" in str(w) for w in faults.warnings] == [True] * warned


@pytest.mark.parametrize("header", ["vm_min (%)", "vm_min_pu"])
@pytest.mark.parametrize("suffix", [".xlsx", ".ods"])
def test_a_cell_formatted_as_a_percentage_is_read_as_it_shows(tmp_path, header, suffix):
    file = tmp_path / f"grid{suffix}"
    plain = 90 if "%" in header else 0.9
    if suffix == ".xlsx":
        import xlsxwriter

        with xlsxwriter.Workbook(file) as book:
            sheet = book.add_worksheet("buses")
            sheet.write_column(0, 0, ["bus", "A", "B", "C"])
            sheet.write(0, 1, header)
            sheet.write(1, 1, 0.95, book.add_format({"num_format": "0%"}))
            sheet.write(2, 1, 0.925, book.add_format({"num_format": "0.0%"}))
            sheet.write(3, 1, plain, book.add_format({"num_format": '0"%"'}))
    else:
        from odf import opendocument, table

        book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="buses")
        kinds = ("string", "percentage", "percentage", "float")
        for name, kind, value in zip(
            ("bus", *"ABC"), kinds, (header, 0.95, 0.925, plain), strict=True
        ):
            row, key = table.TableRow(), "stringvalue" if kind == "string" else "value"
            row.addElement(table.TableCell(valuetype="string", stringvalue=name))
            row.addElement(table.TableCell(valuetype=kind, **{key: value}))
            sheet.addElement(row)
        book.spreadsheet.addElement(sheet)
        book.save(file)
    assert list(buses(file).vm_min_pu) == pytest.approx([0.95, 0.925, 0.9])


def test_an_old_workbook_whose_percentages_read_two_ways_is_refused(tmp_path):
    book = write_workbook(tmp_path / "grid.xls", {"buses": [["bus", "vm_min (%)"], ["A", 0.95]]})
    with pytest.raises(InputError, match="may be formatted as percentages"):
        buses(book)


def test_numbers_under_an_unknown_header_draw_a_warning_until_they_are_called_unused(tables_in):
    folder = tables_in(buses="No,bus,Beban (MW),Operator\n1,A,12,PLN\n2,B,30,PLN")
    buses(folder, faults := Faults())
    numbers, words = faults.warnings
    assert (numbers.column, words.message) == ("Beban (MW)", "the column Operator is not used")
    assert words.said() == str(words)
    assert words.said().words("id").endswith("baris 1: kolom Operator tidak dipakai")
    unused = dict.fromkeys(("beban (mw)", "operator"), "unused")
    buses(folder, faults := Faults(), columns={"buses": unused})
    assert not faults.warnings


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        ("bus;load_p_mw;lat\nA;1.250;-8.583333\nB;20;-8.61", True),
        ("bus,load_p_mw\nA,1.250\nB,850", True),
        ("bus,load_p_mw\nA,1.250\nB,3", False),
        ("bus;load_p_mw;load_q_mvar\nA;1.250;0.5\nB;850;3", False),
    ],
)
def test_a_point_that_may_mark_thousands_draws_a_warning(tables_in, text, warned):
    assert buses(tables_in(buses=text), faults := Faults()).load_p_mw.iloc[0] == 1.25
    assert ["1.250 is read as 1.25;" in w.message for w in faults.warnings] == [True] * warned


@pytest.mark.parametrize("name", ["Jumlah/Total", "Jml.", "J U M L A H", "T O T A L"])
def test_a_total_as_offices_spell_it_is_no_bus(tables_in, name):
    assert list(buses(tables_in(buses=f"bus,load_p_mw\nA,10\n{name},10")).bus) == ["A"]


def test_a_formula_without_a_result_is_not_read_as_no_limit(tmp_path):
    rows = [["bus", "vm_max_pu"], ["A", 1.05], ["B", "=B2"]]
    with pytest.raises(InputError, match="row 3, vm_max_pu: this formula has no saved result"):
        buses(write_workbook(tmp_path / "grid.xlsx", {"buses": rows}))


def test_a_merged_name_holds_for_each_row_and_a_merged_number_is_refused(tmp_path):
    import openpyxl

    rows = [["bus", "series", "load_p_mw"], ["A", "North", 5], ["B", "", 7]]
    book = openpyxl.load_workbook(file := write_workbook(tmp_path / "g.xlsx", {"buses": rows}))
    book["buses"].merge_cells("B2:B3")
    book.save(file)
    assert list(buses(file).series) == ["North", "North"]
    book["buses"].merge_cells("C2:C3")
    book.save(file)
    with pytest.raises(InputError, match="row 3, load_p_mw: this cell is merged"):
        buses(file)
