"""The swing equation against its closed form and ANDES, and the methods' cuts against both."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.frequency_andes import draw, given_cases, ratios
from gridwright.components.frequency import swing_cuts
from gridwright.studies.common.frequency import FrequencySettings
from gridwright.studies.common.swing import Trips


def trip(loss, fast, governor, inertia, **settings):
    arrays = map(np.asarray, (loss, fast, governor, inertia))
    return Trips(*arrays, FrequencySettings(**settings))


def test_the_nadir_and_rocof_follow_the_closed_form():
    # The fall is f0 / 2E × ((P − B)² Tg / 2R + B Tb / 2) = 0.25 × (4 × 10 / 10 + 0.25).
    found = trip(4.0, 2.0, 5.0, 100.0)
    assert found.nadir_hz() == pytest.approx(50 - 0.25 * 4.25)
    # In half a second 4 × 0.5 are lost, and 2 × 0.375 + 5 × 0.0125 made up.
    assert found.rocof_hz_per_s() == pytest.approx(0.25 * (2 - 0.8125) / 0.5)
    assert found.trace()[1][-1] == pytest.approx(found.nadir_hz())


def test_a_loss_that_is_never_made_up_has_no_nadir_and_a_lone_unit_is_insecure():
    assert np.isnan(trip(4.0, 1.0, 2.0, 100.0).nadir_hz())
    assert trip([4, 4, 0, 4], [1, 9, 0, 9], [2, 0, 0, 0], [99, 0, 0, 9]).insecure(0).tolist() == [
        *(True, True, False, False)
    ]


@pytest.mark.parametrize(
    "settings",
    [
        {"nadir_min_hz": 49},
        {"rocof_max_hz_per_s": 1},
        {"nadir_min_hz": 48.5, "rocof_max_hz_per_s": 2, "governor_time_s": 3},
        {"nadir_min_hz": 49, "fast_response_time_s": 2, "governor_time_s": 1},
    ],
)
def test_plain_cuts_admit_every_secure_state_and_safe_cuts_no_other(settings):
    states = np.random.default_rng(1).random((4, 50_000)) ** 2 * [[10], [10], [10], [200]]
    trips = trip(*states, **settings)
    secure = ~trips.insecure(0.0)

    def admitted(safe):
        loss, *others = swing_cuts(trips.settings, safe, 1.5)
        return (np.outer(states[0], loss) <= states[1:].T @ others).all(axis=1)

    assert admitted(False)[secure].all()
    assert secure[admitted(True)].all()
    assert 0.97 * secure.sum() < admitted(True).sum() <= admitted(False).sum() < 1.05 * secure.sum()


def test_the_manuals_rule_gives_between_once_and_twice_the_fall_of_andes(benchmark_data):
    cases = given_cases(benchmark_data / "frequency-andes")
    found = np.array([ratios(case, nadir_hz) for case, nadir_hz in cases.values()])
    assert found.shape == (4, 2)
    assert ((found >= 1) & (found <= 2)).all()


def test_the_rule_errs_on_the_safe_side_on_islands_that_it_was_not_fitted_to():
    """ANDES 2.0.0 gave these nadirs: `python -m benchmarks.frequency_andes drawn --record`."""
    nadirs = pd.read_csv(Path(__file__).with_name("andes_nadirs.csv"))
    found = np.array([ratios(draw(row.seed), row.nadir_hz) for row in nadirs.itertuples()])
    assert found.min() >= 1
    assert np.median(found) <= 2
