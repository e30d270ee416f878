"""The distribution of a function of means, by resampling the replications, where the normal one is far from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simopt_cli.arrays import Array

_RESAMPLES = 20_000


@dataclass(frozen=True)
class Resampling:
    # A row for each mean, and a column for each replication.
    values: Array
    # Of the means, which lie along the last axis.
    statistic: Callable[[Array], Array] = np.squeeze
    # The rows were scaled to their exact means, so they carry hardly any error of their own.
    is_centred: bool = False

    def draws(self, replications: int) -> Array:
        """The statistic in new samples of this size. Rubin's Bayesian bootstrap adds the error of the sample itself."""
        rng, count = np.random.default_rng(0), self.values.shape[1]
        chances = np.full(count, 1 / count) if self.is_centred else rng.dirichlet(np.ones(count), _RESAMPLES)
        return self.statistic(rng.multinomial(replications, chances, _RESAMPLES) @ self.values.T / replications)


def plausible_range(draws: Array, tail: float) -> tuple[float, float]:
    """Of a positive statistic, for a tail too small for the draws to show.

    Two gamma distributions extend them: one with their mean and variance, and a shifted one with their skewness too.
    Each is the cautious one on some side, so the range holds both of theirs.
    """
    from scipy.stats import gamma, pearson3, skew

    mean, sd, tails = draws.mean(), draws.std(), [tail, 1 - tail]
    ends = [*gamma.ppf(tails, (mean / sd) ** 2, scale=sd**2 / mean), *pearson3.ppf(tails, skew(draws), mean, sd)]
    return max(min(ends), 0.0), max(ends)
