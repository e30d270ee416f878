"""Tests of whether observations follow a distribution, and of whether they are independent."""

import math

import numpy as np

from simopt_cli.arrays import Array

FEWEST = 8
_GOLDEN = (math.sqrt(5) - 1) / 2
# A correlation is clear at this many standard errors, and matters from this size.
_CLEAR, _LEAST_CORRELATION, _LAGS = 4.0, 0.1, 24


def resolution(values: Array) -> float:
    """The step to which they were rounded, or a negligible one."""
    levels = np.unique(values)
    step = float(np.diff(levels).min()) if len(levels) > 1 else 1.0
    multiples = (levels - levels[0]) / step
    if np.abs(multiples - np.rint(multiples)).max() < 0.02:
        return step
    return 1.0 if (levels == np.rint(levels)).all() else min(step, 1e-6 * float(values.std()))


def anderson_darling(values: Array, below: Array, above: Array, is_open: Array) -> tuple[float, float]:
    """Their statistic, and the largest distance between the two distribution functions.

    `below` and `above` are the fitted distribution function at the ends of the interval that each value stands for.
    """
    # Equal values are spread evenly over their interval. So are censored ones, whose intervals are open and overlap.
    order = np.lexsort((values, is_open))
    complete = values[order][~is_open[order]]
    _, first, inverse, counts = np.unique(complete, return_index=True, return_inverse=True, return_counts=True)
    evenly = (np.arange(is_open.sum()) * _GOLDEN % 1).argsort().argsort() + 0.5
    within = np.append(
        (np.arange(len(complete)) - first[inverse] + 0.5) / counts[inverse], evenly / max(len(evenly), 1)
    )
    uniform = np.sort(np.clip(below[order] + within * (above - below)[order], 1e-12, 1 - 1e-12))
    ranks = (np.arange(len(values)) + 0.5) / len(values)
    statistic = -len(values) - 2 * float(ranks @ (np.log(uniform) + np.log1p(-uniform[::-1])))
    return statistic, float(np.abs(uniform - ranks).max())


def dependence(values: Array) -> str | None:
    """What shows that the observations are not independent draws from one distribution, if anything does."""
    from scipy.stats import rankdata

    count = len(values)
    if count < 2 * FEWEST or not np.ptp(values):
        return None
    if (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all():
        return "the observations are in order of size. That does no harm if you sorted them, except in a stream"
    ranks = rankdata(values) - (count + 1) / 2
    least = max(_CLEAR / math.sqrt(count), _LEAST_CORRELATION)
    effect = "so the observations are not independent, and the intervals are too narrow"
    if abs(trend := float(np.corrcoef(ranks, np.arange(count))[0, 1])) > least:
        return f"they {'rise' if trend > 0 else 'fall'} over time (a rank correlation of {trend:.2f}), {effect}"
    lags = range(1, min(_LAGS, count // 4) + 1)
    correlations = [float(ranks[lag:] @ ranks[:-lag] / (ranks @ ranks)) for lag in lags]
    lag = int(np.abs(correlations).argmax())
    if abs(correlations[lag]) > least:
        return f"rows {lag + 1} apart have an autocorrelation of {correlations[lag]:.2f}, {effect}"
    return None
