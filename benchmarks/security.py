"""Frequency and line outages in expansion.

python -m benchmarks.security [frequency] [lines] [dispatch] [screens] [slowdown] [--cases N]
"""

import numpy as np
import pandas as pd

from benchmarks import seeded_cases
from benchmarks.common import EXAMPLES, fastest, run_parts, table
from benchmarks.expansion_cases import write_tables
from benchmarks.hourly import answer, solved
from benchmarks.hourly_cases import ONE_YEAR, sulawesi, sulawesi_shapes
from benchmarks.operation_cases import TRIAL_SETTINGS, TRIALS, coal_year, trial
from benchmarks.seeded import against_reference
from gridwright.errors import Faults
from gridwright.studies.api import load
from gridwright.studies.common.audit import Limits
from gridwright.studies.common.runs import decisions_only
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.checks import Checks
from gridwright.studies.expansion.audit.line_outages import check_line_outages
from gridwright.studies.expansion.audit.lines import check_lines
from gridwright.studies.expansion.audit.security import check_frequency
from gridwright.studies.expansion.study import STUDY

LOST_LOAD = {"lost_load_per_mwh": 3000}


def frequency(scratch, asked):
    against_reference(scratch, seeded_cases.frequency, asked.cases)


def lines(scratch, asked):
    against_reference(scratch, seeded_cases.line_outages, asked.cases)


def sulawesi_as_built(folder, days, **columns):
    """The example's 22 buses with its solar and wind built, and with no limit on energy.

    The ratings are halved, so that outages bind.
    """
    example = EXAMPLES / "sulawesi"
    new = pd.read_csv(example / "hours/candidate_generators.csv").dropna(subset="unit_mw")
    plants = pd.concat((pd.read_csv(example / "generators.csv"), new))
    plants = plants[["generator", "bus", "technology", "p_max_mw", "cost_per_mwh"]]
    is_machine = ~plants.technology.isin(("solar", "wind"))
    return write_tables(
        folder,
        buses=pd.read_csv(example / "buses.csv")[["bus", "load_p_mw"]],
        branches=pd.read_csv(example / "branches.csv").eval("rating_mva = rating_mva / 2"),
        generators=plants.assign(**{name: is_machine * x for name, x in columns.items()}),
        hourly=sulawesi_shapes(days),
        periods=ONE_YEAR,
    )


def dispatch(scratch, _):
    folder = sulawesi_as_built(scratch / "dispatch", days=56)
    free = solved(folder, LOST_LOAD)[0]
    ours, cpu_s, *_ = solved(folder, LOST_LOAD | {"line_outages": True})
    theirs, their_s, *_ = answer("benchmarks.operation_peer", "secure", folder, *LOST_LOAD.values())
    price, apart = (ours["objective"] / other["objective"] - 1 for other in (free, theirs))
    row = (
        f"{price:.1%}",
        f"{apart:+.0e}",
        f"{cpu_s:.1f}",
        f"{their_s:.0f}",
        f"{their_s / cpu_s:.1f}",
    )
    header = ["Price of security", "Against PyPSA's cost", "CPU s", "PyPSA", "Times"]
    table("Secure dispatch of eight weeks of 22 buses", header, [row])


def screens(scratch, _):
    """The screens' time does not depend on the schedule, so each plant simply shares the load."""
    folder = sulawesi_as_built(scratch / "screens", 365, inertia_s=4.0, primary_share=0.1)
    tables, settings = load(STUDY, folder, {}, Faults())
    plants, hours = tables["generators"], pd.DataFrame({"hour": np.arange(1, 8761)})
    rows = hours.merge(plants[["generator", "p_max_mw"]], how="cross")
    rows = rows.assign(
        element=rows.generator, kind="generator", p_mw=0.3 * rows.p_max_mw, running=1
    )
    schedule = rows.drop(columns=["generator", "p_max_mw"]).assign(year=2030)
    built = Built(tables, settings, decisions_only(STUDY.plan, {"schedule": schedule}))

    def checks():
        return Checks(built, built.given, Limits(settings.tolerance))

    times = (
        fastest(lambda: check_frequency(checks())),
        fastest(lambda: check_line_outages(checks(), check_lines(checks())[0])),
    )
    table(
        "8,760 hours on 22 buses", ["Frequency s", "Line outages s"], [[f"{s:.2f}" for s in times]]
    )


def slowdown(scratch, _):
    limits = {name: x for name, x in TRIAL_SETTINGS["frequency"].items() if name not in LOST_LOAD}
    coal_year(year := scratch / "year")
    machines = {"inertia_s": 4.0, "primary_share": 0.2}
    for name in ("generators", "candidate_generators"):
        rows = trial("coal")[name]
        is_machine = rows.min_loading.notna()
        write_tables(
            year, **{name: rows.assign(**{k: is_machine * x for k, x in machines.items()})}
        )
    grid = sulawesi(weeks := scratch / "weeks", days=56, periods=2)
    grid |= LOST_LOAD | {"max_loading": 1.0}

    def rows():
        for name, folder, settings, limit in (
            ("The trial `frequency`", TRIALS / "frequency", LOST_LOAD, limits),
            ("Five committed rows over a year, frequency", year, LOST_LOAD, limits),
            ("`sulawesi` over eight weeks, line outages", weeks, grid, {"line_outages": True}),
        ):
            (_, free_s, *_), (held, held_s, *_) = (
                solved(folder, settings | own) for own in ({}, limit)
            )
            seconds = f"{free_s:.0f}", f"{held_s:.0f}", f"{held_s / free_s:.1f}"
            yield name, f"{held['gap']:.2%}", *seconds

    table("Planning with a limit", ["Case", "Gap", "CPU s without", "With", "Times"], rows())


if __name__ == "__main__":
    run_parts((frequency, lines, dispatch, screens, slowdown), cases=30)
