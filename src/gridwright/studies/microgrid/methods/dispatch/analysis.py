"""What a dispatch is compared with: the island without added gensets, and plans that lose less."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from hashlib import sha256

import pandas as pd

from gridwright.studies.common.audit import Audit
from gridwright.studies.common.frequency import FrequencySettings
from gridwright.studies.common.result import Frames, Result
from gridwright.studies.common.runs import decisions_only
from gridwright.studies.microgrid.audit import audit
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.inputs.settings import MicrogridSettings
from gridwright.studies.microgrid.inputs.tables import PLAN
from gridwright.studies.microgrid.methods.dispatch.milp import Milp
from gridwright.studies.microgrid.methods.dispatch.problem import Dispatch
from gridwright.tables.schema import Tables

FRONT_RUNS = 6
DEAREST_LOSS = 250  # the front's far end prices a kWh of losses at so many kWh of load
ROUGH_GAP = 1e-3
BEARING = {"supply_max", "gap", "tolerance", "time_limit_s", "currency", "currency_per_usd"}
BEARING |= set(FrequencySettings.model_fields)  # the settings that reach milp


@dataclass(frozen=True)
class _Memo:
    """Work that is known by the digest of its inputs."""

    digest: bytes
    work: Callable[[], Audit | None] = field(compare=False)


@lru_cache(maxsize=8)
def _remembered(memo: _Memo) -> Audit | None:
    return memo.work()


def without_added(tables: Tables, settings: MicrogridSettings) -> Audit | None:
    """The reference method's audited dispatch with nothing added, however much it must shed.

    Every run of a scenario is compared with the same one, so it is remembered.
    """
    units = tables["units"]
    bare = tables.replace(
        units=units.assign(least=units.least * ~units.added, most=units.most * ~units.added)
    )
    eased = settings.model_copy(update={"lpsp_max": 1.0, "gap": _rough_gap(settings)})
    digest = sha256(eased.model_dump_json(include=BEARING).encode())
    for name in sorted(bare):
        digest.update(bare[name].to_json(double_precision=15, date_format="iso").encode())
    return _remembered(_Memo(digest.digest(), lambda: _solved(bare, eased)))


def relief(judged: Audit, before: Audit | None) -> dict[str, float | None]:
    """The share of their energy that the main genset and the batteries no longer have to give."""
    if before is None:
        return {"main_relief": None, "battery_relief": None}
    now, then = judged.plan["design"], before.plan["design"]
    groups = {
        "main_relief": (now.index == 0) & (now.kind == "diesel"),
        "battery_relief": now.kind == "battery",
    }
    shares: dict[str, float | None] = {}
    for name, own in groups.items():
        base_kwh = then.energy_kwh[own].sum()
        shares[name] = (
            round(1 - now.energy_kwh[own].sum() / base_kwh, 8) if base_kwh > 1e-6 else None
        )
    return shares


def front(tables: Tables, settings: MicrogridSettings, best: Result) -> pd.DataFrame:
    """Audited plans from the cheapest towards the least losses. None sheds more than `best`.

    Each new point is sought in the widest gap, with losses priced at the slope across it.
    """
    import moocore

    lpsp = min(settings.lpsp_max, (best.figures["lpsp"] or 0.0) + settings.tolerance)
    held = settings.model_copy(update={"lpsp_max": lpsp, "gap": _rough_gap(settings)})
    price = DEAREST_LOSS * (best.objective or 0.0) / (best.figures["load_kwh"] or 1.0)
    rows, tried = [_point(best)], []
    for _ in range(FRONT_RUNS):
        tried.append(price)
        if found := _solved(tables, held, price):
            rows.append(_point(found))
        points = pd.DataFrame(rows).sort_values("cost", kind="stable")
        objectives = points[["cost", "loss_kwh"]] / [settings.dollar, 1.0]
        points = points[moocore.is_nondominated(objectives.round(2).to_numpy())]
        saved = -points.loss_kwh.diff().iloc[1:]
        slopes = points.cost.diff().iloc[1:] / saved
        if (untried := saved[~slopes.isin(tried)]).empty:
            break
        price = slopes[untried.idxmax()]
    return points


def _rough_gap(settings: MicrogridSettings) -> float:
    return max(settings.gap or 0.0, ROUGH_GAP)


def _point(judged: Audit | Result) -> dict[str, object]:
    design = judged.plan["design"]
    built = design[design.added & (design.capacity > 0)]
    objectives = {name: judged.figures[name] for name in ("cost", "loss_kwh")}
    return {**objectives, "added_kw": built.capacity.sum(), "bus": ", ".join(built.bus)}


def _solved(tables: Tables, settings: MicrogridSettings, loss_price: float = 0.0) -> Audit | None:
    plan: Frames | None = Milp(Dispatch(Island.of(tables), settings), loss_price).attempt().plan
    if plan is None:
        return None
    judged = audit(tables, settings, decisions_only(PLAN, plan))
    return judged if judged.passed else None
