"""Frequency after a trip, on a page."""

import numpy as np
import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Answer, Block, Grid, Text
from gridwright.studies.common.report.frequency import (
    binding_charts,
    hosting_chart,
    security_price,
    trip_blocks,
)
from gridwright.studies.common.result import Result
from gridwright.studies.common.swing import Trips
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.inputs.years import record_years
from gridwright.studies.microgrid.methods.security import MOST_CURTAILED

View = ScenarioView[MicrogridSettings]
TRIP = ["loss_kw", "fast_response_kw", "governor_response_kw", "inertia_kw_s"]
BY_YEAR = ["future", "year", "nadir_hz", "unit", "rocof_hz_per_s", "insecure_h"]


def frequency_caption(best: Result, say: Voice) -> Answer:
    """For the first screen, below how much load is served."""
    if "frequency" not in best.details:
        return Answer("", say("Frequency stability is not checked, since no inertia is given."))
    worst, figures = _worst(best), best.figures
    if not figures["insecure_h"]:
        text = say(
            "After any one trip, frequency stays at or above {nadir:.2f} Hz.",
            nadir=figures["nadir_hz"],
        )
        return Answer("", text)
    if figures["rocof_hz_per_s"] is None:
        text = say(
            "Insecure for up to {hours:,.0f} hours a year: {unit} runs alone, and its trip would "
            "black out the island.",
            hours=figures["insecure_h"],
            unit=worst.unit,
        )
    else:
        text = say(
            "Insecure for up to {hours:,.0f} hours a year. The worst trip is that of {unit}.",
            hours=figures["insecure_h"],
            unit=worst.unit,
        )
    return Answer("", text, warning=True)


def security(scenario: View, island: Island, unit: str, say: Voice) -> list[Block]:
    """The worst trip, when the limits bind, what they cost, and the hosting curve."""
    best, analysis = scenario.best, scenario.analysis
    worst = _worst(best)
    blocks: list[Block] = [Text(say("Nothing that runs can trip."))]
    if worst.loss_kw > 0:
        loss, fast, governor, inertia = (np.array(worst[name], dtype=float) for name in TRIP)
        negligible = scenario.settings.tolerance * max(island.load_kw.max(), 1.0)
        trip = Trips(loss, fast, governor, inertia, scenario.settings, negligible)
        blocks = trip_blocks(trip, worst.unit, _when(worst, island, say), say)
    if "security_price" in analysis and best.objective is not None:
        without = analysis["security_price"].iloc[0]
        blocks.append(security_price(best.objective, without.objective, unit, say))
    if share := best.plan.get("control", pd.DataFrame()).filter(["response_share"]).sum().sum():
        text = say(
            "The batteries keep {share} of their power free to answer a trip, with the energy to "
            "give it for a quarter of an hour.",
            share=say.percent(share),
        )
        blocks.append(Text(text))
    blocks += binding_charts(best.details["frequency_timing"], say)
    if island.sizing:
        table = best.details["frequency"].filter(BY_YEAR).rename(columns={"unit": "tripped"})
        note = say(
            "A nadir is missing where frequency never recovers. The charts are for the mean year."
        )
        blocks.append(Grid(say("The worst trip of each year"), table.round(3), note))
    if "hosting" in analysis:
        blocks.append(_hosting(analysis["hosting"].dropna(), say))
    return blocks


def _worst(best: Result) -> pd.Series:
    """The year whose worst trip leaves no inertia, or else has no nadir, or else the lowest."""
    years = best.details["frequency"]
    order = np.lexsort((years.nadir_hz.fillna(-1.0), years.rocof_hz_per_s.notna()))
    return years.iloc[order[0]]


def _when(worst: pd.Series, island: Island, say: Voice) -> str:
    step = round(worst.hour / island.step_h)
    if island.sizing:
        spans = record_years(island)
        step += spans[(int(worst.year) - 1) % len(spans)].start
    times = island.tables["steps"].time
    time = times.iloc[step]
    clock = f"{time:%H:%M}"
    if island.sizing:
        day = {"day": time.day_of_year, "year": int(worst.year)}
        return say("{clock} on day {day:d} of year {year:d}", clock=clock, **day)
    return say(
        "{clock} on day {day:d}", clock=clock, day=(time - times.iloc[0].normalize()).days + 1
    )


def _hosting(points: pd.DataFrame, say: Voice) -> Block:
    if points.empty:
        text = say("There is no hosting curve, since no size of storage that was tried is secure.")
        return Text(text, warning=True)
    note = say(
        "The most PV that is secure in every hour of year 1 with at most {share} of its energy "
        "curtailed, beside the plan's other units. Sizes of storage that are insecure even without "
        "PV are left out.",
        share=say.percent(MOST_CURTAILED),
    )
    return hosting_chart(points.storage_kwh, points.pv_kw, "kWh", "kW", note, say)
