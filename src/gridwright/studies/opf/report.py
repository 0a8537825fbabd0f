"""The dispatch on a page."""

from collections.abc import Mapping

from gridwright.language import Voice
from gridwright.language.currency import IDR
from gridwright.studies.common.report.blocks import (
    Answer,
    Block,
    Brief,
    Chart,
    Grid,
    Section,
    Series,
)
from gridwright.studies.common.report.loads import load_year_notes
from gridwright.studies.common.report.network import (
    MOST_BARS,
    loading_chart,
    network_map,
    outage_answer,
    outage_blocks,
    voltage_chart,
)
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.opf.inputs.settings import OpfSettings

View = ScenarioView[OpfSettings]

# Operators already run cheap units first. A larger share more likely shows wrong costs, or limits
# that the tables lack.
CREDIBLE_SAVING = 0.2


def brief(scenario: View, say: Voice) -> Brief:
    """Which units carry the load, what that costs and saves, and which outages it withstands."""
    figures = scenario.best.figures
    dispatch = scenario.best.plan["dispatch"]
    largest = dispatch[dispatch.p_mw > 1e-3].sort_values("p_mw", ascending=False)
    units = [
        say("{name} at {mw:,.1f} MW", name=name, mw=mw)
        for name, mw in zip(largest.generator, largest.p_mw, strict=True)
    ]
    action = say(
        "To serve {load:,.1f} MW, run generator {units}.",
        load=figures["load_mw"],
        units=say.join(units, 4),
    )
    losses = say("{mw:.3g} MW is lost in the network.", mw=figures["loss_mw"])
    cost = Answer(say.measure(figures["cost_per_h"], "USD/h"), losses)
    reliability = outage_answer(scenario.analysis.get("outages"), say)
    saving = _saving(figures, scenario.settings.dollar, say)
    return Brief(action, cost, saving, reliability, load_year_notes(scenario, say))


def _saving(figures: Mapping[str, float | None], dollar: float, say: Voice) -> Answer:
    given, saving = figures["given_cost_per_h"], figures["saving_per_h"]
    if given is None or saving is None:
        return Answer(say("Not known"), say("The input has no dispatch to compare with."))
    if saving > CREDIBLE_SAVING * abs(given):
        text = say(
            "On these cost curves the dispatch in the input costs {given}. Check both before you "
            "trust so large a difference.",
            given=say.measure(given, "USD/h"),
        )
        return Answer(say("No saving claimed"), text, warning=True)
    text = say("The dispatch in the input costs {given}.", given=say.measure(given, "USD/h"))
    return Answer(
        say.measure(saving, "USD/h") if saving >= 0.5 * dollar else say("Nothing"),
        text,
    )


def sections(scenario: View, say: Voice) -> list[Section]:
    """The dispatch, the network under it, prices and outages."""
    plan = scenario.best.plan
    buses = scenario.tables["buses"]
    if "flows" not in plan:
        return []
    marked = dict.fromkeys(plan["dispatch"].bus, say.term("generator"))
    network: list[Block] = [
        network_map(buses, plan["flows"], marked, say),
        voltage_chart(buses, {say.term("plan"): plan["voltages"]}, say),
        loading_chart(plan["flows"], say),
    ]
    found = [
        Section(say("Dispatch"), _dispatch(scenario, say)),
        Section(say("Network"), network),
    ]
    if prices := _prices(scenario, say):
        found.append(Section(say("Prices and binding limits"), prices))
    if "outages" in scenario.analysis:
        title = say("Single outages (N-1)")
        found.append(Section(title, outage_blocks(scenario.analysis["outages"], say)))
    return found


def _dispatch(scenario: View, say: Voice) -> list[Block]:
    dispatch = scenario.best.plan["dispatch"]
    top = dispatch.nlargest(MOST_BARS, "p_mw").sort_index().generator
    units = scenario.tables["generators"].set_index("generator").loc[top]
    plans = {say.term("plan"): scenario.best, **scenario.given}
    series = [
        Series(name, top, result.plan["dispatch"].p_mw[top.index], "bar")
        for name, result in plans.items()
    ]
    if scenario.best.figures["given_cost_per_h"] is not None:
        series.append(Series(say("As given"), top, units.p_mw, "bar"))
    series.append(Series(say("Capacity"), top, units.p_max_mw, "points"))
    title = say("Output of each unit")
    return [
        Chart(title, say.term("generator"), say.term("p_mw"), series),
        Grid(say("Set points"), dispatch),
    ]


def _prices(scenario: View, say: Voice) -> list[Block]:
    details = next((r.details for r in scenario.results.values() if "prices" in r.details), None)
    if details is None:
        return []
    marginal = details["prices"].per_mw
    unit = "MW/MW"
    worth = "worth_mw"
    if scenario.settings.objective == "cost":
        unit = say.term("USD/MWh")
        worth = "worth_per_h"
        if say.currency == IDR:  # prices in rupiah are quoted for a kWh
            marginal = marginal / 1000
            unit = say.term("USD/kWh")
    name = say("Marginal price")
    note = say("What one more MW of load at a bus would add to the cost, or to the losses.")
    prices = Series(name, details["prices"].bus, marginal, "points")
    binding = details["binding"].sort_values(["unit", "worth"], ascending=[True, False])
    binding = binding.rename(columns={"worth": worth})
    meaning = say("A shadow price is the saving if the limit is eased by one of its units.")
    return [
        Chart(name, say.term("bus"), f"{name} ({unit})", [prices], note),
        Grid(say("Binding limits"), binding, meaning, translated=("limit",)),
    ]
