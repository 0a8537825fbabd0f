"""The whole horizon as one mixed-integer program, exact or relaxed."""

import numpy as np
from scipy.sparse.csgraph import connected_components, csgraph_from_dense, shortest_path

from gridwright.arrays import Floats, Ints
from gridwright.studies.common.program import Program
from gridwright.studies.expansion.model import Model, Plan


class Formulation:
    """`plants` and `circuits` say what stands in a period, so neither ever falls.

    With `exact`, each circuit is a binary that switches on its voltage law (the disjunctive
    model of Bahiense and others, 2001). Without it, power takes any path and circuits are
    divisible, which relaxes the problem. With `elastic`, buses may fail to balance.
    """

    def __init__(self, model: Model, exact: bool, elastic: bool = False) -> None:
        self.model, self.program = model, Program()
        program, m = self.program, model
        running = m.paid_hours[:, None, None] * m.share[:, None] * m.price
        emitted = m.hours[:, None, None] * m.share[:, None] * m.co2
        largest = max(
            np.abs(part).max(initial=0) for part in (m.hold_plant, m.hold_circuit, running)
        )
        # HiGHS works to absolute tolerances, so money and tonnes are brought near its range.
        self.usd = float(largest or 1) / 1e3
        self.tonnes = float(emitted.max(initial=0) or 1)
        self.emitted: Floats = emitted / self.tonnes

        self.output = program.variables(low=m.lower, high=m.upper, cost=running / self.usd)
        self.plants = program.variables(high=m.may_build, cost=m.hold_plant / self.usd, whole=True)
        self.balance = program.rows(low=m.load, high=m.load)
        program.put(self.balance[..., m.at], self.output)
        self._limit_units()
        self.co2 = program.rows()
        program.put(self.co2, self.output, self.emitted)

        most = m.most_circuits
        if exact:
            self._option: Ints = np.repeat(np.arange(m.options), most[-1])
            rank = np.arange(len(self._option)) - np.searchsorted(self._option, self._option)
            most = (rank < most[:, self._option]).astype(np.intp)
        else:
            self._option = np.arange(m.options)
        cost = m.hold_circuit[:, self._option] / self.usd
        self.circuits = program.variables(high=most, cost=cost, whole=exact)
        self.most_circuits = most
        for built in (self.plants, self.circuits):
            program.rows((1, built[:-1]), (-1, built[1:]), high=0)
        self._carry(exact)
        if elastic:
            self.short, self.spare = program.variables(low=np.zeros((2, *m.load.shape)))
            program.put(self.balance, self.short)
            program.put(self.balance, self.spare, -1)

    def _limit_units(self) -> None:
        m, program = self.model, self.program
        new = slice(m.old_units, None)
        program.rows((1, self.output[..., new]), (-m.upper[..., new], self.plants[:, None]), high=0)
        is_new = m.limited >= m.old_units
        energy = program.rows(
            low=np.full((m.periods, 1), -np.inf), high=m.mean_mw[m.limited] * ~is_new
        )
        program.put(energy[:, None], self.output[..., m.limited], m.share[:, None])
        units = m.limited[is_new]
        program.put(energy[:, is_new], self.plants[:, units - m.old_units], -m.mean_mw[units])
        reserve = program.rows(low=m.firm_needed - m.firm[:, : m.old_units].sum(axis=1))
        program.put(reserve[:, None], self.plants, m.firm[:, new])

    def _carry(self, exact: bool) -> None:
        m, program = self.model, self.program
        old, new = np.flatnonzero(m.standing), m.old_edges + self._option
        moments = np.zeros((*m.demand.shape, 1))
        count, built = m.standing[old], self.circuits[:, None]
        flow = program.variables(low=moments + count * m.low[old], high=count * m.high[old])
        added = program.variables(low=moments + np.full(len(new), -np.inf))
        program.rows((1, added), (-m.high[new], built), high=0)
        program.rows((-1, added), (m.low[new], built), high=0)
        for edges, carried in ((old, flow), (new, added)):
            program.put(self.balance[..., m.start[edges]], carried, -1)
            program.put(self.balance[..., m.end[edges]], carried, 1)
        if not exact:
            return
        free = np.where(np.arange(m.buses) > 0, np.inf, 0.0)
        angle = program.variables(low=moments - free, high=free)
        law = program.rows(low=moments - m.shift[old], high=-m.shift[old])
        program.put(law, flow, m.x[old] / count)
        program.put(law, angle[..., m.start[old]], -1)
        program.put(law, angle[..., m.end[old]], 1)
        reach = _widest_angles(m)[new] + np.abs(m.shift[new])
        for sign in (1, -1):
            program.rows(
                (sign * m.x[new], added),
                (-sign, angle[..., m.start[new]]),
                (sign, angle[..., m.end[new]]),
                (reach, built),
                high=reach - sign * m.shift[new],
            )
        twins = np.flatnonzero(np.diff(self._option) == 0)
        program.rows((1, self.circuits[:, twins + 1]), (-1, self.circuits[:, twins]), high=0)

    def plan(self, values: Floats) -> Plan:
        """The plan in a solution of the exact program."""
        belongs = self._option[:, None] == np.arange(self.model.options)
        circuits = values[self.circuits].round().astype(np.intp) @ belongs
        return Plan(
            values[self.plants] > 0.5, circuits, values[self.output].round(9), [0.0] * len(circuits)
        )


def _widest_angles(m: Model) -> Floats:
    """For each edge, an angle between its ends that no plan needs to pass."""
    span = np.maximum(-m.low, m.high) * m.x + np.abs(m.shift)
    direct, old = np.full((m.buses, m.buses), np.inf), m.standing > 0
    np.minimum.at(direct, (m.start[old], m.end[old]), span[old])
    graph = csgraph_from_dense(direct, null_value=np.inf)
    distance = shortest_path(graph, directed=False)
    parts, part = connected_components(graph, directed=False)
    # Between today's islands, a path need cross each once, by one new circuit to the next.
    widths = sum(distance[np.ix_(part == n, part == n)].max() for n in range(parts))
    bridges = (part[m.start] != part[m.end]) & (np.arange(len(span)) >= m.old_edges)
    anywhere = widths + np.sort(span[bridges])[::-1][: parts - 1].sum()
    return np.asarray(np.minimum(distance[m.start, m.end], anywhere))
