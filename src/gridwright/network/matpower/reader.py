"""A MATPOWER case as the tables that any other network comes in."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridwright.errors import Faults, bad_input
from gridwright.language import notice
from gridwright.network.formats.builder import sizes
from gridwright.network.matpower.columns import (
    COLUMNS,
    DC_COLUMNS,
    DC_LINE,
    LEAST_COLUMNS,
    NONE,
    POLYNOMIAL,
    PQ,
    PV,
    PW_LINEAR,
    REF,
    circuit_name,
)
from gridwright.network.matpower.script import Script, follow
from gridwright.network.matpower.statements import CaseError
from gridwright.tables.options import ReadOptions
from gridwright.tables.schema import Tables
from gridwright.tables.text import read_text, shown

_NOT_MODELLED = {
    "busdc": "DC grids",
    "dcbus": "DC grids",
    "convdc": "DC grids",
    "dcconv": "DC grids",
    "branchdc": "DC grids",
    "dcbranch": "DC grids",
    "storage": "storage units",
    "switch": "switches",
    "bus3p": "three-phase buses",
}
_NOT_OPTIMISED = {
    "reserves": "reserve zones",
    "if": "interface limits",
    "softlims": "soft limits",
    "A": "user constraints",
    "N": "user costs",
}
_READ = {
    "version",
    "baseMVA",
    "bus",
    "gen",
    "branch",
    "gencost",
    "dcline",
    "dclinecost",
    "bus_name",
    "gen_name",
    "branch_name",
}
_DESCRIPTIVE = {"areas", "gentype", "genfuel"}


def read_matpower(path: Path, options: ReadOptions, faults: Faults, priced: bool = True) -> Tables:
    """Unchecked tables, whose rows are numbered by the file's lines.

    Unless the network is to be `priced`, what only an OPF needs draws at most a warning.
    """
    text, encoding = read_text(path, options.encoding)
    try:
        script = follow(text)
        if options.dc_lines:
            script.dc_lines_on = options.dc_lines == "dispatched"
        _check_fields(script, shown(path), faults, priced)
        frames = _frames(script, shown(path), faults)
        if priced and "dc_lines" in frames and not (script.dc_lines_on or options.dc_lines):
            line = int(frames["dc_lines"].index[0])
            faults.warn(shown(path), notice("inputs.dc_lines_held"), line)
        try:
            frames |= _costs(script, frames, shown(path), faults)
        except CaseError as error:
            if priced:
                raise
            faults.warn(shown(path), notice("inputs.unread_costs", cause=str(error)), error.line)
    except CaseError as error:
        raise bad_input(
            shown(path), str(error), error.line or text.rstrip().count("\n") + 1
        ) from None
    faults.note(shown(path), f"read as a MATPOWER case in {encoding}: {sizes(frames)}")
    return Tables(frames, dict.fromkeys(frames, shown(path)))


def _frames(script: Script, origin: str, faults: Faults) -> dict[str, pd.DataFrame]:
    bus, gen, branch = (_matrix(script, name) for name in ("bus", "gen", "branch"))
    _refuse(bus, ~bus.BUS_TYPE.isin((PQ, PV, REF, NONE)), "a bus's type must be 1, 2, 3 or 4")
    kind = gen.GEN_BUS.map(dict(zip(bus.BUS_I, bus.BUS_TYPE, strict=True)))
    if "PC2" in gen and (gen.PC1 != gen.PC2).any():
        line = int(gen.index[gen.PC1 != gen.PC2][0])
        faults.warn(
            origin,
            notice("inputs.capability_curves"),
            line,
        )
    # MATPOWER reads two zeros, or a full turn, as no limit on the angle.
    least, most = (branch.get(name, 0.0 * branch.F_BUS) for name in ("ANGMIN", "ANGMAX"))
    free = (least == 0) & (most == 0)
    buses = {
        "bus": _labels(bus, "BUS_I"),
        "base_kv": bus.BASE_KV,
        "load_p_mw": bus.PD,
        "load_q_mvar": bus.QD,
        "shunt_g_mw": bus.GS,
        "shunt_b_mvar": bus.BS,
        "vm_min_pu": bus.VMIN,
        "vm_max_pu": bus.VMAX,
        "vm_pu": bus.VM,
        "va_deg": bus.VA,
        "in_service": bus.BUS_TYPE != NONE,
        "name": _names(script, "bus_name", len(bus)) or "",
    }
    # MATPOWER's manual, 6.4.2: such a unit is a load, whose reactive limit gives its power factor.
    load = (gen.PMIN < 0) & (gen.PMAX == 0)
    q_per_p = (gen.QMIN + gen.QMAX) / gen.PMIN
    unclear = load & (gen.GEN_STATUS > 0) & (gen.QMIN != 0) & (gen.QMAX != 0)
    if unclear.any():
        faults.warn(origin, notice("inputs.free_power_factor"), int(gen.index[unclear][0]))
    generators = {
        "q_per_p": q_per_p.where(load & ~unclear & np.isfinite(q_per_p)),
        "generator": _identifiers(script, "gen_name", len(gen)),
        "bus": _labels(gen, "GEN_BUS"),
        "slack": (kind == REF) & ~load,
        "regulates": kind != PQ,
        "p_mw": gen.PG,
        "q_mvar": gen.QG,
        "vm_pu": gen.VG.where((gen.VG > 0) | ((gen.GEN_STATUS > 0) & (kind != PQ)), 1.0),
        "p_min_mw": gen.PMIN.clip(lower=-1e9),
        "p_max_mw": gen.PMAX,
        "q_min_mvar": gen.QMIN,
        "q_max_mvar": gen.QMAX,
        "in_service": gen.GEN_STATUS > 0,
    }
    branches = {
        "branch": _identifiers(script, "branch_name", len(branch)),
        "from_bus": _labels(branch, "F_BUS"),
        "to_bus": _labels(branch, "T_BUS"),
        "r_pu": branch.BR_R,
        "x_pu": branch.BR_X,
        "b_pu": branch.BR_B,
        "rating_mva": branch.RATE_A,
        "tap": branch.TAP,
        "shift_deg": branch.SHIFT,
        "in_service": branch.BR_STATUS > 0,
        "angle_min_deg": least.mask(free | (least <= -360), -np.inf),
        "angle_max_deg": most.mask(free | (most >= 360), np.inf),
    }
    base = script.matrices.get(f"{script.struct}.baseMVA")
    base_line = script.line.get(f"{script.struct}.baseMVA")
    if base is None or base.size != 1:
        raise CaseError(f"{script.struct}.baseMVA must be given, as one number", base_line)
    frames = {
        "buses": _frame(buses, bus),
        "generators": _frame(generators, gen),
        "branches": _with_circuits_joined(_frame(branches, branch)),
        "system": pd.DataFrame({"base_mva": base[0]}, index=[base_line]),
    }
    if script.matrices.get(f"{script.struct}.dcline", np.empty(0)).size:
        link = _matrix(script, "dcline")
        links = {
            "dc_line": [f"DC{n + 1}" for n in range(len(link))],
            "from_bus": _labels(link, "F_BUS"),
            "to_bus": _labels(link, "T_BUS"),
            "in_service": link.BR_STATUS > 0,
            "held": not script.dc_lines_on,
            **{ours: link[theirs] for ours, theirs in DC_LINE.items()},
            **{
                f"{end}_vm_pu": vm.where(vm > 0) for end, vm in (("from", link.VF), ("to", link.VT))
            },
        }
        frames["dc_lines"] = _frame(links, link)
    return frames


def _with_circuits_joined(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows that are named as further circuits of the one above, and still equal it, join it."""
    names, values = rows.branch.tolist(), rows.drop(columns="branch").to_numpy().tolist()
    circuits = np.ones(len(rows), dtype=int)
    first = 0
    for n in range(1, len(rows)):
        is_next = names[n] == circuit_name(names[first], circuits[first] + 1)
        if is_next and values[n] == values[first]:
            circuits[first] += 1
            circuits[n] = 0
        else:
            first = n
    return rows.assign(circuits=circuits)[circuits > 0]


def _frame(columns: dict[str, object], like: pd.DataFrame) -> pd.DataFrame:
    # Rows that share a line share an index, so the columns must not be aligned by it.
    plain = {
        name: values.to_numpy() if isinstance(values, pd.Series) else values
        for name, values in columns.items()
    }
    return pd.DataFrame(plain, index=like.index)


def _check_fields(script: Script, origin: str, faults: Faults, priced: bool) -> None:
    refused = _NOT_MODELLED | (_NOT_OPTIMISED if priced else {})
    version = f"{script.struct}.version"
    if script.texts.get(version, ["2"]) != ["2"]:
        raise CaseError("only version 2 of the case format can be read", script.line[version])
    for name, line in script.line.items():
        struct, _, field = name.partition(".")
        field = field.partition(".")[0]
        empty = name in script.matrices and not script.matrices[name].size
        if struct != script.struct or field in _READ | _DESCRIPTIVE or empty:
            continue
        if field in refused:
            raise CaseError(f"{name} holds {refused[field]}, which Gridwright does not model", line)
        faults.warn(origin, notice("inputs.unread", name=name), line)


def _matrix(script: Script, field: str) -> pd.DataFrame:
    name = f"{script.struct}.{field}"
    columns = (COLUMNS | DC_COLUMNS)[field].split()
    least = LEAST_COLUMNS[field]
    if name not in script.matrices:
        raise CaseError(f"the file ends without the matrix {name}")
    values = script.matrices[name]
    if not values.size:
        values = np.empty((0, least))
    if values.shape[1] < least:
        raise CaseError(
            f"{name} has {values.shape[1]} columns, and needs {least}", script.row_lines[name][0]
        )
    frame = pd.DataFrame(
        values[:, : len(columns)], script.row_lines[name][: len(values)], columns[: values.shape[1]]
    )
    _refuse(
        frame,
        frame.iloc[:, :least].drop(columns="MBASE", errors="ignore").isna().any(axis=1),
        "this row holds NaN",
    )
    return frame


def _refuse(frame: pd.DataFrame, wrong: pd.Series, message: str) -> None:
    if wrong.any():
        raise CaseError(message, int(frame.index[wrong][0]))


def _labels(frame: pd.DataFrame, column: str) -> list[str]:
    numbers = frame[column]
    _refuse(
        frame,
        ~((numbers.abs() < 1e15) & (numbers == numbers.round())),
        "a bus number must be a whole number",
    )
    return [str(int(number)) for number in numbers]


def _names(script: Script, field: str, count: int) -> list[str]:
    name = f"{script.struct}.{field}"
    names = [text.strip() for text in script.texts.get(name, [])]
    if field == "bus_name" and names and len(names) != count:
        raise CaseError(f"{name} has {len(names)} names for {count} buses", script.line[name])
    return names


def _identifiers(script: Script, field: str, count: int) -> list[str]:
    """The file's names if it has one for each row, and otherwise the rows' positions."""
    names = _names(script, field, count)
    distinct = (
        len({name.casefold().replace(" ", "") for name in names if name}) == len(names) == count
    )
    return names if distinct else [str(position + 1) for position in range(count)]


def _costs(
    script: Script, frames: dict[str, pd.DataFrame], origin: str, faults: Faults
) -> dict[str, pd.DataFrame]:
    """The tables that gain costs, or that hold those which are not quadratic."""
    generators = frames["generators"]
    name = f"{script.struct}.gencost"
    units = list(generators.generator)
    if not script.matrices.get(name, np.empty(0)).size:
        return {}
    heads = _matrix(script, "gencost")
    if len(heads) < len(units) or not units:
        raise CaseError(
            f"{name} has {len(heads)} rows for {len(units)} generators", script.line[name]
        )
    if len(heads) not in (len(units), 2 * len(units)):
        said = notice("inputs.spare_costs", rows=len(heads), units=len(units))
        faults.warn(origin, said, int(heads.index[len(units)]))
        heads = heads.iloc[: len(units)]
    quadratic = np.zeros((len(units), 3))
    points: list[tuple[object, ...]] = []
    terms: list[tuple[object, ...]] = []
    for position, (line, row) in enumerate(zip(heads.index, script.matrices[name], strict=False)):
        unit = position % len(units)
        output = "pq"[position // len(units)]
        model = row[0]
        count = row[3] * (2 if row[0] == PW_LINEAR else 1)
        if model not in (PW_LINEAR, POLYNOMIAL):
            raise CaseError("a cost's model must be 1 (piecewise linear) or 2 (polynomial)", line)
        if (
            not 0 <= count <= len(row) - 4
            or row[3] % 1
            or not np.isfinite(row[4 : 4 + int(count)]).all()
        ):
            raise CaseError(
                f"this cost row does not hold the {count:g} numbers that it announces", line
            )
        numbers = row[4 : 4 + int(count)]
        if model == PW_LINEAR:
            points += [(line, units[unit], output, *point) for point in numbers.reshape(-1, 2)]
            continue
        for power, coefficient in enumerate(numbers[::-1]):
            if output == "p" and power <= 2:
                quadratic[unit, power] = coefficient
            elif coefficient:
                terms.append((line, units[unit], output, power, coefficient))
    priced = dict(zip(("cost_per_h", "cost_per_mwh", "cost_per_mw2h"), quadratic.T, strict=True))
    return _dc_costs(script, frames) | {
        "generators": generators.assign(**priced),
        "cost_curves": pd.DataFrame(
            points, columns=["row", "generator", "output", "amount", "cost_per_h"]
        ).set_index("row"),
        "cost_terms": pd.DataFrame(
            terms, columns=["row", "generator", "output", "power", "coefficient"]
        ).set_index("row"),
    }


def _dc_costs(script: Script, frames: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    name = f"{script.struct}.dclinecost"
    if "dc_lines" not in frames or not script.matrices.get(name, np.empty(0)).size:
        return {}
    heads = _matrix(script, "dclinecost")
    prices = []
    if len(heads) != len(frames["dc_lines"]):
        raise CaseError(f"{name} needs one row for each DC line", script.line[name])
    for line, row in zip(heads.index, script.matrices[name], strict=True):
        terms = np.append(row[4 : 4 + int(np.clip(row[3], 0, 99))][::-1], (0.0, 0.0))
        if row[0] != POLYNOMIAL or terms[0] or terms[2:].any():
            raise CaseError("a DC line's cost must be a price per MWh, and nothing else", line)
        prices.append(terms[1])
    return {"dc_lines": frames["dc_lines"].assign(cost_per_mwh=prices)}
