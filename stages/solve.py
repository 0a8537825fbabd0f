"""Run each method on each scenario, and store the audited plans."""

from gridwright.tables.store import write_json
from gridwright.workspace.files import replacing
from gridwright.workspace.layout import Case
from gridwright.workspace.results import write_results
from gridwright.workspace.scenarios import read_scenarios
from gridwright.workspace.solving import solve_scenarios
from gridwright.workspace.stage import main
from gridwright.workspace.workers import Spread


def solve(case: Case, spread: Spread) -> None:
    """Timings go in a file that DVC does not track, so that equal inputs give equal outputs."""
    solved, seconds = solve_scenarios(case, read_scenarios(case), spread)
    with replacing(case.results_dir) as folder:
        write_results(case, solved, folder)
        write_json({"seconds": seconds}, folder / "timings.json")


if __name__ == "__main__":
    main(solve)
