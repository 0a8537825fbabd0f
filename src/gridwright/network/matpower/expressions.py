"""The arithmetic that case files use, by recursive descent. Every value is a matrix."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gridwright.arrays import Floats
from gridwright.network.matpower.statements import CaseError

MOST_NESTING = 40
MOST_CELLS = 20_000_000

_TOKEN = re.compile(
    r"(\s*)((?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S)",
    re.ASCII,
)
_NUMBERS = {
    "Inf": np.inf,
    "inf": np.inf,
    "NaN": np.nan,
    "nan": np.nan,
    "pi": np.pi,
    "true": 1,
    "false": 0,
}
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class Expression:
    """Reads one expression, with the variables defined so far."""

    def __init__(self, text: str, variables: Mapping[str, Floats]) -> None:
        found = _TOKEN.findall(text.strip())
        self._tokens = [token for _, token in found] + ["", ""]
        self._spaced = [bool(space) for space, _ in found] + [False, False]
        self._variables = variables
        self._at = 0
        self._brackets: list[str] = []
        self._ends: list[int] = []

    def value(self) -> Floats:
        """The value of the whole text."""
        with np.errstate(all="ignore"):
            value = self._range()
        self._expect("")
        return value

    def place(self) -> tuple[Floats, Any]:
        """For `name(rows, columns)`, the matrix and the index into it."""
        matrix = self._variable(self._take())
        index = self._index(matrix)
        self._expect("")
        return matrix, index

    def _peek(self) -> str:
        return str(self._tokens[self._at])

    def _take(self) -> str:
        token = self._peek()
        self._at += bool(token)
        return token

    def _expect(self, token: str) -> None:
        if (found := self._take()) != token:
            raise CaseError(
                f"did not expect {found!r:.30} here" if found else "the expression ends too soon"
            )

    def _starts_next_cell(self) -> bool:
        """In a matrix, `1 -2` and `a (2)` are two cells, and `1 - 2` is one."""
        in_matrix = self._brackets[-1:] == ["["]
        return (
            in_matrix
            and self._spaced[self._at]
            and (self._peek() == "(" or not self._spaced[self._at + 1])
        )

    def _range(self) -> Floats:
        value = self._sum()
        if self._peek() != ":":
            return value
        self._take()
        last = self._sum()
        if value.size != 1 or last.size != 1 or not abs(last.item() - value.item()) < MOST_CELLS:
            raise CaseError("a range needs two single numbers")
        return np.arange(value.item(), last.item() + 0.5)[None]

    def _sum(self) -> Floats:
        value = self._product()
        while self._peek() in ("+", "-") and not self._starts_next_cell():
            value = _combine(value, self._take(), self._product())
        return value

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while self._peek() in ("*", "/", ".*", "./"):
            value = _combine(value, self._take(), self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        sign = 1.0
        while self._peek() in ("+", "-"):
            sign *= -1 if self._take() == "-" else 1
        return sign * operand()

    def _power(self) -> Floats:
        value = self._atom()
        while self._peek() in ("^", ".^"):
            value = _combine(value, self._take(), self._signed(self._atom))
        return value

    def _atom(self) -> Floats:
        if self._peek() == "(":
            return self._inside("(", ")", self._range)  # type: ignore[no-any-return]
        if self._peek() == "[":
            return self._inside("[", "]", self._matrix)  # type: ignore[no-any-return]
        token = self._take()
        if re.match(r"\.?[0-9]", token):
            return np.array([[float(token.lower().replace("d", "e"))]])
        if token == "end" and self._ends:
            return np.array([[float(self._ends[-1])]])
        if token not in self._variables and token in _NUMBERS:
            return np.array([[float(_NUMBERS[token])]])
        if token not in self._variables and token in _FUNCTIONS:
            return _FUNCTIONS[token](self._inside("(", ")", self._range))
        matrix = self._variable(token)
        indexed = self._peek() == "(" and not self._starts_next_cell()
        return matrix[self._index(matrix)] if indexed else matrix

    def _variable(self, name: str) -> Floats:
        if name in self._variables:
            return self._variables[name]
        if name[:1].isalpha():
            raise CaseError(
                f"{name:.40} is not a number, a variable or a function that can be read"
            )
        raise CaseError(f"did not expect {name!r} here" if name else "the expression ends too soon")

    def _inside(self, opening: str, closing: str, read: Callable[[], Any]) -> Any:
        self._expect(opening)
        self._brackets.append(opening)
        if len(self._brackets) > MOST_NESTING:
            raise CaseError(f"brackets are nested more than {MOST_NESTING} deep")
        value = read()
        self._brackets.pop()
        self._expect(closing)
        return value

    def _matrix(self) -> Floats:
        rows: list[list[Floats]] = [[]]
        cells = 0
        while self._peek() not in ("]", ""):
            if self._peek() not in (",", ";"):
                rows[-1].append(self._range())
                cells = cells + rows[-1][-1].size
                _check_size(cells)
            elif self._take() == ";":
                rows.append([])
        try:
            return np.block([row for row in rows if row]) if any(rows) else np.empty((0, 0))
        except ValueError:
            raise CaseError("the rows of this matrix differ in length") from None

    def _index(self, matrix: Floats) -> Any:
        def both() -> Any:
            rows = self._positions(matrix.shape[0])
            self._expect(",")
            columns = self._positions(matrix.shape[1])
            _check_size(len(rows) * len(columns))
            return np.ix_(rows, columns)

        return self._inside("(", ")", both)

    def _positions(self, length: int) -> Any:
        if self._peek() == ":":
            self._take()
            return np.arange(length)
        self._ends.append(length)
        positions = self._range().ravel()
        self._ends.pop()
        if not ((positions >= 1) & (positions <= length) & (positions == positions.round())).all():
            raise CaseError(f"an index lies outside 1 to {length}")
        return positions.astype(np.intp) - 1


def _combine(left: Floats, operator: str, right: Floats) -> Floats:
    single = left.size == 1, right.size == 1
    by_element = {"*": any(single), "/": single[1], "^": all(single)}.get(operator, True)
    if not by_element:
        raise CaseError(
            f"{operator} between matrices cannot be read; .{operator} works cell by cell"
        )
    if not any(single) and left.shape != right.shape:
        raise CaseError(f"the two sides of {operator} differ in size")
    value: Floats = _OPERATORS[operator[-1]](left, right)
    return value


def _check_size(cells: int) -> None:
    if cells > MOST_CELLS:
        raise CaseError(f"the matrix is above the limit of {MOST_CELLS:,} cells")
