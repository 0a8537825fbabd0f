"""Statuses and gaps follow from the audit and the proofs alone."""

import numpy as np
import pytest

from gridwright.studies import study_named
from gridwright.studies.common.audit import Audit, Limits
from gridwright.studies.common.result import Attempt, Bound
from gridwright.studies.common.runs import Run, Yardstick, conclude
from gridwright.studies.common.settings import SolveSettings
from gridwright.voice import Voice


def result(objective, bound, excess=0.0, **attempt):
    limits, study, settings = Limits(1e-6), study_named("opf"), SolveSettings()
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
        (Bound(infeasible="no"), {}, "feasible", None),
        (Bound(100), {"excess": 1e-4}, "not_found", None),
        (Bound(100), {"excess": np.nan}, "not_found", None),
        (Bound(infeasible="no"), {"excess": 1}, "infeasible", None),
    ],
)
def test_status_and_gap(bound, more, status, gap):
    found = result(100.0, bound, **more)
    assert (found.status, found.gap) == (status, gap)


def test_a_time_limit_is_said():
    assert "time limit" in result(100.0, Bound(90), stopped="time_limit").notices[0]


def test_numbers_follow_the_language():
    phrase = "{x} in {year:d}", "{x} pada {year:d}"
    assert Voice("en")(*phrase, x=31155.39, year=2030) == "31,155 in 2030"
    assert Voice("id")(*phrase, x=1234.4, year=2030) == "1.234 pada 2030"
    assert Voice("id").amount(19_304_582_325) == "19,3 miliar"
    assert Voice("id").percent(0.01234) == "1,23%"
