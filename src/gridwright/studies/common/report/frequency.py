"""The worst trip's frequency on a page, and when in the day and year its limits bind."""

import pandas as pd
from numpy.typing import ArrayLike

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Block, Chart, Series, Text
from gridwright.studies.common.swing import Trips

NO_PRICE = 1e-5  # a smaller share of the cost is a solver's rounding


def trip_blocks(trip: Trips, unit: str, when: str, say: Voice) -> list[Block]:
    """One trip against the limit, or in words where nothing is left to hold the frequency."""
    if trip.inertia <= 0:
        text = say(
            "{unit} runs alone at {when}. If it trips, nothing is left to hold the frequency, and "
            "the island goes dark.",
            unit=unit,
            when=when,
        )
        return [Text(text, warning=True)]
    seconds, frequency_hz = trip.trace()
    series = [Series(say("After {unit} trips", unit=unit), seconds, frequency_hz)]
    if (limit_hz := trip.settings.nadir_min_hz) is not None:
        series.append(Series(say("Limit"), seconds[[0, -1]], [limit_hz] * 2, "limit"))
    note = say(
        "At {when}. The recovery after the nadir is not modelled. This is a screen for planning, "
        "and does not replace a dynamic study.",
        when=when,
    )
    blocks: list[Block] = [Chart(say("The worst trip"), say("Seconds"), "Hz", series, note)]
    if not trip.arrested:
        text = say(
            "If {unit} trips at {when}, the other units and storage cannot make up the loss, and "
            "frequency falls until load is shed.",
            unit=unit,
            when=when,
        )
        blocks.insert(0, Text(text, warning=True))
    return blocks


def binding_charts(timing: pd.DataFrame, say: Voice) -> list[Block]:
    """`timing` has `month`, `hour`, and a year's hours at a limit, `binding_h`, or `insecure_h`."""
    kinds = {"binding_h": say("At a limit"), "insecure_h": say("Insecure")}
    axes = {
        "hour": (say("Frequency limits by hour of the day"), say("Hour of the day")),
        "month": (say("Frequency limits by month"), say("Month")),
    }
    charts: list[Block] = []
    for column, (title, axis) in axes.items():
        hours = timing.groupby(column)[list(kinds)].sum()
        labels = list(map(str, hours.index))
        bars = [
            Series(name, labels, hours[kind].to_numpy(), "bar")
            for kind, name in kinds.items()
            if hours[kind].any()
        ]
        if bars and len(hours) > 1:
            # A chart of one series has no key, so its axis says which hours these are.
            y = say("Hours a year") + f" ({bars[0].name.lower()})" * (len(bars) == 1)
            charts.append(Chart(title, axis, y, bars, stacked=True))
    return charts


def security_price(cost: float, cost_without: float, unit: str, say: Voice) -> Text:
    """What the limits on frequency add to the cost of the best plan that ignores them."""
    extra = cost - cost_without
    if extra <= NO_PRICE * abs(cost):
        return Text(say("No cheaper plan was found without the limits on frequency."))
    text = say(
        "Holding the frequency costs {extra}, which is {share} more than the best plan found "
        "without its limits.",
        extra=say.measure(extra, unit),
        share=say.percent(extra / abs(cost_without) if cost_without else None),
    )
    return Text(text)


def hosting_chart(
    storage: ArrayLike, solar: ArrayLike, storage_unit: str, solar_unit: str, note: str, say: Voice
) -> Chart:
    """The most solar at each size of storage. `note` says what counts as taking it."""
    name = say("Solar that can be taken securely")
    series = [Series(name, storage, solar, kind) for kind in ("line", "points")]
    x = say("Storage installed ({unit})", unit=storage_unit)
    return Chart(say("The hosting curve"), x, say("Solar ({unit})", unit=solar_unit), series, note)
