"""The points that a search may run: a Sobol sequence, mirrored pairs in a trust region, and neighbours."""

import numpy as np
from numpy.random import Generator

from simopt_cli.algorithms.search.trust_region import TrustRegion
from simopt_cli.arrays import Array
from simopt_cli.space.layout import Layout

FARTHEST, NEAREST = 1.8, 0.07  # of the pairs, in radii; most lie near the first [near pairs]
MOST_TRADES = 100  # of the neighbours that change two decisions [trades]
SIDES = np.array([[-1], [1]])


class SpaceFilling:
    """A scrambled Sobol sequence. Where a bound is missing, its box widens with the batches that have been `run`."""

    def __init__(self, layout: Layout, rng: Generator) -> None:
        from scipy.stats import qmc

        self.layout, self.run, self._sobol = layout, 0, qmc.Sobol(len(layout.numeric) + len(layout.choices), seed=rng)
        # How far each side has been moved out besides.
        self.more = np.zeros((2, len(layout.numeric)))

    @property
    def box(self) -> Array:
        layout, start = self.layout, self.layout.numbers(self.layout.start)
        reach = np.where(layout.bounded, 1, (1 + self.run / 2) / 2)
        rounding = layout.whole / layout.stretch(layout.start) / 2
        sides = start + SIDES * (reach + self.more)
        return np.asarray(sides.clip(layout.low - rounding, layout.high + rounding))

    def points(self, count: int, rng: Generator | None = None) -> Array:
        """The next ones, or with `rng` random ones. They are not yet rounded or made feasible."""
        layout, (low, high) = self.layout, self.box
        cube = rng.random((count, self._sobol.d)) if rng else self._sobol.random(count)
        points = layout.relaxed(low + cube[:, : len(low)] * (high - low), layout.start)
        points[:, layout.choices] = np.floor(cube[:, len(low) :] * layout.levels)
        return points


def runnable(region: TrustRegion, points: Array, repairs: int) -> Array:
    """Rounded. Of those that break a constraint on decisions, only the first are repaired, since that is slow."""
    kept = region.layout.feasible_set.allows(region.layout.space.rounded(points))
    kept[np.flatnonzero(~kept)[:repairs]] = True
    return region.layout.allowed(points[kept], region.centre, region.spread)


def mirrored(region: TrustRegion, pairs: int, rng: Generator) -> Array:
    """Pairs about the centre, in orthogonal directions."""
    if not (rank := region.rank):
        return region.centre[None][:0]
    directions = np.linalg.qr(rng.standard_normal((pairs // rank + 1, rank, rank)))[0].reshape(-1, rank)[:pairs]
    moves = FARTHEST * (NEAREST / FARTHEST) ** (rng.random((pairs, 1)) ** 2) * directions @ region.axes.T
    numbers = region.origin + np.hstack([moves, -moves]).reshape(2 * pairs, -1)
    return region.layout.relaxed(np.clip(numbers, *region.fences(region.origin)), region.centre)


def neighbours(layout: Layout, point: Array, rng: Generator) -> Array:
    """One step in a whole number or another value of a choice, and some pairs of such moves."""
    axes, choices = np.eye(len(point)), zip(layout.choices, layout.levels, strict=True)
    steps = axes[layout.numeric[layout.whole]]
    moves = np.vstack([steps, -steps, *(np.outer(np.arange(count) - point[at], axes[at]) for at, count in choices)])
    moves = moves[(layout.space.region.clip(point + moves) == point + moves).all(axis=1) & moves.any(axis=1)]
    # Ten times as many, since constraints on decisions may allow few of them.
    pairs = rng.permutation(np.argwhere(np.triu(np.abs(moves) @ np.abs(moves.T) == 0)))[: 10 * MOST_TRADES]
    points = point + np.vstack([moves, moves[pairs].sum(axis=1)])
    return np.asarray(points[layout.feasible_set.allows(points)][: len(moves) + MOST_TRADES])
