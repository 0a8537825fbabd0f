"""The charts of how an island runs."""

import numpy as np
import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Block, Chart, Series, Text
from gridwright.studies.common.result import Frames
from gridwright.studies.microgrid.inputs.equipment import EQUIPMENT
from gridwright.studies.microgrid.inputs.island import Island


def operation(plan: Frames, island: Island, say: Voice) -> list[Block]:
    """The dispatch stack and the state of charge; of a project, year 1's months and one week."""
    steps = plan["dispatch"]
    times = island.tables["steps"].time[: len(steps)]
    hours = ((times - times.iloc[0].normalize()) / pd.Timedelta(hours=1)).to_numpy()
    if island.sizing:
        gensets = {say.term("diesel"): steps.diesel_kw.to_numpy()}
    else:
        gensets = {
            str(name): rows.p_kw.to_numpy()
            for name, rows in plan["outputs"].groupby("unit", sort=False)
        }
    drawn = ("dispatchable", "variable") if island.sizing else ("variable",)
    kinds = [kind for kind, own in EQUIPMENT.items() if own.role in drawn and f"{kind}_kw" in steps]
    layers = gensets | {
        **{say.term(kind): steps[f"{kind}_kw"].to_numpy() for kind in kinds},
        say("Battery, discharging"): steps.battery_kw.to_numpy().clip(min=0),
        say.term("lost_load"): steps.unserved_kw.to_numpy(),
        say("Battery, charging"): steps.battery_kw.to_numpy().clip(max=0),
        say("Dumped"): -steps.dumped_kw.to_numpy(),
    }
    layers = {
        name: kw for name, kw in layers.items() if np.abs(kw).max() > 1e-4 * island.load_kw.max()
    }
    blocks: list[Block] = []
    shown, title = slice(None), say("Dispatch")
    if island.sizing:
        blocks.append(_months(pd.DataFrame(layers), island, say))
        day = round(24 / island.step_h)
        week = 7 * day
        weekly = np.convolve(steps.diesel_kw + steps.unserved_kw, np.ones(week), "valid")
        first = day * int(weekly[::day].argmax())
        shown = slice(first, first + week)
        title = say("The week of year 1 that leans most on diesel")
    x, x_title = hours[shown], say("Hour")
    if island.sizing:
        x, x_title = x / 24 + 1, say("Day")
    stack = [
        Series(
            name,
            x,
            kw[shown],
            "area" if island.sizing else "bar",
            technology="diesel" * (name in gensets and name not in set(island.tables["grid"].unit)),
        )
        for name, kw in layers.items()
    ]
    stack.append(Series(say.term("load_kw"), x, steps.load_kw.to_numpy()[shown], "limit"))
    blocks.append(Chart(title, x_title, "kW", stack, stacked=True))
    if steps.soc.notna().any():
        banks = island.banks
        per_step = x[1] - x[0] if len(x) > 1 else island.step_h
        edges = np.append(x, x[-1] + per_step)
        soc = 100 * np.append(banks[0].soc_start, steps.soc)[shown.start or 0 :][: len(edges)]
        series = [Series(say.term("battery"), edges, soc)]
        series += [
            Series(say("Limit"), edges[[0, -1]], [100 * limit] * 2, "limit")
            for limit in (min(b.soc_min for b in banks), max(b.soc_max for b in banks))
        ]
        blocks.append(Chart(say("State of charge"), x_title, say.term("soc"), series))
    if island.has_inertia:
        return blocks
    caveat = say(
        "Frequency stability is not checked. Each step is a steady state, so a plan says nothing "
        "of inertia or of ramps. Where all gensets stop, an inverter must "
        "form the grid."
    )
    return [*blocks, Text(caveat, warning=True)]


def _months(layers_kw: pd.DataFrame, island: Island, say: Voice) -> Chart:
    month = island.tables["steps"].time.dt.month.to_numpy()[: len(layers_kw)]
    monthly = layers_kw.groupby(month).sum() * island.step_h / 1000
    bars = [
        Series(str(name), monthly.index.astype(str), mwh, "bar") for name, mwh in monthly.items()
    ]
    title = say("Energy by month, in year 1")
    return Chart(title, say("Month"), "MWh", bars, stacked=True)
