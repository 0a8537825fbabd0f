"""Unit commitment and planning to a loss-of-load limit.

python -m benchmarks.commitment [small] [trials] [years] [operation] [loose] [--cases N] [--days N]
"""

import pandas as pd

from benchmarks import seeded_cases
from benchmarks.common import data_dir, run_parts, table
from benchmarks.hourly import answer, solved
from benchmarks.operation_cases import (
    TRIAL_OPTIMA,
    TRIAL_SETTINGS,
    TRIALS,
    coal_year,
    diesel_island,
    oahu,
)
from benchmarks.seeded import against_reference

COLUMNS = ["Cost", "Gap", "CPU s", "Wall s", "GB"]


def cells(result, cpu_s, wall_s, gb):
    assert result["feasible"]
    figures = f"{result['objective']:,.0f}", f"{result['gap']:.2%}"
    return *figures, f"{cpu_s:.0f}", f"{wall_s:.0f}", f"{gb:.1f}"


def small(scratch, asked):
    against_reference(scratch, seeded_cases.commitment, asked.cases)


def trials(*_):
    def rows():
        for name, settings in TRIAL_SETTINGS.items():
            result, *used = solved(TRIALS / name, settings, workers=2)
            reference = TRIAL_OPTIMA.get(name)
            above = f"{result['objective'] / reference[0] - 1:.2%}" if reference else "–"
            yield name, above, *cells(result, *used)

    table("The trials", ["Case", "Above the reference's bound", *COLUMNS], rows())


def years(scratch, _):
    def rows():
        for periods in (1, 5):
            settings = coal_year(folder := scratch / str(periods), periods)
            yield periods, *cells(*solved(folder, settings, workers=2))

    table("Five committed rows over 8,760 hours", ["Periods", *COLUMNS], rows())


def operation(scratch, asked):
    settings = oahu(data_dir("island-oahu"), folder := scratch / "oahu", asked.days)
    ours, *used = solved(folder, settings)
    table(f"Oahu's fleet over {asked.days} days", COLUMNS, [cells(ours, *used)])
    peer = "benchmarks.operation_peer", "rolling", folder, settings["lost_load_per_mwh"]
    theirs, their_s, *_ = answer(*peer)
    dearer = ours["objective"] / theirs["objective"] - 1
    row = f"{dearer:+.2%}", f"{their_s:.0f}", f"{their_s / used[0]:.1f}"
    table("Against PyPSA's rolling horizon", ["Our cost", "Its CPU s", "Times ours"], [row])


def loose(scratch, _):
    source = data_dir("commitment-island")
    known = pd.read_csv(source / "results.csv")
    known = known.query("commitment == 'integer' and reserve == 1 and sizes == 'free'")

    def rows():
        for row in known.itertuples():
            times = row.battery_cost_times
            settings = diesel_island(source, folder := scratch / f"island {times}", times)
            result, *used = solved(folder, settings)
            above = result["objective"] / row.cost_per_year - 1
            yield times, f"{above:+.2%}", *cells(result, *used)

    table("A diesel island", ["Batteries' price, times", "Against PyPSA's best", *COLUMNS], rows())


if __name__ == "__main__":
    run_parts((small, trials, years, operation, loose), cases=50, days=365)
