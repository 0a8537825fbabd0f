"""The example, under the paper's limits."""

import numpy as np
import pytest

import gridwright as gw
from benchmarks.common import EXAMPLES
from gridwright.errors import Faults
from gridwright.studies.api import load
from gridwright.studies.microgrid.inputs.island import Island
from gridwright.studies.microgrid.methods.dispatch.bound import loss_floor
from gridwright.studies.microgrid.methods.dispatch.problem import Dispatch
from gridwright.studies.microgrid.study import STUDY
from tests.studies.views import terms_of

TOMIA = EXAMPLES / "tomia"


@pytest.fixture(scope="module")
def best():
    return gw.solve("microgrid", TOMIA, supply_max=1.1)


@pytest.fixture(scope="module")
def loaded():
    return load(STUDY, TOMIA, {"supply_max": 1.1}, Faults())


def test_milp_is_near_its_bound_and_keeps_the_papers_limits(best):
    assert best.feasible
    assert 0 <= best.gap < 0.02
    outputs = best.plan["outputs"].groupby("unit").p_kw
    assert outputs.get_group("Main diesel").between(420 - 1e-3, 650 + 1e-3).all()
    assert outputs.get_group("Added diesel").between(100 - 1e-3, 500).all()
    assert best.plan["dispatch"].battery_kw.abs().max() <= 378
    assert best.figures["main_relief"] > 0
    assert {*best.figures, *best.limits.limit, *best.plan["costs"].item} <= terms_of(STUDY)


@pytest.mark.parametrize("method", STUDY.searches)
def test_each_search_balances_every_hour_and_comes_near_milp(best, method):
    runs = [
        gw.solve("microgrid", TOMIA, method, seed, supply_max=1.1, reference=False)
        for seed in (1, 2)
    ]
    for run in runs:
        steps = run.plan["dispatch"]
        supply = steps.diesel_kw + steps.pv_kw + steps.battery_kw + steps.unserved_kw
        np.testing.assert_allclose(
            supply, steps.load_kw + steps.loss_kw + steps.dumped_kw, atol=1e-3
        )
        assert run.feasible
        assert run.objective >= best.bound
        assert method != "surrogate" or run.evaluations <= 1000
    assert np.median([run.objective for run in runs]) < 1.002 * best.objective


def test_no_plans_losses_lie_below_the_plane(loaded):
    tables, settings = loaded
    island, rng = Island.of(tables), np.random.default_rng(1)
    feeder = Dispatch(island, settings).feeder
    power = rng.uniform([0, 0, 0, -378, 0], [650, 500, 1, 378, 100], (300, 24, 5))
    power[..., 2] *= island.yields @ island.units["least"][island.variable]
    power[:150] *= 0.1
    at = np.tile(island.at, (300, 1))
    at[:, 1] = rng.integers(21, size=300)
    loss_kw = feeder.state(at, power).loss_kw
    for touching in power[::30]:
        (plane,) = loss_floor(island, touching)
        floor = plane.constant + (plane.slope * power).sum(axis=2)
        assert (floor <= loss_kw).all()
    assert (loss_floor(island, power[0])[0].constant > 0.5 * loss_kw[0]).all()


def test_the_front_trades_cost_for_losses_and_far_buses_save_most(loaded, best):
    found = STUDY.analyse(*loaded, best)
    front = found["front"]
    assert len(front) >= 4
    assert front.cost.is_monotonic_increasing
    assert front.loss_kwh.is_monotonic_decreasing
    assert found["sensitivity"].bus.iloc[[0, -1]].tolist() == ["13", "1"]
