"""One period's new circuits, chosen by a binary swarm for their cost and the losses on them."""

import numpy as np

from gridwright.arrays import Flags, Floats, Ints
from gridwright.search.binary import bpso
from gridwright.search.progress import Progress
from gridwright.studies.expansion.methods.swarms.kernels import repair_lines
from gridwright.studies.expansion.model.dispatch import Dispatch, Operator
from gridwright.studies.expansion.model.system import Model

NOISE = 0.5  # the spread of the logarithm of the costs that a repair sees


class LineChoice:
    """A bit for each circuit that may still be added to those of the period before.

    A circuit stays to the horizon, so it is weighed against running costs over that whole time.
    """

    def __init__(self, model: Model, period: int, before: Ints, rng: np.random.Generator) -> None:
        before = np.maximum(before, model.circuits.least[period])
        self.model, self.period, self.rng = model, period, rng
        self.before: Ints = before
        no_cost = np.zeros(model.lines.existing)
        room = model.circuits.most[period] - before
        self.size = int(room.sum())
        self._option = np.repeat(np.arange(model.lines.options), room)
        self._first_bit = np.cumsum(np.concatenate(((0,), no_cost, room))).astype(np.intp)
        self._least = model.lines.counts(before)
        self._cost = model.circuits.hold[period:].sum(axis=0)
        self._edge = np.array(
            (
                1 / model.lines.reactance,
                model.lines.shift,
                model.lines.least_mw,
                model.lines.most_mw,
                model.lines.loss,
                np.append(no_cost, self._cost),
            )
        )
        self._ends = np.array((model.lines.start, model.lines.end))
        self._hours = float(model.time.paid_hours[period:].sum())

    def for_dispatch(self, dispatch: Floats, members: int, progress: Progress) -> tuple[Ints, bool]:
        """Circuits that carry a fixed dispatch, and whether they do."""
        if not self.size:
            return self.before, False
        flows = self._flows(dispatch)
        bits = self._first(members)
        if not self._repair(bits[:1], *flows)[1].any() and not bits[0].any():
            progress.record(1, 0.0)
            return self.before, True
        tuning = self.model.settings.pso
        best = bpso(bits, lambda bits: self._repair(bits, *flows), tuning, progress, self.rng)
        return self._circuits(best), progress.violation == 0

    def with_redispatch(
        self,
        operator: Operator,
        plants: Flags,
        weight: float,
        members: int,
        progress: Progress,
        prune: bool = True,
    ) -> Ints:
        """Circuits under which some dispatch fits. Pruning costs a linear program a circuit."""
        model = self.model

        def score(bits: Flags) -> tuple[float, float]:
            circuits = self._circuits(bits)
            running = operator.run(self.period, plants, circuits, weight)
            cost = self._cost @ (circuits - self.before) + self._hours * hourly(
                model, running, weight
            )
            return running.lack, float(cost)

        def evaluate(swarm: Flags) -> tuple[Floats, Floats]:
            scores = np.empty((len(swarm), 2))
            for member, bits in enumerate(swarm):
                running = operator.run(self.period, plants, self._circuits(bits), weight)
                self._repair(bits[None], *self._flows(running.dispatch))
                best, spare = score(bits), np.flatnonzero(bits & prune)
                noisy_cost = self._cost[self._option[spare]] * self.rng.lognormal(
                    0, NOISE, len(spare)
                )
                for bit in spare[np.argsort(-noisy_cost)]:
                    bits[bit] = False
                    if (without := score(bits)) <= best:
                        best = without
                    else:
                        bits[bit] = True
                scores[member] = best
            return scores[:, 1], scores[:, 0]

        if not self.size:
            progress.record(1, *score(np.zeros(0, dtype=bool))[::-1])
            return self.before
        return self._circuits(
            bpso(self._first(members), evaluate, model.settings.pso, progress, self.rng)
        )

    def _first(self, members: int) -> Flags:
        """From nothing built up to a circuit for every member: pruning more takes long."""
        share = np.linspace(0, min(members / self.size, 0.5), members)
        return self.rng.random((members, self.size)) < share[:, None]

    def _circuits(self, bits: Flags) -> Ints:
        return self.before + np.bincount(self._option[bits], minlength=self.model.lines.options)

    def _flows(self, dispatch: Floats) -> tuple[Floats, Floats]:
        model = self.model
        injection = -model.load.mw[self.period]
        np.add.at(injection.T, model.generators.bus, dispatch.T)
        return injection, self._hours * model.time.share * _mean_price(model, dispatch)

    def _repair(self, bits: Flags, injection: Floats, worth: Floats) -> tuple[Floats, Floats]:
        noise = self.rng.lognormal(0, NOISE, (len(bits), len(self._least)))
        cost, overload = repair_lines(
            bits, self._first_bit, self._least, self._ends, self._edge, injection, worth, noise
        )
        return cost, overload


def hourly(model: Model, running: Dispatch, weight: float) -> float:
    """An hour's running cost, with CO2 at `weight` and losses at the mean cost of energy."""
    cost = (
        model.time.share
        @ running.dispatch
        @ (model.generators.price[0] + weight * model.generators.co2_t[0])
    )
    return float(cost + running.loss_mw * _mean_price(model, running.dispatch))


def _mean_price(model: Model, dispatch: Floats) -> float:
    mean_mw = model.time.share @ dispatch
    return max(float(mean_mw @ model.generators.price[0]) / (float(mean_mw.sum()) or 1.0), 0.0)
