"""A hedged plan beside each future's own, on a page."""

from typing import get_args

from gridwright.language import Voice
from gridwright.studies.common.futures import HEDGED, Future, central, worth_of_hedging
from gridwright.studies.common.outlook import Level
from gridwright.studies.common.report.blocks import Block, Chart, Grid, Section, Series, Text
from gridwright.studies.common.result import Frames


def futures_sections(details: Frames, futures: list[Future], say: Voice) -> list[Section]:
    """From a result's `regret` and `no_regret`. Nothing, if the plan was not hedged."""
    if "regret" not in details:
        return []
    regret = details["regret"]
    expected = central(futures).name

    def named(future: str) -> str:
        """A user's own name for a future stays as it is."""
        return say.term(future).lower() if future in get_args(Level) else future

    failed = regret.future[(regret.plan == expected) & regret.objective.isna()]
    blocks: list[Block] = []
    if (worth := worth_of_hedging(regret, futures)) is not None:
        text = say(
            "Against a plan for {name} alone, the stochastic plan is expected to save {worth} USD.",
            name=named(expected),
            worth=say.amount(worth),
        )
        blocks.append(Text(text))
    elif len(failed):
        text = say(
            "A plan made for {name} alone fails in {failed}.",
            name=named(expected),
            failed=say.join(map(named, failed)),
        )
        blocks.append(Text(text, warning=True))
    labels = {plan: say("Made for {name}", name=named(plan)) for plan in regret.plan}
    labels[HEDGED] = say("Stochastic plan")
    shown = regret.assign(plan=regret.plan.map(labels), future=regret.future.map(named))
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
        Grid(title, shown.rename(columns={"objective": "cost"}), note),
    ]
    if "no_regret" in details:
        blocks.append(
            Grid(say("Builds that are right in every future"), details["no_regret"].round(1))
            if len(details["no_regret"])
            else Text(say("No build is right in every future."))
        )
    return [Section(say("Futures"), blocks)]
