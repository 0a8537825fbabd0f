"""A budget that no machine could spend is refused before any work."""

import pytest

import gridwright as gw
from tests.support import EXAMPLES


def test_a_billion_evaluations_are_refused_with_the_limit():
    with pytest.raises(gw.InputError, match=r"evaluations.*10,?000,?000"):
        gw.solve("siting", EXAMPLES / "sumatra", method="pso", evaluations=10**9)
