"""Where a search's next runs go: a Gaussian cloud about the best point so far.

Its shape tends to that of exp(-loss / rise), as in Abdolmaleki and others' "Model-based relative entropy
stochastic search". It is long where the loss is flat, so it lies along a valley as that of CMA-ES does.
"""

import numpy as np
from numpy.random import Generator

from simopt_cli.arrays import Array
from simopt_cli.space.layout import Layout

# In one iteration an axis may grow or shrink by these factors.
GROWTH, SHRINKAGE = 1.5, 0.5
# The share of the way to the wanted shape that one iteration goes, on a log scale.
PACE = 0.6
# The largest standard deviation, in ranges of the decision.
WIDEST = 0.3
NARROWEST = 1e-7
# What is left of the cloud when it goes back to an earlier place.
RETREAT = 0.6
# The shortest move of a sample, against the longest; and that of one that a bound turns back.
NEAREST = REFLECTED = 0.15
# A sample or a move goes at most this share of the way to a bound, where a model may blow up.
TOWARD_BOUND = 0.75
# From this close, in ranges of the decision, it may go all the way.
AT_BOUND = 1e-4
# The listed values that a sample changes, on average.
SWITCHES = 0.8


class Cloud:
    def __init__(self, layout: Layout, centre: Array, spread: float | Array) -> None:
        self.layout, self.centre = layout, centre
        self._reach = np.ones(len(layout.numeric))
        self._set(np.diag(np.broadcast_to(spread, len(layout.numeric))) @ layout.directions)
        self._unused = np.zeros((0, self.rank))

    @property
    def rank(self) -> int:
        return int(self.layout.directions.shape[1])

    def _set(self, root: Array, limit: float = 1.0) -> None:
        """Within the limits on each decision's spread. Whole numbers keep enough to reach their neighbours."""
        layout = self.layout
        spread = np.maximum(np.linalg.norm(root, axis=1), 1e-300)
        distance = np.abs(layout.numbers(self.centre) - layout.numbers(layout.start))
        widest = WIDEST * np.where(layout.bounded, limit, np.maximum(self._reach * limit, 2 * distance * ~layout.log))
        root = root * np.minimum(widest / spread, 1)[:, None]
        steps = layout.whole / layout.stretch(self.centre)
        floor = steps * np.clip(0.9 / max(layout.whole.sum(), 1) ** 0.25, 0.36, 0.7)
        # A floor on each conditional spread, or a thin cloud could slip between the points of the lattice.
        covariance = root @ root.T + NARROWEST**2 * np.eye(len(root))
        conditional = 1 / np.diag(np.linalg.inv(covariance + np.diag(1e-6 * floor**2 + 1e-12 * np.diag(covariance))))
        covariance += np.diag(np.maximum(floor**2 - conditional, 0))
        values, vectors = np.linalg.eigh(layout.directions.T @ covariance @ layout.directions)
        values = np.maximum(values, max(1e-14 * values.max(initial=0), NARROWEST**2))
        # The symmetric root, whose axes are nearest to the decisions' own.
        self.root = layout.directions @ (vectors * np.sqrt(values)) @ vectors.T
        self.whiten = (vectors / np.sqrt(values)) @ vectors.T @ layout.directions.T
        self.spread = np.maximum(np.linalg.norm(self.root, axis=1), NARROWEST)

    def reshape(self, centre: Array, wanted_precision: Array, evidence: float, limit: float) -> None:
        """`wanted_precision` is in the present whitened coordinates. It shrinks less on little `evidence`, from 0 to 1.

        `limit` is the share of the widest spread that it may have.
        """
        values, vectors = np.linalg.eigh(wanted_precision)
        factors = np.clip(np.maximum(values, 1e-9) ** (-PACE / 2), SHRINKAGE**evidence, GROWTH)
        self.centre = centre
        self._set(self.root @ vectors * factors, limit)

    def fences(self, numbers: Array) -> tuple[Array, Array]:
        """How far one move from these numbers may go toward the bounds."""
        gaps = np.array([self.layout.low, self.layout.high]) - numbers
        low, high = numbers + gaps * np.where(np.abs(gaps) < AT_BOUND, 1, TOWARD_BOUND)
        return low, high

    def retreat(self, centre: Array) -> None:
        self.centre = centre
        self._set(RETREAT * self.root)

    def widen(self) -> None:
        """Where nothing has been seen, beyond the size of the start too."""
        self._reach = np.minimum(2 * self._reach, 1e6)
        self._set(2 * self.root)

    def sample(self, count: int, rng: Generator) -> Array:
        """Mirrored pairs along orthogonal directions, which tell a slope best, at a range of distances."""
        layout, pairs = self.layout, (count + 1) // 2
        while len(self._unused) < pairs:
            self._unused = np.vstack([self._unused, _orthogonal(self.rank, rng)])
        directions, self._unused = self._unused[:pairs], self._unused[pairs:]
        lengths = np.sqrt(rng.chisquare(self.rank + 2, (pairs, 2, 1)) * self.rank / (self.rank + 2))
        lengths *= NEAREST ** (rng.random((pairs, 1, 1)) ** 2) / NEAREST**0.25
        moves = (directions[:, None] * lengths * [[1], [-1]]).reshape(2 * pairs, -1)[:count] @ self.root.T
        middle = layout.numbers(self.centre)
        # From a bound, the blocked side of a pair goes a short way inward instead, to show what lies close by.
        room = np.where(moves > 0, layout.high - middle, middle - layout.low)
        moves = np.where((room < REFLECTED * self.spread) & ~layout.whole, -REFLECTED * moves, moves)
        points = layout.relaxed(np.clip(middle + moves, *self.fences(middle)), self.centre)
        for place, levels in zip(layout.choices, layout.levels, strict=True):
            switched = rng.random(count) < min(0.5 if self.rank else 0.8, SWITCHES / len(layout.choices))
            points[switched, place] = (points[switched, place] + rng.integers(1, levels, switched.sum())) % levels
        return layout.allowed(points, self.centre, self.spread)


def _orthogonal(size: int, rng: Generator) -> Array:
    return np.linalg.qr(rng.standard_normal((size, size)))[0] if size else np.zeros((1, 0))
