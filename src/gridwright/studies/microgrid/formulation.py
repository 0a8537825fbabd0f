"""A dispatch as a mixed-integer linear program, with planes in place of the feeder."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridwright.arrays import Floats, Ints
from gridwright.studies.common.program import Program
from gridwright.studies.microgrid.evaluation import Dispatch, Schedules
from gridwright.studies.microgrid.feeder import RENEWABLE, SHED
from gridwright.studies.microgrid.repair import BARRED, RUNNING

TANGENTS = np.linspace(0.1, 1.0, 10)  # the loadings at which the fuel curve is touched
PASSING = 100  # in values of lost load


class Plane(NamedTuple):
    """In each of `steps`, `constant` + Σ `slope` × power. `slope` is (row, source)."""

    steps: Ints
    constant: Floats
    slope: Floats


class Formulation:
    """The loss in each step lies above all planes of `losses`, and `limits` are at most 0.

    `one_way` adds a binary for each step, lest the bank burn a surplus by charging and discharging
    at once. `loss_price` is added to the cost of each kWh lost.
    """

    def __init__(
        self,
        dispatch: Dispatch,
        losses: Sequence[Plane] = (),
        limits: Sequence[Plane] = (),
        one_way: bool = False,
        loss_price: float = 0.0,
    ) -> None:
        island, prices, settings = dispatch.island, dispatch.prices, dispatch.settings
        self.dispatch = dispatch
        self.program = Program()
        load = island.load_kw
        program, steps, units = self.program, len(load), island.units
        self.capacity = program.variables(
            len(units["least"]), dispatch.owning, units["least"], units["most"]
        )
        self.running, output = self._diesels()
        used = program.variables(steps, -prices.spill, high=dispatch.available)
        program.variables(1, prices.spill * dispatch.available.sum(), 1.0, 1.0)
        self.shed = program.variables(steps, prices.lost_load, high=load)
        self.power = np.column_stack((output, used, self._bank(one_way), self.shed))
        loss = program.variables(
            steps, loss_price * island.step_h, high=np.inf if dispatch.feeder else 0.0
        )
        dumped = program.variables(steps, prices.spill)

        supply = [(1.0, source) for source in self.power.T[:SHED]]
        program.rows(*supply, (1.0, self.shed), (-1.0, loss), (-1.0, dumped), low=load, high=load)
        program.total((1.0, self.shed), high=settings.lpsp_max * load.sum())
        if settings.supply_max:
            program.rows(*supply, high=settings.supply_max * load)
        for at, constant, slope in losses:
            terms = zip(slope.T, self.power[at].T, strict=True)
            program.rows(*terms, (-1.0, loss[at]), high=-constant)
        for at, constant, slope in limits:
            # A tangent from far away may shut out every plan, so it can be passed, at a price.
            passed = program.variables(len(at), PASSING * max(prices.lost_load, 1.0))
            terms = zip(slope.T, self.power[at].T, strict=True)
            program.rows(*terms, (-1.0, passed), high=-constant)

    def _diesels(self) -> tuple[Ints, Ints]:
        """`online` is capacity × running. With it, the tangents under P² / S are linear in both."""
        program, island, prices = self.program, self.dispatch.island, self.dispatch.prices
        sets, size = island.sets, self.capacity[island.diesels]
        shape = (len(island.load_kw), len(size))
        least = sets["least"]
        most = sets["most"]
        running = program.variables(
            shape, low=~sets["may_stop"] & (most > 0), high=most > 0, whole=True
        )
        online = program.variables(shape, prices.online)
        output = program.variables(shape, prices.output)
        square = program.variables(shape, prices.curve)
        program.rows((1.0, online), (-most, running), high=0.0)
        program.rows((1.0, online), (-least, running), low=0.0)
        program.rows((1.0, online), (-1.0, size), (-least, running), high=-least)
        program.rows((1.0, online), (-1.0, size), (-most, running), low=-most)
        program.rows((1.0, output), (-1.0, online), high=0.0)
        program.rows((1.0, output), (-np.minimum(sets["p_max_kw"], most), running), high=0.0)
        program.rows((1.0, output), (-sets["min_loading"], online), low=0.0)
        program.rows((1.0, output), (-sets["p_min_kw"], running), low=0.0)
        for loading in TANGENTS if prices.curve.any() else ():
            program.rows((1.0, square), (-2 * loading, output), (loading**2, online), low=0.0)
        return running, output

    def _bank(self, one_way: bool) -> Ints:
        program, island, size = self.program, self.dispatch.island, self.dispatch.bank_kwh
        bank = island.bank
        steps = len(island.load_kw)
        rating = island.bank.c_rate * size
        self._in, self._out = program.variables((2, steps), self.dispatch.wear, high=rating)
        low, high = np.full(steps + 1, bank.soc_min), np.full(steps + 1, bank.soc_max)
        low[0] = high[0] = low[-1] = bank.soc_start
        stored = program.variables(steps + 1, low=low * size, high=high * size)
        program.rows(
            (1.0, stored[1:]),
            (-bank.kept, stored[:-1]),
            (-bank.charge_efficiency * island.step_h, self._in),
            (island.step_h / bank.discharge_efficiency, self._out),
            low=0.0,
            high=0.0,
        )
        if one_way:
            charging = program.variables(steps, high=1.0, whole=True)
            program.rows((1.0, self._in), (-rating, charging), high=0.0)
            program.rows((1.0, self._out), (rating, charging), high=rating)
        net = program.variables(steps, low=-rating, high=rating)
        program.rows((1.0, net), (-1.0, self._out), (1.0, self._in), low=0.0, high=0.0)
        return net

    def both_ways(self, x: Floats) -> bool:
        """Whether a solution charges and discharges in one step."""
        return bool(np.minimum(x[self._in], x[self._out]).max() > 1e-6)

    def schedules(self, x: Floats, at: Ints) -> Schedules:
        """A solution, once for each row of buses in `at`."""
        island, power, capacity = self.dispatch.island, x[self.power], x[self.capacity]
        power[:, RENEWABLE] = power[:, RENEWABLE].clip(0, self.dispatch.available)
        power[:, SHED] = power[:, SHED].clip(min=0)
        running = x[self.running] > 0.5
        # Rounding must not leave a set a hair too small to run.
        needed = island.sets["p_min_kw"] * running.any(axis=0)
        capacity[island.diesels] = capacity[island.diesels].clip(min=needed)
        return Schedules(
            np.tile(capacity.clip(island.units["least"], island.units["most"]), (len(at), 1)),
            at,
            np.tile(np.where(running, RUNNING, BARRED), (len(at), 1, 1)),
            np.tile(power, (len(at), 1, 1)),
        )
