"""The cheapest way to run one period, for given plants and circuits: a warm linear program."""

from dataclasses import dataclass

import highspy
import numpy as np

from gridwright.arrays import Flags, Floats, Ints
from gridwright.studies.common.program import Program, set_bounds, set_costs
from gridwright.studies.expansion.model import Model

LEAST_MW = 1e-6
MOST_REMEMBERED = 50_000


@dataclass(frozen=True, slots=True)
class Running:
    """`dispatch` is (block, unit). `lack` is the MW that cannot be placed, over all blocks."""

    dispatch: Floats
    lack: float
    loss_mw: float


class Operator:
    """Power may overflow along options, at a high price in proportion to their cost. So where
    circuits are too few, the dispatch is one that few more would carry (Villasana, 1985).

    `most_mw` holds each circuit of an edge to less than its own limits.
    """

    def __init__(self, model: Model, most_mw: Floats | float = np.inf) -> None:
        self.model, self.solves = model, 0
        self._low, self._high = np.maximum(model.low, -most_mw), np.minimum(model.high, most_mw)
        m, program = model, Program()
        blocks, edges = np.zeros((len(m.share), 1)), np.zeros(len(m.x))
        self._output = program.variables(low=m.lower[0], high=m.upper[0])
        self._flow = program.variables(low=blocks + edges, high=0)
        free = np.where(np.arange(m.buses) > 0, np.inf, 0.0)
        angle = program.variables(low=blocks - free, high=free)
        dearness = m.hold_circuit.sum(axis=0) / (m.high - m.low)[m.old_edges :].clip(1e-9)
        dearness = 1e3 * (1 + 10 * dearness / (dearness.max(initial=0) or 1))
        self._overflow = program.variables(low=np.stack((blocks, blocks)), cost=dearness)
        self._unmet = program.variables(low=np.zeros((2, *m.load[0].shape)), cost=1e5)
        self._balance = program.rows(low=m.load[0], high=m.load[0])
        program.put(self._balance[:, m.at], self._output)
        both_ways = np.array([1, -1])[:, None, None]
        program.put(self._balance, self._unmet, both_ways)
        self._law = program.rows(low=blocks + edges - np.inf)
        for ends, sign in ((m.start, -1), (m.end, 1)):
            program.put(self._balance[:, ends], self._flow, sign)
            program.put(self._balance[:, ends[m.old_edges :]], self._overflow, sign * both_ways)
            program.put(self._law, angle[:, ends], sign)
        energy = program.rows(high=m.mean_mw[m.limited])
        program.put(energy, self._output[:, m.limited], m.share[:, None])
        self._highs = program.solver()
        self._highs.setOptionValue("presolve", "off")
        self._count, self._period = np.zeros(len(m.x), dtype=np.intp), 0
        self._units: tuple[int, bytes, float] | None = None
        self._known: dict[tuple[int, bytes, float, bytes], Running] = {}

    def run(self, period: int, plants: Flags, circuits: Ints, weight: float) -> Running:
        """The dispatch of least cost, with CO2 at `weight` on top of any price that is paid."""
        units = (period, plants.tobytes(), weight)
        if (key := (*units, circuits.tobytes())) not in self._known:
            if len(self._known) > MOST_REMEMBERED:
                self._known.clear()
            if units != self._units:
                self._set_units(period, plants, weight)
                self._units = units
            self._set_circuits(circuits)
            self._known[key] = self._solve()
        return self._known[key]

    def _set_units(self, period: int, plants: Flags, weight: float) -> None:
        m, highs = self.model, self._highs
        set_bounds(highs, self._output, m.lower[period], m.upper[period] * m.running(plants))
        price = m.price + weight * m.co2
        set_costs(highs, self._output, m.share[:, None] * price / (np.abs(price).max() or 1))
        if period != self._period:
            rows, load = self._balance.ravel().tolist(), m.load[period].ravel().tolist()
            for row, mw in zip(rows, load, strict=True):
                highs.changeRowBounds(row, mw, mw)
            self._period = period

    def _set_circuits(self, circuits: Ints) -> None:
        m, highs = self.model, self._highs
        count = np.concatenate((m.standing[: m.old_edges], circuits))
        for edge in np.flatnonzero(count != self._count):
            n, play = int(count[edge]), 0.0 if count[edge] else np.inf
            for row, flow in zip(self._law[:, edge], self._flow[:, edge], strict=True):
                highs.changeCoeff(row, flow, m.x[edge] / max(n, 1))
                highs.changeRowBounds(row, -m.shift[edge] - play, -m.shift[edge] + play)
                highs.changeColBounds(flow, n * self._low[edge], n * self._high[edge])
        self._count = count

    def _solve(self) -> Running:
        m, highs = self.model, self._highs
        self.solves += 1
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()  # the last basis may be singular under the new reactances
            highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return Running(m.lower[self._period], np.inf, 0.0)
        values = np.array(highs.getSolution().col_value)
        lack = float(values[self._overflow].sum() + values[self._unmet].sum())
        loss_mw = m.share @ values[self._flow] ** 2 @ (m.loss / self._count.clip(1))
        return Running(values[self._output].round(9), lack * (lack > LEAST_MW), float(loss_mw))
