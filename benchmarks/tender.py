"""The tender: financing against SAM, the portfolio against enumeration, and many sites' time.

python -m benchmarks.tender [sam] [pysam] [enumeration] [sites] [--sites N] [--solve JSON]
"""

import json
import sys

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

from benchmarks import tender_cases as cases
from benchmarks.common import data_dir, measured, run_parts, table
from gridwright.studies.microgrid.methods.portfolio import best_set


def sam_cases():
    return json.loads((data_dir("finance-sam") / "cases.json").read_text())


def sam(*_):
    flows = pd.read_csv(data_dir("finance-sam") / "cash_flows.csv").groupby("case")

    def rows():
        for name, case in sam_cases().items():
            ours = cases.as_in_sam(case["inputs"])
            difference = cases.worst_difference(ours, flows.get_group(name))
            tariffs = 100 * ours.tariff_per_kwh[1], case["outputs"]["ppa"]
            yield name, *(f"{cents:.6f}" for cents in tariffs), f"{difference:.0e}"

    table("SAM's four cases", ["Case", "Cents/kWh", "SAM", "Worst difference"], rows())


def by_pysam(inputs):
    from PySAM import Singleowner

    model = Singleowner.default("CustomGenerationProfileSingleOwner")
    generation = {"gen": [cases.MEAN_KW] * 8760, "dispatch_tod_factors": [1] * 9}
    for name, value in (inputs | generation).items():
        if name != "year_1_energy_kwh":
            model.value(name, value)
    model.execute()
    return {row: np.nan_to_num(model.value(row)) for row in cases.SAM_ROWS}


def pysam(*_):
    base, found = sam_cases()["fraction"]["inputs"], []
    for seed in range(50):
        inputs = cases.seeded_sam_inputs(seed, base)
        debt = "sculpted" if inputs["debt_option"] else ("level", "equal")[inputs["payment_option"]]
        difference = cases.worst_difference(cases.as_in_sam(inputs), by_pysam(inputs))
        found.append((debt, ("tariff", "return")[inputs["ppa_soln_mode"]], difference))
    groups = pd.DataFrame(found).groupby([0, 1])[2]
    rows = ((*kind, len(own), f"{own.max():.0e}") for kind, own in groups)
    table("Seeded cases against NREL-PySAM", ["Debt", "Solved for", "Cases", "Worst"], rows)


def enumeration(*_):
    def rows():
        for count in (3, 6, 9):
            offers = [cases.seeded_offers(seed, count) for seed in range(100)]
            ours = [own.worth[best_set(own, budget)[0]].sum() for own, budget in offers]
            best = [cases.best_by_enumeration(*offer) for offer in offers]
            yield count, len(offers), np.isclose(ours, best, rtol=1e-12).sum()

    table("The portfolio against enumeration", ["Sites", "Sets", "Equal"], rows())


def sites(scratch, asked):
    command = sys.executable, "-m", "gridwright"
    measured(*command, "init", folder := scratch / "plans")
    case = cases.write_sites(folder / "data/raw/islands", asked.sites)
    case["solve"] |= json.loads(asked.solve)
    params = YAML().load(folder / "params.yaml")
    params["cases"] = {"islands": case}
    YAML().dump(params, folder / "params.yaml")
    run = measured(*command, "run", "--json", cwd=folder)
    chosen = sum(row["chosen"] for row in json.loads(run.output)["portfolio"])
    row = asked.sites, chosen, f"{run.wall_s:.0f}", f"{run.cpu_s:.0f}", f"{run.gb:.1f}"
    header = ["Sites", "Chosen", "Wall s", "CPU s", "GB"]
    table("Two alternatives each, from bills to the page", header, [row])


if __name__ == "__main__":
    run_parts((sam, pysam, enumeration, sites), sites=100, solve="{}")
