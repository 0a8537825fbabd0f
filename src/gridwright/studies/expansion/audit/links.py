"""What DC links send, and what that brings to their ends."""

import numpy as np

from gridwright.arrays import Floats
from gridwright.studies.expansion.audit.built import Built
from gridwright.studies.expansion.audit.checks import Checks
from gridwright.studies.expansion.audit.placing import Running


def infeeds_mw(built: Built, running: Running) -> tuple[Floats, Floats]:
    """What each link feeds into its `from_bus`, and into its `to_bus`, less any fixed loss."""
    efficiency = 1 - built.links.loss_share.to_numpy(dtype=float)
    forward_mw, back_mw = running.link_mw.clip(min=0), (-running.link_mw).clip(min=0)
    fixed_mw = (built.links.loss_mw.to_numpy(dtype=float) * built.has_link)[:, None]
    return back_mw * efficiency - forward_mw, forward_mw * efficiency - back_mw - fixed_mw


def link_injections_mw(built: Built, running: Running) -> Floats:
    """As (period, step, bus)."""
    injection_mw = np.zeros(built.drawn_mw.shape)
    for end, infeed_mw in zip(("start", "end"), infeeds_mw(built, running), strict=True):
        np.add.at(injection_mw.T, built.links[end].to_numpy(), infeed_mw.T)
    return injection_mw


def check_links(checks: Checks) -> None:
    """p_min_mw <= what is sent <= p_max_mw, and nothing on a link that is not there."""
    built, sent_mw = checks.built, checks.running.link_mw
    labels, is_there = "DC link " + built.links.dc_line, built.has_link[:, None]
    used = is_there | (sent_mw != 0)
    least_mw, most_mw = (np.where(is_there, built.links[x], 0.0) for x in ("p_min_mw", "p_max_mw"))
    checks.in_steps("at_least", "link_flow", labels, sent_mw, least_mw, "MW", checks.base, used)
    checks.in_steps("at_most", "link_flow", labels, sent_mw, most_mw, "MW", checks.base, used)
