"""The fronts of cost against CO2, and their alternatives, on a page."""

import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Block, Chart, Grid, Section, Series
from gridwright.studies.common.result import Frames
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.expansion.inputs.settings import ExpansionSettings

View = ScenarioView[ExpansionSettings]
_SCALED = {
    "cost": ("cost_million", 1e6),
    "cost_idr": ("cost_trillion_idr", 1e12),
    "co2_t": ("co2_million", 1e6),
    "plant_cost": ("plant_million", 1e6),
    "line_cost": ("line_million", 1e6),
    "operation_cost": ("operation_million", 1e6),
}


def front_sections(scenario: View, say: Voice) -> list[Section]:
    """Every method's front, and the alternatives of each."""
    fronts = {name: r.details for name, r in scenario.results.items() if "front" in r.details}
    if not any(len(details["front"]) > 1 for details in fronts.values()):
        return []
    fronts = dict(sorted(fronts.items(), reverse=True))  # the few points of milp are drawn last
    blocks: list[Block] = [_chart(fronts, say)]
    for method, details in fronts.items():
        if "gap" in details["front"]:
            title = say("The plans of: {method}", method=say.method(method))
            note = say("No plan that is as clean as a point is cheaper by more than its gap.")
            blocks.append(Grid(title, _scaled(details["front"]), note))
    found = [Section(say("Cost against CO2"), blocks)]
    for method, details in fronts.items():
        title = say("Alternatives from: {method}", method=say.method(method))
        found.append(Section(title, _alternatives(details, scenario, say)))
    return found


def mean_output(dispatch: pd.DataFrame, scenario: View, by: list[str]) -> pd.DataFrame:
    """Mean MW over a year, with a column for each period."""
    hours = scenario.tables["blocks"].set_index("block").hours
    mean_mw = dispatch.p_mw * dispatch.block.map(hours / hours.sum()).astype(float)
    rows = dispatch.assign(mean_mw=mean_mw, year=[f"{year:.0f}" for year in dispatch.year])
    return rows.groupby([*by, "year"], sort=False).mean_mw.sum().unstack(fill_value=0.0, sort=False)


def _scaled(frame: pd.DataFrame) -> pd.DataFrame:
    if "cost_idr" in frame and frame.cost_idr.equals(frame.get("cost")):
        frame = frame.drop(columns="cost_idr")
    sizes = {name: frame[name] / size for name, (_, size) in _SCALED.items() if name in frame}
    names = {name: term for name, (term, _) in _SCALED.items()}
    return frame.assign(**sizes).rename(columns=names).dropna(axis=1, how="all")


def _chart(fronts: dict[str, Frames], say: Voice) -> Chart:
    series = []
    for method, details in fronts.items():
        front = details["front"]
        series.append(Series(say.method(method), front.cost / 1e6, front.co2_t / 1e6, "points"))
    knees = pd.concat({name: details["alternatives"] for name, details in fronts.items()})
    if len(knees := knees[knees.knee]):
        notes = [f"{say.method(method)} {name}" for (method, _), name in knees.alternative.items()]
        series.append(
            Series(say.term("knee"), knees.cost / 1e6, knees.co2_t / 1e6, "points", notes=notes)
        )
    note = say(
        "Each point is a plan; lower and further left is better. After the turning point, CO2 gets "
        "dear to avoid. Costs here leave out what a plan needs to hold its voltages."
    )
    title = say("The cheapest plan at each level of CO2")
    return Chart(title, say.term("cost_million"), say.term("co2_million"), series, note)


def _alternatives(details: Frames, scenario: View, say: Voice) -> list[Block]:
    table = details["alternatives"]
    table = table.assign(
        status=table.feasible.map({True: "passed", False: "failed"}),
        broken=[say.join(map(say.term, names.split())) or None for names in table.broken],
    )
    note = say(
        "These span the plans found. The cost per tonne is that of the step from the row above."
    )
    main = ["alternative", "status", "cost", "cost_idr", "co2_t", "cost_per_t", "knee", "broken"]
    split = ["alternative", "plant_cost", "line_cost", "operation_cost"]
    blocks: list[Block] = [
        Grid(say("Cost and CO2"), _scaled(table[main]), note, ("status",)),
        Grid(say("What each builds"), _builds(details, scenario)),
        Grid(say("Present cost, by kind"), _scaled(table[split])),
    ]
    if len(dispatch := details["alternative_dispatch"]):
        output = mean_output(dispatch, scenario, ["alternative", "technology"]).round()
        title = say("Mean output by technology and period (MW)")
        blocks.append(Grid(title, output.reset_index(), translated=("technology",)))
    if "loss_share" in table:
        shunts = details["alternative_support"]
        owned = (
            shunts.q_mvar.abs().groupby([shunts.alternative, shunts.bus, shunts.q_mvar > 0]).max()
        )
        mvar = table.alternative.map(owned.groupby("alternative").sum()).fillna(0.0)
        checks = table[["alternative", "vm_min_pu", "vm_max_pu", "loading_max", "loss_share"]]
        title = say("AC power flow, worst of the peaks")
        blocks.append(Grid(title, checks.assign(support_mvar=mvar)))
    return blocks


def _builds(details: Frames, scenario: View) -> pd.DataFrame:
    """A row for each alternative, with lists such as `2024: G1, G2; 2026: G7`."""
    plants, circuits = details["alternative_plants"], details["alternative_circuits"]
    old = {
        frozenset(ends) for ends in scenario.tables["branches"][["from_bus", "to_bus"]].to_numpy()
    }
    ends = circuits[["from_bus", "to_bus"]].to_numpy()
    beside = pd.Series([frozenset(pair) in old for pair in ends], circuits.index, dtype=bool)
    named = [
        f"{a} ×{n}" if n > 1 else a for a, n in zip(circuits.branch, circuits.circuits, strict=True)
    ]
    circuits = circuits.assign(name=named)
    table = details["alternatives"][["alternative"]].copy()
    for column, rows in (
        ("new_plants", plants.assign(name=plants.generator)),
        ("new_routes", circuits[~beside]),
        ("reinforced", circuits[beside]),
    ):
        lists = {
            name: "; ".join(
                f"{year:.0f}: {', '.join(due)}" for year, due in own.groupby("year").name
            )
            for name, own in rows.groupby("alternative")
        }
        table[column] = table.alternative.map(lists)
    return table
