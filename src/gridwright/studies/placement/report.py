"""The placement on a page."""

import pandas as pd

from gridwright.language import Voice
from gridwright.studies.common.report.blocks import (
    Answer,
    Block,
    Brief,
    Chart,
    Grid,
    Section,
    Series,
    Text,
)
from gridwright.studies.common.report.loads import load_year_notes
from gridwright.studies.common.report.network import (
    MOST_BARS,
    branch_names,
    loading_chart,
    network_map,
    voltage_chart,
)
from gridwright.studies.common.views import CaseView, ScenarioView
from gridwright.studies.placement.inputs.requirements import RANKED_BY, Rules, ranking
from gridwright.studies.placement.inputs.settings import PlacementSettings
from gridwright.tables.names import label_key

View = ScenarioView[PlacementSettings]

MOST_RANKED = 10


def brief(scenario: View, say: Voice) -> Brief:
    """What to install where, and what that does to the losses and the voltages."""
    figures = scenario.best.figures
    plan = scenario.best.plan["units"]
    units = _sizes(plan, say)
    action = say("Install {units}.", units=say.join(units)) if units else say("Install nothing.")
    total = _size(plan.p_mw.abs().sum(), plan.q_mvar.abs().sum(), say)
    cost = Answer(total or say("Nothing"), say("The size installed. This study has no prices."))
    before = figures["given_loss_mw"]
    after = figures["loss_mw"] or 0.0
    if before is None:
        text = _collapse(scenario, say) + say(" With them it loses {mw} MW.", mw=after)
        saving = Answer(say("It prevents voltage collapse"), text)
    else:
        text = say("Losses go from {before} to {after} MW", before=before, after=after)
        text += say(" on average") * (figures["loss_mwh"] is not None) + "."
        saving = Answer(f"{say.amount(before - after)} MW", text)
    reliability = Answer(
        say("Within limits"),
        say("The lowest voltage is {pu:.3f} pu. Outages were not tested.", pu=figures["vm_min_pu"]),
    )
    return Brief(action, cost, saving, reliability, load_year_notes(scenario, say))


def _size(p_mw: float, q_mvar: float, say: Voice) -> str:
    parts = ((p_mw, "MW"), (q_mvar, "MVAr"))
    return " + ".join(say.measure(x, unit) for x, unit in parts if abs(x) > 1e-6)


def _sizes(units: pd.DataFrame, say: Voice) -> list[str]:
    return [
        say("{size} at bus {bus}", size=size, bus=bus)
        for bus, p_mw, q_mvar in units[["bus", "p_mw", "q_mvar"]].to_numpy()
        if (size := _size(p_mw, q_mvar, say))
    ]


def _collapse(scenario: View, say: Voice) -> str:
    if (share := scenario.tables["start"].collapse.iloc[0]) < 1:
        return say("Without units it collapses at {share:.1%} of this load.", share=share)
    return say("Without units it has no power flow.")


def sections(scenario: View, say: Voice) -> list[Section]:
    """The units, the ranking, and the network before and after."""
    plan = scenario.best.plan
    analysis = scenario.analysis
    units: list[Block] = [
        Grid(say("New units"), plan["units"]),
        Grid(
            say("Before and after"),
            analysis["comparison"],
            translated=("state",),
        ),
        Grid(say.term("choice"), analysis["choices"], translated=("choice", "status")),
    ]
    if pd.isna(analysis["comparison"].loss_mw.iloc[0]):
        units.insert(0, Text(_collapse(scenario, say), warning=True))
    return [
        Section(say("Units"), units),
        Section(say("Ranking of buses"), _ranking(scenario, say)),
        Section(say("Voltage and stability"), _network(scenario, say)),
    ]


def _ranking(scenario: View, say: Voice) -> list[Block]:
    table = ranking(scenario.tables, scenario.settings.inject)
    start = scenario.tables["start"].iloc[0]
    top = table.head(MOST_BARS)
    bars = [
        Series(say.term(name), top.bus, top[name], "bar")
        for name in RANKED_BY[scenario.settings.inject]
    ]
    note = say(
        "From {size} MW or MVAr at one bus at a time, at {share:.0%} of the scenario's peak load.",
        size=start.injection,
        share=start.ranked_at,
    )
    y = say("MW saved per MW or MVAr")
    return [
        Chart(
            say("Loss sensitivity"),
            say.term("bus"),
            y,
            bars,
            note,
            stacked=True,
        ),
        Grid(say.term("sensitivity"), table.head(MOST_RANKED)),
    ]


def _network(scenario: View, say: Voice) -> list[Block]:
    plan = scenario.best.plan
    analysis = scenario.analysis
    before = say.term("before")
    if (share := scenario.tables["start"].ranked_at.iloc[0]) < 1:
        before += say(", at {share:.0%} load", share=share)
    states = {
        name: (frames[f"voltages{suffix}"], frames[f"flows{suffix}"])
        for name, frames, suffix in ((before, analysis, "_before"), (say.term("after"), plan, ""))
        if f"flows{suffix}" in frames
    }
    limits = Rules.of(scenario.tables, scenario.settings).network.buses
    buses = scenario.tables["buses"].assign(vm_min_pu=limits.vm_min_pu, vm_max_pu=limits.vm_max_pu)
    blocks: list[Block] = []
    if states:
        blocks.append(voltage_chart(buses, {name: state[0] for name, state in states.items()}, say))
        blocks.append(_fvsi({name: state[1] for name, state in states.items()}, say))
    if "curves" in analysis:
        blocks.append(_curves(analysis["curves"], say))
    if "flows" in plan:
        marked = dict.fromkeys(plan["existing"].bus, say.term("generator"))
        marked |= dict.fromkeys(plan["units"].bus, say("New unit"))
        note = say("Their limits are reported, not enforced.")
        built = {row.bus: _size(row.p_mw, row.q_mvar, say) for row in plan["units"].itertuples()}
        blocks += [
            loading_chart(plan["flows"], say),
            network_map(buses, plan["flows"], marked, say, built),
            Grid(say("Existing generators"), plan["existing"], note),
        ]
    return blocks


def _fvsi(states: dict[str, pd.DataFrame], say: Voice) -> Chart:
    highest = pd.concat([flows.fvsi for flows in states.values()], axis=1).max(axis=1)
    rows = highest.nlargest(MOST_BARS // 2).index
    names = branch_names(next(iter(states.values())).loc[rows])
    bars = [Series(name, names, flows.fvsi[rows], "bar") for name, flows in states.items()]
    note = say("At 1, a line can deliver no more reactive power.")
    title = say("Fast voltage stability index")
    return Chart(title, say.term("branch"), say.term("fvsi"), bars, note)


def _curves(curves: pd.DataFrame, say: Voice) -> Chart:
    series = [
        Series(f"{say.term(state)}, bus {bus}", 100 * points.load_share, points.vm_pu)
        for (state, bus), points in curves.groupby(["state", "bus"], sort=False)
    ]
    span = [curves.vm_pu.min(), curves.vm_pu.max()]
    series.append(Series(say("This load"), [100, 100], span, "limit"))
    note = say(
        "The weakest bus as all loads grow together. A curve ends where the voltage collapses."
    )
    return Chart(
        say("Voltage collapse"),
        say.term("load_share"),
        say.term("vm_pu"),
        series,
        note,
    )


def overview(case: CaseView[PlacementSettings], say: Voice) -> list[Section]:
    """What a free choice of buses gains, and earlier results beside these."""
    gains, earlier = [], []
    for scenario in case.scenarios:
        choices = scenario.analysis["choices"]
        if list(choices.status) == ["passed"] * 2:
            (ranked, free), (loss, free_loss) = choices.buses, choices.loss_mw
            gains.append((scenario.name, ranked, loss, free, free_loss, round(loss - free_loss, 6)))
        table = scenario.tables["earlier_results"]
        own = table[table.scenario.map(label_key) == label_key(scenario.name)]
        for row in own.to_dict("records"):
            ours = scenario.analysis["comparison"].iloc[min(row["units"], 1)]
            line = {"scenario": scenario.name, "units": row["units"]}
            for name in ("loss_mw", "vm_min_pu", "fvsi_max"):
                line |= {f"earlier_{name}": row[name], name: ours[name]}
            sizes = _sizes(scenario.best.plan["units"], say) if row["units"] else []
            earlier.append(line | {"earlier_sizes": row["sizes"], "sizes": "; ".join(sizes)})
    blocks: list[Block] = []
    if gains:
        columns = ["scenario", "ranked_buses", "ranked_loss_mw", "free_buses", "loss_mw", "gain_mw"]
        title = say("What a free choice of buses gains")
        blocks.append(Grid(title, pd.DataFrame(gains, columns=columns)))
    if earlier:
        note = say(
            "A dash is a network without a power-flow solution. Earlier results are not audited."
        )
        title = say("Earlier results beside these")
        blocks.append(Grid(title, pd.DataFrame(earlier), note))
    return [Section("", blocks)] if blocks else []
