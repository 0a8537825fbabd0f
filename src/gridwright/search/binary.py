"""Binary particle swarm with two velocities (Khanesar, Teshnehlab and Shoorehdeli, 2007)."""

from collections.abc import Callable

import numpy as np

from gridwright.arrays import Flags, Floats
from gridwright.search.problem import Population
from gridwright.search.progress import Progress
from gridwright.search.settings import SwarmTuning

MAX_VELOCITY = 4.0
FLIPS = 2.0  # expected in a settled particle, among its ones and again among its zeros


def bpso(
    first: Flags,
    evaluate: Callable[[Flags], tuple[Floats, Floats]],
    tuning: SwarmTuning,
    progress: Progress,
    rng: np.random.Generator,
) -> Flags:
    """The best string of bits found by a swarm that starts at `first`, of (member, bit).

    `evaluate` returns each member's objective and violation, and may repair members in place.
    A bit has one velocity for turning to 1 and one for turning to 0. They are always pulled in
    opposite ways, so one array holds the first, and its negative is the second.
    """
    bits = first[: progress.left].copy()
    rising, members = np.zeros(bits.shape), np.arange(len(bits))

    def scored() -> Population:
        count = min(len(bits), progress.left)
        scores = np.full((2, len(bits)), np.inf)
        scores[:, :count] = evaluate(bits[:count])
        found = Population(2.0 * bits - 1, scores[0], scores[1])
        best = found.ranking()[0]
        progress.record(count, float(scores[0, best]), float(scores[1, best]))
        return found

    memory = scored()
    while not progress.done:
        # Leaders come from ever wider stretches of a ring, so the swarm does not agree too soon.
        ranking = memory.ranking()
        radius = 1 + int(progress.share * len(bits) / 2)
        ring = (members + np.arange(-radius, radius + 1)[:, None]) % len(bits)
        leaders = memory.position[ranking[ranking.argsort()[ring].min(axis=0)]]
        own, social, chance = rng.random((3, *bits.shape))
        pull = tuning.cognitive * own * memory.position + tuning.social * social * leaders
        rising = (tuning.inertia * rising + pull).clip(-MAX_VELOCITY, MAX_VELOCITY)
        change = 1 / (1 + np.exp(np.where(bits, rising, -rising)))
        ones = bits.sum(axis=1, keepdims=True)
        mutation_rate = FLIPS / (np.where(bits, ones, bits.shape[1] - ones) + 2 * FLIPS)
        bits ^= chance < np.maximum(change, mutation_rate)
        memory.adopt_better(scored())
    return np.asarray(memory.position[memory.ranking()[0]] > 0)
