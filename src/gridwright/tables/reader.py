"""The one way in for users' tables: a folder of files, a workbook, or a single file."""

import gc
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import pandas as pd
from pandas.errors import InvalidIndexError

from gridwright.errors import Faults, InputError, bad_input, nearest, suggest
from gridwright.language import notice
from gridwright.tables.cells import parse_sheet
from gridwright.tables.checks import conform, link
from gridwright.tables.clocks import Clock, on_one_clock
from gridwright.tables.formats import parse_series
from gridwright.tables.layout import UNUSED
from gridwright.tables.names import name_key
from gridwright.tables.options import ReadOptions
from gridwright.tables.schema import Tables, TableSpec
from gridwright.tables.series import at_usual_step, regular, summary, without_blanks, without_noise
from gridwright.tables.sheets import TABLE_SUFFIXES, WORKBOOK_SUFFIXES, Sheet, read_sheets
from gridwright.tables.text import shown

Check = Callable[[Tables, Faults], None]


class Source:
    """The tables at a path, found by the names of its files and sheets."""

    def __init__(self, path: Path, options: ReadOptions, taken: Collection[Path] = ()) -> None:
        if not path.exists():
            raise bad_input(shown(path), "there is no such file or folder")
        self.path, self.options, self._taken = path, options, taken
        self._read: dict[Path, list[Sheet]] = {}

    @cached_property
    def files(self) -> list[Path]:
        """The files that may hold tables, without the lock files of open workbooks."""
        if self.path.is_file():
            return [self.path]
        return sorted(
            file
            for file in self.path.iterdir()
            if file.is_file() and file.name[0] not in "~." and file not in self._taken
            if file.suffix.lower() in TABLE_SUFFIXES or file.name.lower() == "weather.json"
        )

    def sheets(self, file: Path) -> list[Sheet]:
        """The sheets of one file."""
        if file not in self._read:
            self._read[file] = read_sheets(file, self.options.encoding)
        return self._read[file]

    def find(self, spec: TableSpec, alone: bool = False) -> tuple[Sheet, list[Sheet]] | None:
        """A table's sheet and the other sheets of its file. `alone` takes any lone sheet."""
        wanted = {name_key(name) for name in (spec.name, *spec.aliases)}
        found = []
        for file in self.files:
            named = name_key(file.stem) in wanted or (alone and file == self.path)
            if named or file.suffix.lower() in WORKBOOK_SUFFIXES:
                every = self.sheets(file)
                sheets = [sheet for sheet in every if any(map(any, sheet.rows))] or every
                matching = [sheet for sheet in sheets if name_key(sheet.name) in wanted]
                found += [(sheet, sheets) for sheet in matching or (sheets if named else [])]
        if len(found) > 1:
            places = " and ".join(sheet.origin for sheet, _ in found)
            raise bad_input(shown(self.path), f"the table {spec.name} could be {places}; keep one")
        return found[0] if found else None

    def unread(self, taken: Collection[str], names: Collection[str]) -> Iterator[str]:
        """The files and sheets that hold something, but for the origins and the names given."""
        known = {name_key(name) for name in names}
        for file in self.files:
            if name_key(file.stem) in known or shown(file) in taken:
                continue
            if file not in self._read:
                yield shown(file)
            for sheet in self._read.get(file, ()):
                held = sum(map(any, sheet.rows)) > 1
                if held and sheet.origin not in taken and name_key(sheet.name) not in known:
                    yield sheet.origin

    def of_other_kinds(self, names: Collection[str]) -> list[Path]:
        """The files that are named for a table, but are of no kind that is read."""
        known = set(map(name_key, names))
        inside = self.path.iterdir() if self.path.is_dir() else ()
        files = (file for file in inside if file.is_file() and file.name[0] not in "~.")
        return sorted({f for f in files if name_key(f.stem) in known} - {*self.files, *self._taken})

    def names(self) -> list[str]:
        """The names of the files, and of the sheets read so far."""
        sheets = (sheet.name for sheets in self._read.values() for sheet in sheets)
        return sorted({*sheets, *(file.stem for file in self.files)})


@contextmanager
def _without_cycle_collection() -> Iterator[None]:
    """A sheet's rows hold no cycles, and looking for some takes longer than reading them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_cycle_collection()
def read_tables(
    paths: Path | Sequence[Path],
    specs: Sequence[TableSpec],
    options: ReadOptions | None = None,
    faults: Faults | None = None,
    given: Tables | None = None,
    check: Check | None = None,
    elsewhere: Collection[str] | None = None,
    taken: Collection[Path] = (),
) -> Tables:
    """Read and check tables; raise one `InputError` with every fault.

    Of several `paths`, the last that holds a table gives it. `given` holds tables that came
    another way: they stand in for those that no path holds, and references may point to them.
    A lone file is taken for the first spec's table, whatever its name. `check` finds the faults
    that span columns. With `elsewhere`, the names of what others read, all else draws a warning.
    The files `taken` have been read another way.
    """
    options = options or ReadOptions()
    faults = Faults() if faults is None else faults
    sources = [
        Source(path, options, taken) for path in ([paths] if isinstance(paths, Path) else paths)
    ]
    _check_mapping(options.columns, specs, faults)
    frames, origins = dict(given or {}), dict(given.origins if given else {})
    clocks: dict[str, Clock] = {}
    for spec in specs:
        try:
            stand_ins = [other for other in specs if other.name in spec.stand_ins]
            if any(source.find(other) for source in sources for other in stand_ins):
                spec = replace(spec, required=False)
            lone = (
                spec is specs[0]
                and sum(other.required for other in specs) <= 1
                and len(sources) == 1
            )
            found = next(
                filter(None, (source.find(spec, lone) for source in reversed(sources))), None
            )
        except InputError as error:
            faults.errors += error.faults
            continue
        if found:
            sheet, siblings = found
            if given and spec.name in given and len(sources) == 1:
                message = notice("inputs.replaced", table=spec.name, by=sheet.origin)
                faults.warn(given.origin(spec.name), message)
            origins[spec.name] = sheet.origin
            frames.pop(spec.name, None)  # if the sheet has faults, nothing stands in for it
            try:
                if spec.time:
                    frame, clock = parse_series(sheet, spec, options, faults, siblings)
                    clocks |= {spec.name: clock} if clock else {}
                else:
                    frame = parse_sheet(sheet, spec, options, faults, siblings)
            except InputError as error:
                faults.errors += error.faults
                continue
        elif spec.name not in frames and _has_nothing_to_join(spec, frames):
            frame = pd.DataFrame()
        else:
            frame = frames.get(spec.name, None if spec.required else pd.DataFrame())
            if sources and spec.name not in frames:
                _speak_of_absence(spec, specs, sources[0], faults)
            elif frame is None:
                faults.add(
                    next(iter(origins.values())),
                    f"the table {spec.name} is needed too; put it in a folder with this file, "
                    "and give the folder",
                )
        if frame is not None:
            origin = origins.get(spec.name, spec.name)
            frames[spec.name] = (
                _checked_series(frame, spec, clocks.get(spec.name), origin, options, faults)
                if spec.time
                else _checked(frame, spec, origin, faults)
            )
    if elsewhere is not None:
        _speak_of_unread(sources, specs, origins.values(), elsewhere, faults)
    tables = link(Tables(frames, origins), specs, faults)
    tables = on_one_clock(tables, specs, clocks, options, faults)
    if check and all(spec.name in tables for spec in specs):
        _check_across(tables, check, faults)
    faults.raise_any()
    return tables


def _speak_of_unread(
    sources: Sequence[Source],
    specs: Sequence[TableSpec],
    taken: Collection[str],
    elsewhere: Collection[str],
    faults: Faults,
) -> None:
    names = [name for spec in specs for name in (spec.name, *spec.aliases)]
    # A template's guide is no table, and a table that a later path replaces is meant to be.
    known = [*elsewhere, "guide", *names * (len(sources) > 1)]
    tables = ", ".join(spec.name for spec in specs)
    for source in sources:
        for file in source.of_other_kinds(names):
            faults.warn(shown(file), notice("inputs.unread_kind"))
        for origin in source.unread(taken, known):
            faults.warn(origin, notice("inputs.unread_table", tables=tables))


def _check_across(tables: Tables, check: Check, faults: Faults) -> None:
    """Add what `check` finds, even in tables with faults, so that the user hears of all at once."""
    if not faults.errors:
        check(tables, faults)
        return
    more = Faults()
    # A check may rely on what the faults have broken. It runs again once they are mended.
    with suppress(
        ArithmeticError, LookupError, TypeError, ValueError, InvalidIndexError, InputError
    ):
        check(tables, more)
    broken = {(fault.source, fault.row) for fault in faults.errors}
    sources = {source for source, _ in broken}
    faults.errors += [
        fault
        for fault in more.errors
        if fault.row and (fault.source, fault.row) not in broken and sources == {fault.source}
    ]


def _has_nothing_to_join(spec: TableSpec, frames: Mapping[str, pd.DataFrame]) -> bool:
    """Whether the table's rows would each join two of something that there is only one of."""
    ends = [column.refers for column in spec.columns if column.refers and column.required]
    return len(ends) == 2 and ends[0] == ends[1] and len(frames.get(ends[0], ())) == 1


def _checked(frame: pd.DataFrame, spec: TableSpec, origin: str, faults: Faults) -> pd.DataFrame:
    frame = conform(frame, spec, origin, faults)
    if spec.required and frame.empty and not spec.may_be_empty:
        faults.add(origin, f"the table has no rows of {spec.name}")
    return frame


def _checked_series(
    frame: pd.DataFrame,
    spec: TableSpec,
    clock: Clock | None,
    origin: str,
    options: ReadOptions,
    faults: Faults,
) -> pd.DataFrame:
    before = len(faults.errors)
    time = spec.key[0]
    widened = spec.widened(frame.columns)
    frame = without_noise(frame, widened, origin, faults)
    frame = _checked(without_blanks(frame, widened, origin, options, faults), spec, origin, faults)
    is_timed = frame[time].notna().all()
    if len(faults.errors) == before and is_timed:
        frame = regular(frame, time, origin, options, faults)
    if len(faults.errors) > before or frame.empty:
        return frame
    faults.note(origin, summary(frame, time, clock.offset_h if clock else None))
    return at_usual_step(frame, time, origin, faults) if is_timed else frame


def _speak_of_absence(
    spec: TableSpec, specs: Sequence[TableSpec], source: Source, faults: Faults
) -> None:
    known = {name_key(name) for other in specs for name in (other.name, *other.aliases)}
    near = nearest(spec.name, [name for name in source.names() if name_key(name) not in known])
    if spec.required:
        hint = f"; is it {near}?" if near else ""
        faults.add(shown(source.path), f"there is no file or sheet named {spec.name}{hint}")
    elif near:
        faults.warn(shown(source.path), notice("inputs.misnamed_table", table=spec.name, near=near))


def _check_mapping(
    columns: Mapping[str, Mapping[str, str]], specs: Sequence[TableSpec], faults: Faults
) -> None:
    for spec in specs:
        known = [column.name for column in spec.columns]
        for name in columns.get(spec.name, {}).values():
            if name not in (*known, UNUSED):
                faults.add(
                    "settings",
                    f"{spec.name} has no column {name}{suggest(name, known)}",
                    column=f"read.columns.{spec.name}",
                )
