"""A case file's statements, followed in order to the matrices that they leave."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from gridwright.arrays import Floats
from gridwright.network.matpower.columns import CONSTANTS, INDEX_FUNCTIONS
from gridwright.network.matpower.expressions import MOST_CELLS, Expression
from gridwright.network.matpower.statements import CaseError, Statement, split_statements, strings

_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*(\([^=]*\))?\s*=(?!=)\s*(.*)", re.DOTALL)
_INDEX_NAMES = re.compile(r"\[([\w\s,;~]*)\]\s*=\s*(idx_\w+)(?:\(\))?")
_HEADER = re.compile(r"function\s+(?:\[\s*)?(\w+)(?:\s*\])?\s*=\s*[\w.-]+\s*(?:\(\s*\))?")
_TOGGLE = re.compile(r"""\w+\s*=\s*toggle_dcline\(\s*\w+\s*,\s*['"](on|off)['"]\s*\)""")
_NUMERIC = re.compile(r"[-+\d.eE\s,]*", re.ASCII)


@dataclass
class Script:
    """What a file has assigned: matrices, texts, and the lines that each came from."""

    struct: str = "mpc"
    matrices: dict[str, Floats] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    line: dict[str, int] = field(default_factory=dict)
    row_lines: dict[str, list[int]] = field(default_factory=dict)
    dc_lines_on: bool = False


def follow(text: str) -> Script:
    """Take each statement, or refuse it by its line. Only a false `if` is passed over."""
    script = Script()
    taken: list[tuple[bool, int]] = []  # for each open block, whether its body counts
    for position, statement in enumerate(split_statements(text)):
        source = statement.text
        word = re.split(r"\W", source, maxsplit=1)[0]
        counts = all(counts for counts, _ in taken)
        try:
            if word in ("end", "endif", "endfunction") and source == word:
                taken = taken[:-1]
            elif word == "if" and counts:
                condition = Expression(source[2:], script.matrices).value()
                taken.append((bool(condition.size and condition.all()), statement.line))
            elif source == "else" and taken:
                taken[-1] = not taken[-1][0], taken[-1][1]
            elif not counts and word != "elseif":
                if word in ("if", "for", "while", "switch", "try"):
                    taken.append((False, statement.line))
            elif toggle := _TOGGLE.fullmatch(source):
                script.dc_lines_on = toggle[1] == "on"
            elif source == "return":
                return script
            elif position == 0 and word == "function":
                if not (header := _HEADER.fullmatch(source)):
                    raise CaseError(
                        "only version 2 can be read, which starts `function mpc = name`"
                    )
                script.struct = header[1]
            else:
                _assign(script, statement, source)
        except CaseError as error:
            raise CaseError(str(error), error.line or statement.line) from None
    if taken:
        raise CaseError("this block has no end", taken[0][1])
    return script


def _assign(script: Script, statement: Statement, source: str) -> None:
    matrices = script.matrices
    if source == "define_constants":
        matrices.update({name: np.array([[float(value)]]) for name, value in CONSTANTS.items()})
        return
    names = _INDEX_NAMES.fullmatch(source)
    if names and names[2] in INDEX_FUNCTIONS:
        for name, number in zip(
            re.findall(r"\w+|~", names[1]), INDEX_FUNCTIONS[names[2]], strict=False
        ):
            matrices[name] = np.array([[float(number)]])
        return
    if not (parts := _ASSIGNMENT.fullmatch(source)):
        raise CaseError(
            f"the statement {source!r:.60} cannot be read; only numbers, "
            "tables and arithmetic on them can"
        )
    name, index, right = parts.groups()
    if index:
        matrix, place = Expression(name + index, matrices).place()
        value = Expression(right, matrices).value()
        if value.size != 1 and value.shape != matrix[place].shape:
            raise CaseError("the two sides of = differ in size")
        matrix[place] = value
        return
    script.line[name] = statement.line
    if right[:1] in ("'", '"', "{"):
        script.texts[name] = strings(right)
    elif right[:1] == "[" and right.find("]") == len(right) - 1 and len(statement.pieces) > 1:
        matrices[name], script.row_lines[name] = _table(statement, matrices)
    else:
        matrices[name] = Expression(right, matrices).value().copy()
        script.row_lines[name] = [statement.line] * len(matrices[name])
    if sum(matrix.size for matrix in matrices.values()) > MOST_CELLS:
        raise CaseError(f"the file's matrices are above the limit of {MOST_CELLS:,} cells")


def _table(statement: Statement, variables: dict[str, Floats]) -> tuple[Floats, list[int]]:
    """A matrix written over several lines, and the line of each row."""
    rows, lines = [], []
    for line, piece in statement.pieces:
        for text in piece.rpartition("[")[2].partition("]")[0].split(";"):
            if text.strip(" \t,"):
                rows.append(_row(text, variables, line))
                lines.append(line)
    if not rows:
        return np.empty((0, 0)), []
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    for row, line in zip(rows, lines, strict=True):
        # Cost rows say how long they are, and some tools do not pad them.
        if len(row) != usual and "cost" not in statement.pieces[0][1]:
            raise CaseError(f"this row has {len(row)} columns, and the others have {usual}", line)
    width = max(map(len, rows))
    return np.array([row + [np.nan] * (width - len(row)) for row in rows]), lines


def _row(text: str, variables: dict[str, Floats], line: int) -> list[float]:
    try:
        if _NUMERIC.fullmatch(text):
            return [float(cell) for cell in text.replace(",", " ").split()]
    except ValueError:
        pass  # such as `1 - 2`, which is arithmetic
    try:
        return Expression(f"[{text}]", variables).value().ravel().tolist()
    except CaseError as error:
        raise CaseError(str(error), line) from None
