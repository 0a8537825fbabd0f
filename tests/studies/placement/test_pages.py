"""The study's pages, in both languages."""

import pandas as pd
import pytest

from benchmarks.placement import PAPER, ieee30
from gridwright.language import Voice
from gridwright.studies.common.views import CaseView
from gridwright.studies.placement.study import STUDY
from tests.studies.views import grids, terms_of, view, words_of

KNOWN = terms_of(STUDY)


def test_a_rescue_is_told_beside_the_earlier_results(tmp_path):
    scenario = view(STUDY, ieee30(tmp_path, 40), "q40-two", units=2, **PAPER)
    assert words_of(STUDY, scenario) <= set(KNOWN)
    saving = STUDY.brief(scenario, Voice("id", STUDY.name)).saving
    assert (saving.figure, saving.caption[-9:]) == ("Mencegah keruntuhan tegangan", "17,48 MW.")
    case = CaseView("case", [scenario], pd.DataFrame())
    gains, earlier = grids(STUDY.overview(case, Voice("en", STUDY.name)))
    assert {*gains.frame, *earlier.frame} <= set(KNOWN)
    assert list(earlier.frame.earlier_loss_mw) == [22.2221, 18.7495]
    assert list(earlier.frame.loss_mw) == pytest.approx(
        [float("nan"), 17.4849], abs=1e-3, nan_ok=True
    )


def test_a_plan_without_a_power_flow_still_has_a_page(tmp_path):
    scenario = view(STUDY, ieee30(tmp_path, 50), inject="q", buses=[30], q_max_mvar=1)
    assert scenario.best.objective is None
    assert words_of(STUDY, scenario) <= set(KNOWN)
    assert (scenario.analysis["comparison"].loading_margin < 0).all()
