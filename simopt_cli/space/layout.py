"""The decisions as a search sees them: numbers on comparable scales, and choices that have no order."""

from dataclasses import replace

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.settings.formula import apply, literal, named
from simopt_cli.space.feasible_set import FeasibleSet, Relation
from simopt_cli.space.transform import Transform

# A decision that is kept off zero, with this factor of room on both sides of its start, is a rate or a size. It acts by
# its ratios, down to this share of the start. A bound below the last share only stands for zero.
SIZE_SPAN, SIZE_FLOOR, AS_ZERO = 10, 0.02, 1e-5


class Layout:
    """A `point` is the problem's own x. Its `numbers` are its ordered, free decisions, in units of their range."""

    def __init__(self, feasible_set: FeasibleSet, x: Array, shape: str) -> None:
        self.start, self.space = x, feasible_set.space
        self.feasible_set = _with_simplex(feasible_set, shape)
        coordinates = self.space.coordinates
        self.numeric = np.flatnonzero([one.is_ordered and not one.is_fixed for one in coordinates])
        self.choices = np.flatnonzero([not one.is_ordered and not one.is_fixed for one in coordinates])
        self.levels = [len(coordinates[place].values) for place in self.choices]
        self.log = np.array([coordinates[place].log for place in self.numeric], dtype=bool)
        self.whole = self.space.discrete[self.numeric]
        region = self.space.region
        lowest, highest, first = (one[self.numeric] for one in (region.low, region.high, x))
        is_size = (lowest > AS_ZERO * first) & (first > SIZE_SPAN * lowest) & (highest > SIZE_SPAN * first)
        is_size &= ~(self.whole | self.log | self.feasible_set.linear.matrix[:, self.numeric].any(axis=0))
        self.log |= is_size
        unscaled = Transform(self.numeric, self.log, shift=np.where(is_size, SIZE_FLOOR * first, 0))
        low, high, start = map(unscaled.numbers, (region.low, region.high, x))
        self.bounded = np.isfinite(high - low)
        # Without bounds, the size of the start is all that tells the scale.
        tells_scale = (start != 0) & (start > low) & (start < high)
        guess = np.where(
            self.log, 8, 4 * np.where(tells_scale, np.abs(start), np.maximum(np.abs(start), 1 + 2 * self.whole))
        )
        self.unit = np.where(self.bounded, high - low + self.whole, guess)
        self.low, self.high = low / self.unit, high / self.unit
        transform = replace(unscaled, unit=self.unit)
        # A `relaxed` point is neither rounded nor made feasible.
        self.numbers, self.relaxed, self.stretch = transform.numbers, transform.points, transform.stretch
        self.directions = self._free_directions()

    def indicators(self, points: Array) -> Array:
        """A column for each value of each choice."""
        columns = [
            points[:, [place]] == np.arange(count) for place, count in zip(self.choices, self.levels, strict=True)
        ]
        return np.hstack([np.zeros((len(points), 0)), *columns])

    def holds(self, points: Array) -> Array:
        """Which of them may be run as they are."""
        rounded = self.space.rounded(points)
        return np.asarray((rounded == points).all(axis=1) & self.feasible_set.allows(rounded))

    def allowed(self, points: Array, anchor: Array, spread: Array) -> Array:
        """The nearest points that may be run. `spread` is the usual distance in each number."""
        rounded = self.space.rounded(points)
        scale = np.ones(len(anchor))
        scale[self.numeric] = spread * self.stretch(anchor)
        for row in np.flatnonzero(~self.feasible_set.allows(rounded)):
            rounded[row] = self.feasible_set.repaired(points[row], anchor, scale)
        return rounded

    def _free_directions(self) -> Array:
        """An orthonormal basis of the moves that keep the linear equalities."""
        from scipy.linalg import null_space

        linear = self.feasible_set.linear
        rows = linear.matrix[linear.low == linear.high][:, self.numeric]
        rows = rows[~rows[:, self.log].any(axis=1)] * self.unit
        return np.asarray(null_space(rows)) if rows.any() else np.eye(len(self.numeric))


def _with_simplex(feasible_set: FeasibleSet, shape: str) -> FeasibleSet:
    if shape == "box":
        return feasible_set
    total = apply("sum", *(named(one.name) for one in feasible_set.space.coordinates))
    relation = Relation(shape, 0, apply("-", total, literal(1)), equality=shape == "probability_simplex")
    return FeasibleSet(feasible_set.space, (*feasible_set.relations, relation))
