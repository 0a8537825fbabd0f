"""A solved batch. What is not needed for every use is computed when it is first asked for."""

from functools import cached_property

import numpy as np

from gridwright.arrays import Complexes, Flags, Floats, Ints, kernel
from gridwright.network.admittance import Admittances
from gridwright.network.batch import CONVERGED, Batch, Roles, Solution
from gridwright.network.model import Network
from gridwright.network.sharing import share_reactive


class Flows:
    """Arrays of (member, bus), (member, branch), (member, generator) or (member), in file order.

    A member that did not converge has NaN throughout. A bus without a source has no voltage. The
    generators' outputs and `unserved_mw` read the arrays that `solve` was given, which it does not
    copy: ask for them before you overwrite those.
    """

    def __init__(
        self, network: Network, y: Admittances, roles: Roles, batch: Batch, solution: Solution
    ) -> None:
        self._network, self._y, self._roles, self._batch = network, y, roles, batch
        self.voltage: Complexes = solution.voltage
        self.vm_pu: Floats = solution.vm_pu
        self.loss_mw: Floats = solution.loss_mw
        """Real power lost in the branches."""
        self.converged: Flags = solution.outcome == CONVERGED
        self.iterations = solution.iterations

    @cached_property
    def va_deg(self) -> Floats:
        """Voltage angles, between −180 and 180."""
        return np.degrees(np.angle(self.voltage))

    @cached_property
    def unserved_mw(self) -> Floats:
        """The load of the islands that have no source."""
        dead = self._batch.load_p_mw[:, ~self._roles.energised]
        return np.broadcast_to(dead.clip(min=0).sum(axis=1), self.loss_mw.shape).copy()

    @cached_property
    def _powers(self) -> tuple[Complexes, Complexes, Complexes]:
        y, lines = self._y, self._network.branches
        return _branch_powers(
            self.voltage,
            lines.start,
            lines.end,
            y.ff,
            y.ft,
            y.tf,
            y.tt,
            y.shunt,
            self._network.base_mva,
        )

    @property
    def p_from_mw(self) -> Floats:
        """Real power into each branch at its from bus, over all its circuits."""
        return self._powers[0].real

    @property
    def q_from_mvar(self) -> Floats:
        """Reactive power into each branch at its from bus."""
        return self._powers[0].imag

    @property
    def p_to_mw(self) -> Floats:
        """Real power into each branch at its to bus."""
        return self._powers[1].real

    @property
    def q_to_mvar(self) -> Floats:
        """Reactive power into each branch at its to bus."""
        return self._powers[1].imag

    @cached_property
    def loading(self) -> Floats:
        """Apparent power at the heavier end, as a share of the rating; 0 without a rating."""
        heavier = np.maximum(np.abs(self._powers[0]), np.abs(self._powers[1]))
        loading: Floats = heavier / self._network.capacity_mva
        return loading

    @cached_property
    def p_mw(self) -> Floats:
        """Each generator's real output; a slack unit gives what its bus still needs."""
        at, slack = self._roles.at, self._network.islands.slack
        output: Floats = np.where(
            self.converged[:, None], self._batch.p_mw * self._roles.running, np.nan
        )
        for unit in slack:
            needed = self._powers[2][:, at[unit]].real + self._batch.load_p_mw[:, at[unit]]
            output[:, unit] += needed - output[:, at == at[unit]].sum(axis=1)
        return output

    @cached_property
    def q_mvar(self) -> Floats:
        """Each generator's reactive output. Units on one bus share by their ranges."""
        roles, units = self._roles, self._network.generators
        needed = (self._powers[2].imag + self._batch.load_q_mvar)[:, roles.at]
        fixed = self._batch.q_mvar * (roles.running & ~roles.regulates)
        return share_reactive(
            needed, fixed, roles.at, roles.regulates, units.q_min_mvar, units.q_max_mvar
        )

    def solved_network(self, member: int = 0) -> Network:
        """The network with one member's loads, outputs and voltages as its own."""
        p_mw, q_mvar = (rows[min(member, len(rows) - 1)] for rows in self._batch[:2])
        vm_pu, units = self.vm_pu[member], self._network.generators
        return self._network.with_buses(
            load_p_mw=p_mw, load_q_mvar=q_mvar, vm_pu=vm_pu, va_deg=self.va_deg[member]
        ).with_generators(
            p_mw=self.p_mw[member],
            q_mvar=self.q_mvar[member],
            vm_pu=np.where(self._network.running, vm_pu[units.at], units.vm_pu),
        )


@kernel
def _branch_powers(
    voltage: Complexes,
    start: Ints,
    end: Ints,
    ff: Complexes,
    ft: Complexes,
    tf: Complexes,
    tt: Complexes,
    shunt: Complexes,
    base_mva: float,
) -> tuple[Complexes, Complexes, Complexes]:
    """MVA of (member, branch) into each branch at both ends, and of (member, bus) out of a bus."""
    at_start = np.empty((len(voltage), len(start)), dtype=np.complex128)
    at_end, sent = np.empty_like(at_start), np.empty_like(voltage)
    for member, v in enumerate(voltage):
        for bus in range(len(v)):
            sent[member, bus] = base_mva * v[bus] * np.conj(shunt[bus] * v[bus])
        for k in range(len(start)):
            i, j = start[k], end[k]
            at_start[member, k] = base_mva * v[i] * np.conj(ff[k] * v[i] + ft[k] * v[j])
            at_end[member, k] = base_mva * v[j] * np.conj(tf[k] * v[i] + tt[k] * v[j])
            sent[member, i] += at_start[member, k]
            sent[member, j] += at_end[member, k]
    return at_start, at_end, sent
