"""The worst trip's frequency on a page, and when in the day and year its limits bind."""

import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Block, Chart, Series, Text
from gridwright.studies.common.swing import Trips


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
            charts.append(Chart(title, axis, say("Hours a year"), bars, stacked=True))
    return charts
