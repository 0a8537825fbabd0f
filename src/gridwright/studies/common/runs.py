"""Running a method, auditing its plan, and deciding the result's status and gaps."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from gridwright.errors import Faults, GridwrightError, InputError
from gridwright.language import notice
from gridwright.studies.common.audit import Audit, Limits
from gridwright.studies.common.magnitudes import beyond_solver
from gridwright.studies.common.result import Attempt, Bound, Frames, Result, Status
from gridwright.studies.common.settings import SolveSettings
from gridwright.studies.common.study import Study
from gridwright.tables.checks import conform
from gridwright.tables.schema import Tables, TableSpec

# An audited plan may pass each limit by the tolerance, and so lie a little below a true bound.
BOUND_SLACK = 100
NOTHING = 1e-5  # an objective that is 0 but for a solver's rounding has no relative gap

_TIMED_OUT = notice("common.timed_out")
_GAP_MISSED = notice("common.gap_missed")
_DISPROVED = notice("common.disproved")


@dataclass(frozen=True)
class Run:
    """An attempt and its audit. The seed is None for a method that draws nothing at random."""

    method: str
    seed: int | None
    attempt: Attempt
    audit: Audit
    seconds: float = 0.0

    def rank(self) -> tuple[float, float]:
        """Lower is better: how far the plan passes its limits, then its objective."""
        limits, objective = self.audit.limits, self.audit.objective
        if objective is None or not np.isfinite(objective):
            return np.inf, np.inf
        return float(-limits.margin[~limits.holds].fillna(-np.inf).sum()), objective


def quick_bound(study: Study[Any], tables: Tables, settings: SolveSettings) -> Bound:
    """What is proved before any method runs, unless the settings ask for no yardstick."""
    provable = settings.reference and not beyond_solver(study.tables, tables)
    return study.bound(tables, settings) if provable else Bound()


def run_method(
    study: Study[Any],
    tables: Tables,
    settings: SolveSettings,
    method: str,
    seed: int,
    trial: bool = False,
) -> Run:
    """One audited run. A `trial` needs only the audit's verdict."""
    started = time.perf_counter()
    # BLAS adds up in another order on more threads, and a search would magnify the difference.
    with threadpool_limits(1):
        attempt = study.run(tables, settings, method, np.random.default_rng(seed))
        seconds = time.perf_counter() - started
        audit = _no_audit(settings)
        if attempt.plan is not None:
            judge = study.verdict if trial else study.audit
            audit = judge(tables, settings, decisions_only(study.plan, attempt.plan))
    attempt = replace(attempt, plan=None)
    if cell := beyond_solver(study.tables, tables):
        attempt = replace(attempt, bound=Bound(), converged=False, notices=(cell, *attempt.notices))
    return Run(method, None if method == study.reference else seed, attempt, audit, seconds)


def given_plan(
    study: Study[Any], tables: Tables, settings: SolveSettings, name: str, plan: Frames
) -> Run:
    """The audit of a plan that was made elsewhere."""
    return Run(name, None, Attempt(None), study.audit(tables, settings, plan))


def no_plan(settings: SolveSettings, method: str, seed: int | None) -> Run:
    """Stands for a run that a proof of infeasibility made needless."""
    return Run(method, seed, Attempt(None), _no_audit(settings))


def _no_audit(settings: SolveSettings) -> Audit:
    return Audit(None, {}, Limits(settings.tolerance).frame(), {})


def decisions_only(specs: Sequence[TableSpec], plan: Frames) -> Frames:
    """A method's plan as a user's would arrive, so that the audit sees nothing else of it."""
    faults = Faults()
    frames = {
        spec.name: conform(
            plan.get(spec.name, pd.DataFrame()).reset_index(drop=True), spec, spec.name, faults
        )
        for spec in specs
    }
    if faults.errors:
        raise GridwrightError(f"a method wrote a malformed plan: {InputError(*faults.errors)}")
    return frames


@dataclass(frozen=True)
class Yardstick:
    """What the plans of one scenario are measured against."""

    bound: Bound
    reference: float | None
    disproved: bool

    @classmethod
    def of(
        cls, study: Study[Any], settings: SolveSettings, bound: Bound, runs: Iterable[Run]
    ) -> "Yardstick":
        """The best that was proved, less any proof that an audited plan contradicts."""
        runs = list(runs)
        proofs = [bound, *(run.attempt.bound for run in runs)]
        passed = [(run.method, run.rank()[1]) for run in runs if run.audit.passed]
        best = min((objective for _, objective in passed), default=np.inf)
        dollar = settings.dollar if study.is_priced(settings) else 1.0
        ceiling = best + BOUND_SLACK * settings.tolerance * max(abs(best), 1e-3 * dollar)
        claimed = [p.value for p in proofs if p.value is not None and p.value > -np.inf]
        values = [value for value in claimed if value < ceiling]
        reason = next((proof.infeasible for proof in proofs if proof.infeasible), None)
        return cls(
            Bound(float(min(max(values), best)) if values else None, None if passed else reason),
            dict(passed).get(study.reference),
            bool(passed) and (reason is not None or len(values) < len(claimed)),
        )


def conclude(study: Study[Any], settings: SolveSettings, run: Run, yardstick: Yardstick) -> Result:
    """A run's result."""
    audit = run.audit
    attempt = run.attempt
    proof = yardstick.bound
    objective = audit.objective if audit.objective is None else float(audit.objective)
    nothing = NOTHING * (settings.dollar if study.is_priced(settings) else 1.0)
    gap = _gap(objective, proof.value, nothing) if audit.passed else None
    status: Status
    if not audit.passed:
        status = "infeasible" if proof.infeasible else "not_found"
    elif gap is not None and gap <= settings.tolerance:
        status = "optimal"
    else:
        status = "locally_optimal" if attempt.converged else "feasible"
    notices = [proof.infeasible, *attempt.notices, *audit.notices]
    if yardstick.disproved:
        notices.append(_DISPROVED)
    stopped = attempt.stopped
    if stopped == "time_limit":
        notices.append(_TIMED_OUT)
    if stopped == "gap" and not _meets_gap(settings, gap):
        stopped = "solver"
        notices.append(_GAP_MISSED if audit.passed else None)
    return Result(
        study=study.name,
        method=run.method,
        seed=run.seed,
        status=status,
        feasible=audit.passed,
        objective=objective,
        bound=None if proof.infeasible else proof.value,
        gap=gap,
        reference=yardstick.reference,
        gap_to_reference=_gap(objective, yardstick.reference, nothing) if audit.passed else None,
        evaluations=attempt.evaluations,
        stopped=stopped if run.seconds else None,
        figures={name: x if x is None else float(x) for name, x in audit.figures.items()},
        plan={name: frame.reset_index(drop=True) for name, frame in audit.plan.items()},
        limits=audit.limits,
        details={**attempt.details, **audit.details},
        notices=tuple(
            dict.fromkeys(said.in_currency(settings.currency) for said in notices if said)
        ),
    )


def _meets_gap(settings: SolveSettings, gap: float | None) -> bool:
    """A method stops at a gap on its own model. Only the audit's gap shows that it was met."""
    sought: float | None = settings.gap  # a study that chooses one by the case checks it itself
    return gap is not None and (sought is None or gap <= sought + BOUND_SLACK * settings.tolerance)


def _gap(objective: float | None, lower: float | None, nothing: float) -> float | None:
    if objective is None or lower is None:
        return None
    if max(abs(objective), abs(lower)) < nothing:
        return 0.0
    return (objective - lower) / abs(objective) if objective else None
