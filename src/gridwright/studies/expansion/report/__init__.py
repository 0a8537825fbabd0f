"""The least-cost plan on a page."""

from dataclasses import replace

from gridwright.language import Voice
from gridwright.studies.common.futures import central
from gridwright.studies.common.report.blocks import Block, Chart, Grid, Section, Series, Text
from gridwright.studies.common.report.futures import futures_sections
from gridwright.studies.common.report.network import outage_blocks
from gridwright.studies.common.report.statements import Statement
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.expansion.inputs.futures import futures, in_future, rows_of
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.report.adequacy import risk_sections
from gridwright.studies.expansion.report.builds import build_blocks, dated
from gridwright.studies.expansion.report.commitment import commitment_sections
from gridwright.studies.expansion.report.front import front_sections, mean_output
from gridwright.studies.expansion.report.hours import hour_sections, period_charts
from gridwright.studies.expansion.report.opening import brief
from gridwright.studies.expansion.report.reasons import reason_sections
from gridwright.studies.expansion.report.security import security_sections
from gridwright.studies.expansion.report.statements import statements as statements_of

__all__ = ["brief", "figures_note", "sections", "statements"]

View = ScenarioView[ExpansionSettings]
_OF_ONE_FUTURE = (
    *("balance", "capacity", "energy_mix", "fuel_use", "take_or_pay", "ledger"),
    *("commitment", "curtailment"),
)
_AC = ["vm_min_pu", "vm_max_pu", "loading_max", "loss_mw"]


def sections(scenario: View, say: Voice) -> list[Section]:
    """What is built, how it runs, the front with its alternatives, and the AC checks."""
    cases = futures(scenario.tables, scenario.settings)
    found, shown = futures_sections(scenario.best.details, cases, say), []
    if scenario.settings.hedge:
        name = central(cases).name
        shown = [Text(say("What follows is the plan in the future {name}.", name=name))]
    scenario = _in_central_future(scenario)
    found.append(Section(say("What to build"), [*shown, *build_blocks(scenario, say)]))
    if "cost" in scenario.best.figures:
        found.append(Section(say("Period by period"), _periods(scenario, say)))
    if grids := [own.grid(say) for own in statements_of(scenario.best, say)]:
        found.append(Section(say("The statements"), grids))
    found += reason_sections(scenario, say)
    if "operation" in scenario.best.plan:
        found += hour_sections(scenario, say)
    found += commitment_sections(scenario, say)
    found += risk_sections(scenario, say)
    found += security_sections(scenario, say)
    found += front_sections(scenario, say)
    if scenario.settings.ac_check:
        title = say("AC power flow")
        found.append(Section(title, _peaks(scenario, say)))
    if "outages" in scenario.analysis:
        title = say("Single outages (N-1) at the last peak")
        found.append(Section(title, outage_blocks(scenario.analysis["outages"], say)))
    return found


def figures_note(scenario: View, say: Voice) -> str:
    """What the audit's figures are taken over."""
    return say(
        "Costs, CO2, energies and starts are totals over the horizon. The figures of risk and "
        "security are those of the worst period. Under several futures, totals are expected values."
    )


def statements(scenario: View, say: Voice) -> list[Statement]:
    """Those of the page, for the workbook."""
    return statements_of(_in_central_future(scenario).best, say)


def _in_central_future(scenario: View) -> View:
    """Under `hedge` the page shows one future, except for the risks, which show the worst."""
    if not scenario.settings.hedge:
        return scenario
    future, best = central(futures(scenario.tables, scenario.settings)), scenario.best
    details = {
        name: rows[rows.future == future.name] if name in _OF_ONE_FUTURE else rows
        for name, rows in best.details.items()
    }
    best = replace(best, plan=rows_of(best.plan, future.name), details=details)
    return replace(scenario, tables=in_future(scenario.tables, future), best=best)


def _periods(scenario: View, say: Voice) -> list[Block]:
    plan = scenario.best.plan
    note = say(
        "Costs are in constant prices, discounted to the first year at the real rate: the "
        "nominal rate with inflation taken out. What is left of a plant or line at the horizon is"
        " credited to the period that built it."
    )
    summary = dated(plan["summary"].drop(columns=_AC, errors="ignore"))
    note += say(" Cost and CO2 are for the whole period, and the rest for one of its years.")
    if "idr_per_usd" in summary:
        note += say(" Rupiah are each period's present cost at its own exchange rate.")
    table = Grid(say("Load, rates and costs"), summary, note)
    if "energy" in plan:
        return [*period_charts(scenario, say), table]
    output = mean_output(plan["dispatch"], scenario, ["technology"])
    series = [
        Series(say.term(kind), list(output.columns), row, "bar") for kind, row in output.iterrows()
    ]
    title, axis = say("Output by technology"), say("Mean output (MW)")
    return [Chart(title, say.term("year"), axis, series, stacked=True), table]


def _peaks(scenario: View, say: Voice) -> list[Block]:
    plan = scenario.best.plan
    text = say(
        "The DC model adds {allowance} to the load for losses. These flows have the true losses, "
        "and hold branches to their full rating.",
        allowance=say.percent(scenario.settings.loss_allowance),
    )
    peaks = dated(plan["summary"][["year", "load_mw", *_AC]])
    blocks: list[Block] = [
        Text(text),
        Grid(say("The worst of each period's flows"), peaks),
    ]
    if len(plan["support"]):
        title = say("Shunts that hold the voltages")
        blocks.append(Grid(title, dated(plan["support"]), translated=("moment",)))
    return blocks
