"""A case file's text as statements, without comments and with continued lines joined."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

_STRING = r"""(?<![\w)\]}.'])'(?:[^']|'')*'|"(?:[^"]|"")*\""""
_MARKS = re.compile(rf"{_STRING}|[%#].*|\.\.\..*|[\[\]{{}}();,]")
_PLAIN_ROW = re.compile(r"[-+\deE \t,;]*(?:\.(?!\.)[-+\deE \t,;]*)*")
_CLOSES = {"[": "]", "{": "}", "(": ")"}


class CaseError(Exception):
    """A fault at a line of the file."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


@dataclass
class Statement:
    """The pieces of a statement, each with its line. Inside brackets, a new piece is a new row."""

    pieces: list[tuple[int, str]] = field(default_factory=list)

    @property
    def line(self) -> int:
        """Where the statement starts."""
        return self.pieces[0][0]

    @property
    def text(self) -> str:
        """The statement on one line."""
        return ";".join(text for _, text in self.pieces).strip()


def split_statements(text: str) -> Iterator[Statement]:
    """Statements end at a semicolon, a comma or a line's end, outside all brackets."""
    statement = Statement()
    held = ""
    held_line = 0
    opened: list[tuple[str, int]] = []
    in_comment = 0
    for number, line in enumerate(text.split("\n"), start=1):
        if line.strip() == "%{" or in_comment:
            in_comment += {"%{": 1, "%}": -1}.get(line.strip(), 0)
            continue
        held_line = held_line if held else number
        done = 0
        end = len(line)
        continued = False
        for mark in () if opened and _PLAIN_ROW.fullmatch(line) else _MARKS.finditer(line):
            sign = mark[0][0]
            if sign in "%#.":
                end = mark.start()
                continued = sign == "."
            elif sign in _CLOSES:
                opened.append((sign, number))
            elif sign in "]})":
                if not opened or _CLOSES[opened.pop()[0]] != sign:
                    raise CaseError(f"this {sign} closes nothing", number)
            elif sign in ";," and not opened:
                statement.pieces.append((held_line, held + line[done : mark.start()]))
                if statement.text:
                    yield statement
                statement = Statement()
                held = ""
                held_line = number
                done = mark.end()
        held += line[done:end] + " "
        if not continued:
            statement.pieces.append((held_line, held))
            held = ""
            if not opened:
                if statement.text:
                    yield statement
                statement = Statement()
    if opened:
        raise CaseError(
            f"this {opened[0][0]} is never closed; is the file cut short?", opened[0][1]
        )
    if held.strip():
        raise CaseError("the last line is continued, but nothing follows", held_line)


def strings(text: str) -> list[str]:
    """The quoted texts in a statement."""
    return [found[1:-1].replace(found[0] * 2, found[0]) for found in re.findall(_STRING, text)]
