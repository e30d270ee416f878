"""A diagnosis's survey: fresh runs on the same random numbers, along each decision and the way to the solution."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.space.layout import Layout
from simopt_cli.stats.constraints import verdict
from simopt_cli.stats.estimate import Estimate, paired_difference

# The loss and the constraints at these points, of shape (points, observations, responses). Every call meets the same
# random numbers.
Observe = Callable[[Array], Array]
# The step along a decision is this share of the way that the search has come, and at most this share of its range.
_SHARE_OF_TRAVEL, _LONGEST_STEP, _STEP_IF_UNMOVED = 0.25, 0.12, 0.05
NEAR, WIDE = (-1, 1), (-3, -1, 1, 3)
_ONWARD = (0.3, 1, 3)
_MOST_VALUES = 7
# The points beside those of the decisions' own lines.
OTHER_POINTS = 1 + 2 * len(_ONWARD)


@dataclass
class Line:
    """Points through the solution. Their `positions` are 0 there; those of listed values have no order."""

    points: Array
    positions: Array
    # The decision that it follows, if it is one alone.
    place: int | None = None
    # The distance between the values that it can take, or 0.
    lattice: float = 0.0


class Survey:
    def __init__(self, layout: Layout, x: Array, observe: Observe, multiples: tuple[int, ...], slack: Array) -> None:
        """`slack` is that of each constraint on outputs at the solution."""
        self.layout, self.x, self._observe, self.slack = layout, x, observe, np.maximum(slack, 0)
        self._seen: dict[bytes, Array] = {}
        self.travel = layout.numbers(x) - layout.numbers(layout.start)
        typical = float(np.sqrt((self.travel**2).mean())) if len(self.travel) else 0.0
        steps = _SHARE_OF_TRAVEL * np.maximum(np.abs(self.travel), typical) if typical else _STEP_IF_UNMOVED
        self.lattice = layout.whole / layout.stretch(x)
        self.steps = np.maximum(np.minimum(steps, _LONGEST_STEP), self.lattice)
        self.axes = [self._axis(index, multiples) for index in range(len(self.steps))]
        self.choices = [self._values(*pair) for pair in zip(layout.choices, layout.levels, strict=True)]
        self.lines = [*self.axes, *self.choices]

    def _axis(self, index: int, multiples: tuple[int, ...]) -> Line:
        moves = self.steps[index] * np.array(multiples, dtype=float)
        if self.lattice[index] and len(multiples) > len(NEAR):  # its next values decide whether it is a local optimum
            moves = np.sign(moves) * np.where(np.abs(multiples) == 1, self.lattice[index], np.abs(moves) * 2 / 3)
        direction = np.eye(len(self.steps))[index]
        line = self.line(direction, moves)
        line.place, line.lattice = int(self.layout.numeric[index]), float(self.lattice[index])
        return line

    def line(self, direction: Array, lengths: Array) -> Line:
        """Its points are moved into the constraints on decisions, and those that then meet count once."""
        layout, here = self.layout, self.layout.numbers(self.x)
        points = layout.allowed(layout.relaxed(here + np.outer(lengths, direction), self.x), self.x, self.steps)
        points = np.vstack([self.x, points])
        positions = (layout.numbers(points) - here) @ direction / (direction @ direction)
        positions, first = np.unique(np.round(positions / np.abs(lengths).max(), 6), return_index=True)
        return Line(points[first], positions * np.abs(lengths).max())

    def onward(self, direction: Array) -> Line:
        """From the solution, for a few steps' length."""
        return self.line(direction / np.abs(direction / self.steps).max(), np.array(_ONWARD))

    def _values(self, place: int, count: int) -> Line:
        values = (self.x[place] + np.arange(min(count, 1 + _MOST_VALUES))) % count
        points = np.tile(self.x, (len(values), 1))
        points[:, place] = values
        allowed = self.layout.feasible_set.allows(points)
        return Line(points[allowed], (values - self.x[place])[allowed], place)

    def run(self, points: Array) -> None:
        """In one batch."""
        new = {point.tobytes(): point for point in (self.x, *points) if point.tobytes() not in self._seen}
        if new:
            self._seen |= zip(new, self._observe(np.array([*new.values()])), strict=True)

    @property
    def at_solution(self) -> Array:
        """Of shape (observations, responses)."""
        return self._seen[self.x.tobytes()]

    def observations(self, points: Array) -> Array:
        """Of shape (points, responses, observations)."""
        self.run(points)
        return np.array([self._seen[point.tobytes()].T for point in points])

    def rises(self, points: Array) -> Estimate:
        """Of the loss over that of the solution. It is infinite where a run failed."""
        return _failures_as_infinite(paired_difference(self.observations(points)[:, 0], self.at_solution[:, 0]))

    def constraint_rises(self, points: Array) -> Estimate:
        """Likewise, of shape (points, constraints)."""
        return _failures_as_infinite(paired_difference(self.observations(points)[:, 1:], self.at_solution[:, 1:].T))

    def verdicts(self, points: Array) -> Array:
        """On each constraint at each point."""
        rise = self.constraint_rises(points)
        return np.asarray(verdict(replace(rise, value=self.slack - rise.value, skewness=-rise.skewness)))

    def tied(self) -> list[tuple[Array, Estimate]]:
        """The other whole-number and listed choices that seem feasible, and whose rise may be zero."""
        lines = [*(line for line in self.axes if line.lattice), *self.choices]
        found = []
        for point in (point for line in lines for point in line.points[line.positions != 0]):
            rise = paired_difference(self.observations(point[None])[0, 0], self.at_solution[:, 0])
            low, high = rise.interval()
            if low <= 0 <= high and (self.verdicts(point[None]) > 0).all():
                found.append((point, rise))
        return found


def _failures_as_infinite(rise: Estimate) -> Estimate:
    return replace(rise, value=np.nan_to_num(rise.value, nan=np.inf, posinf=np.inf), stderr=np.nan_to_num(rise.stderr))
