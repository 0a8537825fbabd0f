"""How far our answers lie from those that pandapower saved in a file."""

import json

import numpy as np

import gridwright as gw

RECORDED = "tests/network/data/solved_by_pandapower.json.xz"
"""Written by `python -m benchmarks.pandapower_files --record`, with pandapower 3.5.6."""


def saved(file, name):
    return json.loads(file.read_text(encoding="utf-8"))["_object"][name]


def voltage_error(file):
    """The largest difference in a bus's complex voltage, in pu."""
    rows = json.loads(saved(file, "res_bus")["_object"])["data"]
    vm_pu, va_deg = np.nan_to_num(np.array(rows, dtype=float)[:, :2]).T
    ours = gw.PowerFlow(gw.read_network(file)).solve().voltage[0, : len(rows)]
    return np.nan_to_num(np.abs(ours - vm_pu * np.exp(1j * np.radians(va_deg))).max(), nan=np.inf)


def cost_error(file):
    """The relative difference in the least cost."""
    theirs = saved(file, "res_cost")
    theirs = float(theirs["_object"] if isinstance(theirs, dict) else theirs)
    result = gw.solve("opf", file, reference=False)
    return abs(result.objective / theirs - 1) if result.feasible else np.inf
