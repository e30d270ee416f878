"""Kaplan and Meier's estimate of a distribution from observations of which some were cut short."""

import numpy as np

from simopt_cli.arrays import Array


def kaplan_meier(values: Array, censored: Array, weights: Array) -> Array:
    """The probability of each observation. Their sum is below 1 if the largest is censored."""
    order = np.lexsort((censored, values))
    at_risk = weights[order][::-1].cumsum()[::-1]
    hazard = np.where(censored[order], 0, weights[order] / at_risk)
    result = np.empty(len(values))
    result[order] = hazard * np.append(1, np.cumprod(1 - hazard)[:-1])
    return result


def unseen_tail(values: Array, censored: Array | None) -> float:
    """The probability beyond the largest value."""
    if censored is None or not censored[values == values.max()].any():
        return 0.0
    return float(1 - kaplan_meier(values, censored, np.ones(len(values))).sum())
