"""When a run stops, and how its best plan improved on the way."""

import math
import time
from typing import Literal

Stop = Literal["evaluations", "time_limit", "gap", "converged", "solver"]


class Progress:
    """Counts evaluations against a budget. `history` holds (evaluations, objective, violation)."""

    def __init__(self, evaluations: int, time_limit_s: float | None = None) -> None:
        self.budget = evaluations
        self.evaluations = 0
        self.objective = self.violation = math.inf
        self.history: list[tuple[int, float, float]] = []
        self._deadline = time.monotonic() + (time_limit_s or math.inf)

    def record(self, count: int, objective: float, violation: float = 0.0) -> bool:
        """Count evaluations, given the best of them. True if that is the best so far."""
        self.evaluations += count
        improved = (violation, objective) < (self.violation, self.objective) or not self.history
        if improved:
            self.objective, self.violation = objective, violation
            self.history.append((self.evaluations, objective, violation))
        return improved

    @property
    def left(self) -> int:
        """The evaluations that remain."""
        return max(self.budget - self.evaluations, 0)

    @property
    def share(self) -> float:
        """The part of the budget that is spent, from 0 to 1."""
        return min(self.evaluations / self.budget, 1.0)

    @property
    def done(self) -> bool:
        """Whether to stop. A run always gets its first evaluation."""
        return not self.left or (self.evaluations > 0 and time.monotonic() > self._deadline)

    @property
    def stopped(self) -> Stop:
        """Why a finished run ended."""
        if not self.left:
            return "evaluations"
        return "time_limit" if self.done else "converged"
