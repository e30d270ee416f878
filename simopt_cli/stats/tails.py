"""Tests of whether a few extreme runs decide a mean, so that no interval from the runs can be trusted."""

import math

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.stats.estimate import mean_of
from simopt_cli.stats.events import is_counted_event

# From this index on, a tail has no variance.
_HEAVY, _ONE_RUN = 0.5, 0.95
# Over the root of the tail's runs, this is about 1.3 standard errors of the index.
_DOUBT = 2.0
# No test is needed below this skewness of the mean, which is that of 16 equal events.
_SKEWED = 0.25
_FEWEST_IN_TAIL = 5


def rests_on_few_runs(runs: Array) -> bool:
    """Then runs that are rarer still may well be missing. Runs with two values are counted, and have exact limits."""
    values, counts = np.unique(runs, return_counts=True)
    if len(values) < 2 or np.ptp(runs) <= 1e-9 * np.abs(runs).max():
        return False
    skewness = mean_of(runs).skewness
    if abs(skewness) <= _SKEWED or is_counted_event(values, counts):
        return False
    # From two events on, the interval's longer side makes up for how little they tell of their size.
    if len(runs) - counts.max() == 1 and len(runs) > _FEWEST_IN_TAIL:
        return True
    # The size of the tail is that of Vehtari, Simpson, Gelman, Yao and Gabry, "Pareto smoothed importance sampling".
    tail = np.sort(np.sign(skewness) * runs)[-int(min(len(runs) / 5, 3 * math.sqrt(len(runs)))) - 1 :]
    excesses = (tail - tail[0])[tail > tail[0]]
    if len(excesses) < _FEWEST_IN_TAIL:
        return False
    # The index cannot pass 1, so in a short sample only one that is close to that counts.
    return _tail_index(excesses) > min(_HEAVY + _DOUBT / math.sqrt(len(excesses)), _ONE_RUN)


def _tail_index(ordered: Array) -> float:
    """Hosking and Wallis, "Parameter and quantile estimation for the generalized Pareto distribution"."""
    spread = ordered @ np.linspace(-1, 1, len(ordered)) / len(ordered)
    return float(2 - ordered.mean() / spread) if spread > 0 else -math.inf
