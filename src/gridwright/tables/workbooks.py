"""Excel and OpenDocument workbooks, measured before they are unpacked."""

import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from gridwright.errors import bad_input
from gridwright.tables.text import read_bytes, shown

MOST_UNPACKED_BYTES = 400 * 2**20

_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)(\d+)["'][^>]*?(?<!/)>""")
_ERROR_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"[^>]*? t="e"[^>]*>(?:(?!</c>).)*?<v>([^<]*)</v>', re.DOTALL
)
_ODS_PART = re.compile(rb"<table:(table-row|table-cell|covered-table-cell|table)(\s[^>]*)?>")
_ODS_REPEAT = re.compile(rb"""number-(?:rows|columns)-repeated=["'](\d+)""")

_DAMAGE = (
    *(CalamineError, zipfile.BadZipFile, zlib.error),
    *(EOFError, LookupError, OSError, OverflowError, RuntimeError, ValueError),
)


def read_workbook(path: Path, most_cells: int) -> dict[str, list[list[Any]]]:
    """The rows of each sheet, counted from the sheet's first row."""
    data = read_bytes(path)
    try:
        broken = _inspect(path, data, most_cells) if data.startswith(b"PK") else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {}
        for name in book.sheet_names:
            rows: list[list[Any]] = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            # calamine gives `#REF!` as an empty cell, which would read as "no limit".
            for (row, column), error in broken.get(name, {}).items():
                if row <= len(rows) and column <= len(rows[row - 1]):
                    rows[row - 1][column - 1] = error
            sheets[name] = rows
    except BaseException as error:
        # On some damaged files calamine panics, with a class that cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise bad_input(shown(path), f"cannot be read as a workbook: {error}") from None
    return sheets


def _inspect(path: Path, data: bytes, most_cells: int) -> dict[str, dict[tuple[int, int], str]]:
    """Refuse a workbook that unpacks too far, and find each sheet's cells with formula errors."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise bad_input(
                shown(path),
                f"the workbook unpacks to more than the limit of {MOST_UNPACKED_BYTES >> 20} MB",
            )
        broken = {}
        cells = 0
        if "content.xml" in archive.namelist():
            cells = _ods_area(archive.read("content.xml"))
        for name, member in _xlsx_sheets(archive).items():
            xml = archive.read(member)
            cells += _xlsx_area(xml)
            if b't="e"' in xml:
                broken[name] = {
                    (int(row), _column_number(letters)): error.decode(errors="replace")
                    for letters, row, error in _ERROR_CELL.findall(xml)
                }
    if cells > most_cells:
        raise bad_input(
            shown(path),
            f"the sheets span more than the limit of {most_cells:,} cells; "
            "look for a stray value far below or beside a table",
        )
    return broken


def _xlsx_sheets(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's name, and the member of the archive that holds it."""
    from xml.etree.ElementTree import ParseError, fromstring

    if "xl/workbook.xml" not in archive.namelist():
        return {}
    try:
        links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        book = fromstring(archive.read("xl/workbook.xml"))
    except ParseError as error:
        raise zipfile.BadZipFile(error) from None
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    return {
        sheet.attrib["name"]: "xl/" + targets[value].removeprefix("/").removeprefix("xl/")
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.attrib.items()
        if key.endswith("}id")
    }


def _xlsx_area(xml: bytes) -> int:
    """The cells of the rectangle from A1 to the furthest values, all of which calamine holds."""
    last_row, letters = 0, set()
    for cell in _CELL.finditer(xml):
        letters.add(cell[1])
        last_row = max(last_row, int(cell[2][:12]))
    return last_row * max(map(_column_number, letters), default=0)


def _ods_area(xml: bytes) -> int:
    total = row = column = last_row = last_column = 0
    for part in _ODS_PART.finditer(xml):
        attributes = part[2] or b""
        repeated = _ODS_REPEAT.search(attributes)
        count = int(repeated[1][:12]) if repeated else 1
        if part[1] == b"table":
            total += last_row * last_column
            row = last_row = last_column = 0
        elif part[1] == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in attributes:
                last_row, last_column = row, max(last_column, column)
    return total + last_row * last_column


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper()[:8]:
        number = number * 26 + letter - ord("A") + 1
    return number
