"""Fresh steered runs, which confirm a limit on a rare event where plain ones would never meet it."""

from collections import deque
from dataclasses import replace

import numpy as np

from simopt_cli.algorithms.reliability.assessment import Assessment, assess
from simopt_cli.algorithms.reliability.scenarios import Scenarios
from simopt_cli.algorithms.reliability.steered_runs import EventSampler
from simopt_cli.arrays import Array
from simopt_cli.core.simulator import Simulator
from simopt_cli.objective.events import RareLimit
from simopt_cli.stats.estimate import GROUPS, Estimate

# A probability below this share of its limit needs no closer look.
_FAR_BELOW = 0.01
_SCENARIOS = 8


def confirmed(sim: Simulator, x: Array, rare: RareLimit, calls: int) -> tuple[Estimate, Scenarios | None]:
    """The constraint's slack; and scenarios, by which the points near x can be judged."""
    sampler = EventSampler(sim, rare.event, x, calls - _SCENARIOS)
    (found,) = deque(assess(sampler, _FAR_BELOW * rare.limit), maxlen=1)
    scenarios = Scenarios.of(sampler, found.tail, found.levels, rare.limit, _SCENARIOS) if found.levels else None
    return _slack(found, rare.limit), scenarios and replace(scenarios, variance=min(found.tail.variance, 1))


def _slack(found: Assessment, limit: float) -> Estimate:
    chance, lineages = found.probability, found.tail.shares if found.probability.value else np.zeros(0)
    groups = np.bincount(np.arange(len(lineages)) % GROUPS, lineages, GROUPS)
    shares = chance.value * (groups.mean() - groups)

    def limits(tail: float) -> tuple[float, float]:
        low, high = chance.interval(tail)
        return limit - high, limit - low

    return replace(chance, value=limit - chance.value, shares=shares, limits=limits)
