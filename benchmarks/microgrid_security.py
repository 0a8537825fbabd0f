"""Frequency in a microgrid: `python -m benchmarks.microgrid_security [small] [sizing]`.

`small=10` draws only ten islands for each limit. Times are CPU seconds on one thread, after
compilation, and include the audit.
"""

import sys

import numpy as np

from benchmarks.common import table
from benchmarks.microgrid_projects import loaded, timed, village
from benchmarks.microgrid_security_milp import draw, optimum
from gridwright.cores import use_one_thread

LIMITS = {"nadir_min_hz": 49.0, "rocof_max_hz_per_s": 1.0}
SPINNING = {
    "diesels": "unit,capacity_kw,fuel_price_per_l,capital_per_kw,life_h,min_loading,inertia_s,"
    "primary_share\nold 1,180,1.1,500,60000,0.3,1.5,0.6\nold 2,180,1.1,500,60000,0.3,1.5,0.6\n"
    "new,,1.1,500,60000,0.3,1.5,0.6",
    "batteries": "unit,capital_per_kwh,c_rate,degradation,life_cycles,inertia_s\n"
    "bank,350,0.5,0.02,4000,4",
}


def _compared(seed, limit):
    """The product's costs and bound, each as a share above the optimum. None if there is none."""
    given = draw(seed)
    tables = loaded(**{name: frame.to_csv(index=False) for name, frame in given.items()})
    best, (ours, _) = optimum(given, **limit), timed(tables, "milp", **limit)
    if best is None:
        assert ours.status == "infeasible", seed
        return None
    assert ours.feasible, seed
    searched = timed(tables, "ga", evaluations=2000, **limit)[0]
    costs = ours.objective, ours.bound, searched.objective if searched.feasible else np.inf
    return *(np.array(costs) / best - 1), best / timed(tables, "milp")[0].objective - 1


def small(count=30):
    def rows():
        for name, value in LIMITS.items():
            found = [_compared(seed, {name: value}) for seed in range(count)]
            plan, bound, searched, price = np.array([own for own in found if own]).T
            yield (
                f"{name} = {value:g}",
                f"{len(plan)} of {count}",
                f"{np.median(price):.1%}",
                f"{plan.min():.3%} to {plan.max():.3%}",
                f"{bound.min():.3%} to {bound.max():.4%}",
                f"{np.isfinite(searched).sum()}, at a median of {np.median(searched):.1%}",
            )

    header = ["Limit", "Solvable", "Median price", "milp", "Its bound", "Secure plans of ga"]
    table("Four hours of small islands, above an integer program written apart", header, rows())


def sizing():
    def rows():
        tables = village(growth=0.03, **SPINNING)
        for method in ("pso", "milp"):
            timed(tables, "pso", evaluations=50, **LIMITS)
            free_s = None
            for limit in ({}, *({name: value} for name, value in LIMITS.items())):
                result, seconds = timed(tables, method, **limit)
                free_s = free_s or seconds
                yield (
                    method,
                    next(iter(limit), "none"),
                    f"{result.objective:,.0f}" if result.feasible else "failed",
                    f"{result.gap:.1%}" if result.gap else "",
                    f"{result.figures['insecure_h']:,.0f}",
                    f"{seconds:.1f}",
                    f"{seconds / free_s:.1f}",
                )

    header = ["Method", "Limit", "USD", "Gap", "Insecure hours", "Seconds", "Times as long"]
    table("A village of 300 kW over twenty years", header, rows())


if __name__ == "__main__":
    use_one_thread()
    timed(village(), "pso", evaluations=50)
    parts = {part.__name__: part for part in (small, sizing)}
    for name, *count in (word.split("=") for word in sys.argv[1:] or parts):
        parts[name](*map(int, count))
