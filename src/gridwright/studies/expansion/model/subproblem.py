"""One period in one year of weather, for builds that are chosen elsewhere."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridwright.arrays import Flags, Floats
from gridwright.programs import Program, Variables
from gridwright.programs.decomposition import Optimum, solve_fixed
from gridwright.studies.expansion.inputs.hours import YEAR_H
from gridwright.studies.expansion.model import lines as network
from gridwright.studies.expansion.model.formulation import operate
from gridwright.studies.expansion.model.line_outages import add_line_outages, watch
from gridwright.studies.expansion.model.plan import Schedule
from gridwright.studies.expansion.model.shared import Detail, Fidelity, Shared
from gridwright.studies.expansion.model.system import Model
from gridwright.studies.expansion.model.trips import watch_trips

BUILT = 1 - 1e-6  # of a circuit, from which it is closed
# The work of an interior point's step grows with the hours, and with the square of what ties each
# hour to the next: a row for each count of starts, and one for each hour of an up or down time.
MOST_WORK = 1.5e6


@dataclass(frozen=True, eq=False)
class Run:
    """One subproblem. `cost` includes `penalties`, and `breach_mw` is the worst single breach.

    Its cut is `intercept` + `subgradient` times the period's items. `prices` are by step, and
    `watched` are the line outages that it had to watch, and `watched_trips` the trips.
    """

    cost: float
    penalties: float
    breach_mw: float
    co2: float
    intercept: float
    subgradient: Floats
    prices: Floats
    watched: Flags
    watched_trips: Flags
    schedule: Schedule | None = None


class Terms(NamedTuple):
    """What all subproblems share: the `penalty` on a MWh of breach, and the `budgets` of CO2.

    There is a budget for each year of weather, or none. It is counted in `tonnes`.
    """

    penalty: float
    budgets: int
    tonnes: float
    cost_weight: float = 1.0
    co2_weight: float = 0.0
    """With these a run can look for the least breach or the least CO2, in place of cost."""


class Subproblem:
    """A year whose `items` are fixed from outside: the assets, each circuit, and the budgets.

    Only circuits that are `closed` obey the voltage law.
    """

    def __init__(
        self,
        year: Model,
        weather: int,
        terms: Terms,
        closed: Flags,
        fidelity: Fidelity | None = None,
    ) -> None:
        self.model = year
        self.program = program = Program()
        lines = year.lines
        fidelity = fidelity or Fidelity(affordable_detail(year), elastic=True)
        self.shared = shared = Shared(program, year.time, lines.buses, fidelity)
        self.items = program.variables("items", len(year.assets) + len(closed) + terms.budgets)
        spans = np.split(self.items.index[None], np.cumsum([len(year.assets), len(closed)]), axis=1)
        assets, self._circuits, budgets = map(Variables, spans)
        self.operation = operate(shared, year, assets)
        self._flow = flow = network.add_flows(shared, lines, lines.edges, self._circuits)
        network.obey_voltage_law_by_loops(shared, lines, flow, self._circuits, closed)
        add_line_outages(
            shared, year.line_outages, lines, flow, self._circuits, closed, year.circuits.least
        )
        self.balance = program.require("balance", shared.supply == 0)
        if terms.budgets:
            excess = (shared.emitted - budgets[:, weather] * terms.tonnes) / year.time.hours
            most = year.generators.ample_mw * year.generators.co2_t.max(initial=0)
            shared.limit_mean("co2_cap", excess <= 0, 10 * most)
        self.penalties = shared.breach * (terms.penalty * paid_hours(year))
        program.minimise(shared.cost * terms.cost_weight + shared.emitted * terms.co2_weight)
        program.minimise(self.penalties)

    def watch(self, x: Floats, with_near: bool = False, outages: bool = True) -> bool:
        """Whether a solution fails a trip or a line outage that was not yet watched.

        Fractions of circuits have no outages to screen.
        """
        year, each = self.model, self._circuits.value(x)
        is_new = year.settings.limits_frequency and watch_trips(
            year, self.operation, x, self.shared.fidelity, with_near
        )
        if not outages or np.abs(each - each.round()).max(initial=0) > 1 - BUILT:
            return is_new
        circuits = year.lines.by_option(each.round())
        return watch(year.line_outages, year.lines, self._flow.value(x), circuits) or is_new

    def read(self, found: Optimum) -> Run:
        """A step's price is the mean over the load."""
        year, shared = self.model, self.shared
        load_mw = year.load.mw[0].clip(min=1e-9)
        paid = (found.duals[self.balance[0]] * load_mw).sum(axis=1) / load_mw.sum(axis=1)
        penalties = float(self.penalties.value(found.x).sum())
        return Run(
            cost=float(shared.cost.value(found.x).sum()) + penalties,
            penalties=penalties,
            breach_mw=max(breach.value(found.x).max(initial=0) for breach in shared.breaches),
            co2=float(shared.emitted.value(found.x).sum()),
            intercept=found.intercept,
            subgradient=found.subgradient,
            prices=paid / (year.time.share * paid_hours(year)),
            watched=year.line_outages.watched,
            watched_trips=year.security.watched,
            schedule=Schedule.of(self.operation, found.x) if shared.is_integer else None,
        )


def run_year(year: Model, weather: int, terms: Terms, items: Floats, closed: Flags) -> Run:
    """The cheapest operation of a period's items, with fractions of units."""
    year = with_own_trips(year)
    while True:
        stated = Subproblem(year, weather, terms, closed)
        found = solve_fixed(stated.program, stated.items, items, 1e-8, simplex_rows=300)
        if not stated.watch(found.x):
            return stated.read(found)


def with_own_trips(model: Model, watched: Flags | None = None) -> Model:
    """A copy that learns apart, so that no run depends on which others shared its process."""
    own = model.security.watched.copy() if watched is None else watched
    return replace(model, security=replace(model.security, watched=own))


def affordable_detail(year: Model) -> Detail:
    """The most detail of commitment with which a linear program of these steps is still quick."""
    units, time = year.commitment, year.time
    tied_by_starts = len(units.rows)
    tied_by_times = (units.up_h + units.down_h).clip(max=time.stretch).sum()
    for detail, tied in ((Detail.TIMES, tied_by_times), (Detail.STARTS, tied_by_starts)):
        if len(time.share) * tied**2 <= MOST_WORK:
            return detail
    return Detail.RUNNING


def paid_hours(year: Model) -> float:
    """Without periods nothing is paid for running, but a breach must still count."""
    return float(year.time.paid_hours[0] or YEAR_H)
