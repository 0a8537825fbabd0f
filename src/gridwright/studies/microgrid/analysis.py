"""What a dispatch is compared with: the island without added diesels, and plans that lose less."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from hashlib import sha256

import pandas as pd

from gridwright.errors import Faults
from gridwright.studies.common.audit import Audit
from gridwright.studies.common.result import Frames, Result
from gridwright.studies.microgrid.audit import audit
from gridwright.studies.microgrid.evaluation import Dispatch
from gridwright.studies.microgrid.inputs import PLAN
from gridwright.studies.microgrid.island import Island
from gridwright.studies.microgrid.milp import Milp
from gridwright.studies.microgrid.settings import MicrogridSettings
from gridwright.tables.checks import conform
from gridwright.tables.schema import Tables

# Multiples of the plan's cost per kWh of load, at which a kWh of losses is priced.
LOSS_PRICES = (2, 5, 12, 30, 80, 250)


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
    eased = MicrogridSettings(
        lpsp_max=1.0,
        supply_max=settings.supply_max,
        gap=max(settings.gap, 1e-3),
        time_limit_s=settings.time_limit_s,
    )
    digest = sha256(eased.model_dump_json().encode())
    for name in sorted(bare):
        digest.update(bare[name].to_json(double_precision=15, date_format="iso").encode())
    return _remembered(_Memo(digest.digest(), lambda: _solved(bare, eased)))


def relief(judged: Audit, before: Audit | None) -> dict[str, float | None]:
    """The share of their energy that the main diesel and the batteries no longer have to give."""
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
    """Audited plans from the cheapest to the one that loses least. None sheds more than `best`."""
    import moocore

    held = settings.model_copy(
        update={
            "lpsp_max": min(settings.lpsp_max, (best.figures["lpsp"] or 0.0) + 1e-4),
            "gap": max(settings.gap, 1e-3),
        }
    )
    per_kwh = (best.objective or 0.0) / (best.figures["load_kwh"] or 1.0)
    found = filter(None, (_solved(tables, held, multiple * per_kwh) for multiple in LOSS_PRICES))
    rows = []
    for figures, plan in ((best.figures, best.plan), *((a.figures, a.plan) for a in found)):
        built = plan["design"][plan["design"].added & (plan["design"].capacity > 0)]
        row = {name: figures[name] for name in ("cost", "loss_kwh")}
        rows.append(row | {"added_kw": built.capacity.sum(), "bus": ", ".join(built.bus)})
    points = pd.DataFrame(rows)
    return points[moocore.is_nondominated(points.iloc[:, :2].round(3).to_numpy())].sort_values(
        "cost"
    )


def _solved(tables: Tables, settings: MicrogridSettings, loss_price: float = 0.0) -> Audit | None:
    plan: Frames | None = Milp(Dispatch(Island.of(tables), settings), loss_price).attempt().plan
    if plan is None:
        return None
    whole = {
        spec.name: conform(plan.get(spec.name, pd.DataFrame()), spec, spec.name, Faults())
        for spec in PLAN
    }
    judged = audit(tables, settings, whole)
    return judged if judged.passed else None
