"""The swing equation against its closed form and ANDES, and the methods' cuts against both."""

import numpy as np
import pandas as pd
import pytest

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


@pytest.mark.parametrize("case", ["base", "battery", "no-turbine", "little-room"])
def test_the_manuals_rule_gives_between_once_and_twice_the_fall_of_andes(benchmark_data, case):
    folder = benchmark_data / "frequency-andes"
    andes = pd.read_csv(folder / "results.csv", index_col="case").loc[case]
    units = pd.read_csv(folder / "units.csv").query("case == @case and unit != 'D'")
    # The rule, for a limit at ANDES's own nadir: that is where the two must agree on "secure".
    fall_hz, time_s = 50 - andes.nadir_hz, 2 * units.governor_s.max() + 1
    primary_mw = units.mva * fall_hz / 50 / units.droop
    primary_mw = np.minimum(primary_mw, units.p_max_mw - units.p_mw).sum()
    inertia = (units.inertia_s * units.mva).sum()
    ours = trip(4.0, andes.battery_mw, primary_mw, inertia, governor_time_s=time_s)
    assert fall_hz <= 50 - ours.nadir_hz() <= 2 * fall_hz
