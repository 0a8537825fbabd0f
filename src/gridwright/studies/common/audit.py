"""What an audit returns, and the ledger in which it checks limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from gridwright.language import Notice

MOST_KEPT = 200  # of each kind of limit that holds, the tightest; every broken one is kept

_COLUMNS = {
    "limit": str,
    "where": str,
    "value": float,
    "allowed": float,
    "unit": str,
    "margin": float,
    "holds": bool,
}


class Limits:
    """Checks values against limits, a whole array in one call.

    `where` names each element. A `margin` is what is left, negative when the limit is passed, as
    a share of `scale`: the base of a per-unit quantity, or by default the limit itself (at least
    1). An infinite limit is none, and a value that is NaN breaks its limit.
    """

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self._parts: list[list[NDArray[Any]]] = [[np.empty(0, object)] * len(_COLUMNS)]

    def at_most(
        self,
        limit: str,
        where: ArrayLike,
        value: ArrayLike,
        allowed: ArrayLike,
        unit: str = "",
        scale: ArrayLike | None = None,
    ) -> None:
        """`value` may not exceed `allowed`."""
        self._add(limit, where, value, allowed, unit, scale, np.subtract(allowed, value))

    def at_least(
        self,
        limit: str,
        where: ArrayLike,
        value: ArrayLike,
        allowed: ArrayLike,
        unit: str = "",
        scale: ArrayLike | None = None,
    ) -> None:
        """`value` may not fall below `allowed`."""
        self._add(limit, where, value, allowed, unit, scale, np.subtract(value, allowed))

    def equal(
        self,
        limit: str,
        where: ArrayLike,
        value: ArrayLike,
        allowed: ArrayLike,
        unit: str = "",
        scale: ArrayLike | None = None,
    ) -> None:
        """`value` must be `allowed`."""
        self._add(limit, where, value, allowed, unit, scale, -abs(np.subtract(value, allowed)))

    def _add(
        self,
        limit: str,
        where: ArrayLike,
        value: ArrayLike,
        allowed: ArrayLike,
        unit: str,
        scale: ArrayLike | None,
        slack: ArrayLike,
    ) -> None:
        with np.errstate(invalid="ignore"):
            share = np.divide(slack, np.maximum(np.abs(allowed), 1.0) if scale is None else scale)
        arrays = np.broadcast_arrays(np.asarray(where, dtype=object), value, allowed, share)
        names, values, limits, margin = (array.ravel() for array in arrays)
        holds = margin >= -self.tolerance
        real = np.isfinite(limits)
        tightest = np.flatnonzero(holds & real)
        tightest = tightest[np.argsort(margin[tightest], kind="stable")[:MOST_KEPT]]
        kept = np.union1d(np.flatnonzero(~holds & real), tightest)
        kind, units = (np.full(len(kept), text, object) for text in (limit, unit))
        self._parts.append(
            [kind, names[kept], values[kept], limits[kept], units, margin[kept], holds[kept]]
        )

    def frame(self) -> pd.DataFrame:
        """One row for each limit that was kept."""
        columns = zip(_COLUMNS.items(), zip(*self._parts, strict=True), strict=True)
        return pd.DataFrame(
            {name: pd.Series(np.concatenate(parts), dtype=kind) for (name, kind), parts in columns}
        )


@dataclass(frozen=True)
class Audit:
    """A plan's objective and limits, worked out again from the inputs and the plan alone.

    `plan` is the plan as reported: its decisions, with all that the audit derived from them. The
    objective is None where it cannot be worked out, as when there is no power-flow solution.
    """

    objective: float | None
    figures: Mapping[str, float | None]
    limits: pd.DataFrame
    plan: Mapping[str, pd.DataFrame]
    notices: tuple[Notice, ...] = ()
    details: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        """Whether the plan has an objective and breaks no limit."""
        known = self.objective is not None and bool(np.isfinite(self.objective))
        return known and bool(self.limits.holds.all())
