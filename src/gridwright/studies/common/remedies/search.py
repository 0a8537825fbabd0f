"""The least moves that work, found by trial alone."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gridwright.studies.common.remedies.levers import Lever, Moves, tidy

DIGITS = 3
SMALLEST = 1e-4  # of a distance that works: where a bisection starts from
GROWTH = (1.0, 1.01, 1.04, 1.15, 1.5, 3.0, 8.0, math.inf)  # of a guess
NEARLY = 0.98  # of a distance: what a guess, or another place, must beat


@dataclass(frozen=True)
class Search:
    """`precision` is the share to which a distance is found, and `swaps` the other places tried.

    `failed` holds the moves that did not work. A stricter search may take it over.
    """

    test: Callable[[Moves], bool]
    precision: float
    swaps: int
    failed: list[Moves]

    def least(self, levers: Sequence[Lever]) -> Moves | None:
        """Moves of which none can be dropped or cut. Earlier levers are kept before later ones."""
        moves: Moves = {lever: lever.span for lever in levers}
        if not self.works(moves):
            return None
        moves = self._without(moves, list(moves))
        for lever in reversed(list(moves)):
            moves = self._cut(moves, lever)
        for other in [lever for lever in levers if lever not in moves][: self.swaps]:
            moves = self._swapped(moves, other)
        return moves

    def along(self, guess: Moves) -> Moves | None:
        """The least multiple of a guess, which is likely to be near."""
        longest = max(guess.values())
        low = 0.0
        beyond = max(lever.span / far for lever, far in guess.items())

        def at(distance: float) -> Moves:
            return scaled(guess, distance / longest)

        for factor in GROWTH:
            high = tidy(min(factor, beyond) * longest)
            if self.works(at(high)):
                for share in () if low else (NEARLY, 0.8):
                    if not self.works(at(share * high)):
                        low = share * high
                        break
                    high *= share
                return at(self._bisect(at, low, high))
            low = high
        return None

    def works(self, moves: Moves) -> bool:
        """The test, unless these have already failed it."""
        if moves in self.failed:
            return False
        if not (works := self.test(moves)):
            self.failed.append(moves)
        return works

    def _without(self, moves: Moves, group: list[Lever]) -> Moves:
        """Drop all that can go of a group, by halves, which takes few trials if few must stay."""
        gone = set(group)
        rest = {lever: far for lever, far in moves.items() if lever not in gone}
        if rest and self.works(rest):
            return rest
        if half := len(group) // 2:
            return self._without(self._without(moves, group[half:]), group[:half])
        return moves

    def _cut(self, moves: Moves, lever: Lever) -> Moves:
        def at(distance: float) -> Moves:
            return {**moves, lever: _rounded_up(lever, distance)}

        return at(self._bisect(at, 0.0, moves[lever]))

    def _bisect(self, at: Callable[[float], Moves], low: float, high: float) -> float:
        """On a scale of ratios, since not even the size of the answer is known."""
        low = low or SMALLEST * high
        while high > low * (1 + self.precision):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.works(at(middle)) else (middle, high)
        # What is needed is often a round number.
        round_number = tidy(high, DIGITS - 1)
        return round_number if low < round_number < high and self.works(at(round_number)) else high

    def _swapped(self, moves: Moves, other: Lever) -> Moves:
        """Another place for the largest move, if less will do there."""
        largest = max(moves, key=moves.__getitem__)
        far = _rounded_up(other, NEARLY * moves[largest])
        trial = {lever: x for lever, x in moves.items() if lever is not largest} | {other: far}
        alike = other.remedy == largest.remedy and not other.integer
        return self._cut(trial, other) if alike and self.works(trial) else moves


def scaled(moves: Moves, factor: float) -> Moves:
    """Each distance multiplied, as far as its lever goes."""
    return {lever: _rounded_up(lever, factor * far) for lever, far in moves.items()}


def _rounded_up(lever: Lever, distance: float) -> float:
    distance = min(distance, lever.span)
    step = 1.0 if lever.integer else 10.0 ** (math.floor(math.log10(distance)) + 1 - DIGITS)
    return min(tidy(max(math.ceil(distance / step - 1e-3), 1) * step), lever.span)
