"""A PSS/E RAW file as our tables, with every control held where the file has it."""

from math import acos, sqrt, tan
from pathlib import Path

import numpy as np

from gridwright.errors import Faults
from gridwright.network.formats.builder import Builder, star
from gridwright.network.formats.psse_records import RawFile, Record
from gridwright.tables.options import ReadOptions
from gridwright.tables.schema import Tables
from gridwright.tables.text import read_text, shown

LOAD_BUS, SWING_BUS, ISOLATED = 1, 3, 4
SOLVED_PU = 1e-3  # a controlled bus that is nearer to its set point has been solved for
LEAST_RATIO, MOST_RATIO = 0.5, 1.5  # a correction table that passes these is by angle
_NOT_MODELLED = (
    *("two-terminal DC line", "VSC DC line", "multi-terminal DC line"),
    *("FACTS device", "GNE device", "induction machine"),
)
_WINDING_OUT = {2: 1, 3: 2, 4: 0}  # by a three-winding transformer's STAT


def read_psse(path: Path, options: ReadOptions, faults: Faults) -> Tables:
    """Unchecked tables, whose rows are numbered by the file's lines."""
    raw = RawFile(shown(path), read_text(path, options.encoding)[0])
    grid = Builder(shown(path), faults, raw.case("SBASE", 100.0))
    for section in _NOT_MODELLED:
        for first, *_ in raw.sections[section]:
            if first("STAT", 0 if "terminal" in section else 1):
                name = f"the {section} {first.text('NAME')}"
                advice = "replace it by loads and generators, or take it out of service"
                raise first.fault(f"{name} is not modelled; {advice}")
    if raw.sections["substation"]:
        grid.warn("inputs.unread_parts", "SUBSTATION DATA")
    if any(area("ISW") for (area,) in raw.sections["area"]):
        grid.warn("inputs.unread_parts", "AREA INTERCHANGE")
    kinds = {bus.bus("I"): bus("IDE", 1) for (bus,) in raw.sections["bus"]}
    solved = len({bus("VA") for (bus,) in raw.sections["bus"]}) > 1
    for section, items in raw.sections.items():
        for first, *rest in items:
            grid.row = first.line
            try:
                if section == "generator":
                    _generator(grid, first, kinds.get(first.bus("I"), 0), solved)
                elif section == "transformer":
                    _transformer(grid, raw, first, *rest)
                elif section in _READERS:
                    _READERS[section](grid, first)
            except (ZeroDivisionError, OverflowError, ValueError, IndexError):
                raise first.fault(
                    f"this {section} has a base, ratio or impedance that is impossible"
                ) from None
    return grid.tables(f"PSS/E RAW version {raw.version}")


def _bus(grid: Builder, bus: Record) -> None:
    grid.add_bus(
        bus.bus("I"),
        name=bus.text("NAME"),
        base_kv=bus("BASKV"),
        vm_pu=bus("VM", 1.0),
        va_deg=bus("VA"),
        vm_min_pu=bus("NVLO", 0.9),
        vm_max_pu=bus("NVHI", 1.1),
        in_service=bus("IDE", 1) != ISOLATED,
    )


def _load(grid: Builder, load: Record) -> None:
    if not load("STATUS", 1):
        return
    at = load.bus("I")
    current = complex(load("IP"), load("IQ"))
    made = complex(load("DGENP"), load("DGENQ")) if load("DGENM") else 0
    grid.add_load(at, complex(load("PL"), load("QL")) + current * grid.bus(at)["vm_pu"] - made)
    grid.add_shunt(at, complex(load("YP"), load("YQ")))
    if current:
        grid.warn("inputs.constant_current", str(at))


def _fixed_shunt(grid: Builder, shunt: Record) -> None:
    if shunt("STATUS", 1):
        grid.add_shunt(shunt.bus("I"), complex(shunt("GL"), shunt("BL")))


def _switched_shunt(grid: Builder, shunt: Record) -> None:
    if shunt("STAT", 1):
        grid.add_shunt(shunt.bus("I"), 1j * shunt("BINIT"))
        if shunt("MODSW", 1):
            grid.warn("inputs.held_shunts", str(shunt.bus("I")))


def _generator(grid: Builder, unit: Record, kind: float, solved: bool) -> None:
    at = unit.bus("I")
    vm_pu = unit("VS", 1.0)
    running = bool(unit("STAT", 1))
    name = f"{at}-{unit.text('ID', '1')}"
    least = unit("QB", -9999)
    most = unit("QT", 9999)
    if unit("WMOD") in (2, 3):  # a wind machine, whose power factor sets its limits or its output
        most = unit("PG") * tan(acos(unit("WPF", 1.0)))
        least, most = (most, most) if unit("WMOD") == 3 else (-abs(most), abs(most))
    if running and unit("WMOD") > 3:
        grid.warn("inputs.unread_parts", f"WMOD of {name}")
    if running and kind == LOAD_BUS:
        running = False
        grid.warn("inputs.at_load_bus", name)
    if running and least < most and (far := abs(int(unit("IREG")))) not in (0, at):
        at_limit = not least + 0.01 < unit("QG") < most - 0.01
        if not (solved and (at_limit or abs(grid.bus(far)["vm_pu"] - vm_pu) < SOLVED_PU)):
            message = (
                f"remote voltage control of bus {far} is read only from a solved case; "
                "solve and save it in PSS/E, or set IREG to 0"
            )
            raise unit.fault(message, "IREG")
        vm_pu = grid.bus(at)["vm_pu"]
        grid.warn("inputs.remote_control", name)
    grid.add(
        *("generators", "generator", name),
        bus=at,
        slack=kind == SWING_BUS,
        regulates=least != most,
        p_mw=unit("PG"),
        q_mvar=unit("QG") if least != most or kind == SWING_BUS else most,
        vm_pu=vm_pu if running else 1.0,
        p_min_mw=unit("PB", -9999),
        p_max_mw=unit("PT", 9999),
        q_min_mvar=least,
        q_max_mvar=most,
        in_service=running,
    )


def _branch(grid: Builder, line: Record) -> None:
    ends = line.bus("I"), line.bus("J")
    grid.add_branch(
        f"{ends[0]}-{ends[1]}-{line.text('CKT', '1')}",
        ends,
        complex(line("R"), line("X", None)),
        b_pu=line("B"),
        shunts_pu=(complex(line("GI"), line("BI")), complex(line("GJ"), line("BJ"))),
        closed=(bool(line("STAT", 1)),) * 2,
        rating_mva=line("RATE1"),
    )


def _transformer(grid: Builder, raw: RawFile, head: Record, z: Record, *windings: Record) -> None:
    """Impedances lie between ideal transformers, one at each winding."""
    buses = [head.bus(name) for name in "IJK"[: len(windings)]]
    name = "-".join([*map(str, buses), head.text("CKT", "1")])
    status = head("STAT", 1)
    kv = [grid.bus(bus)["base_kv"] for bus in buses]
    taps = [_ratio(head, winding, base) for winding, base in zip(windings, kv, strict=True)]
    if status and any(winding("COD") > 0 for winding in windings):
        grid.warn("inputs.held_taps", name)
    if head("ZCOD") and len(windings) == 3 and any(winding("TAB") for winding in windings):
        grid.warn("inputs.unread_parts", f"ZCOD of {name}")
    if status and _WINDING_OUT.get(int(status)) != 0:
        grid.add_shunt(buses[0], _magnetising_mva(grid, head, z, windings[0], kv[0]))
    legs: list[tuple[str, object, float, complex]]
    if len(windings) == 2:
        legs = [(name, buses[1], taps[1], _impedance(grid, head, z, 1))]
    else:
        centre = grid.add_bus(
            f"star {name}", vm_pu=z("VMSTAR", 1.0), va_deg=z("ANSTAR"), in_service=bool(status)
        )
        impedances = star(*(_impedance(grid, head, z, n) for n in (1, 2, 3)))
        legs = [(f"{name} winding {n}", centre, 1.0, leg) for n, leg in enumerate(impedances, 1)]
    for n, (leg, end, end_tap, z_pu) in enumerate(legs):
        grid.add_branch(
            leg,
            (buses[n], end),
            z_pu * _correction(raw, windings[n], taps[n]),
            taps=(taps[n], end_tap),
            closed=(bool(status) and _WINDING_OUT.get(int(status)) != n,) * 2,
            shift_deg=windings[n]("ANG"),
            rating_mva=windings[n]("RATE1"),
        )


def _ratio(head: Record, winding: Record, base_kv: float) -> float:
    """In per unit of the bus's base. CW says that it is so, or in kV, or of the nominal voltage."""
    if head("CW", 1) == 2:
        return winding("WINDV", base_kv) / base_kv
    nominal = winding("NOMV") / base_kv if head("CW", 1) == 3 and winding("NOMV") else 1.0
    return winding("WINDV", 1.0) * nominal


def _impedance(grid: Builder, head: Record, z: Record, pair: int) -> complex:
    """On the system's base. CZ says that it is so, or on the winding's, or a loss in W and |z|."""
    r, x, own_mva = z(f"R{pair}"), z(f"X{pair}", None), z(f"SBASE{pair}", grid.base_mva)
    if head("CZ", 1) == 3:
        r /= 1e6 * own_mva
        x = sqrt(x**2 - r**2)
    return complex(r, x) * (1 if head("CZ", 1) == 1 else grid.base_mva / own_mva)


def _magnetising_mva(grid: Builder, head: Record, z: Record, first: Record, kv: float) -> complex:
    """CM says that it is an admittance, or a loss in W and a current on the winding's base."""
    if head("CM", 1) == 1:
        return complex(head("MAG1"), head("MAG2")) * grid.base_mva
    loss_mw, mva = head("MAG1") / 1e6, head("MAG2") * z("SBASE1", grid.base_mva)
    to_bus_base = (kv / first("NOMV")) ** 2 if first("NOMV") and kv else 1.0
    return complex(loss_mw, -sqrt(max(mva**2 - loss_mw**2, 0))) * to_bus_base


def _correction(raw: RawFile, winding: Record, ratio: float) -> complex:
    """The factor by which a winding's impedance changes with its ratio, or with its shift."""
    for table in raw.sections["impedance correction"] if winding("TAB") else ():
        number, *cells = (line.number(cell or "0", "F") for line in table for cell in line.cells)
        if number == winding("TAB"):
            width = 3 if raw.version > 33 else 2
            points = np.reshape(cells[: len(cells) // width * width], (-1, width))
            points = points[points[:, 1:].any(axis=1)]
            by_angle = points[0, 0] < LEAST_RATIO or points[-1, 0] > MOST_RATIO
            at = winding("ANG") if by_angle else ratio
            return complex(np.interp(at, points[:, 0], points[:, 1:] @ [1, 1j][: width - 1]))
    if winding("TAB"):
        raise winding.fault(f"there is no impedance correction table {winding('TAB'):g}", "TAB")
    return 1


_READERS = {
    "bus": _bus,
    "load": _load,
    "fixed shunt": _fixed_shunt,
    "branch": _branch,
    "switching device": _branch,
    "switched shunt": _switched_shunt,
}
