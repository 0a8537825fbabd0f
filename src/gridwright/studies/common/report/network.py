"""The figures that every study with a network shows."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Answer, Block, Chart, Grid, Map, Series, Text

MOST_BARS = 24
HEAVY_LOADING = 0.8


def network_map(
    buses: pd.DataFrame,
    flows: pd.DataFrame,
    marked: Mapping[str, str],
    say: Voice,
    built: Mapping[str, str] | None = None,
) -> Map:
    """The network with its flows. `marked` gives some buses a group, such as `Generator`.

    `built` says for some buses what is built there, a line for each thing.
    """
    places = pd.DataFrame(
        {
            "name": buses.bus,
            "lat": buses.lat,
            "lon": buses.lon,
            "size": buses.load_p_mw.abs(),
            "group": buses.bus.map(marked).fillna(say("Bus")),
            "built": [(built or {}).get(bus, "") for bus in buses.bus],
            "note": [
                say("{name} load {mw} MW", name=name, mw=mw).strip()
                for name, mw in zip(buses.name, buses.load_p_mw, strict=True)
            ],
        }
    )
    groups = np.select(
        [flows.loading > 1 + 1e-6, flows.loading > HEAVY_LOADING],
        [say("Overloaded"), say("Loaded above 80%")],
        say("Branch"),
    )
    links = pd.DataFrame(
        {
            "start": flows.from_bus,
            "end": flows.to_bus,
            "size": flows.p_from_mw.abs(),
            "group": groups,
            "note": [f"{say.number(abs(mw))} MW" for mw in flows.p_from_mw],
        }
    )
    note = say("A larger bus has more load, and a wider branch carries more power.")
    return Map(say("Buses and flows"), places, links, note)


def voltage_chart(buses: pd.DataFrame, profiles: Mapping[str, pd.DataFrame], say: Voice) -> Chart:
    """Named tables of `bus` and `vm_pu`, between the limits of `buses`."""
    series = [
        Series(name, frame.bus, frame.vm_pu.where(frame.vm_pu > 0), "points")
        for name, frame in profiles.items()
    ]
    for limit in (buses.vm_min_pu, buses.vm_max_pu):
        real = np.isfinite(limit) & (limit > 0)
        if real.any():
            series.append(Series(say("Limit"), buses.bus, limit.where(real), "limit"))
    return Chart(say("Voltages"), say.term("bus"), say.term("vm_pu"), series)


def branch_names(flows: pd.DataFrame) -> pd.Series:
    """Each branch by its ends, and by its own name too where it has a twin."""
    names = flows.from_bus + "–" + flows.to_bus
    return names.where(~names.duplicated(keep=False), names + " (" + flows.branch + ")")


def loading_chart(flows: pd.DataFrame, say: Voice) -> Chart:
    """The most heavily loaded branches, or their flows where no branch has a rating."""
    rated = bool((flows.loading > 0).any())
    amount = 100 * flows.loading if rated else flows.p_from_mw.abs()
    top = flows.loc[amount.nlargest(MOST_BARS).index]
    names = branch_names(top)
    series = [Series(say("Flow"), names, amount[top.index], "bar")]
    if rated:
        series.append(Series(say("Rating"), names, [100] * len(top), "limit"))
    y = say.term("loading" if rated else "p_from_mw")
    return Chart(say("The most loaded branches"), say.term("branch"), y, series)


def outage_answer(outages: pd.DataFrame | None, say: Voice) -> Answer:
    """How many single outages a plan withstands, if they were screened."""
    if outages is None or outages.empty:
        return Answer(say("Within limits"), say("With all in service. Outages were not tested."))
    good = int(outages.secure.sum())
    return Answer(
        say("Withstands {good} of {all} outages", good=good, all=len(outages)),
        say("Of one line or unit, each tested against every limit."),
        warning=good < len(outages),
    )


def outage_blocks(outages: pd.DataFrame, say: Voice) -> list[Block]:
    """The findings of `screen_outages`, the worst first."""
    failing = outages[~outages.secure].sort_values(
        ["converged", "unserved_mw", "loading_max"], ascending=[True, False, False]
    )
    summary = say(
        "The plan withstands {good} of {all} single outages. This does not decide the audit.",
        good=len(outages) - len(failing),
        all=len(outages),
    )
    title = say("Outages that break a limit or lose load")
    grid = Grid(title, failing.drop(columns="secure"), translated=("outage",))
    return [Text(summary), grid] if len(failing) else [Text(summary)]
