"""Quality and speed of the placement methods.

python -m benchmarks.placement [ieee30] [feeders] [large]
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import gridwright
from benchmarks.common import EXAMPLES, matpower_case, table

SEARCHES = ("firefly", "pso", "ga")
PAPER = {"inject": "q", "buses": "sensitivity", "q_max_mvar": 100, "fvsi_max": 0.95}
IEEE30_MW = {2: 17.4849, 3: 17.4567}  # by PYPOWER, at the paper's buses
BEST_KNOWN_KW = {"case33bw": (103.966, 85.910, 71.457), "case69": (83.221, 71.675, 69.426)}


def ieee30(folder, load_q_mvar):
    """The example with another reactive load at bus 30."""
    shutil.copytree(EXAMPLES / "ieee30", folder, dirs_exist_ok=True)
    buses = pd.read_csv(Path(folder) / "buses.csv")
    buses.loc[buses.bus == 30, "load_q_mvar"] = load_q_mvar
    buses.to_csv(Path(folder) / "buses.csv", index=False)
    return folder


def losses(path, method, **settings):
    """Each seed's loss in MW, and the longest CPU time, with reading and the audit."""
    found, seconds = [], []
    for seed in range(1, 2 if method == "enumerate" else 11):
        started = time.process_time()
        result = gridwright.solve("placement", path, method, seed, reference=False, **settings)
        seconds.append(time.process_time() - started)
        found.append(result.objective if result.feasible else np.inf)
    return np.array(found), max(seconds)


def row(name, path, best_mw=None, **settings):
    """Without a best known loss, the best of all these runs stands in for it."""
    runs = {method: losses(path, method, **settings) for method in ("enumerate", *SEARCHES)}
    best_mw = best_mw or min(found.min() for found, _ in runs.values())
    cells = []
    for method, (found, seconds) in runs.items():
        gaps = 100 * (found / best_mw - 1)
        worst = f" / {gaps.max():z.3f}" * (method in SEARCHES)
        cells.append(f"{np.median(gaps):z.3f}{worst} ({seconds:.1f} s)")
    return name, settings["units"], f"{1000 * best_mw:,.6g}", *cells


def rows(parts):
    for load in (20, 30, 40, 50) if "ieee30" in parts else ():
        with tempfile.TemporaryDirectory() as folder:
            for units, best in IEEE30_MW.items():
                yield row(f"ieee30, {load} MVAr", ieee30(folder, load), best, units=units, **PAPER)
    for name, known in BEST_KNOWN_KW.items() if "feeders" in parts else ():
        for units, best in enumerate(known, 1):
            yield row(name, matpower_case(name), best / 1000, units=units)
    if "large" in parts:
        yield row("case141", matpower_case("case141"), units=3)


if __name__ == "__main__":
    for path in (EXAMPLES / "ieee30", matpower_case("case33bw")):  # compile and import first
        gridwright.solve("placement", path, "firefly", evaluations=100)
    table(
        "Median / worst gap in % over ten seeds, and the longest run's CPU time",
        ("Case", "Units", "Best, kW", "enumerate", *SEARCHES),
        rows(sys.argv[1:] or ("ieee30", "feeders", "large")),
    )
