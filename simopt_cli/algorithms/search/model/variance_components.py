"""Fits the variance of each term of a Gaussian process.

The rule is that of Zhou, Hu, Zhou and Lange, "MM algorithms for variance components models". The prior keeps a variance
off zero, as in Chung and others, "A nondegenerate penalized likelihood estimator for variance parameters in multilevel
models": a slope fitted to nothing would hold the search where it is.
"""

from dataclasses import dataclass

import numpy as np

from simopt_cli.algorithms.search.history import History
from simopt_cli.algorithms.search.model import kernels, noise
from simopt_cli.arrays import Array

Variances = dict[str, float]

PRIOR, WEAK_PRIOR, MODE = 0.4, 0.03, 10  # in observations; and the variance that the prior pulls toward [prior]
POWER = 0.8  # the rule's own is 1/2; a larger one needs fewer rounds
MOST_FAR = 0.1  # of the variance by which remote observations are discounted [far term]
SHIFT_EVIDENCE = 6  # an earlier model differs once that explains so many times what chance would (`make start-from`)


class Covariance:
    """The terms of the covariance of some observations, which the fits of all their responses share."""

    def __init__(self, kernel: kernels.Kernel, history: History) -> None:
        self.kernel, region = kernel, kernel.region
        self.region, self.history, self.distances = region, history, region.distances(history.points)
        self.features, earlier = kernel.features(history.points), history.is_earlier
        signal = kernel.terms(self.features, self.features)
        shifts = kernels.departures(signal, "shift", "wide") if earlier.any() else {}
        dense = signal | {name: term * np.outer(earlier, earlier) for name, term in shifts.items()}
        dense["far"] = np.diag(kernel.remoteness(self.features))
        # The noise is kept only for the pairs of observations that share a seed.
        self.pairs = np.nonzero(history.seeds[:, None] == history.seeds)
        sparse = {name: term[self.pairs] for name, term in kernels.departures(signal, "seed", "narrow").items()}
        self.sparse = np.array([*sparse.values(), np.equal(*self.pairs)]) / history.runs[self.pairs[0]]
        self.dense, self.signal, self.names = np.array([*dense.values()]), len(signal), [*dense, *sparse, "noise"]
        priors = {"slope": PRIOR * region.rank, "choice": PRIOR * sum(count - 1 for count in region.layout.levels)}
        priors |= {"narrow": WEAK_PRIOR, "far": WEAK_PRIOR} | dict.fromkeys(shifts, 0)
        self.priors = np.array([priors.get(name, PRIOR) for name in self.names])
        self.evidence = np.array([SHIFT_EVIDENCE if name in shifts else 1 for name in self.names])


@dataclass
class Fit:
    variances: Variances
    growth: float
    # The mean at the centre; the inverse of the covariance's Cholesky factor; the values over the covariance.
    base: float
    root: Array
    weights: Array


def fit(
    terms: Covariance, values: Array, walls: Array, least: float, guess: tuple[Array, Variances, float], rounds: int
) -> Fit:
    """From a `guess` at the mean, the variances and the growth. An event sets the `least` noise, or else it is 0."""
    dense, (first, second), (mean, known, growth) = len(terms.dense), terms.pairs, guess
    while True:
        variances, base = np.array([known[name] for name in terms.names]), terms.kernel.base(mean, terms.distances)
        scale = 1 + growth * np.maximum(mean - base, 0)
        sparse = terms.sparse * scale[first] * scale[second]
        covariance, shared = np.tensordot(variances[:dense], terms.dense, 1), variances[dense:] @ sparse
        covariance[terms.pairs] += shared + (first == second) * walls[first]
        root = _inverse_root(covariance)
        weights = root.T @ (root @ values)
        if not rounds:
            return Fit(known, growth, base, root, weights)
        precision, parts = root.T @ root, terms.dense @ weights
        products, inverses = weights[first] * weights[second], precision[terms.pairs]
        explained = np.append(parts @ weights, sparse @ products)
        expected = np.append(np.tensordot(terms.dense, precision), sparse @ inverses) * terms.evidence
        mean = variances[: terms.signal] @ parts[: terms.signal]
        scores, leverages = np.bincount(first, shared * (products - inverses)), np.bincount(first, shared * inverses)
        factor, compensation = noise.growth_step(growth, scale, scores, leverages)
        variances[dense:] *= compensation
        known = dict(zip(terms.names, _updated(variances, explained, expected, terms.priors), strict=True))
        known["noise"] = max(known["noise"], least**2)
        known["level"] = max(known["level"], known["noise"])  # or a skewed mean would shrink toward the median
        known["far"], total = min(known["far"], MOST_FAR), sum(known[name] for name in terms.names[dense:])
        growth, rounds = max(min(growth * factor, noise.MOST_VARIATION / np.sqrt(total)), 1e-3), rounds - 1


def _inverse_root(covariance: Array) -> Array:
    from scipy.linalg import lapack

    for jitter in (1e-11, 1e-8, 1e-5, 0.1):
        factor, failed = lapack.dpotrf(covariance + jitter * np.diag(np.diag(covariance)), lower=1)
        if not failed:
            return np.asarray(lapack.dtrtri(factor, lower=1)[0])
    raise FloatingPointError("the search's model met numbers that are too large")


def _updated(variances: Array, explained: Array, expected: Array, priors: Array) -> Array:
    gained = variances * np.maximum(explained, 0) + priors
    lost = variances * (np.maximum(expected, 1e-12) + 2 * priors / (variances + MODE))
    return np.asarray(np.clip(variances * np.clip(gained / lost, 0.1, 10) ** POWER, 1e-10, 1e10))
