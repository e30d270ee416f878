"""A weighted sample of the runs whose score passes a threshold, and the probability that it shows."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from simopt_cli.algorithms.reliability.steered_runs import Runs
from simopt_cli.arrays import Array
from simopt_cli.stats.estimate import Estimate, student
from simopt_cli.stats.events import chance_limits

_FEWEST = 50


@dataclass(frozen=True)
class Tail:
    """The weights add up to the probability. A threshold of zero makes it the event itself."""

    threshold: float
    runs: Runs
    weights: Array
    # The independent runs that it all started from.
    started: int
    # They were plain runs, and these were merely counted.
    is_counted: bool = False
    # The share of the probability that the runs may have missed.
    unseen: float = 0.0

    @property
    def probability(self) -> float:
        return min(float(self.weights.sum()), 1)

    def within(self, probability: float) -> "Tail":
        """Its part with the highest scores that has about this probability, unless that would leave too few runs."""
        order = self.runs.scores.argsort()[::-1]
        if (count := self.weights[order].cumsum().searchsorted(probability)) >= len(order):
            return self
        kept = self.runs.scores > (threshold := float(self.runs.scores[order[count]]))
        is_enough = kept.sum() >= _FEWEST and self.weights[kept].sum() > probability / 2
        return (
            replace(self, threshold=threshold, runs=self.runs[kept], weights=self.weights[kept]) if is_enough else self
        )

    @property
    def lineages(self) -> Array:
        """For each run, the number of its ancestor from 0."""
        return np.unique(self.runs.ancestors, return_inverse=True)[1]

    @property
    def shares(self) -> Array:
        """Of the probability, for each ancestor."""
        return np.asarray(np.bincount(self.lineages, self.weights) / self.probability)

    @property
    def variance(self) -> float:
        """Of the logarithm. Lee and Whiteley, "Variance estimation in the particle filter"."""
        apart = (1 - self.shares @ self.shares) * self.started / max(self.started - 1, 1)
        return max(-math.log(apart), 0) if apart > 1e-9 else math.inf

    @property
    def estimate(self) -> Estimate:
        value = self.probability
        if self.is_counted:
            limits = partial(chance_limits, round(value * self.started), self.started)
            return Estimate(value, math.sqrt(value * (1 - value) / self.started)).within(limits)
        spread, freedom = math.sqrt(self.variance), max(1 / (self.shares @ self.shares) - 1, 1)

        def on_log_scale(tail: float) -> tuple[float, float]:
            reach = min(student(freedom, tail) * spread, 700)
            return value * math.exp(-reach), min(value * math.exp(reach) / (1 - self.unseen), 1)

        return Estimate(value, value * min(spread, 1e3), freedom=freedom, limits=on_log_scale)
