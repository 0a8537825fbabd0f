"""Adequacy of the IEEE Reliability Test System: accuracy, honest errors, speed and memory.

Times are CPU time on one thread, once compiled, from arrays to figures on both sides.
"""

import tempfile
import time
import timeit
import tracemalloc
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import gridwright as gw
from benchmarks.adequacy_cases import GMLC, RTS79, rts79, rts_gmlc
from benchmarks.common import data_dir, table
from gridwright.errors import Faults
from gridwright.reliability.convolution import convolve
from gridwright.reliability.simulation import simulate
from gridwright.studies.expansion.inputs.adequacy import Fleet
from gridwright.studies.expansion.inputs.adequacy_case import read_case
from gridwright.studies.expansion.inputs.builds import Builds
from gridwright.tables.options import ReadOptions

FIGURES = ("lole_days", "lole_h", "eens_mwh")
SEEDS, PEER_YEARS = 200, 200


def cpu_s(work, repeats=5):
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=repeats))


def accuracy(folder):
    data = data_dir("adequacy-rts79")
    reference = pd.read_csv(data / "reference.csv", index_col="case").iloc[:, :3]
    cases = [
        (name, rts79(data, folder / f"rts{n}", **changes), spread, reference.loc[name])
        for n, (name, (changes, spread)) in enumerate(RTS79.items())
    ]
    for n, (name, (totals_mw, spread, expected)) in enumerate(GMLC.items()):
        case = rts_gmlc(data_dir("hourly-rts-gmlc"), folder / f"gmlc{n}", totals_mw)
        cases.append((f"RTS-GMLC, {name}", case, spread, expected))
    for name, case, spread, expected in cases:
        exact = gw.adequacy(case, load_uncertainty=spread)
        drawn = gw.adequacy(case, "simulation", load_uncertainty=spread)
        errors = [
            (getattr(drawn, k) - getattr(exact, k)) / drawn.standard_error[k] for k in FIGURES
        ]
        pairs = (f"{getattr(exact, k):.6f} ({x})" for k, x in zip(FIGURES, expected, strict=True))
        yield name, *pairs, drawn.years, f"{np.abs(errors).max():.1f}"


def honesty(system):
    """With the default stopping rule, whose own bias counts."""
    exact, risks = convolve(system).figures, [simulate(system, seed) for seed in range(SEEDS)]
    for name in FIGURES:
        z = np.array([(r.figures[name] - exact[name]) / r.standard_error[name] for r in risks])
        yield name, f"{z.mean():.2f}", f"{z.std():.2f}", f"{(abs(z) < 1.96).mean():.1%}"


def with_assetra(system):
    """A function that simulates, and gives the hours lost. It draws each hour apart."""
    import xarray as xr
    from assetra.metrics import LossOfLoadHours
    from assetra.simulation import ProbabilisticSimulation
    from assetra.system import EnergySystemBuilder
    from assetra.units import DemandUnit, StochasticUnit

    hours = pd.date_range("2023-01-01", periods=len(system.weight), freq="h")

    def hourly(values):
        return xr.DataArray(values * np.ones(len(hours)), coords={"time": hours})

    builder, units = EnergySystemBuilder(), system.units
    builder.add_unit(DemandUnit(0, hourly(system.load_mw[0])))
    for n, (mw, rate) in enumerate(zip(units.p_max_mw, units.outage_rate, strict=True)):
        builder.add_unit(StochasticUnit(n + 1, float(mw), hourly(mw), hourly(rate)))
    simulation = ProbabilisticSimulation(hours[0], hours[-1], PEER_YEARS)
    simulation.assign_energy_system(builder.build())

    def run():
        simulation.run()
        return LossOfLoadHours(simulation).evaluate()

    return run


def speed(system):
    yield "Convolution", f"{1e3 * cpu_s(lambda: convolve(system)):.1f} ms"
    year_s = cpu_s(lambda: simulate(system, 1, 10_000)) / 10_000
    yield "A simulated year", f"{1e3 * year_s:.3f} ms"
    if find_spec("assetra"):
        peer = with_assetra(system)
        peer_s = cpu_s(peer) / PEER_YEARS
        yield "With assetra", f"{1e3 * peer_s:.1f} ms, {peer_s / year_s:.0f}×; {peer():.1f} hours"
    for years in (2_000, 100_000):
        tracemalloc.start()
        simulate(system, 1, years)
        yield f"Memory for {years:,} years", f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB"
        tracemalloc.stop()


def main():
    with tempfile.TemporaryDirectory() as name:
        header = ["Case", *FIGURES, "Years simulated", "Most standard errors off"]
        table("Adequacy, with the reference in brackets", header, accuracy(Path(name)))
        tables = read_case(Path(name) / "rts0", ReadOptions(), Faults())
    system = Fleet(tables).system(0, Builds.of(tables, {}))
    header = ["Figure", "Mean", "Deviation", "Within 1.96"]
    table(f"Errors of {SEEDS} seeds, in stated standard errors", header, honesty(system))
    table("RTS-79", ["", "CPU time or memory"], speed(system))


if __name__ == "__main__":
    main()
