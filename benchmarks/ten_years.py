"""The utility's ten-year plan.

python -m benchmarks.ten_years [small] [break_even] [example] [full_years] [--cases N]
"""

import shutil

import yaml

import gridwright as gw
from benchmarks import seeded_cases
from benchmarks.commitment import COLUMNS, cells
from benchmarks.common import EXAMPLES, ROOT, run_parts, table
from benchmarks.expansion_cases import write_tables
from benchmarks.hourly import solved
from benchmarks.hourly_cases import sulawesi_shapes
from benchmarks.seeded import against_reference

NAME = "lombok-plan"
NUDGE = 0.005  # of a break-even price
_BUILDS = {"candidate_generators": "new_plants", "candidate_dc_lines": "new_dc_lines"}


def small(scratch, asked):
    against_reference(scratch, seeded_cases.utility, asked.cases)


def break_even(scratch, asked):
    """On the seeded cases that have blocks, each candidate is priced on both sides of its price."""
    outcomes = []
    for seed in range(0, asked.cases, 2):
        tables, settings = seeded_cases.utility(seed)
        settings |= {"front_points": 1}
        folder = write_tables(scratch / f"break-even {seed}", **tables)
        prices = gw.solve("expansion", folder, break_even=True, **settings).details["break_even"]
        for row in prices.itertuples():
            column = "cost" if row.table == "candidate_dc_lines" else "cost_per_mw"
            if not (price := getattr(row, column)) > 0:
                continue
            is_built = []
            for share in (1 - NUDGE, 1 + NUDGE):
                offers = tables[row.table]
                priced = offers[column].mask(offers.iloc[:, 0] == row.candidate, share * price)
                write_tables(folder, **tables | {row.table: offers.assign(**{column: priced})})
                plan = gw.solve("expansion", folder, **settings).plan[_BUILDS[row.table]]
                is_built.append(row.candidate in set(plan.iloc[:, 0]))
            outcomes.append(is_built)
    under, over = map(sum, zip(*outcomes, strict=True))
    header = ["Candidates", "Built just under", "Built just over"]
    table("Break-even prices", header, [(len(outcomes), under, over)])


def _settings():
    given = yaml.safe_load((ROOT / "examples" / f"{NAME}.yaml").read_text(encoding="utf-8"))
    return {name: value for name, value in given["solve"].items() if name != "methods"}


def example(*_):
    row = cells(*solved(EXAMPLES / NAME, _settings(), workers=2))
    table("Ten yearly periods of the example", COLUMNS, [row])


def full_years(scratch, _):
    folder = shutil.copytree(EXAMPLES / NAME, scratch / NAME)
    write_tables(folder, hourly=sulawesi_shapes(365))
    row = cells(*solved(folder, _settings(), workers=2))
    table("The same with 8,760 assumed hours in each", COLUMNS, [row])


if __name__ == "__main__":
    run_parts((small, break_even, example, full_years), cases=50)
