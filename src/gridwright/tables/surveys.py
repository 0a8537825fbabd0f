"""A first look at a workbook's XML: how far its sheets reach, and their errors and percentages."""

import re
from html import unescape
from itertools import product
from xml.etree.ElementTree import Element, ParseError, fromstring
from zipfile import BadZipFile, ZipFile

Marks = dict[tuple[int, int], str]
"""By row and column, from 1: a formula's error, `=` if it has no result, or `%` for 5%."""

_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)(\d+)["'][^>]*?(?<!/)>""")
_STYLE = re.compile(rb"""\ss=["'](\d+)""")
_ERROR_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"[^>]*? t="e"[^>]*>(?:(?!</c>).)*?<v>([^<]*)</v>', re.DOTALL
)
_UNSAVED_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]* t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_BUILT_IN_PERCENT = ("9", "10")
_ODS_PART = re.compile(rb"<table:(table-row|table-cell|covered-table-cell|table)(\s[^>]*)?>")
_ODS_REPEAT = re.compile(rb"""number-(?:rows|columns)-repeated=["'](\d+)""")
_ODS_NAME = re.compile(rb"""table:name=(["'])(.*?)\1""")
_ODS_PERCENT = re.compile(rb"""value-type=["']percentage""")


def survey_xlsx(archive: ZipFile, most_cells: int) -> tuple[int, dict[str, Marks]]:
    """The cells from A1 to each sheet's furthest values, all of which calamine holds; and marks."""
    cells = 0
    marks = dict[str, Marks]()
    if "xl/workbook.xml" not in archive.namelist():
        return cells, marks
    percent = _percent_styles(archive)
    for name, member in _sheet_members(archive).items():
        xml = archive.read(member)
        own = marks.setdefault(name, {})
        last_row = 0
        letters = set()
        for cell in _CELL.finditer(xml):
            letters.add(cell[1])
            row = int(cell[2][:12])
            last_row = max(last_row, row)
            if percent and (style := _STYLE.search(cell[0])) and style[1] in percent:
                own[row, _column_number(cell[1])] = "%"
        for column, number, error in _ERROR_CELL.findall(xml) if b't="e"' in xml else ():
            own[int(number), _column_number(column)] = error.decode(errors="replace")
        for column, number in _UNSAVED_CELL.findall(xml) if b"<f" in xml else ():
            own[int(number), _column_number(column)] = "="
        cells += last_row * max(map(_column_number, letters), default=0)
        if cells > most_cells:
            break
    return cells, marks


def survey_ods(archive: ZipFile, most_cells: int) -> tuple[int, dict[str, Marks]]:
    """As `survey_xlsx`. One element may stand for many rows or columns."""
    marks = dict[str, Marks]()
    own = Marks()
    cells = row = rows = column = last_row = last_column = 0
    for part in _ODS_PART.finditer(archive.read("content.xml")):
        attributes = part[2] or b""
        repeated = _ODS_REPEAT.search(attributes)
        count = int(repeated[1][:12]) if repeated else 1
        if part[1] == b"table":
            name = _ODS_NAME.search(attributes)
            own = marks.setdefault(unescape(name[2].decode()) if name else "", {})
            cells += last_row * last_column
            row = last_row = last_column = 0
        elif part[1] == b"table-row":
            row = row + count
            rows = count
            column = 0
        else:
            column += count
            if b"value-type" in attributes:
                last_row = row
                last_column = max(last_column, column)
            if cells + last_row * last_column > most_cells:
                break
            if _ODS_PERCENT.search(attributes):
                places = product(range(row, row - rows, -1), range(column, column - count, -1))
                own.update(dict.fromkeys(places, "%"))
    return cells + last_row * last_column, marks


def _parsed(archive: ZipFile, member: str) -> Element:
    try:
        return fromstring(archive.read(member))
    except ParseError as error:
        raise BadZipFile(error) from None


def _sheet_members(archive: ZipFile) -> dict[str, str]:
    """Each sheet's name, and the member of the archive that holds it."""
    links = _parsed(archive, "xl/_rels/workbook.xml.rels")
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    return {
        sheet.attrib["name"]: "xl/" + targets[value].removeprefix("/").removeprefix("xl/")
        for sheet in _parsed(archive, "xl/workbook.xml").iterfind(".//{*}sheet")
        for key, value in sheet.attrib.items()
        if key.endswith("}id")
    }


def _percent_styles(archive: ZipFile) -> set[bytes]:
    """The cell styles that multiply by 100. A `%` in quotes or after a backslash is only text."""
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = _parsed(archive, "xl/styles.xml")
    own = {
        form.get("numFmtId")
        for form in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|\\.', "", form.get("formatCode", ""))
    }
    return {
        str(number).encode()
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if style.get("numFmtId") in {*own, *_BUILT_IN_PERCENT}
    }


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper()[:8]:
        number = number * 26 + letter - ord("A") + 1
    return number
