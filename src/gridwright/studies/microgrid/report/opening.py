"""What a page's first screen says of a dispatch or a project."""

from dataclasses import replace

import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Answer, Brief
from gridwright.studies.common.result import Result
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.microgrid.inputs.equipment import size_unit
from gridwright.studies.microgrid.inputs.problem import posed
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.report.bid import bid_answer
from gridwright.studies.microgrid.report.security import frequency_caption

View = ScenarioView[MicrogridSettings]
LEAST_SHOWN = 1e-4  # share of the load


def brief(scenario: View, say: Voice) -> Brief:
    """What to build, what that costs and saves, and how much load it serves."""
    best, figures = scenario.best, scenario.best.figures
    island = posed(scenario.tables, scenario.settings)
    design = best.plan["design"].query("added and capacity >= 0.5")
    if island.sizing:
        action, saving = _purchases(design, figures["investment"], say), _worth(best, say)
        if island.today is not island:
            caption = saving.caption + say(" Today's load is not the same as the plan's.")
            saving = replace(saving, caption=caption)
        caption = say(
            "Over {years:d} years of {rule}, in present value, less what is left at the end.",
            years=island.site.project_years,
            rule=say.term(best.plan["control"].rule.iloc[0]),
        )
        cost = Answer(say.measure(figures["net_present_cost"], "USD"), caption)
    else:
        built = say.join(_placed(design, say))
        action = say("Build {units}. ", units=built) if built else say("Build nothing. ")
        unit = "USD/day" if island.hours == 24 else "USD"
        caption = say("For these {hours} hours, without capital already spent.", hours=island.hours)
        cost, saving = (
            Answer(say.measure(figures["cost"], unit), caption),
            _relief(scenario, unit, say),
        )
    energy = say(
        "Energy costs {coe:.3f} USD/kWh with all capital counted, and {green:.0%} of it is "
        "renewable.",
        coe=figures["coe_per_kwh"],
        green=figures["renewable_share"],
    )
    return Brief(
        action.strip(),
        cost,
        saving,
        _served(best, say),
        [energy],
        bid_answer(figures, say),
    )


def _served(best: Result, say: Voice) -> Answer:
    lost, frequency = best.figures["lpsp"] or 0.0, frequency_caption(best, say)
    if lost < 1e-9:
        return replace(frequency, figure=say("All load is served"))
    share = say.percent(lost) if lost >= LEAST_SHOWN else "< " + say.percent(LEAST_SHOWN)
    if "years" in best.details:
        return replace(
            frequency, figure=say("Up to {share} of a year's load unserved", share=share)
        )
    return replace(frequency, figure=say("{share} of load unserved", share=share))


def _worth(best: Result, say: Voice) -> Answer:
    figures = best.figures
    saving, payback = figures["saving"] or 0.0, figures["payback_years"]
    if saving < 0:
        text = say(
            "It costs {more} USD more than carrying on with diesel, bought as the load needs it.",
            more=say.amount(-saving),
        )
        return Answer(say("Nothing"), text, warning=True)
    if not saving:
        return Answer(say("Nothing"), say("It costs what carrying on as today does."))
    text = say(
        "Against carrying on as today, in present value, with {litres} litres less fuel in the "
        "mean year.",
        litres=say.amount(figures["fuel_saved_l"]),
    )
    if payback:
        text += say(" It pays back in {years:.1f} years.", years=payback)
    if payback and figures["irr"] is not None:
        text += say(" Its real return is {irr:.0%}.", irr=figures["irr"])
    return Answer(say.measure(saving, "USD"), text)


def _relief(scenario: View, unit: str, say: Voice) -> Answer:
    """A dispatch against the best one with nothing added."""
    best = scenario.best
    if not (best.plan["design"].query("added").capacity >= 0.5).any():
        return Answer(say("Nothing"), say("It uses only what exists."))
    if "without_added" not in scenario.analysis:
        return Answer(say("Not priced"), say("No way was found to run with nothing added."))
    before = scenario.analysis["without_added"].iloc[0]
    text = say("With nothing added it costs {cost}", cost=say.measure(before.cost, unit))
    if (lost := before.lpsp - best.figures["lpsp"]) >= LEAST_SHOWN:
        # The money then rests on the price of lost load, which nobody knows well.
        text += say(", if that load is counted at its price.")
        return Answer(say("{share} of load from being cut", share=say.percent(lost)), text)
    saved = before.cost - best.figures["cost"]
    return Answer(
        say.measure(saved, unit) if saved >= 0.5 * scenario.settings.dollar else say("Nothing"),
        text + ".",
    )


def _purchases(design: pd.DataFrame, first_cost: float | None, say: Voice) -> str:
    common = design[design.future == ""]
    text = say("Build nothing now. ") if len(design) else say("Build nothing. ")
    if now := say.join(_placed(common[common.year == 0], say)):
        text = say("Build {units}, for {cost} USD. ", units=now, cost=say.amount(first_cost))
    for year, rows in common[common.year > 0].groupby("year"):
        text += say(
            "At the end of year {year:d}, add {units}. ",
            year=year,
            units=say.join(_placed(rows, say)),
        )
    return text + say("What is bought later depends on the future. ") * (len(common) < len(design))


def named(design: pd.DataFrame, say: Voice) -> list[str]:
    """Each unit with its size."""
    names = []
    for row in design.itertuples():
        size = say.format("{size:,.0f} {unit}", size=row.capacity, unit=size_unit(row.kind))
        if getattr(row, "power_kw", 0) > 0:
            size += say.format(", {size:,.0f} kW", size=row.power_kw)
        names.append(f"{row.unit} ({size})")
    return names


def _placed(design: pd.DataFrame, say: Voice) -> list[str]:
    return [
        name + (say(" at bus {bus}", bus=bus) if bus else "")
        for name, bus in zip(named(design, say), design.bus, strict=True)
    ]
