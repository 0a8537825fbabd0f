"""Seeded small expansion cases, against one integer program that was written apart."""

import io
from contextlib import redirect_stderr

import gridwright as gw
from benchmarks.common import table
from benchmarks.expansion_cases import write_tables
from benchmarks.operation_milp import optimum
from gridwright.workers import own_workers

REFERENCE_GAP = 2e-3
ROUNDING = 1e-6


def against_reference(scratch, kind, count):
    """The reference brackets the optimum. Our cost is set against its lower end."""
    rows = []
    for seed in range(count):
        tables, settings = kind(seed)
        least, most = optimum(tables, settings, REFERENCE_GAP)
        folder = write_tables(scratch / f"{kind.__name__} {seed}", **tables)
        with own_workers(1), redirect_stderr(io.StringIO()):
            result = gw.solve("expansion", folder, front_points=1, **settings)
        is_unsound = result.bound > most * (1 + ROUNDING) or result.objective < least * (
            1 - ROUNDING
        )
        is_unsound |= result.status == "optimal" and result.objective > most * (1 + ROUNDING)
        rows.append((result.feasible, result.objective / least - 1, result.objective / most - 1))
        rows[-1] += (is_unsound,)
        print(kind.__name__, seed, result.status, *rows[-1], flush=True)
    passed, above_least, above_most, unsound = zip(*rows, strict=True)
    header = ["Cases", "Audited", "Above its bound", "Above its plan", "False bounds or proofs"]
    row = count, sum(passed), f"{max(above_least):.2%}", f"{max(above_most):.2%}", sum(unsound)
    table(f"{kind.__name__}: the worst case against the reference", header, [row])
