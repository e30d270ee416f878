"""A surrogate's noise. Its standard deviation is in proportion to 1 + growth * the mean's height above the centre.

It is fitted in turn with the mean, as in Kersting, Plagemann, Pfaff and Burgard, "Most likely heteroscedastic Gaussian
process regression".
"""

import numpy as np

from simopt_cli.arrays import Array

GROWTH_PRIOR, MOST_VARIATION = 0.1, 1.5  # the pull toward a growth of 1, and the most noise for each height [growth]
WALL, WALL_ERROR = 2, 0.3  # a point this many spreads up by its neighbours is fitted only to this share [walls]


def growth_step(growth: float, scale: Array, scores: Array, leverages: Array) -> tuple[float, float]:
    """A step of Fisher scoring: the factor on the growth, and that on the variances which keeps their average."""
    average = (1 - 1 / scale) @ leverages / leverages.sum()
    shares = 1 - 1 / scale - average
    step = (shares @ scores - GROWTH_PRIOR * np.tanh(np.log(growth))) / (2 * shares**2 @ leverages + 1)
    return (factor := np.exp(np.clip(step, -1, 1))), factor ** (-2 * average)


def walls(heights: Array, nearness: Array) -> Array:
    """The variance that each point has for lying on a wall, which the orders of magnitude of its neighbours tell."""
    weights = nearness * (1 - np.eye(len(heights)))
    typical = np.sinh(weights @ np.arcsinh(heights) / weights.sum(axis=1))
    return np.asarray((WALL_ERROR * heights.clip(0) * (typical > WALL)) ** 2)
