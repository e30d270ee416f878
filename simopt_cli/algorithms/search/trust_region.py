"""The trust region: an ellipsoid in the ordered decisions, in which a local surrogate is fitted and believed.

It follows Eriksson and others, "Scalable global optimization via local Bayesian optimization".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.space.layout import Layout

WIDEST, NARROWEST = 0.22, 1e-7  # of a decision's range [widest]
LATTICE = 0.5  # the least spread of a whole number, so that rounding leaves some moves [lattice]
PACE, GROWTH, SHRINKAGE = 0.3, 1.5, 0.5  # the power of the wanted change that one step makes, and its limits [shape]
TOWARD_BOUND, AT_BOUND = 0.75, 1e-4  # the share of the way that one move goes, until it is this close [fences]


def ranges(layout: Layout, point: Array) -> Array:
    """Of the numbers. Where a bound is missing, the way from the start to this point stands in."""
    travel = np.abs(layout.numbers(point) - layout.numbers(layout.start))
    return np.where(layout.bounded | layout.log, 1, np.maximum(2 * travel, 1))


@dataclass(frozen=True)
class TrustRegion:
    layout: Layout
    centre: Array
    # Of the layout's numbers, for points on its surface.
    covariance: Array

    @classmethod
    def limited(cls, layout: Layout, centre: Array, covariance: Array) -> "TrustRegion":
        widest = WIDEST * ranges(layout, centre)
        values, vectors = np.linalg.eigh(covariance / np.outer(widest, widest))
        covariance = (vectors * np.clip(values, NARROWEST**2, 1)) @ vectors.T * np.outer(widest, widest)
        # The variance of each number while the others are held.
        alone = widest**2 / (vectors**2 @ (1 / np.clip(values, NARROWEST**2, 1)))
        floor = (LATTICE * layout.whole / layout.stretch(centre)) ** 2
        return cls(layout, centre, covariance + np.diag(np.maximum(floor - alone, 0)))

    @property
    def rank(self) -> int:
        return int(self.layout.directions.shape[1])

    @property
    def spread(self) -> Array:
        return np.asarray(np.sqrt(np.diag(self.covariance)))

    @cached_property
    def origin(self) -> Array:
        return self.layout.numbers(self.centre)

    @cached_property
    def axes(self) -> Array:
        """From coordinates, in which the region is the unit ball, to numbers."""
        directions = self.layout.directions
        values, vectors = np.linalg.eigh(directions.T @ self.covariance @ directions * self.rank)
        return np.asarray(directions @ (vectors * np.sqrt(np.maximum(values, 1e-14 * values.sum()))) @ vectors.T)

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.pinv(self.axes).T

    def coordinates(self, points: Array) -> Array:
        return np.asarray((self.layout.numbers(points) - self.origin) @ self._inverse)

    def distances(self, points: Array) -> Array:
        """Squared, from the centre. Other values of all the choices count as 2."""
        switched = (points != self.centre)[:, self.layout.choices] * 2 / max(len(self.layout.choices), 1)
        return np.asarray((self.coordinates(points) ** 2).sum(axis=1) + switched.sum(axis=1))

    def fences(self, numbers: Array) -> Array:
        """The bounds of one move. It stops short of the true ones at first, since a model may blow up there."""
        gaps = np.array([self.layout.low, self.layout.high]) - numbers
        return np.asarray(numbers + gaps * np.where((np.abs(gaps) < AT_BOUND) | self.layout.whole, 1, TOWARD_BOUND))

    def reshaped(self, centre: Array, curvature: Array, rise: float, evidence: float) -> "TrustRegion":
        """Toward the contour at this `rise`. With an `evidence` under 1, it shrinks more slowly."""
        values, vectors = np.linalg.eigh(curvature)
        factors = np.clip((rise / np.maximum(values, 1e-9 * rise)) ** PACE, SHRINKAGE**evidence, GROWTH)
        root = self.axes @ vectors * factors
        return self.limited(self.layout, centre, root @ root.T / self.rank)
