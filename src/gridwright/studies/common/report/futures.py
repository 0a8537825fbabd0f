"""A hedged plan beside each future's own, on a page."""

from gridwright.language import Voice
from gridwright.studies.common.futures import HEDGED, Future, central, worth_of_hedging
from gridwright.studies.common.report.blocks import Block, Chart, Grid, Section, Series, Text
from gridwright.studies.common.result import Frames


def futures_sections(details: Frames, futures: list[Future], say: Voice) -> list[Section]:
    """From a result's `regret` and `no_regret`. Nothing, if the plan was not hedged."""
    if "regret" not in details:
        return []
    regret, expected = details["regret"], central(futures).name
    failed = regret.future[(regret.plan == expected) & regret.objective.isna()]
    blocks: list[Block] = []
    if (worth := worth_of_hedging(regret, futures)) is not None:
        text = say(
            "Against a plan for {name} alone, the stochastic plan is expected to save {worth} USD.",
            name=expected,
            worth=say.amount(worth),
        )
        blocks.append(Text(text))
    elif len(failed):
        text = say(
            "A plan made for {name} alone fails in {failed}.",
            name=expected,
            failed=say.join(failed),
        )
        blocks.append(Text(text, warning=True))
    labels = {plan: say("Made for {name}", name=plan) for plan in regret.plan}
    shown = regret.assign(plan=regret.plan.map(labels | {HEDGED: say("Hedged")}))
    bars = [
        Series(str(plan), rows.future, rows.regret, "bar")
        for plan, rows in shown.groupby("plan", sort=False)
    ]
    note = say(
        "Regret is what a plan costs beyond the best one found for that future. Its first builds "
        "are kept, and later ones adapt. A plan without a cost fails there."
    )
    title = say("Regret in each future")
    blocks += [
        Chart(title, say.term("future"), say.term("regret"), bars),
        Grid(title, shown, note, money=("objective", "regret")),
    ]
    if "no_regret" in details:
        blocks.append(
            Grid(say("Builds that are right in every future"), details["no_regret"].round(1))
            if len(details["no_regret"])
            else Text(say("No build is right in every future."))
        )
    return [Section(say("Futures"), blocks)]
