"""Statuses and gaps follow from the audit and the proofs alone."""

import numpy as np
import pytest

from gridwright.language import notice
from gridwright.studies import study_named
from gridwright.studies.common.audit import Audit, Limits
from gridwright.studies.common.result import Attempt, Bound
from gridwright.studies.common.runs import Run, Yardstick, conclude
from gridwright.studies.opf.inputs.settings import OpfSettings


def result(objective, bound, excess=0.0, sought=0.0, **attempt):
    limits, study, settings = Limits(1e-6), study_named("opf"), OpfSettings(gap=sought)
    limits.at_most("p_max", "A", 10 + excess, 10)
    run = Run("pso", 1, Attempt(None, **attempt), Audit(objective, {}, limits.frame(), {}), 1.0)
    return conclude(study, settings, run, Yardstick.of(study, settings, bound, [run]))


@pytest.mark.parametrize(
    ("bound", "more", "status", "gap"),
    [
        (Bound(100), {}, "optimal", 0),
        (Bound(95), {"stopped": "gap"}, "feasible", 0.05),
        (Bound(95), {"converged": True}, "locally_optimal", 0.05),
        (Bound(), {}, "feasible", None),
        (Bound(150), {}, "feasible", None),  # a bound above an audited plan is no proof
        (Bound(infeasible=notice("common.verbatim", text="no")), {}, "feasible", None),
        (Bound(100), {"excess": 1e-4}, "not_found", None),
        (Bound(100), {"excess": np.nan}, "not_found", None),
        (Bound(infeasible=notice("common.verbatim", text="no")), {"excess": 1}, "infeasible", None),
    ],
)
def test_status_and_gap(bound, more, status, gap):
    found = result(100.0, bound, **more)
    assert (found.status, found.gap) == (status, gap)


@pytest.mark.parametrize(("bound", "stopped"), [(99.5, "gap"), (73, "solver"), (None, "solver")])
def test_a_run_stopped_at_its_gap_only_if_the_audited_plan_is_within_it(bound, stopped):
    found = result(100.0, Bound(bound), sought=0.01, stopped="gap")
    assert found.stopped == stopped
    assert bool(found.notices) == (stopped == "solver")


def test_a_time_limit_is_said():
    assert "time limit" in result(100.0, Bound(90), stopped="time_limit").notices[0]


@pytest.mark.parametrize(
    ("bound", "said"),
    [
        (Bound(150), True),
        (Bound(infeasible=notice("common.verbatim", text="no")), True),
        (Bound(100), False),
    ],
)
def test_a_proof_that_a_plan_contradicts_is_reported(bound, said):
    assert any("set aside" in notice for notice in result(100.0, bound).notices) == said
