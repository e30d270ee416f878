"""A response's mean as a sum of orthonormal terms, with an unbiased estimate of each coefficient.

A sparse fit is biased, and so it serves only as a control variate. Each point corrects a fit that has not seen it, as
in Chernozhukov and others, "Double/debiased machine learning for treatment and structural parameters".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simopt_cli.algorithms.sensitivity.basis import Factor, Term, columns, membership, simplest
from simopt_cli.algorithms.sensitivity.sparse_fit import sparse_fit
from simopt_cli.arrays import Array
from simopt_cli.stats.estimate import GROUPS, Estimate
from simopt_cli.stats.jackknife import jackknifed

_FOLDS = 8
# The most terms, and the most points in a fit or in memory at once. Further points only correct the fits.
_MOST_TERMS, _MOST_POINTS = 1500, 4096
# The terms for each that a fit keeps. More would add only their noise to the intervals.
_SPARE = 16
# A factor's weight among the terms: at first, and then times the root of its share of the variance.
_FIRST_WEIGHT, _WEIGHT, _LEAST_SHARE = 0.1, 0.7, 1e-3


@dataclass(frozen=True)
class Expansion:
    """Each array has a row for all the points, and then one for all but each group of them."""

    factors: list[Factor]
    terms: list[Term]
    coefficients: Array
    # The mean square of the response's mean, from the runs alone; and the variance of one observation at a point.
    square: Array
    noise: Array
    # The terms that most fits kept.
    is_kept: Array
    # Of a coefficient, typically.
    variance: float
    # The share of the fits' errors at a run that is noise.
    noise_of_residuals: float
    # What was taken off the values, and what they were then divided by.
    level: float
    unit: float

    @classmethod
    def of(cls, factors: list[Factor], shares: Array, values: Array) -> "Expansion":
        """`values` has two observations for each row of `shares`, of which the second may be NaN."""
        level, unit = float(np.nanmean(values)), float(np.nanstd(values))
        values = (values - level) / unit
        means, counts = np.nanmean(values, axis=1), np.isfinite(values).sum(axis=1)
        first, groups = slice(_MOST_POINTS), np.arange(len(means)) % GROUPS
        terms = _terms(factors, shares[first], means[first], counts[first])
        basis, folds = columns(factors, terms, shares[first]), groups[first] % _FOLDS
        masks = (folds != fold for fold in range(_FOLDS))
        fits = np.array([sparse_fit(basis[seen], means[first][seen], counts[first][seen]) for seen in masks])
        scores, fitted = np.zeros((min(GROUPS, len(means)), len(terms))), np.zeros(len(means))
        for start in range(0, len(means), _MOST_POINTS):
            rows = slice(start, start + _MOST_POINTS)
            basis = columns(factors, terms, shares[rows]) if start else basis
            fitted[rows] = (basis @ fits.T)[np.arange(len(basis)), groups[rows] % _FOLDS]
            scores += ((np.arange(len(scores))[:, None] == groups[rows]) * (counts * (means - fitted))[rows]) @ basis
        sizes, own_fits = np.bincount(groups, counts), fits[np.arange(len(scores)) % _FOLDS]
        residuals = np.nansum((values - fitted[:, None]) ** 2, axis=1)
        squares = np.bincount(groups, residuals + 2 * counts * fitted * (means - fitted))
        differences = np.nan_to_num(np.diff(values)[:, 0])
        noise = _means(np.bincount(groups, differences**2 / 2), np.bincount(groups, counts > 1))
        coefficients = _means(scores + sizes[:, None] * own_fits, sizes[:, None])
        square = _means(squares + sizes * (own_fits**2).sum(axis=1), sizes) - noise
        variance = float(counts**2 @ (means - fitted) ** 2 / counts.sum() ** 2)
        is_kept, noisy = (
            (fits != 0).mean(axis=0) > 0.5,
            float(min(noise[0] / max(residuals.sum() / counts.sum(), 1e-300), 1)),
        )
        return cls(factors, terms, coefficients, square, noise, is_kept, variance, noisy, level, unit)

    @cached_property
    def members(self) -> Array:
        return membership(self.terms, len(self.factors))

    def mass(self, weights: Array) -> Estimate:
        """The weighted sum of the squared coefficients. The jackknife removes what noise adds to a square."""
        return jackknifed(self._squares @ weights)

    @cached_property
    def _squares(self) -> Array:
        return self.coefficients**2

    @cached_property
    def unexplained(self) -> Estimate:
        """The variance of the mean that lies outside all the terms."""
        return jackknifed(self.square - self._squares.sum(axis=1))

    def at(self, shares: Array, chosen: Array) -> list[Estimate]:
        """The sum of the `chosen` terms at each row, in the response's units."""
        basis = columns(self.factors, [self.terms[place] for place in np.flatnonzero(chosen)], shares)
        return [*map(jackknifed, self.level + self.unit * basis @ self.coefficients[:, chosen].T)]


def _means(totals: Array, sizes: Array) -> Array:
    """From each group's total and size."""
    total, size = totals.sum(axis=0, keepdims=True), sizes.sum(axis=0, keepdims=True)
    return np.concatenate([total / np.maximum(size, 1), (total - totals) / np.maximum(size - sizes, 1)])


def _terms(factors: list[Factor], shares: Array, means: Array, counts: Array) -> list[Term]:
    """Two rough fits show which factors deserve more of them."""
    count, weights = min(len(means) // 2, _MOST_TERMS), np.full(len(factors), _FIRST_WEIGHT)
    found: list[Term] = []
    for _ in range(2):
        terms = list(dict.fromkeys(simplest(factors, weights, count) + found))
        fit = sparse_fit(columns(factors, terms, shares), means, counts)
        found, totals = [terms[place] for place in np.flatnonzero(fit)], fit**2 @ membership(terms, len(factors))
        if totals.any():
            weights = _WEIGHT * np.sqrt(np.maximum(totals / (fit[1:] @ fit[1:]), _LEAST_SHARE))
    return list(dict.fromkeys(simplest(factors, weights, min(count, _SPARE * len(found))) + found))
