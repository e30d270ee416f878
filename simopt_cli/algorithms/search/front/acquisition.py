"""Which points are run next for a front.

A point's stake is its noisy expected hypervolume improvement, after Daulton, Balandat and Bakshy, "Parallel Bayesian
optimization of multiple noisy objectives with expected hypervolume improvement". The runs go where they tell most of
the points with a stake, which may well be elsewhere.
"""

import numpy as np
from numpy.random import Generator

from simopt_cli.algorithms.search.acquisition import most_telling
from simopt_cli.algorithms.search.front import hypervolume
from simopt_cli.algorithms.search.model.surrogate import Prediction
from simopt_cli.algorithms.search.subproblem import Subproblem
from simopt_cli.arrays import Array

DRAWS = 16  # from the posterior
TARGETS = 60  # the points whose variance counts
BEYOND = 0.3  # as in `hypervolume`; further, so that the front may grow [room to grow]


def choose(problem: Subproblem, points: Array, known: int, count: int, runs: int, rng: Generator) -> tuple[Array, int]:
    """As for one objective. The first `known` points are the front."""
    found, losses = [model.at(points) for model in problem.models], len(problem.losses)
    means = np.array([one.mean for one in found[:losses]]).T
    ranges = np.maximum(np.ptp(means[:known], axis=0), [one.unit / 4 for one in problem.losses])
    stakes = _stakes(problem, found, known, means[:known].max(axis=0) + BEYOND * ranges, rng)
    targets = np.argsort(-stakes)[:TARGETS]
    # What counts of a loss is its difference from that of the nearest other point of the front.
    gaps = (((means[targets, None] - means[:known]) / ranges) ** 2).sum(axis=2)
    rivals = np.where(targets[:, None] == np.arange(known), np.inf, gaps).argmin(axis=1)
    crosses = [one.covariance[targets] - one.covariance[rivals] for one in found[:losses]]
    rows = np.arange(len(targets))
    variances = [one[rows, targets] - one[rows, rivals] for one in crosses]
    errors = np.sqrt(np.maximum(variances, 1e-14 * ranges[:, None] ** 2))
    shares = errors / ranges[:, None] / (errors / ranges[:, None]).sum(axis=0)
    weights = [*(np.sqrt(stakes[targets] * shares) / errors)]
    for one, bound in zip(found[losses:], problem.bounds, strict=True):
        nearness = np.exp(-np.minimum(((bound - one.mean) / one.stderr) ** 2, 100) / 4)
        crosses.append(one.covariance[targets])
        weights.append((np.sqrt(stakes * nearness) / one.stderr)[targets])
    weighted = [cross * weight[:, None] for cross, weight in zip(crosses, weights, strict=True)]
    chosen, group = most_telling(found, weighted, count, runs)
    return points[chosen], group


def _stakes(problem: Subproblem, found: list[Prediction], known: int, reference: Array, rng: Generator) -> Array:
    """Beyond what the means already show, since the gaps in a front of few points teach nothing."""
    draws = np.array([one.draws(DRAWS, rng) for one in found])
    count, gains = len(reference), []
    for responses in (np.array([one.mean for one in found]), *draws.swapaxes(0, 1)):
        losses, holds = responses[:count].T, np.asarray((responses[count:] <= problem.bounds).all(axis=0))
        gains.append(holds * hypervolume.improvements(losses, losses[:known][holds[:known]], reference))
    stakes = np.abs(np.array(gains[1:]) - gains[0]).mean(axis=0)
    return np.asarray(stakes / stakes.max() if stakes.any() else 1 + stakes)
