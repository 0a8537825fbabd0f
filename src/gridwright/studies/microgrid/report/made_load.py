"""A load that was made from bills or customers, on a page."""

import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Block, Chart, Grid, Section, Series, Text
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.microgrid.inputs.bills import is_made
from gridwright.studies.microgrid.inputs.equipment import size_unit
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings

View = ScenarioView[MicrogridSettings]


def made_load_sections(scenario: View, island: Island, say: Voice) -> list[Section]:
    """Its days and its months, and what another shape would do to the design."""
    if not is_made(island.tables):
        return []
    steps = island.tables["steps"].assign(load_kw=island.load_kw)
    by_hour = steps.groupby(steps.time.dt.hour).load_kw
    by_month = steps.groupby(steps.time.dt.month).load_kw
    hours, months = by_hour.mean().index, by_month.mean().index
    day = [
        Series(say("Lowest to highest"), hours, by_hour.max(), "band", low=by_hour.min()),
        Series(say("Mean load"), hours, by_hour.mean()),
    ]
    year = [
        Series(say("Mean load"), months, by_month.mean(), "bar"),
        Series(say("Month's peak"), months, by_month.max()),
    ]
    label = say(
        "This load is made, and not measured. It keeps the energy and the peaks that were given. "
        "The shape of its days is a generic one, and their variation is drawn at random."
    )
    blocks: list[Block] = [
        Text(label),
        Chart(say("The made load through the day"), say("Hour from midnight"), "kW", day),
        Chart(say("The made load through the year"), say("Month of the year"), "kW", year),
    ]
    if "shape_costs" in scenario.analysis:
        blocks += _other_shapes(scenario, say)
    return [Section(say("The made load"), blocks)]


def _other_shapes(scenario: View, say: Voice) -> list[Block]:
    design, costs = scenario.best.plan["design"], scenario.analysis["shape_costs"]
    first = design[design.added & (design.year == 0)].drop_duplicates("unit").set_index("unit")
    moved = scenario.analysis["shape_designs"].groupby(["shape", "unit"]).capacity.first()
    sizes = pd.DataFrame({"unit": first.kind.map(size_unit), "as_made": first.capacity})
    sizes = sizes.join(moved.unstack("shape")).rename_axis("plant").reset_index().round()
    note = say(
        "The load from 07:00 to 17:00 is assumed 30% lower or higher, and is then fitted to the "
        "same figures. Each design is the best that a search from the plan finds."
    )
    blocks: list[Block] = [Grid(say("The first purchases, if the shape is wrong"), sizes, note)]
    if (regret := (costs.cost_as_planned / costs.net_present_cost - 1).max()) > -1:
        text = say(
            "If the shape is that wrong, this plan costs up to {share} more than one made for it.",
            share=say.percent(max(regret, 0.0)),
        )
        blocks.append(Text(text))
    if broken := [say.term(shape) for shape in costs["shape"][~costs.holds]]:
        text = say("The plan then breaks a limit in some year, under: {names}.", names=broken)
        blocks.append(Text(text, warning=True))
    return blocks
