"""The ways in which Gridwright fails on purpose. Any other exception is a bug."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches

from gridwright.language import Notice, notice

MOST_FAULTS_SHOWN = 50


class GridwrightError(Exception):
    """A failure with a message for the user."""

    exit_code = 1


class NoSolutionError(GridwrightError):
    """The input is sound, but has no power-flow solution or no feasible plan."""

    exit_code = 3


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input, at the place where the user sees it."""

    source: str
    message: str
    row: int | None = None
    column: str | None = None

    def detail(self) -> str:
        """The fault without its file: `row 8, to_bus: there is no bus 21`."""
        unit = "line" if self._in_lines else "row"
        parts = [f"{unit} {self.row}" if self.row is not None else None, self.column]
        place = ", ".join(part for part in parts if part)
        return f"{place}: {self.message}" if place else self.message

    def said(self) -> Notice:
        """The fault as a finding, which a page can translate if its message is one."""
        what = notice("common.verbatim", text=self.message)
        if self.row is not None:
            key = "inputs.line" if self._in_lines else "inputs.row"
            what = notice(
                key, row=self.row, column=f", {self.column}" * bool(self.column), what=what
            )
        elif self.column:
            what = notice("inputs.at", place=self.column, what=what)
        return notice("inputs.at", place=self.source, what=what)

    @property
    def _in_lines(self) -> bool:
        return self.source.lower().endswith((".m", ".raw", ".yaml"))

    def __str__(self) -> str:
        return f"{self.source}: {self.detail()}"


class InputError(GridwrightError):
    """Bad input or usage. It carries every fault that was found."""

    exit_code = 2

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = tuple(dict.fromkeys(faults))

    def __str__(self) -> str:
        by_source: dict[str, list[Fault]] = {}
        for fault in self.faults:
            by_source.setdefault(fault.source, []).append(fault)
        lines = []
        for source, faults in by_source.items():
            lines.append(f"{source} has {len(faults)} fault{'s' * (len(faults) > 1)}:")
            faults.sort(key=lambda fault: fault.row or 0)
            lines += [f"  {fault.detail()}" for fault in faults[:MOST_FAULTS_SHOWN]]
            if len(faults) > MOST_FAULTS_SHOWN:
                lines.append(f"  and {len(faults) - MOST_FAULTS_SHOWN} more")
        return "\n".join(lines)


def bad_input(
    source: object, message: str, row: int | None = None, column: str | None = None
) -> InputError:
    """An error with a single fault."""
    return InputError(Fault(str(source), message, row, column))


@dataclass
class Faults:
    """Collects what a reading finds, so that the user hears of everything at once."""

    errors: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)
    notes: list[Fault] = field(default_factory=list)
    rows_of_names: dict[str, dict[str | None, int]] = field(default_factory=dict)
    """For each source that lists its columns' names downwards, the row of each name."""

    def add(
        self, source: str, message: str, row: int | None = None, column: str | None = None
    ) -> None:
        """Record something that stops the run."""
        self.errors.append(self._placed(source, message, row, column))

    def warn(
        self, source: str, message: str, row: int | None = None, column: str | None = None
    ) -> None:
        """Record something that is allowed but probably not meant, as a `notice` for pages."""
        self.warnings.append(self._placed(source, message, row, column))

    def note(self, source: str, message: str) -> None:
        """Record how a file was read."""
        self.notes.append(Fault(source, message))

    def apart(self) -> "Faults":
        """For a reading whose errors are its own, and whose warnings and notes join these."""
        return Faults(warnings=self.warnings, notes=self.notes, rows_of_names=self.rows_of_names)

    def raise_any(self) -> None:
        """Raise one `InputError` for all the errors so far, if there are any."""
        if self.errors:
            raise InputError(*self.errors)

    def _placed(self, source: str, message: str, row: int | None, column: str | None) -> Fault:
        if source in self.rows_of_names:
            row = self.rows_of_names[source].get(column)
        return Fault(source, message, row, column)


def nearest(name: object, known: Iterable[str]) -> str | None:
    """The known name that is closest, if one is close."""
    spellings = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(str(name).casefold(), spellings, n=1, cutoff=0.7)
    return spellings[close[0]] if close else None


def suggest(name: object, known: Iterable[str]) -> str:
    """`; did you mean x?` when a known name is close, and otherwise nothing."""
    return f"; did you mean {near}?" if (near := nearest(name, known)) else ""
