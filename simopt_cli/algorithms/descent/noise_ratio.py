"""How many independent inner runs a nested estimate needs."""

import math

import numpy as np

from simopt_cli.arrays import Array


class NoiseRatio:
    """A running estimate of one run's variance over the variance that the posterior gives the mean output."""

    def __init__(self) -> None:
        self._within = self._between = 0.0

    def observe(self, values: Array | None, k: int) -> None:
        if values is not None and min(values.shape) > 1:
            within = float(values.var(axis=1, ddof=1).mean())
            between = float(values.mean(axis=1).var(ddof=1)) - within / values.shape[1]
            # In shares of the total, which changes by orders of magnitude on the way to the optimum.
            total, weight = within + abs(between) or 1.0, 4 / (k + 3)
            self._within += weight * (within / total - self._within)
            self._between += weight * (between / total - self._between)

    def independent_runs(self, k: int) -> float:
        """The inner size that keeps the noise of an inner mean a shrinking share of the posterior's spread."""
        ratio = self._within / self._between if self._between > 0 else math.inf
        return float(np.ceil(max(2 * ratio * math.sqrt(k), 1 + k**0.25)))
