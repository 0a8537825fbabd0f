"""The second-order cone relaxation of the AC power flow, which gives proven lower bounds.

It is written in branch flows (Farivar and Low, 2013), which stay well scaled on short lines. With
the cuts of Coffrin, Hijazi and Van Hentenryck (2017) it is as tight as PGLib's SOC model.
"""

import numpy as np

from gridwright.network.model import Network
from gridwright.programs import Linear, Program

LOOSEST_PU = 1e6  # a higher rating would only spoil the scaling, and a relaxation may drop it


class Cone:
    """Adds constraints that every AC solution within the voltage, thermal and angle limits meets.

    `w` is each bus's squared voltage, `p_out` and `q_out` what it sends into its branches and its
    shunt, and `loss` the real loss of the branches; all are in per unit. The caller adds the power
    balance of the energised buses.
    """

    def __init__(self, program: Program, network: Network) -> None:
        buses, lines, base = network.buses, network.branches, network.base_mva
        live = np.flatnonzero(network.islands.live)
        alive = network.islands.energised
        self._program = program
        self.w = w = program.variables(
            "voltage²",
            low=buses.vm_min_pu**2 * alive,
            high=np.where(alive, buses.vm_max_pu, np.inf) ** 2,
        )
        start, end, circuits = lines.start[live], lines.end[live], lines.circuits[live]
        r, x = lines.r_pu[live] / circuits, lines.x_pu[live] / circuits
        half_b = lines.b_pu[live] * circuits / 2
        tap = lines.tap[live]
        half_g = lines.g_pu[live] * circuits / 2
        # p + jq enters the series impedance behind the tap, and `current` is its squared current.
        p, q, current = (program.variables(n, len(live), -np.inf) for n in ("p", "q", "current²"))
        behind, drop = w[start] / tap**2, r * p + x * q
        program.require("voltage drop", w[end] == behind - 2 * drop + (r**2 + x**2) * current)
        program.require_cone("current", behind + current, 2 * p, 2 * q, behind - current)

        self.p_out, self.q_out = w * (buses.shunt_g_mw / base), w * (-buses.shunt_b_mvar / base)
        rating = network.capacity_mva[live] / base
        rated = rating < LOOSEST_PU
        for bus, p_in, q_in in (
            (start, p + half_g * behind, q - half_b * behind),
            (end, r * current - p + half_g * w[end], x * current - q - half_b * w[end]),
        ):
            self.p_out += p_in.sum_at(bus, len(buses))
            self.q_out += q_in.sum_at(bus, len(buses))
            program.require_cone("rating", Linear(rating[rated]), p_in[rated], q_in[rated])
        self.loss = (current * r + (behind + w[end]) * half_g).sum()

        # V_from × conj(V_to), which parallel branches share and angle limits confine.
        turn = tap * np.exp(1j * np.radians(lines.shift_deg[live]))
        along, across = behind - drop, x * p - r * q
        self._real = turn.real * along - turn.imag * across
        self._imag = turn.imag * along + turn.real * across
        self._join_parallel(start, end)
        self._limit_angles(network, live)

    def _join_parallel(self, start: np.ndarray, end: np.ndarray) -> None:
        pairs = np.sort(np.column_stack((start, end)), axis=1)
        _, firsts, pair = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
        first = firsts[pair.ravel()]
        later = np.flatnonzero(first != np.arange(len(first)))
        first = first[later]
        require = self._program.require
        same_way = np.where(start[later] == start[first], 1.0, -1.0)
        require("parallel, real", self._real[later] == self._real[first])
        require("parallel, imaginary", self._imag[later] == same_way * self._imag[first])

    def _limit_angles(self, network: Network, live: np.ndarray) -> None:
        lines = network.branches
        buses = network.buses
        require = self._program.require
        least = np.radians(lines.angle_min_deg[live])
        most = np.radians(lines.angle_max_deg[live])
        held = np.flatnonzero(most - least < np.pi)  # a wider wedge is not convex
        least = least[held]
        most = most[held]
        real = self._real[held]
        imag = self._imag[held]
        require("greatest angle", np.cos(most) * imag <= np.sin(most) * real)
        require("least angle", np.cos(least) * imag >= np.sin(least) * real)
        start, end = lines.start[live][held], lines.end[live][held]
        low, high = buses.vm_min_pu, buses.vm_max_pu
        boxed = np.flatnonzero(np.isfinite(high[start] + high[end]))
        i, j = start[boxed], end[boxed]
        middle = (most + least)[boxed] / 2
        narrow = np.cos((most - least)[boxed] / 2)
        span_i, span_j = low[i] + high[i], low[j] + high[j]
        facing = np.cos(middle) * real[boxed] + np.sin(middle) * imag[boxed]
        for v, sign in ((high, 1), (low, -1)):
            require(
                "lifted cut",
                span_i * span_j * facing
                - v[j] * narrow * span_j * self.w[i]
                - v[i] * narrow * span_i * self.w[j]
                >= sign * v[i] * v[j] * narrow * (low[i] * low[j] - high[i] * high[j]),
            )
