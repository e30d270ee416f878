"""The sampler of Bai, He, Lam, Jiang and Fu, a Gaussian mixture on dominating points, for a model's own normals.

A run may draw only some of its normals, and its likelihood ratio is that of those alone.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from simopt_cli.algorithms.reliability.steered_runs import Runs
from simopt_cli.arrays import Array

BIN, BEYOND, PRIOR = 0.25, 5, 20  # of a histogram: its width; the values in an open end; those that a normal adds


@dataclass(frozen=True)
class Histogram:
    """The standard normal density, times a constant in each bin. Many normals of one site have it in common."""

    columns: Array
    edges: Array
    chances: Array

    @classmethod
    def fitted(cls, columns: Array, values: Array) -> "Histogram":
        ordered = np.unique(values)
        low, high = ordered[[min(BEYOND, len(ordered) - 1), max(-BEYOND, -len(ordered))]]
        edges = np.concatenate([[-np.inf], np.arange(max(low, -8), min(high, 8), BIN), [np.inf]])
        seen = np.bincount(edges.searchsorted(values) - 1, minlength=len(edges) - 1) / len(values)
        # Without the last term, a bin that the runs happened to miss would hardly ever be drawn.
        chances = len(ordered) * seen + PRIOR * _masses(edges) + 1
        return cls(columns, edges, chances / chances.sum())

    def draw(self, count: int, rng: Generator) -> Array:
        from scipy.special import ndtr, ndtri

        bins = rng.choice(len(self.chances), (count, len(self.columns)), p=self.chances)
        sides = np.where(self.edges[bins] > 0, -1, 1)
        first, second = (ndtr(sides * self.edges[bins + end]) for end in (0, 1))
        return np.asarray(sides * ndtri(first + (second - first) * rng.uniform(1e-12, 1 - 1e-12, bins.shape)))

    def log_factors(self, values: Array) -> Array:
        return np.asarray(np.log(self.chances / _masses(self.edges))[self.edges.searchsorted(values) - 1])


def _masses(edges: Array) -> Array:
    from scipy.special import ndtr

    return np.where(edges[:-1] > 0, -np.diff(ndtr(-edges)), np.diff(ndtr(edges)))


@dataclass(frozen=True)
class Component:
    """Normal about each of its centres."""

    centres: Array
    weights: Array
    # One standard deviation, or one for each entry of the centres.
    spreads: Array | float = 1.0
    # Of the distances from a single centre, where those are not normal.
    histograms: list[Histogram] = field(default_factory=list)

    def draw(self, count: int, rng: Generator) -> Array:
        chosen = rng.choice(len(self.centres), count, p=self.weights)
        offsets = rng.standard_normal((count, self.centres.shape[1]))
        for one in self.histograms:
            offsets[:, one.columns] = one.draw(count, rng)
        return np.asarray(self.centres[chosen] + np.broadcast_to(self.spreads, self.centres.shape)[chosen] * offsets)

    def log_terms(self, runs: Runs) -> Array:
        """For each run and centre: its weight, times its density over the standard one."""
        used = 1.0 * runs.used[:, : self.centres.shape[1]]
        normals = used * runs.normals[:, : used.shape[1]]
        centres, precisions = self.centres.T, np.broadcast_to(self.spreads, self.centres.shape).T ** -2.0
        logs = normals @ (centres * precisions) + used @ (np.log(precisions) - centres**2 * precisions) / 2
        logs += normals**2 @ (1 - precisions) / 2 + np.log(self.weights)
        for one in self.histograms:
            logs[:, 0] += (one.log_factors((normals - self.centres)[:, one.columns]) * used[:, one.columns]).sum(axis=1)
        return np.asarray(logs)

    def log_ratio(self, runs: Runs) -> Array:
        return np.asarray(np.logaddexp.reduce(self.log_terms(runs), axis=1))


@dataclass(frozen=True)
class Mixture:
    components: list[Component]
    weights: Array

    def draw(self, count: int, rng: Generator) -> Array:
        counts = rng.multinomial(count, self.weights)
        return np.vstack([one.draw(own, rng) for one, own in zip(self.components, counts, strict=True)])

    def log_ratio(self, runs: Runs) -> Array:
        logs = np.array([one.log_ratio(runs) for one in self.components])
        return np.asarray(np.logaddexp.reduce(logs + np.log(self.weights)[:, None]))
