"""Microgrids over all their years: `python -m benchmarks.microgrid_projects [PART]...`.

The parts are cash, bounds, searches, futures, ouessant and islands; `islands=6` sizes only six.
Times are CPU seconds on one thread, after compilation, and include the audit.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import numpy_financial as npf
import pandas as pd

import gridwright as gw
from benchmarks.common import EXAMPLES, data_dir, table
from benchmarks.microgrid_loop import VILLAGE, plain_cash_flow, village_tables
from benchmarks.microgrid_ouessant import read_ouessant, write_case
from gridwright.cores import use_one_thread
from gridwright.errors import Faults
from gridwright.studies.api import load, solve_tables
from gridwright.studies.microgrid.study import STUDY
from gridwright.workspace.cases.layout import Workspace
from gridwright.workspace.cases.scenarios import prepare_scenarios

FUTURES = "future,weight,demand_scale,fuel_scale\nslow,0.3,0.8,0.8\nusual,0.4,1,1\nfast,0.3,1.3,1.2"


def written(folder, **tables):
    for name, text in tables.items():
        (Path(folder) / f"{name}.csv").write_text(text)
    return folder


def loaded(**tables):
    with tempfile.TemporaryDirectory() as folder:
        return load(STUDY, Path(written(folder, **tables)), {}, Faults())[0]


def tomia(scenario):
    case = Workspace(EXAMPLES.parents[1]).case("tomia")
    return prepare_scenarios(case, pd.DataFrame, Faults(), [scenario])[scenario].tables


def village(peak_kw=300, growth=0.06, price=1.1, stages="", **more):
    """Tomia's synthetic load and sun, scaled. All its figures are assumed."""
    year = EXAMPLES / "tomia" / "year"
    shape = pd.read_csv(year / "load.csv")
    shape["load_kw"] *= peak_kw / shape.load_kw.max()
    tables = {
        "load": shape.to_csv(index=False),
        "weather": (year / "weather.csv").read_text(),
        "site": "lat,lon,load_growth,fuel_escalation,build_every_years\n"
        f"-5.75,123.95,{growth},0.02,{stages}",
        "diesels": "unit,capacity_kw,fuel_price_per_l,capital_per_kw,life_h,min_loading\n"
        f"old,{1.2 * peak_kw},{price},500,60000,0.3\nnew,,{price},500,60000,0.3",
        "pv": "unit,capital_per_kw,upkeep_per_kw,degradation\npv,900,15,0.005",
        "batteries": "unit,capital_per_kwh,c_rate,degradation,life_cycles\nbank,350,0.5,0.02,4000",
    }
    return loaded(**tables | more)


def timed(tables, method, **values):
    """Without a limit on the clock's time, which other work on the machine would use up."""
    settings = STUDY.settings(methods=[method], reference=False, time_limit_s=3600, **values)
    started = time.process_time()
    return solve_tables(STUDY, tables, settings), time.process_time() - started


def cash():
    case, bought = VILLAGE | {"years": 20}, {0: 200, 5: 100, 15: 50}
    design = "unit,capacity,year\nbank,300,0\n" + "\n".join(
        f"pv,{k},{y}" for y, k in bought.items()
    )
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as plan:
        result = gw.audit(
            "microgrid",
            written(folder, **village_tables(**case)),
            written(plan, design=design),
            reserve_load=0,
            reserve_renewable=0,
            reference=False,
        )
    ours, usual = plain_cash_flow(case, bought, 300), plain_cash_flow(case, {}, 0)
    flow, irr = result.details["cash_flow"], npf.irr(usual.total - ours.total)
    errors = (
        flow.total / ours.total,
        flow.baseline_total[1:] / usual.total[1:],
        result.figures["irr"] / irr,
    )
    row = [f"{np.max(np.abs(ratio - 1)):.0e}" for ratio in errors]
    table("Greatest relative difference", ["Cash flow", "Baseline's", "Rate of return"], [row])


def cases():
    flat = "hour,load_kw\n" + "\n".join(f"{hour},100" for hour in range(192))
    yield "A lone set", loaded(load=flat, diesels="unit,capacity_kw,fuel_price_per_l\nd,400,1")
    yield "Tomia, synthetic-year", tomia("synthetic-year")
    yield "Tomia, investment", tomia("investment")
    yield "A village, growing by 3%", village(growth=0.03)
    yield "A village, growing by 6%", village()
    yield "The same, in four stages", village(stages=5)


def bounds():
    def rows():
        for name, tables in cases():
            result, seconds = timed(tables, "milp")
            yield name, f"{result.objective:,.0f}", f"{result.gap:.2%}", f"{seconds:.1f}"

    table("milp", ["Case", "USD", "Gap", "Seconds"], rows())


def searches():
    def rows():
        for name, tables in list(cases())[1:]:
            runs = [timed(tables, "pso", seed=seed) for seed in (1, 2, 3)]
            costs = [f"{run.objective:,.0f}" if run.feasible else "failed" for run, _ in runs]
            yield name, *costs, f"{max(seconds for _, seconds in runs):.1f}"

    table("pso", ["Case", "Seed 1, USD", "Seed 2", "Seed 3", "Slowest, s"], rows())


def futures():
    def rows():
        for stages in ("", 5):
            tables = village(growth=0.03, stages=stages, futures=FUTURES)
            for method in ("pso", "milp"):
                (_, one), (hedged, three) = (timed(tables, method, hedge=h) for h in (False, True))
                gap = f"{hedged.gap:.1%}" if hedged.gap else ""
                yield bool(stages), method, f"{one:.1f}", f"{three:.1f}", f"{three / one:.1f}", gap

    table("Hedging a village", ["Stages", "Method", "One, s", "Three, s", "Ratio", "Gap"], rows())


def ouessant():
    with tempfile.TemporaryDirectory() as folder:
        write_case(Path(folder), read_ouessant(data_dir("microgrid-ouessant")), (1800, "", ""))
        result, seconds = timed(load(STUDY, Path(folder), {}, Faults())[0], "milp")
    row = [f"{result.objective:,.0f}", f"{result.gap:.1%}", f"{seconds:.1f}"]
    table("Ouessant, with one set of 1,800 kW", ["USD", "Gap", "Seconds"], [row])


def island(seed):
    """Drawn at random. Every other one builds in stages."""
    rng, started = np.random.default_rng(seed), time.process_time()
    peak_kw, growth, price = rng.uniform((50, 0, 0.8), (2000, 0.07, 1.6))
    result = timed(village(peak_kw, growth, price, stages=10 if seed % 2 else ""), "pso")[0]
    return result.feasible, time.process_time() - started


def islands(count=100):
    started = time.perf_counter()
    with ProcessPoolExecutor(2, get_context("spawn"), use_one_thread) as pool:
        passed, seconds = np.array(list(pool.map(island, range(count)))).T
    row = [count, int(passed.sum()), f"{seconds.sum():.0f}", f"{time.perf_counter() - started:.0f}"]
    header = ["Islands", "Passed", "CPU, s", "Clock, s"]
    table("Islands, each read, sized by pso and audited, in two processes", header, [row])


if __name__ == "__main__":
    use_one_thread()
    timed(village(), "pso", evaluations=50)
    parts = {part.__name__: part for part in (cash, bounds, searches, futures, ouessant, islands)}
    for name, *count in (word.split("=") for word in sys.argv[1:] or parts):
        parts[name](*map(int, count))
