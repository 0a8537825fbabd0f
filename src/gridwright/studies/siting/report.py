"""The sites and their supply on a page."""

import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.futures import Future, central
from gridwright.studies.common.report.blocks import (
    Answer,
    Block,
    Brief,
    Chart,
    Grid,
    Map,
    Section,
    Series,
)
from gridwright.studies.common.report.futures import futures_sections
from gridwright.studies.common.report.loads import load_year_notes
from gridwright.studies.common.views import CaseView, ScenarioView
from gridwright.studies.siting.inputs.settings import SitingSettings
from gridwright.studies.siting.inputs.tables import demands
from gridwright.tables.names import label_key

MOST_BARS = 40
COSTS = ("fixed_cost", "output_cost", "transfer_cost")


View = ScenarioView[SitingSettings]


def brief(scenario: View, say: Voice) -> Brief:
    """Which sites to open, what that costs, and how much spare capacity they leave."""
    best = scenario.best
    built = scenario.best.plan["built"]
    names = built.sort_values("sent_mwh", ascending=False, kind="stable").site
    served = say.amount(best.figures["served_mwh"])
    action = say("To serve {mwh} MWh a year, build at {names}.", mwh=served, names=say.join(names))
    transfer = say(
        "The costs are added as given, with no discounting. {usd} USD is for transfer.",
        usd=say.amount(best.figures["transfer_cost"]),
    )
    saving = Answer(
        say("Not priced"),
        say("Without these sites that energy is not supplied, and the inputs give it no price."),
    )
    spare = 1 - built.sent_mwh.sum() / built.capacity_mwh.sum() if len(built) else 0.0
    reliability = Answer(
        say("{share:z.0%} to spare", share=spare),
        say("Of the sites' energy. Hours of the day and outages are not tested."),
    )
    hedged = say("These are expected values; the same sites serve low, expected and high demand.")
    return Brief(
        action if len(names) else say("There is no demand, so build nothing."),
        Answer(say.measure(best.objective, "USD"), transfer),
        saving,
        reliability,
        load_year_notes(scenario, say) + [hedged] * scenario.settings.hedge,
    )


def sections(scenario: View, say: Voice) -> list[Section]:
    """The map, the use and cost of each site, and the front."""
    built, supply = scenario.best.plan["built"], scenario.best.plan["supply"]
    top = built.nlargest(MOST_BARS, "sent_mwh")
    use = [
        Series(say.term("plan"), top.site, 100 * top.use, "bar"),
        Series(say("Capacity"), top.site, [100] * len(top), "limit"),
    ]
    costs = [
        Series(say.term(name), top.site, top[name], "bar") for name in COSTS if top[name].any()
    ]
    blocks: list[Block] = [
        _map(scenario, say),
        Chart(say("Use of each site"), say.term("site"), say.term("use"), use),
        Chart(
            say("The cost split"),
            say.term("site"),
            say.term("cost"),
            costs,
            stacked=True,
        ),
        Grid(say.term("sites"), built),
        Grid(
            say("Who supplies whom"),
            supply,
            translated=("level",) * ("level" in supply),
        ),
    ]
    found = [Section(say("Sites and supply"), blocks)] if len(built) else []
    found += futures_sections(scenario.best.details, _futures(scenario), say)
    if "front" in scenario.analysis:
        title = say("Cost against impact")
        found.append(Section(title, _front(scenario.analysis["front"], say)))
    return found


def _futures(scenario: View) -> list[Future]:
    return demands(scenario.tables, scenario.settings.hedge, scenario.settings.weights)[0]


def _map(scenario: View, say: Voice) -> Map:
    """A site and a region of one name and position are one place."""
    sites, regions = scenario.tables["sites"], scenario.tables["demand"]
    supply = scenario.best.plan["supply"]
    built = scenario.best.plan["built"].set_index("site")
    if "level" in supply:
        supply = supply[supply.level == central(_futures(scenario)).name]
    twin = regions.set_index("region").reindex(sites.site)[["lat", "lon"]].to_numpy()
    apart = (abs(twin - sites[["lat", "lon"]].to_numpy()) > 1e-9).any(axis=1)
    shown = sites.site.where(~apart, sites.site + say(" (site)"))
    sent = sites.site.map(built.sent_mwh)
    needed = scenario.settings.share * regions.demand_mwh
    of_sites = sites.assign(
        name=shown,
        size=sent.fillna(0.0),
        group=sent.isna().map(
            {
                False: say("Open site"),
                True: say("Site not opened"),
            }
        ),
        note=[say("sends {mwh} MWh", mwh=say.amount(x)) for x in sent.fillna(0)],
        built=[say.measure(mwh, "MWh") if mwh > 0 else "" for mwh in sent],
    )
    of_regions = regions.assign(
        name=regions.region,
        size=needed,
        group=say.term("region"),
        note=[say("needs {mwh} MWh", mwh=say.amount(x)) for x in needed],
    )
    how = dict.fromkeys(("lat", "lon", "group", "built"), "first") | {
        "size": "max",
        "note": "; ".join,
    }
    places = pd.concat([of_sites, of_regions]).groupby("name", sort=False).agg(how).reset_index()
    links = pd.DataFrame(
        {
            "start": supply.site.map(dict(zip(sites.site, shown, strict=True))),
            "end": supply.region,
            "size": supply.energy_mwh,
            "group": say("Supply"),
            "note": [f"{say.amount(mwh)} MWh" for mwh in supply.energy_mwh],
        }
    )
    note = say("A larger place sends or needs more energy, and a wider line carries more.")
    return Map(say("Sites and flows"), places, links[links.start != links.end], note)


def _front(front: pd.DataFrame, say: Voice) -> list[Block]:
    name = say("The trade-off")
    note = say(
        "Each plan is the cheapest found at its impact. To get one in full, limit the impact."
    )
    points = Series(name, front.impact, front.cost, "points", notes=list(front.sites))
    return [
        Chart(name, say.term("impact"), say.term("cost"), [points], note),
        Grid(say("Its plans"), front),
    ]


def overview(case: CaseView[SitingSettings], say: Voice) -> list[Section]:
    """Earlier estimates of demand, beside the history and this case's forecast."""
    earlier = case.scenarios[0].tables["earlier_estimates"]
    if earlier.empty or case.yearly.empty:
        return []
    names = {label_key(name): name for name in case.yearly.series.unique()}
    earlier = earlier.assign(series=earlier.series.map(label_key).map(names).fillna(earlier.series))
    yearly = case.yearly[case.yearly.series.isin(earlier.series)]
    if yearly.empty:
        return []
    table = earlier.rename(columns={"value": "estimate"})
    table = table.merge(
        yearly.rename(columns={"value": "ours"})[["series", "year", "ours"]], "left"
    )
    table["latest"] = table.series.map(yearly[yearly.observed].groupby("series").value.last())

    def total(name: str, rows: pd.DataFrame, points: bool = False) -> Series:
        """The sum over series, in the years that have them all."""
        wide = rows.pivot_table("value", "year", "series").reindex(columns=yearly.series.unique())
        sums = wide.dropna().sum(axis=1)
        return Series(name, sums.index, sums, "points" if points else "line")

    ahead = ~yearly.observed & (yearly.year > yearly.year[yearly.observed].max())
    series = [
        total(say("History"), yearly[yearly.observed]),
        total(say("Forecast"), yearly[ahead]),
        total(say.term("estimate"), earlier, points=True),
    ]
    y = case.history_unit or say("Demand, in the history's unit")
    blocks: list[Block] = [
        Chart(say("All series together"), say.term("year"), y, series),
        Grid(f"{say('Each series')} ({y})", table),
    ]
    return [Section(say("Earlier estimates of demand"), blocks)]
