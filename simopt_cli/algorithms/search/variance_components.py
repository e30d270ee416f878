"""Fits the variance of each term of a search's Gaussian process.

The rule is the minorise-maximise one of Zhou, Hu, Zhou and Lange, "MM algorithms for variance components models".
"""

from dataclasses import dataclass

import numpy as np

from simopt_cli.algorithms.search.design import SHARED, SHIFTED, SIGNAL, Design
from simopt_cli.arrays import Array

# What each observation has of its own: noise, noise in proportion to its height, and a misfit that grows with distance.
OWN = ("noise", "high", "far")
# They follow the terms of the design, however many it has.
PLACE = {name: place for place, name in [*enumerate((*SIGNAL, *SHARED)), *enumerate(OWN, -len(OWN))]}
FIRST_GUESS = dict.fromkeys(SIGNAL, 0.3) | dict.fromkeys(SHARED, 0.1) | dict.fromkeys((*SHIFTED, *OWN), 0.01)
# The variance of the constant. All are in units of the response's spread.
LEVEL = 100.0
# A residual past this many standard deviations marks an outlier.
_OUTLYING = 3.5
_WITHIN_ONE_SD, _LEAST_SCALE = 0.8413, 0.1
# The weight, in observations, of a prior that lifts a small variance by `_LIFT` each round, so that none dies for good.
_PRIOR, _LIFT = 0.05, 0.15
# A trend fitted to nothing would hold the search where it is, on the very runs that put it there. So the slope in each
# dimension, and the simplest bends, keep this many degrees of freedom.
_FREEDOM = 0.4
# Earlier runs are taken for today's model's until a difference explains this many times what chance would.
_SHIFT_EVIDENCE = 6
# A few seeds that happen to be smooth must not pin the mean's shape, so each of these keeps a share of the other.
_LEAST_SHARES = (("seed_rough", "seed_slope", 0.02), ("noise", "seed_rough", 0.1))


@dataclass(frozen=True)
class Fit:
    variances: Array
    # The inverse covariance of the observations, and its product with them.
    inverse: Array
    weights: Array
    # What only the terms of single observations explain.
    residuals: Array


def fit(design: Design, values: Array, variances: Array, rounds: int, robust: bool) -> Fit:
    """A `robust` fit gives little weight to outliers, and to values far above the centre's."""
    size, full = len(values), len(design.matrices)
    flat, diagonal = design.matrices.reshape(full, -1), np.diag_indices(size)
    heights = np.maximum(values - np.quantile(values, 0.3), 0) * robust
    outlying = np.zeros(size)
    while True:
        own = np.array([1 / design.runs, heights**2, design.features.norms**3])
        covariance = (variances[:full] @ flat).reshape(size, size) + LEVEL
        covariance[diagonal] += variances[full:] @ own + outlying + 1e-11 * covariance[diagonal]
        inverse = _inverse(covariance)
        weights = inverse @ values
        if not rounds:
            return Fit(variances, inverse, weights, (variances[full:] @ own + outlying) * weights)
        parts = design.matrices @ weights
        explained = np.append(parts @ weights, own @ weights**2)
        expected = np.append(flat @ inverse.ravel(), own @ inverse[diagonal])
        if robust:
            fitted = variances[: len(SIGNAL)] @ parts[: len(SIGNAL)]
            heights = np.maximum(fitted - fitted[design.features.norms.argmin()], 0)
            # Each residual is against all the other observations.
            residuals, spreads = weights / inverse[diagonal], np.maximum(1 / inverse[diagonal] - outlying, 1e-12)
            outlying = np.where(_outliers(residuals / np.sqrt(spreads)), residuals**2, 0)
        variances, rounds = _updated(variances, explained, expected, design.cloud.rank), rounds - 1


def _inverse(covariance: Array) -> Array:
    from scipy.linalg import lapack

    factor, failed = lapack.dpotrf(covariance, lower=1)
    jitter = 1e-9
    while failed:
        if jitter > 1:
            raise FloatingPointError("the search's model met numbers that are too large")
        factor, failed = lapack.dpotrf(covariance + jitter * np.diag(np.diag(covariance)), lower=1)
        jitter *= 100
    lower = lapack.dpotri(factor, lower=1)[0]
    return np.asarray(lower + np.tril(lower, -1).T)


def _updated(variances: Array, explained: Array, expected: Array, dimension: int) -> Array:
    freedom = variances * np.maximum(expected, 0)
    pull = 1 - _LIFT * (variances < 1e-2) + (variances > 1e2)
    ratios = (variances * np.maximum(explained, 0) + _PRIOR) / (freedom + _PRIOR * pull)
    for name, least in (("slope", _FREEDOM * dimension), ("bowl", _FREEDOM), ("wide", _FREEDOM)):
        ratios[PLACE[name]] = max(ratios[PLACE[name]], least / max(freedom[PLACE[name]], 1e-9))
    shifted = slice(len(SIGNAL) + len(SHARED), -len(OWN))
    ratios[shifted] = explained[shifted] / np.maximum(expected[shifted], 1e-300) / _SHIFT_EVIDENCE
    # The rule's own power is 1/2; a larger one gets there in fewer rounds.
    result = np.clip(variances * np.clip(ratios, 0.1, 10) ** 0.8, 1e-10, 1e8)
    for name, other, share in _LEAST_SHARES:
        result[PLACE[name]] = max(result[PLACE[name]], share * result[PLACE[other]])
    result[PLACE["high"]] = min(result[PLACE["high"]], 1)
    return np.asarray(result)


def _outliers(scores: Array) -> Array:
    """About as many on each side. What only ever errs one way, like a rare loss, is part of the mean."""
    # Outliers inflate the noise that is fitted, and would hide behind it.
    scores = scores / np.clip(np.quantile(np.abs(scores), 2 * _WITHIN_ONE_SD - 1), _LEAST_SCALE, 1)
    most = 2 * min((scores > _OUTLYING).sum(), (scores < -_OUTLYING).sum()) + 1
    ranks = np.argsort(np.argsort(scores))
    return np.asarray((np.abs(scores) > _OUTLYING) & ((ranks < most) | (ranks >= len(scores) - most)))
