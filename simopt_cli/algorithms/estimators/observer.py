"""Observations of the loss and the constraints at any points, whatever the objective is made of."""

from collections.abc import Sequence

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.simulator import Simulator


class Observer:
    """An observation is one run, or a block of runs where a statistic such as a quantile needs them."""

    def __init__(self, sim: Simulator, block: int | None = None) -> None:
        self.sim = sim
        # The simulator calls behind one observation.
        self.block = block or sim.statement.criteria.block

    def observe(self, points: Array, paths: Sequence[int]) -> Array:
        """A row for each point, on its own path: the loss, then each constraint. A failure is infinite."""
        sides = self.sim.run_each(points, self.block, path=paths)
        rows = np.empty((len(points), 1 + len(self.sim.statement.criteria.constraints)))
        for row, side in zip(rows, sides, strict=True):
            row[0] = self.sim.sign * side.values.mean()
            row[1:] = 0 if side.constraints is None else side.constraints.mean(axis=(0, 1))
        rows[~np.isfinite(rows).all(axis=1)] = np.inf
        return rows

    def on_common_paths(self, points: Array, count: int) -> Array:
        """Of shape (points, count, 1 + constraints), on `count` new paths."""
        paths = [self.sim.new_path() for _ in range(count)]
        return self.observe(points.repeat(count, axis=0), paths * len(points)).reshape(len(points), count, -1)
