"""The batched power flow: one network, any number of loads and set points."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from gridwright.arrays import Complexes, Floats, Ints
from gridwright.cores import usable_threads
from gridwright.errors import NoSolutionError, bad_input
from gridwright.language import notice
from gridwright.network.admittance import admittances, bus_matrix, entries
from gridwright.network.batch import CONVERGED, FAILED, NEEDS_PIVOTING, Batch, Roles, Solution
from gridwright.network.dc import DirectCurrent
from gridwright.network.elimination import Pattern, pattern_of
from gridwright.network.flows import Flows
from gridwright.network.lanes import WIDTH
from gridwright.network.model import COLLAPSED_PU, Network
from gridwright.network.newton import solve_newton
from gridwright.network.pivoting import solve_pivoting
from gridwright.network.sweep import solve_sweep, tree_of

Method = Literal["auto", "newton", "sweep", "dc"]

BUSES_PER_THREAD = 100_000  # members × buses; below this, a thread costs more than it saves
SHARES_PER_THREAD = 16
WARM_START_LEAST_PU = 0.8  # a solution near collapse is a poor start
_NO_SWEEP = notice("common.no_sweep")


class PowerFlow:
    """Prepares a network once, then solves batches. Each member converges or fails alone.

    `method` is `newton`, `sweep` or `dc`; `auto` sweeps where it can. With `q_limits`, a bus whose
    units reach a reactive limit stays at that limit and gives up its voltage; a slack bus never
    does. `tolerance` is the largest mismatch in per unit. `threads` defaults to the usable cores.
    """

    def __init__(
        self,
        network: Network,
        method: Method = "auto",
        q_limits: bool = False,
        tolerance: float = 1e-8,
        threads: int | None = None,
    ) -> None:
        if method not in get_args(Method):
            raise bad_input(
                "method",
                f"there is no power-flow method {method}; "
                f"choose from {', '.join(get_args(Method))}",
            )
        self.network = network
        self._tolerance = float(tolerance)
        self._threads = threads or usable_threads()
        self._y = admittances(network)
        self._roles = _roles(network, q_limits)
        self._tree = tree_of(network, self._y, self._roles) if method in ("auto", "sweep") else None
        self.method = "dc" if method == "dc" else "sweep" if self._tree else "newton"
        self.notices = network.islands.notices
        if method == "sweep" and not self._tree:
            self.notices += (_NO_SWEEP,)
        buses, units = network.buses, network.generators
        own = (buses.load_p_mw, buses.load_q_mvar, units.p_mw, units.q_mvar, units.vm_pu)
        self._own = Batch(
            *(
                _rows(name, values, len(values))
                for name, values in zip(Batch._fields, own, strict=True)
            )
        )

    def solve(
        self,
        load_p_mw: ArrayLike | None = None,
        load_q_mvar: ArrayLike | None = None,
        p_mw: ArrayLike | None = None,
        q_mvar: ArrayLike | None = None,
        vm_pu: ArrayLike | None = None,
    ) -> Flows:
        """Solve for loads of (member, bus) and generator set points of (member, generator).

        One row serves every member, and what is left out is the network's own. The result always
        has a member axis. `q_mvar` counts only for units that do not regulate their voltage.
        """
        given = (load_p_mw, load_q_mvar, p_mw, q_mvar, vm_pu)
        batch = Batch(
            *(
                own if values is None else _rows(name, values, own.shape[1])
                for name, values, own in zip(Batch._fields, given, self._own, strict=True)
            )
        )
        sizes = {len(part) for part in batch} - {1}
        if len(sizes) > 1:
            raise bad_input(
                "solve", f"the arrays have different numbers of members: {sorted(sizes)}"
            )
        solution = self._empty(sizes.pop() if sizes else 1)
        if self.method == "dc":
            return self._solve_dc(batch, solution)
        if all(values is None for values in given):
            self._solve_alone(solution)
        else:
            self._solve_batch(batch, solution)
        return Flows(self.network, self._y, self._roles, batch, solution)

    def _empty(self, members: int) -> Solution:
        shape = (members, len(self.network.buses))
        outcome = np.full(members, FAILED, dtype=np.int8)
        return Solution(
            np.empty(shape, dtype=complex),
            np.empty(shape),
            np.empty(members),
            outcome,
            np.zeros(members, dtype=np.int32),
        )

    def _solve_alone(self, solution: Solution) -> None:
        """The network's own loads, from each start in turn."""
        only = np.arange(1)
        if self._tree:
            self._sweep(self._given_start, self._own, only, solution)
        for start in ("_given_start", "_cold_start"):
            if solution.outcome[0] != CONVERGED:
                self._newton(getattr(self, start), self._own, only, solution)

    def _solve_batch(self, batch: Batch, solution: Solution) -> None:
        start = self._warm_start
        first = self._sweep if self._tree else self._newton
        self._share(lambda members: first(start, batch, members, solution), len(solution.outcome))
        failed = np.flatnonzero(solution.outcome != CONVERGED)
        if len(failed) and (self._tree or start is not self._cold_start):
            self._newton(self._cold_start, batch, failed, solution)

    def _share(self, work: Callable[[Ints], None], members: int) -> None:
        threads = min(self._threads, members * len(self.network.buses) // BUSES_PER_THREAD)
        if threads <= 1:
            work(np.arange(members))
            return
        # Many small shares, of whole groups, so that no thread waits long for another at the end.
        size = WIDTH * (1 + members // (SHARES_PER_THREAD * threads * WIDTH))
        firsts = iter(range(0, members, size))

        def take_shares() -> None:
            for first in firsts:
                work(np.arange(first, min(first + size, members)))

        with ThreadPoolExecutor(threads - 1) as pool:
            others = [pool.submit(take_shares) for _ in range(threads - 1)]
            take_shares()
        for other in others:
            other.result()

    def _sweep(self, start: Complexes, batch: Batch, members: Ints, solution: Solution) -> None:
        assert self._tree
        solve_sweep(self._tree, self._roles, start, batch, members, self._tolerance, solution)

    def _newton(self, start: Complexes, batch: Batch, members: Ints, solution: Solution) -> None:
        solve_newton(*self._slots, self._roles, start, batch, members, self._tolerance, solution)
        for member in members[solution.outcome[members] == NEEDS_PIVOTING]:
            with np.errstate(all="ignore"):
                solve_pivoting(
                    bus_matrix(self.network, self._y),
                    self._roles,
                    start,
                    batch,
                    member,
                    self._tolerance,
                    solution,
                )
        lowest_pu = solution.vm_pu[members].min(axis=1, where=self._roles.energised, initial=1.0)
        false = members[lowest_pu < COLLAPSED_PU]
        solution.outcome[false] = FAILED
        solution.voltage[false] = solution.vm_pu[false] = solution.loss_mw[false] = np.nan

    @cached_property
    def _slots(self) -> tuple[Pattern, Complexes, Floats]:
        pattern = pattern_of(self.network)
        buses = len(self.network.buses)
        terms, (rows, _) = entries(self.network, self._y)
        y = np.zeros(buses + 2 * len(pattern.other), dtype=complex)
        np.add.at(y, pattern.term_slot, terms)
        return pattern, y, np.bincount(rows, np.abs(terms), buses).astype(float)

    def _start(self, vm_pu: Floats, angle: Floats) -> Complexes:
        """Voltages as the kernels want them: of length 1 wherever a set point will scale them."""
        roles = self._roles
        magnitude = np.where(vm_pu > 0, vm_pu, 1.0)
        magnitude[roles.at[roles.regulates]] = 1.0
        held = np.radians(self.network.buses.va_deg)
        return magnitude * np.exp(1j * np.where(roles.reference, held, angle))

    @cached_property
    def _given_start(self) -> Complexes:
        return self._start(self.network.buses.vm_pu, np.radians(self.network.start_deg))

    @cached_property
    def _cold_start(self) -> Complexes:
        """Flat voltages, at the angles of a DC power flow where there is one."""
        angle = np.radians(self.network.turn_deg)
        with suppress(NoSolutionError):
            angle = self._dc.angles(self._injection_mw(self._own, 1))[0]
        return self._start(np.ones_like(angle), angle)

    @cached_property
    def _warm_start(self) -> Complexes:
        base = self._empty(1)
        self._solve_alone(base)
        if not (base.vm_pu[0, self._roles.energised] >= WARM_START_LEAST_PU).all():
            return self._cold_start
        return self._start(base.vm_pu[0], np.angle(base.voltage[0]))

    @cached_property
    def _dc(self) -> DirectCurrent:
        return DirectCurrent(self.network)

    def _injection_mw(self, batch: Batch, members: int) -> Floats:
        injection = -np.broadcast_to(batch.load_p_mw, (members, len(self.network.buses)))
        np.add.at(injection.T, self._roles.at, (batch.p_mw * self._roles.running).T)
        return injection

    def _solve_dc(self, batch: Batch, solution: Solution) -> Flows:
        energised = self._roles.energised
        with np.errstate(invalid="ignore"):
            angles = self._dc.angles(self._injection_mw(batch, len(solution.outcome)))
            solved = np.isfinite(angles).all(axis=1)
            angles[~solved] = np.nan
            solution.outcome[solved] = CONVERGED
            solution.loss_mw[:] = np.where(solved, 0.0, np.nan)
            solution.vm_pu[:] = energised + solution.loss_mw[:, None]
            solution.voltage[:] = energised * np.exp(1j * angles)
        flows = Flows(self.network, self._y, self._roles, batch, solution)
        flow_mw = self._dc.flows_mw(angles)
        sent_mw = flow_mw @ self._dc.incidence + self.network.buses.shunt_g_mw * energised
        into = flow_mw.astype(np.complex128)
        flows._powers = into, -into, sent_mw + 0j
        flows.va_deg = np.degrees(angles)
        flows.q_mvar = flows.p_mw * 0.0
        return flows


def _rows(name: str, values: ArrayLike, width: int) -> Floats:
    try:
        array = np.atleast_2d(np.ascontiguousarray(values, dtype=float)).view()
    except (TypeError, ValueError):
        raise bad_input(name, "it must be an array of numbers") from None
    if array.ndim != 2 or array.shape[1] != width:
        axis = "bus" if name.startswith("load") else "generator"
        raise bad_input(
            name,
            f"it must have the shape (members, {width}), one column for each {axis}, "
            f"not {np.shape(values)}",
        )
    array.flags.writeable = False  # one kind of array, so one compilation
    return array


def _roles(network: Network, q_limits: bool) -> Roles:
    units, islands = network.generators, network.islands
    buses = len(network.buses)
    regulates = network.running & units.regulates
    regulates[islands.slack] = True
    reference = ~islands.energised
    reference[units.at[islands.slack]] = True
    limited = np.isin(np.arange(buses), units.at[regulates]) & ~reference & q_limits
    least, most = (
        np.where(
            limited,
            np.bincount(units.at[regulates], limit[regulates], buses) / network.base_mva,
            none,
        )
        for limit, none in ((units.q_min_mvar, -np.inf), (units.q_max_mvar, np.inf))
    )
    shunt_g_pu = network.buses.shunt_g_mw / network.base_mva
    return Roles(
        float(network.base_mva),
        islands.energised,
        reference,
        least,
        most,
        shunt_g_pu,
        units.at,
        network.running,
        regulates,
    )
