"""Networks from, and to, users' files."""

from collections.abc import Collection, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from gridwright.errors import Faults, bad_input
from gridwright.language import notice
from gridwright.network.formats.pandapower import read_pandapower
from gridwright.network.formats.pandapower_file import is_pandapower
from gridwright.network.formats.psse import read_psse
from gridwright.network.formats.pypsa import read_pypsa
from gridwright.network.formats.pypsa_folder import pypsa_files
from gridwright.network.matpower.reader import read_matpower
from gridwright.network.matpower.writer import matpower_text
from gridwright.network.model import Network
from gridwright.network.schema import NETWORK, check_network
from gridwright.settings import parse_settings
from gridwright.tables.options import ReadOptions
from gridwright.tables.reader import Check, read_tables
from gridwright.tables.schema import Tables, TableSpec
from gridwright.tables.text import shown


def read_network(path: str | PathLike[str], read: Mapping[str, Any] | None = None) -> Network:
    """Read a folder of tables, a workbook, or a network of MATPOWER, PSS/E, pandapower or PyPSA.

    `read` has the keys of a case's `read` block, for files that leave something ambiguous.
    """
    options = parse_settings(ReadOptions, read or {}, "settings", "read")
    return read_checked(Path(path), options, Faults())


def read_checked(path: Path, options: ReadOptions, faults: Faults) -> Network:
    """As `read_network`, with warnings kept in `faults`."""
    return Network.from_tables(
        read_with_network([path], NETWORK, options, faults, check_network, priced=False)
    )


def read_with_network(
    paths: Sequence[Path],
    specs: Sequence[TableSpec],
    options: ReadOptions,
    faults: Faults,
    check: Check,
    elsewhere: Collection[str] = (),
    priced: bool = True,
) -> Tables:
    """Read tables. Another tool's network, among `paths` or inside one, may give the network's.

    Unless its units are to be `priced` and dispatched, it is read as that tool's power flow has it.
    """
    given = None
    wanted = {spec.name for spec in specs}
    taken = list[Path]()
    priced &= "generators" in wanted
    for path in paths if "buses" in wanted else ():
        if (found := _foreign_network(path, options, faults, priced)) is None:
            continue
        case, files = found
        for name in sorted(case.keys() - wanted):
            if name == "dc_lines" and case[name].in_service.any():
                message = "this study does not model DC lines; take them out of service"
                faults.add(case.origin(name), message, int(case[name].index[0]))
            elif len(case[name]):
                faults.warn(case.origin(name), notice("inputs.unread", name=name))
        given = Tables({name: case[name] for name in case if name in wanted}, case.origins)
        taken += files
    others = [path for path in paths if path not in taken]
    tables = read_tables(others, specs, options, faults, given, check, elsewhere, taken)
    # An island in a plan may be fed by its link alone, or by plants that are yet to be built.
    if len(tables.get("dc_lines", ())) and "candidate_dc_lines" not in wanted:
        network = Network.from_tables(tables)
        for end in network.islands.slack[network.terminal[network.islands.slack]]:
            name = network.generators.generator[end]
            faults.add(
                tables.origin("dc_lines"), f"the island at {name} needs a generator, to balance it"
            )
        faults.raise_any()
    return tables


def network_files(path: Path) -> list[Path]:
    """The files at a path that each hold a network of MATPOWER, PSS/E or pandapower."""
    suffixes = (".m", ".raw") if path.is_dir() else (".m", ".raw", ".json")
    return [
        file
        for file in (sorted(path.iterdir()) if path.is_dir() else [path])
        if file.name[0] not in "~." and (file.suffix.lower() in suffixes or is_pandapower(file))
    ]


def _foreign_network(
    path: Path, options: ReadOptions, faults: Faults, priced: bool
) -> tuple[Tables, list[Path]] | None:
    """The unchecked tables of the one such network at a path, and the files that hold it."""
    files = network_files(path)
    parts = pypsa_files(path)
    found = files + parts[:1]
    if len(found) > 1:
        message = f"the network could be {found[0].name} or {found[1].name}; keep one"
        raise bad_input(shown(path), message)
    if not found:
        return None
    if parts:
        return read_pypsa(path, options, faults, priced), parts
    if files[0].suffix.lower() == ".m":
        return read_matpower(files[0], options, faults, priced), files
    if files[0].suffix.lower() == ".raw":
        return read_psse(files[0], options, faults), files
    return read_pandapower(files[0], options, faults, priced), files


def write_matpower(network: Network, path: str | PathLike[str]) -> None:
    """Write a network as a MATPOWER version 2 case."""
    file = Path(path)
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(matpower_text(network, file.stem), encoding="utf-8", newline="\n")
