"""Newton's method with SuperLU's pivoting, for a member that the fixed order cannot solve."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridwright.arrays import Complexes
from gridwright.network.batch import CONVERGED, FAILED, Batch, Roles, Solution
from gridwright.network.newton import MOST_ITERATIONS


def solve_pivoting(
    y: sparse.csr_array,
    roles: Roles,
    start: Complexes,
    batch: Batch,
    member: int,
    tolerance: float,
    solution: Solution,
) -> None:
    """Solve one member, and write it into `solution`."""
    load_p, load_q, p, q, vm = (part[min(member, len(part) - 1)] for part in batch)
    wanted = -(load_p + 1j * load_q) / roles.base_mva
    np.add.at(wanted, roles.at, roles.running * (p + 1j * q * ~roles.regulates) / roles.base_mva)
    held = roles.at[roles.regulates]
    voltage = start.copy()
    floating = ~roles.reference
    voltage[held], floating[held] = start[held] * vm[roles.regulates], False
    angles = np.flatnonzero(~roles.reference)

    solution.outcome[member] = FAILED
    patience = MOST_ITERATIONS
    while patience := patience - 1:
        sent = voltage * (y @ voltage).conj()
        mismatch = np.concatenate(((wanted - sent).real[angles], (wanted - sent).imag[floating]))
        if np.abs(mismatch).max(initial=0) < tolerance:
            output = (sent - wanted).imag
            limited = output.clip(roles.q_min_pu, roles.q_max_pu)
            beyond = ~floating & (limited != output)
            if not beyond.any():
                vm_pu = np.abs(voltage) * roles.energised
                solution.voltage[member] = voltage * roles.energised
                solution.vm_pu[member] = vm_pu
                solution.loss_mw[member] = (
                    sent.real.sum() - roles.shunt_g_pu @ vm_pu**2
                ) * roles.base_mva
                solution.outcome[member] = CONVERGED
                return
            wanted = wanted + 1j * limited * beyond
            floating = floating | beyond
            patience = MOST_ITERATIONS
            continue
        terms = sparse.diags_array(voltage) @ (y @ sparse.diags_array(voltage)).conj()
        own = sparse.diags_array(sent)
        both = sparse.hstack(
            ((1j * (own - terms))[:, angles], (own + terms)[:, floating]), format="csr"
        )
        try:
            step = splu(
                sparse.vstack((both[angles].real, both[floating].imag), format="csc")
            ).solve(mismatch)
        except RuntimeError:
            return
        voltage[angles] *= np.exp(1j * step[: len(angles)])
        voltage[floating] *= 1 + step[len(angles) :]
        solution.iterations[member] += 1
