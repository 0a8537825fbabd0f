"""The cheapest way to run one period of a classic case: a warm linear program for the searches."""

from dataclasses import dataclass

import numpy as np

from gridwright.arrays import Flags, Floats, Ints
from gridwright.components.lines import add_angles, inflow, voltage_law
from gridwright.programs import Program, Solver
from gridwright.studies.expansion.model.system import Model

LEAST_MW = 1e-6
OVERFLOW, UNMET = 1e3, 1e5  # times the dearest price of energy
MOST_REMEMBERED = 50_000


@dataclass(frozen=True, slots=True)
class Dispatch:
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
        lines, plants, share = model.lines, model.generators, model.time.share
        self._least_mw = np.maximum(lines.least_mw, -most_mw)
        self._most_mw = np.minimum(lines.most_mw, most_mw)
        program = Program()
        blocks, new = len(share), slice(lines.existing, None)
        self._output = program.variables("output_mw", (), plants.must_run_mw[0], plants.upper_mw[0])
        self._flow = program.variables("flow_mw", (blocks, len(lines)), high=0)
        angle = add_angles(program, (blocks,), lines.buses)
        self._overflow = over = program.variables("overflow_mw", (2, blocks, lines.options))
        self._unmet = unmet = program.variables("unmet_mw", (2, blocks, lines.buses))
        span_mw = (lines.most_mw - lines.least_mw)[new].clip(1e-9)
        per_mw = model.circuits.hold.sum(axis=0) / span_mw
        program.minimise(over * (OVERFLOW * (1 + 10 * per_mw / (per_mw.max(initial=0) or 1))))
        program.minimise(UNMET * unmet)

        supply = self._output.sum_at(plants.bus, lines.buses) + unmet[0] - unmet[1]
        supply += inflow(self._flow, lines.start, lines.end, lines.buses)
        supply += inflow(over[0] - over[1], lines.start[new], lines.end[new], lines.buses)
        self._balance = program.require("balance", supply == model.load.mw[0])
        law = voltage_law(self._flow * lines.reactance, angle, lines.start, lines.end)
        self._law = program.require("voltage law", law.between())  # `_set_circuits` closes it
        limited = np.flatnonzero(plants.is_energy_limited)
        mean_mw = (self._output[:, limited] * share[:, None]).sum(axis=0)
        program.require("energy", mean_mw <= plants.yearly_mw[limited])
        self._solver = Solver(program, presolve="off")
        self._count, self._period = np.zeros(len(lines), dtype=np.intp), 0
        self._units: tuple[int, bytes, float] | None = None
        self._known: dict[tuple[int, bytes, float, bytes], Dispatch] = {}

    def run(self, period: int, plants: Flags, circuits: Ints, weight: float) -> Dispatch:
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
        model, solver, rows = self.model, self._solver, self.model.generators
        upper_mw = rows.upper_mw[period] * rows_in_service(model, plants)
        solver.limit(self._output, rows.must_run_mw[period], upper_mw)
        price = rows.price[period] + weight * rows.co2_t[period]
        solver.set_costs(
            self._output, model.time.share[:, None] * price / (np.abs(price).max() or 1)
        )
        if period != self._period:
            solver.limit_rows(self._balance, model.load.mw[period], model.load.mw[period])
            self._period = period

    def _set_circuits(self, circuits: Ints) -> None:
        lines, solver = self.model.lines, self._solver
        count = lines.counts(circuits)
        edges = np.flatnonzero(count != self._count)
        own, flow, law = count[edges], self._flow[:, edges], self._law[:, edges]
        miss = np.where(own > 0, 0.0, np.inf)
        solver.set_factors(law, flow, lines.reactance[edges] / own.clip(min=1))
        solver.limit_rows(law, -lines.shift[edges] - miss, -lines.shift[edges] + miss)
        solver.limit(flow, own * self._least_mw[edges], own * self._most_mw[edges])
        self._count = count

    def _solve(self) -> Dispatch:
        model = self.model
        self.solves += 1
        x = self._solver.optimum()
        if x is None:
            return Dispatch(model.generators.must_run_mw[self._period], np.inf, 0.0)
        lack = float(self._overflow.value(x).sum() + self._unmet.value(x).sum())
        loss_mw = (
            model.time.share @ self._flow.value(x) ** 2 @ (model.lines.loss / self._count.clip(1))
        )
        return Dispatch(self._output.value(x).round(9), lack * (lack > LEAST_MW), float(loss_mw))


def rows_in_service(model: Model, plants: Flags) -> Flags:
    """For one period's plants in a classic case, which rows exist."""
    return np.concatenate((np.ones(model.generators.existing, dtype=bool), plants))
