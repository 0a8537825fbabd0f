"""Capacity credit, or effective load-carrying capability (Garver, 1966)."""

from collections.abc import Callable

from scipy.optimize import brentq

from gridwright.reliability.system import System


def capacity_credit(
    system: System, without: System, capacity_mw: float, risk: Callable[[System], float]
) -> float:
    """The steady load that `system` can add before it is as much at risk as `without` a plant.

    `risk` must rise with the load; a simulation must use the same draws in every call. NaN if there
    is no risk even without the plant.
    """
    target = risk(without)
    if target <= 0:
        return float("nan")

    def excess(added_mw: float) -> float:
        # Risk grows about exponentially with load, so a root of it is nearer a straight line.
        return float((risk(system.with_load(added_mw)) / target) ** 0.25 - 1 - 1e-10)

    if excess(0.0) >= 0:
        return 0.0
    if excess(capacity_mw) <= 0:
        return capacity_mw
    return float(brentq(excess, 0.0, capacity_mw, xtol=1e-4 * capacity_mw))
