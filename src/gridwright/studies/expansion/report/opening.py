"""What a page's first screen says of a plan."""

import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import Answer, Brief
from gridwright.studies.common.report.network import outage_answer
from gridwright.studies.common.views import ScenarioView
from gridwright.studies.expansion.inputs.futures import rows_of
from gridwright.studies.expansion.inputs.hours import YEAR_H
from gridwright.studies.expansion.inputs.settings import ExpansionSettings
from gridwright.studies.expansion.report.security import exposures

View = ScenarioView[ExpansionSettings]


def brief(scenario: View, say: Voice) -> Brief:
    """What the cheapest plan builds, what it costs and avoids, and its risk of losing load."""
    return Brief(
        _action(scenario, say),
        _cost(scenario, say),
        _saving(scenario, say),
        _reliability(scenario, say),
        [*exposures(scenario, say), *_emissions(scenario, say)],
    )


def kind_of(technology: str, say: Voice) -> str:
    """A technology within a sentence. A user's own name for one stays as it is."""
    name = say.term(technology) if technology else say("plants")
    return name.lower() if name != technology and not name[:2].isupper() else name


def _action(scenario: View, say: Voice) -> str:
    plan = rows_of(scenario.best.plan, "")
    hedged = say(" That holds in every future; later builds adapt, and costs are expected ones.")
    hedged *= scenario.settings.hedge
    totals = plan["new_plants"].groupby("technology").capacity_mw.sum()
    parts = [
        say("{mw:,.0f} MW of {kind}", mw=mw, kind=kind_of(kind, say))
        for kind, mw in totals.sort_values(ascending=False, kind="stable").items()
    ]
    if mwh := plan["new_storage"].energy_mwh.sum():
        mw = plan["new_storage"].capacity_mw.sum()
        parts.append(say("{mw:,.0f} MW of storage with {mwh:,.0f} MWh", mw=mw, mwh=mwh))
    if count := int(plan["new_circuits"].circuits.sum()):
        parts.append(say("{n} circuits", n=count) if count > 1 else say("1 circuit"))
    if count := len(plan.get("new_dc_lines", ())):
        parts.append(say("{n} DC links", n=count) if count > 1 else say("1 DC link"))
    retired = ""
    if len(old := plan.get("retirements", pd.DataFrame())):
        names = say.join(old.generator.unique(), most=3)
        retired = say(" Retire {mw:,.0f} MW of {names}.", mw=old.capacity_mw.sum(), names=names)
    if not parts:
        return say("No plant or line need be built.") + retired + hedged
    return say("Build {what}.", what=say.join(parts)) + _first(scenario, say) + retired + hedged


def _first(scenario: View, say: Voice) -> str:
    """What the earliest period builds, and where: that is the decision to take now."""
    plan = scenario.best.plan
    builds = [plan[name] for name in ("new_plants", "new_storage", "new_circuits")]
    builds.append(plan.get("new_dc_lines", pd.DataFrame({"dc_line": [], "year": []})))
    year = pd.concat([rows.year for rows in builds]).min()
    plants, storage, circuits, links = (rows[~(rows.year > year)] for rows in builds)
    ends = scenario.tables["candidate_branches"].set_index("branch").loc[circuits.branch]
    names = [
        *plants.generator,
        *storage.storage,
        *links.dc_line,
        *(
            say("the line {a}–{b}", a=start, b=end)
            for start, end in zip(ends.from_bus, ends.to_bus, strict=True)
        ),
    ]
    what = say.join(dict.fromkeys(names), most=5)
    if pd.isna(year):
        return say(" That is {what}.", what=what)
    return say(" First, for {year:d}: {what}.", year=year, what=what)


def _cost(scenario: View, say: Voice) -> Answer:
    figures, horizon = scenario.best.figures, scenario.tables["horizon"]
    if "cost" not in figures:
        return Answer(say.measure(figures["investment_cost"], "USD"), say("The investment."))
    rupiah = None if scenario.settings.currency == "IDR" else figures["cost_idr"]
    text = say(
        "To build and run the system from {first:d} to {last:d}, in present value{idr}.",
        first=horizon.year.iloc[0],
        last=(horizon.year + horizon.years).iloc[-1] - 1,
        idr="" if rupiah is None else f" ({say.amount(rupiah)} rupiah)",
    )
    return Answer(say.measure(figures["cost"], "USD"), text)


def _saving(scenario: View, say: Voice) -> Answer:
    if "nothing_built" not in scenario.analysis:
        return Answer(say("Not known"), say("Building nothing was not tested."))
    idle = scenario.analysis["nothing_built"].iloc[0]
    if idle.feasible:
        saved = idle.cost - (scenario.best.objective or 0.0)
        text = say("With nothing added it costs {cost}", cost=say.measure(idle.cost, "USD"))
        if idle.unserved_mwh > 0:
            text += say(
                ", with {mwh} MWh of lost load priced in", mwh=say.amount(idle.unserved_mwh)
            )
        return Answer(say.measure(saved, "USD") if saved >= 0.5 else say("Nothing"), text + ".")
    when = "" if pd.isna(idle.year) else say(" in {year:d}", year=idle.year)
    broken = [say.term(limit).removesuffix(" (%)").lower() for limit in idle.broken.split()]
    text = say("With nothing built, these limits break: {limits}.", limits=say.join(broken, 3))
    return Answer(say("Avoids failure{when}", when=when), text)


def _reliability(scenario: View, say: Voice) -> Answer:
    figures, settings = scenario.best.figures, scenario.settings
    if (hours := figures.get("lole_h")) is not None:
        text = say("Short of supply, as plants fail, in the worst period.")
        if settings.lolp_max:
            text += say(" The limit is {hours}.", hours=say.amount(settings.lolp_max * YEAR_H))
        else:
            text += say(" No limit was set.")
        shown = say.amount(round(hours, 1)) if hours >= 0.1 else "< " + say.number(0.1)
        return Answer(say("{hours} hours a year", hours=shown), text)
    untested = say("Plants are taken never to fail.")
    if lost := figures.get("unserved_mwh"):
        return Answer(say("{mwh} MWh unserved", mwh=say.amount(lost)), untested, warning=True)
    if "outages" in scenario.analysis:
        return outage_answer(scenario.analysis["outages"], say)
    return Answer(say("All load is served"), untested)


def _emissions(scenario: View, say: Voice) -> list[str]:
    """With the cleaner plan at the knee of the front, if there is one."""
    figures = scenario.best.figures
    if not (tonnes := figures.get("co2_t")) or not (cost := figures["cost"]):
        return []
    text = say("It emits {t} tonnes of CO2.", t=say.amount(tonnes))
    others = scenario.best.details.get("alternatives", pd.DataFrame(columns=["knee", "feasible"]))
    for row in others[others.knee & others.feasible].itertuples():
        if row.co2_t < tonnes:
            text += say(
                " A cleaner plan emits {less:.0%} less and costs {more} more.",
                less=1 - row.co2_t / tonnes,
                more=say.percent(row.cost / cost - 1),
            )
    return [text]
