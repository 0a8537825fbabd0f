"""Why this plan: the price at which each project would be built, and what each limit costs."""

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Block, Grid, Section, Text
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.expansion.inputs.settings import ExpansionSettings

View = ScenarioView[ExpansionSettings]
SUPPLY_LIMITS = ("yearly_quota", "daily_quota", "budget", "build_limit")
BINDING = 1e-3  # of a limit, within which a plan counts as at it


def reason_sections(scenario: View, say: Voice) -> list[Section]:
    """Without `break_even`, this only names the quotas and budgets that the plan reaches."""
    blocks = [*_break_even(scenario, say), *_limit_costs(scenario, say)]
    limits = scenario.best.limits
    reached = limits[limits.limit.isin(SUPPLY_LIMITS) & (limits.margin < BINDING)]
    if len(reached) and not scenario.settings.break_even:
        text = say(
            "The plan is at these limits: {limits}. Set break_even to see what each costs, and the "
            "price at which each project that is left out would be built.",
            limits=[say.term(name).lower() for name in reached.limit.unique()],
        )
        blocks.append(Text(text))
    return [Section(say("Why this plan"), blocks)] if blocks else []


def _break_even(scenario: View, say: Voice) -> list[Block]:
    rows = scenario.best.details.get("break_even")
    if rows is None or rows.empty:
        return []
    is_per_mw = rows.table.isin(("candidate_generators", "candidate_storage"))
    table = rows.assign(
        element=rows.candidate,
        unit=is_per_mw.map({True: say.term("USD/MW"), False: say.term("USD")}),
        given_price=rows.given,
        break_even_price=rows.cost_per_mw.where(is_per_mw, rows.cost),
    )
    prices = ("given_price", "break_even_price", "low", "high")
    note = say(
        "Each would be built at an investment below its break-even price, all else being equal. "
        "Below 0, it would be left out even if it were free. The solver's gap leaves the true "
        "price between the low and the high one."
    )
    title = say("Projects that are left out")
    return [Grid(title, table[["element", "unit", *prices]], note, money=prices)]


def _limit_costs(scenario: View, say: Voice) -> list[Block]:
    rows = scenario.best.details.get("limit_costs")
    if rows is None:
        return []
    if rows.empty:
        return [Text(say("No cheaper plan was found without any one quota, budget or limit."))]
    note = say(
        "The plan was made again without each limit in turn. The saving is that of the plan that "
        "was found, and no plan can save more than the most."
    )
    return [Grid(say("What the limits cost"), rows, note, translated=("limit",))]
