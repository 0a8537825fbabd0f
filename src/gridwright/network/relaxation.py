"""The second-order cone relaxation of the AC power flow, which gives proven lower bounds.

It is written in branch flows (Farivar and Low, 2013), which stay well scaled on short lines. With
the cuts of Coffrin, Hijazi and Van Hentenryck (2017) it is as tight as PGLib's SOC model.
"""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridwright.network.model import Network


class Cone:
    """Every AC solution within the voltage, thermal and angle limits satisfies `constraints`.

    `w` is each bus's squared voltage, `p_out` and `q_out` what it sends into its branches and its
    shunt, and `loss` the real loss of the branches; all are in per unit. The caller adds the power
    balance of the energised buses.
    """

    def __init__(self, network: Network) -> None:
        buses, lines, base = network.buses, network.branches, network.base_mva
        live = np.flatnonzero(network.islands.live)
        alive = network.islands.energised
        self.w = w = cp.Variable(len(buses), nonneg=True)
        capped = alive & np.isfinite(buses.vm_max_pu)
        self.constraints: list[Any] = [
            w >= buses.vm_min_pu**2 * alive,
            w[capped] <= buses.vm_max_pu[capped] ** 2,
        ]
        self.p_out = cp.multiply(buses.shunt_g_mw / base, w)
        self.q_out = cp.multiply(-buses.shunt_b_mvar / base, w)
        self.loss = cp.Constant(0.0)
        if not len(live):
            return

        start, end, circuits = lines.start[live], lines.end[live], lines.circuits[live]
        r, x = lines.r_pu[live] / circuits, lines.x_pu[live] / circuits
        half_b, tap = lines.b_pu[live] * circuits / 2, lines.tap[live]
        # p + jq enters the series impedance behind the tap, and `current` is its squared current.
        p, q, current = (cp.Variable(len(live)) for _ in range(3))
        times = cp.multiply
        behind = times(tap**-2.0, w[start])
        drop = times(r, p) + times(x, q)
        self.constraints += [
            w[end] == behind - 2 * drop + times(r**2 + x**2, current),
            cp.SOC(behind + current, cp.vstack([2 * p, 2 * q, behind - current])),
        ]
        at_start = p, q - times(half_b, behind)
        at_end = times(r, current) - p, times(x, current) - q - times(half_b, w[end])
        rating = network.capacity_mva[live] / base
        rated = np.isfinite(rating)
        each_bus = sparse.eye_array(len(buses), format="csc")
        for bus, (p_in, q_in) in ((start, at_start), (end, at_end)):
            self.p_out += each_bus[:, bus] @ p_in
            self.q_out += each_bus[:, bus] @ q_in
            if rated.any():
                self.constraints.append(
                    cp.SOC(rating[rated], cp.vstack([p_in[rated], q_in[rated]]))
                )
        self.loss = r @ current

        # V_from × conj(V_to), which parallel branches share and angle limits confine.
        turn = tap * np.exp(1j * np.radians(lines.shift_deg[live]))
        along, across = behind - drop, times(x, p) - times(r, q)
        self._real = times(turn.real, along) - times(turn.imag, across)
        self._imag = times(turn.imag, along) + times(turn.real, across)
        self._join_parallel(start, end)
        self._limit_angles(network, live)

    def _join_parallel(self, start: np.ndarray, end: np.ndarray) -> None:
        pairs = np.sort(np.column_stack((start, end)), axis=1)
        _, firsts, pair = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
        first = firsts[pair.ravel()]
        if len(later := np.flatnonzero(first != np.arange(len(first)))):
            same_way = np.where(start[later] == start[first[later]], 1.0, -1.0)
            self.constraints += [
                self._real[later] == self._real[first[later]],
                self._imag[later] == cp.multiply(same_way, self._imag[first[later]]),
            ]

    def _limit_angles(self, network: Network, live: np.ndarray) -> None:
        lines, buses, times = network.branches, network.buses, cp.multiply
        least = np.radians(lines.angle_min_deg[live])
        most = np.radians(lines.angle_max_deg[live])
        if not len(held := np.flatnonzero(most - least < np.pi)):  # a wider wedge is not convex
            return
        least, most, real, imag = least[held], most[held], self._real[held], self._imag[held]
        self.constraints += [
            times(np.cos(most), imag) <= times(np.sin(most), real),
            times(np.cos(least), imag) >= times(np.sin(least), real),
        ]
        start, end = lines.start[live][held], lines.end[live][held]
        low, high = buses.vm_min_pu, buses.vm_max_pu
        if not len(boxed := np.flatnonzero(np.isfinite(high[start] + high[end]))):
            return
        i, j = start[boxed], end[boxed]
        middle = (most + least)[boxed] / 2
        narrow = np.cos((most - least)[boxed] / 2)
        span_i, span_j = low[i] + high[i], low[j] + high[j]
        facing = times(np.cos(middle), real[boxed]) + times(np.sin(middle), imag[boxed])
        for v, sign in ((high, 1), (low, -1)):
            self.constraints.append(
                times(span_i * span_j, facing)
                - times(v[j] * narrow * span_j, self.w[i])
                - times(v[i] * narrow * span_i, self.w[j])
                >= sign * v[i] * v[j] * narrow * (low[i] * low[j] - high[i] * high[j])
            )


def lowest(objective: Any, constraints: list[Any]) -> float | None:
    """The least value of a cone program: infinite if it is infeasible, None if unknown."""
    problem = cp.Problem(cp.Minimize(objective), constraints)
    for tolerance in (1e-8, 1e-6):
        accuracy = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        try:
            with warnings.catch_warnings(action="ignore"):  # the status says the same
                problem.solve(cp.CLARABEL, max_threads=1, warm_start=False, **accuracy)
        except cp.SolverError:
            continue
        if problem.status == cp.INFEASIBLE:
            return float("inf")
        if problem.status == cp.OPTIMAL:
            # The solver's value may lie above the true least by its tolerance.
            return float(problem.value - tolerance * max(abs(problem.value), 1.0))
    return None
