"""Quality, speed and memory of the siting methods.

python -m benchmarks.siting [sumatra] [orlib] [holmberg] [large]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import gridwright
from benchmarks.common import EXAMPLES, ROOT, data_dir, table

SEARCHES = ("sa", "lns", "pso")
SUMATRA = {
    "split": ({}, 19_304_582_325),
    "single source": ({"single_source": True}, 19_544_303_912),
    "30%": ({"share": 0.3}, 5_867_712_968),
}


def write_case(folder, capacity, fixed_cost, demand, bills):
    """An instance as a user's tables. `bills` is (site, region), for a region's whole demand."""
    site, region = np.indices(bills.shape).reshape(2, -1) + 1
    tables = {
        "sites": {"site": np.unique(site), "capacity_mwh": capacity, "fixed_cost": fixed_cost},
        "demand": {"region": np.unique(region), "demand_mwh": demand},
        "transfer": {"site": site, "region": region, "cost_per_mwh": (bills / demand).ravel()},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(Path(folder) / f"{name}.csv", index=False)
    return folder


def read_instance(path, by_region, capacity=None):
    """The arguments of `write_case`, from an OR-Library file (`by_region`) or one of Holmberg's."""
    numbers = np.array(path.read_text().replace("capacity", str(capacity)).split(), dtype=float)
    sites, regions = numbers[:2].astype(int)
    heads = numbers[2 : 2 + 2 * sites].reshape(sites, 2)
    rest = numbers[2 + 2 * sites :]
    if by_region:
        rest = rest.reshape(regions, sites + 1)
        return *heads.T, rest[:, 0], rest[:, 1:].T
    return *heads.T, rest[:regions], rest[regions:].reshape(sites, regions)


def orlib(large):
    folder = data_dir("siting-orlib")
    for row in pd.read_csv(folder / "capopt.csv").itertuples():
        if ("_" in row.instance) == large:
            yield row.instance, read_instance(folder / row.file, True, row.capacity), row.optimum


def holmberg():
    folder = data_dir("siting-holmberg")
    for row in pd.read_csv(folder / "optima.csv").itertuples():
        yield row.instance, read_instance(folder / row.instance, False), row.optimum


def run(folder, method, optimum, seed=1, **settings):
    """The gap in percent, the CPU seconds with reading and the audit, and the result."""
    started = time.process_time()
    result = gridwright.solve("siting", folder, method, seed, reference=False, **settings)
    gap = 100 * (result.objective / optimum - 1) if result.feasible else np.inf
    return gap, time.process_time() - started, result


def over_seeds(name, folder, optimum, **settings):
    for method in SEARCHES:
        runs = [run(folder, method, optimum, seed, **settings) for seed in range(1, 11)]
        gaps, seconds, results = zip(*runs, strict=True)
        spread = f"{np.median(gaps):z.4f}", f"{max(gaps):z.4f}"
        yield name, method, results[0].evaluations, *spread, f"{np.mean(seconds):.2f}"


def seeds():
    for name, (settings, optimum) in SUMATRA.items():
        yield from over_seeds(f"sumatra, {name}", EXAMPLES / "sumatra", optimum, **settings)


def over_instances(instances, **settings):
    runs = {method: [] for method in SEARCHES}
    for _, instance, optimum in instances:
        with tempfile.TemporaryDirectory() as folder:
            write_case(folder, *instance)
            for method in SEARCHES:
                runs[method].append(run(folder, method, optimum, **settings)[:2])
    for method in SEARCHES:
        gaps, seconds = np.array(runs[method]).T
        solved = f"{(gaps < 1e-4).sum()} of {len(gaps)}"
        yield method, f"{gaps.mean():z.4f}", f"{gaps.max():z.3f}", solved, f"{seconds.max():.1f}"


def large():
    """A process for each run, to measure memory. Only `sa` runs at every capacity of a file."""
    for n, (name, instance, optimum) in enumerate(orlib(large=True)):
        with tempfile.TemporaryDirectory() as folder:
            write_case(folder, *instance)
            for method in (*SEARCHES, "milp") if n % 4 == 0 else ("sa",):
                command = [
                    sys.executable,
                    "-m",
                    "benchmarks.siting",
                    "one",
                    folder,
                    method,
                    str(optimum),
                ]
                yield name, method, *subprocess.check_output(command, cwd=ROOT, text=True).split()


def one(folder, method, optimum):
    import resource

    gap, seconds, result = run(folder, method, float(optimum), time_limit_s=60)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024 ** (
        1 + (sys.platform == "darwin")
    )
    print(f"{gap:z.3f} {seconds:.1f} {megabytes:.0f} {result.stopped}")


def main(parts):
    for method in SEARCHES:  # compile first
        run(EXAMPLES / "sumatra", method, 1, single_source=True)
    sets = ("Method", "Mean gap, %", "Worst gap, %", "At the optimum", "Longest run, CPU s")
    if "sumatra" in parts:
        header = ("Case", "Method", "Evaluations", "Median gap, %", "Worst gap, %", "CPU s")
        table("Ten seeds", header, seeds())
    if "orlib" in parts:
        table("OR-Library, cap41 to cap134", sets, over_instances(orlib(large=False)))
    if "holmberg" in parts:
        table("Holmberg, single source", sets, over_instances(holmberg(), single_source=True))
    if "large" in parts:
        header = ("Instance", "Method", "Gap, %", "CPU s", "Peak MB", "Stopped by")
        table("100 sites and 1,000 regions", header, large())


if __name__ == "__main__":
    if sys.argv[1:2] == ["one"]:
        one(*sys.argv[2:])
    else:
        main(sys.argv[1:] or ("sumatra", "orlib", "holmberg", "large"))
