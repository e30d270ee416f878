"""The exact mean and standard deviation of an average of runs. Only these show a model whose noise is wrong."""

import math
from typing import Any, Protocol, runtime_checkable

from simopt_cli.arrays import Array, Theta
from simopt_cli.scoring.exact.goal import Goal


@runtime_checkable
class KnowsItsNoise(Protocol):
    def run_moments(self, x: Array, theta: Theta) -> tuple[float, float] | None:
        """The mean and the variance of one run."""


def moments(goal: Goal, checkpoints: tuple[int, ...]) -> dict[int, dict[str, list[Any]]]:
    if not isinstance(goal.truth, KnowsItsNoise) or goal.theta is None:
        return {}
    known = goal.truth.run_moments(goal.problem.start, goal.theta)
    if known is None or not math.isfinite(sum(known)):
        return {}
    mean, variance = known
    return {runs: {"value": [mean, math.sqrt(max(variance, 0) / runs), None]} for runs in checkpoints}
