"""The jackknife over groups of runs, for a statistic that is no plain mean."""

import math

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.stats.estimate import Estimate, from_shares


def subsets(runs: int, groups: int) -> list[Array]:
    """Masks of all the runs, and then of all but each group."""
    return [np.arange(runs) % groups != left_out for left_out in range(-1, min(groups, runs))]


def jackknifed(values: Array) -> Estimate:
    """From the statistic on each of `subsets`. The estimate is free of the bias of order 1 / runs."""
    groups, without = len(values) - 1, values[1:]
    shares = (without.mean() - without) * math.sqrt((groups - 1) / groups)
    return from_shares(float(groups * values[0] - (groups - 1) * without.mean()), shares)
