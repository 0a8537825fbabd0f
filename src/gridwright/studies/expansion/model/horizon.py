"""The whole horizon as one mixed-integer program."""

from dataclasses import replace

import numpy as np

from gridwright.arrays import Floats
from gridwright.programs import Linear, Program, Solver
from gridwright.studies.expansion.model import lines as network
from gridwright.studies.expansion.model.formulation import limit_builds, operate
from gridwright.studies.expansion.model.line_outages import add_line_outages, watch
from gridwright.studies.expansion.model.plan import Plan, Schedule, dispatched
from gridwright.studies.expansion.model.shared import Fidelity, Shared
from gridwright.studies.expansion.model.system import Model

LINEAR = Fidelity()


class Horizon:
    """`assets` and `circuits` say what is in service in each period. `emitted` is by future.

    With `exact`, each circuit is a binary that switches on its voltage law. Without it, power takes
    any path and circuits are divisible, which relaxes the problem. With `unbalanced`, buses may
    lack power or have too much, which shows why a case has no plan.
    """

    def __init__(
        self, model: Model, exact: bool, fidelity: Fidelity = LINEAR, unbalanced: bool = False
    ) -> None:
        self.model = model
        self.program = program = Program()
        lines, assets, time = model.lines, model.assets, model.time
        self.shared = shared = Shared(program, time, lines.buses, fidelity)
        self.assets = program.variables("assets", (), assets.least, assets.most, assets.integer)
        self.option = lines.option if exact else np.arange(lines.options)
        """The option of each of `circuits`."""
        self.choices = model.circuits.at(self.option)
        if exact:
            limits = lines.one_by_one(model.circuits.least), lines.one_by_one(model.circuits.most)
            self.choices = replace(self.choices, least=limits[0], most=limits[1])
        self.circuits = program.variables(
            "circuits", (), self.choices.least, self.choices.most, exact
        )
        limit_builds(program, model, self.assets, self.circuits.sum_at(self.option, lines.options))
        self.operation = operate(shared, model, self.assets)

        edges = np.r_[lines.in_service, lines.existing + self.option]
        self.flow = network.add_flows(shared, lines, edges, self.circuits)
        if exact:
            network.obey_voltage_law_by_angles(program, lines, self.flow, self.circuits)
            every = np.ones(len(self.option), dtype=bool)
            add_line_outages(
                shared,
                model.line_outages,
                lines,
                self.flow,
                self.circuits,
                every,
                model.circuits.least,
            )
        if unbalanced:
            self.short = program.variables("unserved_mw", model.load.mw.shape)
            self.spare = program.variables("untaken_mw", model.load.mw.shape)
            shared.supply += self.short - self.spare
        program.require("balance", shared.supply == 0)

        self.emitted = shared.emitted.sum_at(time.future, time.future.max() + 1)
        self.co2_unit = float(shared.emitted.factor.max(initial=0))
        self.co2 = program.require("co2_cap", self.emitted.between(), unit=self.co2_unit)
        program.minimise(shared.cost)
        program.minimise(self.assets * assets.hold)
        program.minimise(self.circuits * self.choices.hold)
        program.minimise(Linear(model.sunk))

    def solver(self, cap: float = np.inf, **options: object) -> Solver:
        """A solver for the program, under a cap on CO2."""
        solver = Solver(self.program, **options)
        solver.limit_rows(self.co2, -np.inf, cap)
        return solver

    def watch_outages(self, values: Floats) -> bool:
        """Whether a solution of the exact program fails a line outage that was not yet watched."""
        model = self.model
        circuits = model.lines.by_option(self.circuits.value(values).round())
        return watch(model.line_outages, model.lines, self.flow.value(values), circuits)

    def plan(self, values: Floats) -> Plan:
        """The plan in a solution of the exact program."""
        model = self.model
        circuits = model.lines.by_option(self.circuits.value(values).round().astype(np.intp))
        assets = self.assets.value(values)
        assets = np.where(model.assets.integer, assets.round(), assets).clip(min=0)
        if model.is_classic:
            dispatch = self.operation.output.value(values).round(9)
            return dispatched(model, assets > 0, circuits, dispatch, [0.0] * model.periods)
        cost = model.building_cost(assets, circuits) + self.shared.cost.value(values).sum()
        has_schedule = self.shared.is_integer and not model.time.is_averaged
        schedule = Schedule.of(self.operation, values) if has_schedule else None
        return Plan(assets, circuits, cost, self.emitted.value(values).max(), schedule=schedule)
