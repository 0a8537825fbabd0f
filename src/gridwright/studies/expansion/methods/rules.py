"""The linear limits on builds as a matrix, for the methods that try plans and do not solve."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridwright.arrays import Floats
from gridwright.programs import Program
from gridwright.studies.expansion.model.formulation import limit_by_policy
from gridwright.studies.expansion.model.system import Model

ROUNDING = 1e-7


class Rules:
    """Items are (..., period, item): the assets, and then the circuits by option."""

    def __init__(self, model: Model) -> None:
        program = Program()
        assets = len(model.assets)
        items = program.variables("items", (model.periods, assets + len(model.circuits)))
        limit_by_policy(program, model, items[:, :assets], items[:, assets:])
        self._arrays = program.arrays()

    def lacking(self, items: NDArray[Any]) -> Floats:
        """By how much plans fall short of the reserve margin, in all periods together."""
        short = self._arrays.row_low - self._activity(items) - ROUNDING
        return np.asarray(short.clip(min=0).sum(axis=-1))

    def excess(self, items: NDArray[Any]) -> Floats:
        """By how much plans pass the budgets and the build limits."""
        over = self._activity(items) - self._arrays.row_high - ROUNDING
        return np.asarray(over.clip(min=0).sum(axis=-1))

    def _activity(self, items: NDArray[Any]) -> Floats:
        return np.asarray(items.reshape(*items.shape[:-2], -1) @ self._arrays.matrix.T)
