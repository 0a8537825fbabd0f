"""What generators cost to run."""

from dataclasses import dataclass

import numpy as np

from gridwright.arrays import Flags, Floats
from gridwright.tables.schema import Tables


@dataclass(frozen=True)
class Curve:
    """A piecewise-linear cost, whose end segments run on beyond its points."""

    amount: Floats
    cost_per_h: Floats

    def segments(self) -> tuple[Floats, Floats]:
        """Each segment's slope and intercept."""
        slope = np.diff(self.cost_per_h) / np.diff(self.amount)
        return slope, self.cost_per_h[:-1] - slope * self.amount[:-1]

    @property
    def convex(self) -> bool:
        """Whether the slope never falls, beyond what rounding of the points explains."""
        slope = self.segments()[0]
        return bool((np.diff(slope) >= -1e-4 * np.abs(slope).max()).all())


@dataclass(frozen=True)
class Costs:
    """The cost of an hour for one kind of output. `terms` is (generator, exponent)."""

    terms: Floats
    curves: dict[int, Curve]

    def __bool__(self) -> bool:
        return bool(self.terms.any() or self.curves)

    def __truediv__(self, divisor: float) -> "Costs":
        curves = {n: Curve(c.amount, c.cost_per_h / divisor) for n, c in self.curves.items()}
        return Costs(self.terms / divisor, curves)

    def __call__(self, output: Floats) -> Floats:
        """The cost of each generator, for outputs of (..., generator) in MW or MVAr."""
        cost = np.zeros_like(output)
        for coefficient in self.terms.T[::-1]:
            cost = cost * output + coefficient
        for unit, curve in self.curves.items():
            slope, intercept = curve.segments()
            segment = np.searchsorted(curve.amount[1:-1], output[..., unit])
            cost[..., unit] += slope[segment] * output[..., unit] + intercept[segment]
        return cost


def read_costs(tables: Tables, output: str, running: Flags) -> Costs:
    """The costs of output `p` or `q`. A unit that is not `running` costs nothing."""
    units = tables["generators"]
    position = {name: unit for unit, name in enumerate(units.generator.tolist())}
    extra = tables.get("cost_terms", ())
    terms = np.zeros((len(units), max([2, *extra.power]) + 1 if len(extra) else 3))
    if output == "p":
        for power, name in enumerate(("cost_per_h", "cost_per_mwh", "cost_per_mw2h")):
            terms[:, power] = units[name].to_numpy()
    if len(extra):
        for term in extra[extra.output == output].itertuples():
            terms[position[term.generator], term.power] += term.coefficient
    curves = {}
    points = tables.get("cost_curves", ())
    if len(points):
        points = points[points.output == output].sort_values("amount")
        for name, curve in points.groupby("generator"):
            if running[position[name]]:
                curves[position[name]] = Curve(curve.amount.to_numpy(), curve.cost_per_h.to_numpy())
    return Costs(terms * running[:, None], curves)
