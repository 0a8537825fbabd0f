"""What the report sets beside a plan: the network before it, collapse curves, and other buses."""

import numpy as np
import pandas as pd

from gridwright.network.continuation import trace_collapse
from gridwright.network.model import Network
from gridwright.studies.common.result import Frames, Result
from gridwright.studies.placement.audit import audit
from gridwright.studies.placement.inputs.requirements import Rules, steps
from gridwright.studies.placement.inputs.settings import PlacementSettings
from gridwright.studies.placement.methods.enumeration import enumerate_sets
from gridwright.studies.placement.model.evaluation import Evaluator
from gridwright.studies.placement.model.sensitivity import scaled
from gridwright.tables.schema import Tables

NO_UNITS = pd.DataFrame({"bus": pd.Series(dtype=str), "p_mw": 0.0, "q_mvar": 0.0})
COMPARED = ("loss_mw", "vm_min_pu", "fvsi_max")


def with_units(tables: Tables, plan: Frames) -> Network:
    """The network at peak load, with a plan's units as generators of fixed output."""
    peak, units, old = steps(tables).iloc[0], plan["units"], tables["generators"]
    slack = np.isin(np.arange(len(old)), Network.from_tables(tables).islands.slack)
    state = plan.get("voltages", tables["buses"]).set_index("bus")
    prefix = "DG "
    while old.generator.str.startswith(prefix).any():
        prefix = "new " + prefix
    p_mw = units.p_mw * peak.output
    new = units.assign(
        generator=prefix + units.bus,
        vm_pu=state.vm_pu[units.bus].to_numpy(),
        **dict.fromkeys(("p_mw", "p_min_mw", "p_max_mw"), p_mw),
        **dict.fromkeys(("q_min_mvar", "q_max_mvar"), units.q_mvar),
        **dict.fromkeys(("cost_per_mw2h", "cost_per_mwh", "cost_per_h"), 0.0),
        slack=False,
        regulates=False,
        in_service=True,
    )
    generators = pd.concat([old.assign(slack=slack), new], ignore_index=True)
    network = scaled(Network.from_tables(tables.replace(generators=generators)), peak.load_factor)
    return network.with_buses(vm_pu=state.vm_pu.to_numpy(), va_deg=state.va_deg.to_numpy())


def analyse(tables: Tables, settings: PlacementSettings, best: Result) -> Frames:
    """`comparison` has a row before and after, and `curves` the weakest bus's voltage for both."""
    share, buses = tables["start"].ranked_at.iloc[0], tables["buses"]
    lighter = buses.assign(load_p_mw=share * buses.load_p_mw, load_q_mvar=share * buses.load_q_mvar)
    before = audit(tables.replace(buses=lighter), settings, {"units": NO_UNITS})
    found = {
        f"{name}_before": before.plan[name] for name in ("voltages", "flows") if name in before.plan
    }
    rows, curves = [], []
    for name, plan, figures in (
        ("before", {"units": NO_UNITS}, before.figures if share == 1 else {}),
        ("after", best.plan, best.figures),
    ):
        curve = trace_collapse(with_units(tables, plan))
        margin = None if curve.collapse is None else curve.collapse - 1
        rows.append(
            {"state": name, **{key: figures.get(key) for key in COMPARED}, "loading_margin": margin}
        )
        if len(curve.scale):
            weakest = np.where(curve.vm_pu[-1] > 0, curve.vm_pu[-1], np.inf).argmin()
            points = {"load_share": curve.scale, "vm_pu": curve.vm_pu[:, weakest]}
            curves.append(pd.DataFrame({"state": name, "bus": buses.bus.iloc[weakest], **points}))
    found["comparison"] = pd.DataFrame(rows).astype(
        dict.fromkeys((*COMPARED, "loading_margin"), float)
    )
    if curves:
        found["curves"] = pd.concat(curves, ignore_index=True)
    return found | {"choices": _choices(tables, settings, best)}


def _choices(tables: Tables, settings: PlacementSettings, best: Result) -> pd.DataFrame:
    """The audited plans at the top of the ranking, and with a free choice of buses."""
    rows = []
    units = Rules.of(tables, settings).units
    for choice in ("sensitivity", "any"):
        other = settings.model_copy(update={"buses": choice, "units": units})
        plan = best.plan
        loss = best.figures.get("loss_mw")
        passed = best.feasible
        if choice != settings.buses:
            rules = Rules.of(tables, other)
            if len(rules.candidates) < units:
                continue
            evaluator = Evaluator(tables, rules, settings.tolerance)
            attempt = enumerate_sets(
                evaluator, tables["start"].ranked_at.iloc[0], settings.time_limit_s
            )
            judged = audit(tables, other, attempt.plan or {"units": NO_UNITS})
            plan = judged.plan
            loss = judged.figures["loss_mw"]
            passed = judged.passed
        rows.append((choice, ", ".join(plan["units"].bus), loss, "passed" if passed else "failed"))
    return pd.DataFrame(rows, columns=["choice", "buses", "loss_mw", "status"]).astype(
        {"loss_mw": float}
    )
