"""MATPOWER files for PYPOWER, read without Gridwright so that the two can be compared."""

import re

import numpy as np
from pypower.api import ppoption, runpf

QUIET = {"VERBOSE": 0, "OUT_ALL": 0}


def load(path):
    """The tables of a case file, or None if it has statements or arithmetic."""
    text = re.sub(r"%.*", "", path.read_text(errors="replace"))
    if re.search(r"mpc\.\w+\(|mpc\.dcline", text):
        return None
    try:
        case = {"version": "2", "baseMVA": float(re.search(r"mpc.baseMVA\s*=\s*(.*);", text)[1])}
        for name, body in re.findall(r"mpc\.(bus|gen|branch|gencost)\s*=\s*\[(.*?)\]", text, re.S):
            rows = [row.split() for row in re.split(r"[;\n]", body.replace(",", " "))]
            case[name] = np.array([row for row in rows if row], dtype=float)
    except ValueError:
        return None
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, max(21 - case["gen"].shape[1], 0))))
    return case


def solve(case, **options):
    """PYPOWER's solved case, or None if it does not converge."""
    with np.errstate(all="ignore"):
        solved, success = runpf(case, ppoption(PF_TOL=1e-9, **QUIET, **options))
    return solved if success else None


def voltages(solved):
    return solved["bus"][:, 7] * np.exp(1j * np.radians(solved["bus"][:, 8]))
