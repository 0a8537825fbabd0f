"""Our barrier against HiGHS's HiPO, Clarabel and PIQP, on the matrices of the hourly benchmarks.

python -m benchmarks.solvers [peers] [--cases NAME,NAME] [--patience N] [--kept FOLDER]

Each case is solved once, and the last of the largest programs that reach the barrier is kept, as it
is after scaling and presolve. Every solver then gets that program and the same gap, on one thread,
under several settings. Its time is that of its fastest setting whose answer is accurate.
"""

import multiprocessing
import os
import pickle
import sys
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil
from scipy import sparse
from threadpoolctl import threadpool_limits

import gridwright as gw
from benchmarks.common import data_dir, run_parts, table
from benchmarks.hourly_cases import CASES, three_buses
from gridwright.programs import answers, highs, solving
from gridwright.programs.barrier import solve_by_barrier
from gridwright.programs.interior import LARGEST_COST, _Conic
from gridwright.workers import own_workers

WRITERS = {"three buses": three_buses} | {
    name: lambda folder, name=name: CASES[name](data_dir(name), folder) for name in CASES
}
# Peers are held to less than the barrier is: their rows may miss by more, and no bound is asked.
LOOSE_RESIDUAL = 1e-4


def largest_program(name, folder):
    kept = folder / f"{name}.pickle"
    if not kept.exists():
        seen = []

        def watched(arrays, gap, seconds):
            if not seen or len(arrays.row_low) >= 0.9 * len(seen[0].row_low):
                seen[:] = arrays, gap
            return solve_by_barrier(arrays, gap, seconds)

        with patch.object(solving, "solve_by_barrier", watched), own_workers(1):
            gw.solve("expansion", folder / name, **WRITERS[name](folder / name))
        kept.write_bytes(pickle.dumps(seen))
    return pickle.loads(kept.read_bytes())


def by_hipo(arrays, gap, **options):
    import highspy

    solver = highspy.Highs()
    common = {"output_flag": False, "threads": 1, "solver": "hipo", "run_crossover": "off"}
    accuracy = {"ipm_optimality_tolerance": gap, "primal_feasibility_tolerance": 1e-6}
    for name, value in (common | accuracy | options).items():
        assert solver.setOptionValue(name, value) == highspy.HighsStatus.kOk, name
    solver.passModel(highs._model(arrays))
    solver.run()
    return np.array(solver.getSolution().col_value)


def by_clarabel(arrays, gap, **options):
    cost = arrays.cost * LARGEST_COST / np.abs(arrays.cost).max()
    accuracy = {"tol_gap_rel": gap, "tol_feas": 1e-7}
    return np.array(_Conic(arrays).solve(cost, **accuracy, **options).x)


def by_piqp(arrays, gap, kkt_solver, mean_cost):
    import piqp

    solver = piqp.SparseSolver()
    solver.settings.kkt_solver = getattr(piqp.KKTSolver, kkt_solver)
    solver.settings.eps_abs, solver.settings.eps_rel = 1e-6, 1e-8
    solver.settings.eps_duality_gap_rel = gap
    rows, equal = arrays.matrix.tocsr(), arrays.row_low == arrays.row_high
    solver.setup(
        sparse.csc_matrix((len(arrays.cost),) * 2),
        arrays.cost * mean_cost / np.abs(arrays.cost).mean(),
        sparse.csc_matrix(rows[equal]),
        arrays.row_low[equal],
        sparse.csc_matrix(rows[~equal]),
        arrays.row_low[~equal],
        arrays.row_high[~equal],
        arrays.low,
        arrays.high,
    )
    solver.solve()
    return np.array(solver.result.x)


PEERS = {
    "HiPO": (
        by_hipo,
        [{"presolve": "off", "hipo_ordering": "amd"}, {"presolve": "off"}, {"presolve": "on"}],
    ),
    "Clarabel": (
        by_clarabel,
        [
            {"direct_solve_method": "qdldl", "iterative_refinement_enable": False},
            {"direct_solve_method": "faer", "iterative_refinement_enable": False},
            {"direct_solve_method": "qdldl"},
        ],
    ),
    "PIQP": (
        by_piqp,
        [
            {"kkt_solver": "sparse_ldlt", "mean_cost": 100},
            {"kkt_solver": "sparse_ldlt", "mean_cost": 1},
            {"kkt_solver": "sparse_ldlt_ineq_cond", "mean_cost": 100},
            {"kkt_solver": "sparse_ldlt_ineq_cond", "mean_cost": 1},
        ],
    ),
}


def timed(solve, *arguments, **options):
    with threadpool_limits(1):
        started = time.process_time()
        return solve(*arguments, **options), time.process_time() - started


def timed_apart(solve, arrays, gap, seconds, options):
    """In a process of its own, which has no answer if it crashes or has had its CPU time."""
    with multiprocessing.Pool(1) as pool:
        worker = psutil.Process(pool.apply(os.getpid))
        answer = pool.apply_async(timed, (solve, arrays, gap), options)
        while not answer.ready():
            try:
                used_s = sum(worker.cpu_times()[:2])
            except psutil.NoSuchProcess:
                return None, 0.0
            if used_s > seconds:
                return None, seconds
            answer.wait(0.2)
        return answer.get()


def is_accurate(arrays, x, bound, gap):
    least = bound - arrays.offset
    is_near = abs(arrays.cost @ x - least) <= answers.NEAR * gap * abs(least)
    return is_near and answers.primal_residual(arrays, x) <= LOOSE_RESIDUAL


def peers(scratch, asked):
    folder = Path(asked.kept or scratch)

    def rows():
        for name in asked.cases.split(","):
            arrays, gap = largest_program(name, folder)
            ours, our_s = timed(solve_by_barrier, arrays, gap)
            print(name, f"barrier at {our_s:.2f} s", file=sys.stderr)
            assert ours.status == "optimal"
            most_s, cells = asked.patience * our_s + 1, []
            for solve, settings in PEERS.values():
                best_s = most_s
                for options in settings:
                    x, cpu_s = timed_apart(solve, arrays, gap, best_s, options)
                    accurate = x is not None and is_accurate(arrays, x, ours.bound, gap)
                    best_s = min(best_s, cpu_s) if accurate else best_s
                    ending = "stopped" if x is None else "accurate" if accurate else "inaccurate"
                    print(name, options, f"{ending} at {cpu_s:.2f} s", file=sys.stderr)
                cells.append(f"{best_s:.1f}" if best_s < most_s else f"over {most_s:.0f}")
            size = "{:,} × {:,}".format(*arrays.matrix.shape)
            yield name, size, f"{gap:.0e}", f"{our_s:.1f}", *cells

    header = ["Case", "Rows × columns", "Gap", "Barrier", *PEERS]
    table("CPU seconds to an accurate answer", header, rows())


if __name__ == "__main__":
    run_parts((peers,), cases=",".join(WRITERS), patience=3.0, kept="")
