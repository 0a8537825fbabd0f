"""The records of a PSS/E RAW file, versions 32 to 35, under the names that its manual gives."""

import re
from collections.abc import Iterator
from math import isfinite

from gridwright.errors import InputError, bad_input

VERSIONS = range(32, 36)

_RATES = " ".join(f"RATE{n}" for n in range(1, 13))
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_WINDING = "RMA RMI VMA VMI NTP TAB"
# Each layout holds from its version on.
_FIELDS = {
    "case": {32: "IC SBASE REV"},
    "bus": {32: "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO"},
    "load": {
        32: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ",
        34: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENM",
    },
    "fixed shunt": {32: "I ID STATUS GL BL"},
    "generator": {
        32: f"I ID PG QG QT QB VS IREG MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB {_OWNERS} WMOD WPF",
        35: "I ID PG QG QT QB VS IREG NREG MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB BASLOD "
        f"{_OWNERS} WMOD WPF",
    },
    "branch": {
        32: "I J CKT R X B RATE1 RATE2 RATE3 GI BI GJ BJ STAT",
        34: f"I J CKT R X B NAME {_RATES} GI BI GJ BJ STAT",
    },
    "switching device": {34: f"I J CKT X {_RATES} STAT"},
    "transformer": {32: f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD"},
    "area": {32: "I ISW"},
    "impedances": {32: "R1 X1 SBASE1 R2 X2 SBASE2 R3 X3 SBASE3 VMSTAR ANSTAR"},
    "winding": {
        32: f"WINDV NOMV ANG RATE1 RATE2 RATE3 COD CONT {_WINDING}",
        34: f"WINDV NOMV ANG {_RATES} COD CONT {_WINDING}",
        35: f"WINDV NOMV ANG {_RATES} COD CONT NODE {_WINDING}",
    },
    "two-terminal DC line": {32: "NAME STAT"},
    "VSC DC line": {32: "NAME STAT"},
    "multi-terminal DC line": {32: "NAME NCONV NDCBS NDCLN STAT"},
    "FACTS device": {32: "NAME I J STAT"},
    "switched shunt": {
        32: "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        35: "I ID MODSW ADJM STAT VSWHI VSWLO SWREG NREG RMPCT RMIDNT BINIT",
    },
    "GNE device": {32: "NAME"},
    "induction machine": {33: "NAME ID STAT"},
}
_SECTIONS = (
    *("bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer"),
    *("area", "two-terminal DC line", "VSC DC line", "impedance correction"),
    *("multi-terminal DC line", "multi-section line", "zone", "transfer", "owner", "FACTS device"),
    *("switched shunt", "GNE device", "induction machine", "substation"),
)
_TOKEN = re.compile(r"""'([^']*)'|"([^"]*)"|(,)|(/.*)|([^\s,/'"]+)""")


class Record:
    """One line. A field that is left out has a default, as in PSS/E."""

    def __init__(self, origin: str, line: int, text: str) -> None:
        self.origin = origin
        self.line = line
        self.cells = list[str]()
        self.fields: dict[str, str] = {}
        after_comma = True
        for single, double, comma, remark, bare in _TOKEN.findall(text):
            if not remark and (after_comma or not comma):
                self.cells.append((single or double or bare).strip())
            after_comma = bool(comma)

    def __call__(self, name: str, default: float | None = 0.0) -> float:
        """A number. Without a `default`, it must be given."""
        if not self.text(name) and default is not None:
            return default
        return self.number(self.text(name), name)

    def number(self, text: str, name: str) -> float:
        """One of its cells as a number, which Fortran may have written with a D."""
        try:
            value = float(text.upper().replace("D", "E"))
            if isfinite(value):
                return value
        except ValueError:
            pass
        raise self.fault(f"{text!r:.40} is not a number" if text else "it is missing", name)

    def text(self, name: str, default: str = "") -> str:
        """A name or an identifier."""
        return self.fields.get(name) or default

    def bus(self, name: str) -> int:
        """A bus's number, without the sign that marks a metered end."""
        return abs(int(self(name, None)))

    def fault(self, message: str, name: str | None = None) -> InputError:
        """An error at this line."""
        return bad_input(self.origin, message, self.line, name)


class RawFile:
    """`sections` has each section's items, as their records: a transformer has four or five."""

    def __init__(self, origin: str, text: str) -> None:
        lines = [
            (n, line) for n, line in enumerate(text.split("\n"), 1) if line.lstrip()[:2] != "@!"
        ]
        self.version = VERSIONS[0]
        self.case = self._named(Record(origin, *(lines or [(1, "")])[0]), "case")
        if len(self.case.cells) < 3 or self.case("REV") not in VERSIONS:
            raise self.case.fault("this is not a RAW file of version 32 to 35; save it as one")
        if self.case("IC"):
            raise self.case.fault("this file only changes another case; save the whole case", "IC")
        self.version = int(self.case("REV"))
        records = [record for line in lines[3:] if (record := Record(origin, *line)).cells]
        if (
            self.version > 33
            and records
            and not (records[0].cells[0].isdigit() and records[0].cells[1:])
        ):
            ends = (n for n, record in enumerate(records) if record.cells[0] == "0")
            records = records[next(ends, len(records)) + 1 :]  # the solver's settings
        self._records = iter(records)
        self._last = self.case
        self.sections: dict[str, list[list[Record]]] = {name: [] for name in _SECTIONS}
        for name in _SECTIONS:
            if self.version >= min(_FIELDS.get(name, VERSIONS)) and not self._read_section(name):
                break

    def _read_section(self, name: str) -> bool:
        """Whether the file goes on after it."""
        for record in self._records:
            self._last = record
            if record.cells[0].upper() == "Q":
                return False
            if record.cells[0] == "0":
                return True
            self.sections[name].append([self._named(record, name), *self._rest(record, name)])
        if self.sections[name] or _SECTIONS.index(name) <= _SECTIONS.index("transformer"):
            raise self._last.fault(f"the file ends in its {name} data; it may have been cut short")
        return False

    def _rest(self, first: Record, name: str) -> Iterator[Record]:
        kinds = [""] * 2 * (name in ("two-terminal DC line", "VSC DC line"))
        if name == "transformer":
            kinds = ["impedances", *["winding"] * (3 if first("K") else 2)]
        elif name == "multi-terminal DC line":
            kinds = [""] * int(min(first("NCONV") + first("NDCBS") + first("NDCLN"), 1000))
        for kind in kinds:
            yield self._named(self._next(name), kind)
        last = first
        # From version 34, a table runs on until a point of three zeros.
        while (
            name == "impedance correction"
            and self.version > 33
            and any(last.number(cell or "0", "F") for cell in last.cells[-2:])
        ):
            yield (last := self._next(name))

    def _next(self, name: str) -> Record:
        if (record := next(self._records, None)) is None:
            raise self._last.fault(f"the file ends inside this {name}")
        return record

    def _named(self, record: Record, kind: str) -> Record:
        layouts = [names for since, names in _FIELDS.get(kind, {}).items() if since <= self.version]
        record.fields = dict(zip("".join(layouts[-1:]).split(), record.cells, strict=False))
        return record
