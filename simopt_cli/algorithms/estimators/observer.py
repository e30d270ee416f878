"""Estimates of the loss and the constraints at any points, for a method that takes any kind of objective."""

import math
from collections.abc import Sequence

import numpy as np

from simopt_cli.arrays import Array, Theta, for_all_rows
from simopt_cli.core.runs import Outputs, objectives_of
from simopt_cli.core.simulator import Simulator
from simopt_cli.core.streams import path_generator
from simopt_cli.objective.risk import Risk

# The fewest draws from the posterior in the tail of a measure, and behind a variance.
_TAIL_DRAWS, _VARIANCE_DRAWS = 2, 6


class Observer:
    """An observation is one run, or a block of runs where a statistic such as a quantile needs them."""

    def __init__(self, sim: Simulator, theta: Theta | None = None) -> None:
        self.sim, self.theta = sim, theta
        # The simulator calls behind one observation.
        self.block = sim.statement.criteria.block

    def observe(self, points: Array, paths: Sequence[int], count: int = 1) -> Array:
        """A row for each point, worth `count` observations on its path: the losses, then each constraint.

        A failure is infinite.
        """
        rows = self._rows(points, paths, count)
        rows[~np.isfinite(rows).all(axis=1)] = np.inf
        return rows

    def _rows(self, points: Array, paths: Sequence[int], count: int) -> Array:
        sides = self.sim.run_each(points, self.block * count, self.theta, path=paths)
        return np.array([self._row(objectives_of(side).mean(axis=(0, 1)), side) for side in sides])

    def _row(self, objectives: Array | float, side: Outputs) -> Array:
        constraints = [] if side.constraints is None else side.constraints.mean(axis=(0, 1))
        return np.append(self.sim.signs * objectives, constraints)

    def on_common_paths(self, points: Array, count: int) -> Array:
        """Of shape (points, count, 1 + constraints), on `count` new paths."""
        return self.on_paths(points, [self.sim.new_path() for _ in range(count)])

    def on_paths(self, points: Array, paths: list[int]) -> Array:
        """A statistic is that of all the runs at a point, so that its bias fades; each block adds its influence."""
        if self.block == 1:
            return self._separately(points, paths)
        sides = self.sim.run_each(points, self.block * len(paths), self.theta, path=paths[0])
        empty = np.zeros((1, self.block * len(paths), 0))
        runs = [
            np.dstack([self.sim.sign * one.values, empty if one.constraints is None else one.constraints])
            for one in sides
        ]
        rows = np.reshape(runs, (len(points), len(paths), self.block, -1)).mean(axis=2)
        return np.where(np.isfinite(rows).all(axis=2, keepdims=True), rows, np.inf)

    def _separately(self, points: Array, paths: list[int]) -> Array:
        rows = self.observe(points.repeat(len(paths), axis=0), paths * len(points))
        return rows.reshape(len(points), len(paths), -1)


class PosteriorObserver(Observer):
    """The loss is a risk measure over the inputs' posterior. A constraint holds for the mean over it."""

    def __init__(self, sim: Simulator, risk: Risk) -> None:
        super().__init__(sim)
        self.risk = risk
        self._draws = _VARIANCE_DRAWS if risk.name == "mean_variance" else 1
        if risk.tail:
            self._draws = math.ceil(_TAIL_DRAWS / (1 - risk.level) - 1e-9)
        self._runs = max(self.block, 2 if self._draws > 1 else 1)
        self.block = self._draws * self._runs

    def on_paths(self, points: Array, paths: list[int]) -> Array:
        return self._separately(points, paths)

    def _rows(self, points: Array, paths: Sequence[int], count: int) -> Array:
        """Both sample sizes grow with `count`, so that the bias of the nested estimate fades."""
        sim, rows = self.sim, np.empty((len(points), 1 + len(self.sim.statement.criteria.constraints)))
        more_runs = math.isqrt(count) if self._draws > 1 else 1
        draws, runs = self._draws * (count // more_runs), self._runs * more_runs
        for path in dict.fromkeys(paths):
            chosen = np.equal(paths, path)
            if self.risk.name == "plug_in":
                sides = sim.run_each(points[chosen], draws * runs, for_all_rows(sim.data.estimate), path=path)
            else:
                theta = sim.data.draw(draws, path_generator(path, 1))
                sides = sim.run_each(points[chosen], runs, theta, path=path, rows_share=self._draws > 1)
            rows[chosen] = [self._row(self.risk.estimate_on_common_runs(side.values), side) for side in sides]
        return rows
