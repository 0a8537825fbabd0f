"""Check a case's tables, and store them as each scenario needs them."""

import sys

from gridwright.errors import Faults
from gridwright.forecast.predict import Forecasts
from gridwright.tables.store import load_tables, write_json
from gridwright.workspace.files import hashes, replacing
from gridwright.workspace.layout import Case
from gridwright.workspace.scenarios import prepare_scenarios, write_scenarios
from gridwright.workspace.stage import main


def prepare(case: Case) -> None:
    """Warnings are printed, and kept for the report."""
    raw, faults = case.raw_hashes(), Faults()
    forecasts = Forecasts(load_tables(case.forecast_dir / "tables"))
    scenarios = prepare_scenarios(case, lambda: forecasts.yearly, faults)
    warnings = list(dict.fromkeys(map(str, faults.warnings)))
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    inputs = raw | hashes(case.workspace.root, case.forecast_dir / "tables")
    with replacing(case.prepared_dir) as folder:
        write_scenarios(scenarios, folder, inputs)
        write_json({"inputs": raw, "warnings": warnings}, folder / "_about.json")


if __name__ == "__main__":
    main(prepare)
