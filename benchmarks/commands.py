"""Whole commands: their time and their memory.

Name parts to run only those: `python -m benchmarks.commands examples tables`. The daily loop is
in `benchmarks.daily`.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import matpower_case, measured, pglib_case, table

PYTHON = sys.executable
GRIDWRIGHT, DVC = (PYTHON, "-m", "gridwright"), (PYTHON, "-m", "dvc")

MILLION = """
import numpy as np, gridwright as gw, sys
network = gw.read_network(sys.argv[1])
loads = np.random.default_rng(0).uniform(0.9, 1.1, (1_000_000, 1)) * network.buses.load_p_mw
assert gw.PowerFlow(network).solve(load_p_mw=loads).converged.all()
"""
READ = """
import sys, pathlib
from gridwright.network.schema import BUSES
from gridwright.tables.reader import read_tables
read_tables(pathlib.Path(sys.argv[1]), [BUSES])
"""


def row(title, *command, cwd=None):
    took = measured(*command, cwd=cwd)
    return title, f"{took.wall_s:.2f}", f"{took.gb:.2f}"


def examples(folder):
    """From nothing: no results, no Prefect database and no compiled kernels."""
    for name, command in (("dvc repro", (*DVC, "repro")), ("gridwright run", (*GRIDWRIGHT, "run"))):
        root = folder / name.split()[0]
        os.environ["NUMBA_CACHE_DIR"] = str(folder / f"{root.name}-kernels")
        measured(*GRIDWRIGHT, "init", root)
        yield row(f"`{name}`, all examples from nothing", *command, cwd=root)
    del os.environ["NUMBA_CACHE_DIR"]
    yield row("`gridwright run`, nothing stale", *GRIDWRIGHT, "run", cwd=root)
    yield row("`gridwright --help`", *GRIDWRIGHT, "--help")


def networks(folder):
    small, large = matpower_case("case33bw"), matpower_case("case9241pegase")
    for method in ("sweep", "newton"):
        measured(*GRIDWRIGHT, "powerflow", small, "--method", method)  # compiles
    yield row("`powerflow case9241pegase.m`", *GRIDWRIGHT, "powerflow", large, "--json")
    case = pglib_case("case1354_pegase")
    yield row("`solve opf` on `case1354_pegase`", *GRIDWRIGHT, "solve", "opf", case, "--json")
    yield row("A million flows of `case33bw`; the arrays are 1.06 GB", PYTHON, "-c", MILLION, small)


def tables(folder):
    for rows in (100_000, 1_000_000):
        loads = np.random.default_rng(0).uniform(0, 99, (rows, 2)).round(3)
        frame = pd.DataFrame(loads, columns=["load_p_mw", "load_q_mvar"])
        frame.to_csv(folder / "buses.csv", sep=";", decimal=",", index_label="bus")
        yield row(f"Reading {rows:,} rows", PYTHON, "-c", READ, folder / "buses.csv")


def main():
    parts = {part.__name__: part for part in (examples, networks, tables)}
    with tempfile.TemporaryDirectory() as folder:
        rows = (row for name in sys.argv[1:] or parts for row in parts[name](Path(folder)))
        table("Whole commands", ["Command", "Seconds", "Peak GB"], rows)


if __name__ == "__main__":
    main()
