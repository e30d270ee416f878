"""The surrogates of a trust region as an optimisation problem, and its best point within reach."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from simopt_cli.algorithms.search import design
from simopt_cli.algorithms.search.history import History
from simopt_cli.algorithms.search.model.surrogate import Surrogate, surrogates
from simopt_cli.algorithms.search.trust_region import TrustRegion
from simopt_cli.arrays import Array

REACH = 2  # of one step, in radii [reach]
CAUTION = 0.5  # the standard errors by which a new point must be better [caution]
MARGIN = 1  # in standard errors, for constraints on outputs while the search lasts [margin]
FAILING = 0.3  # the most chance of a failure that the search moves to [failures]
PENALTY = 300  # for a constraint that is broken by its spread; any large number keeps the constraints first
MOST_MOVES = 5  # of SLSQP, and of the walk among neighbours; later steps make up for more

Fitter = Callable[[TrustRegion, History, list[Surrogate]], list[Surrogate]]


@dataclass(frozen=True)
class Subproblem:
    region: TrustRegion
    # The losses, each constraint on outputs, and the chance of failure if any run has failed.
    models: list[Surrogate]
    # The mean of each constraint must stay so many standard errors below its bound.
    margins: Array
    bounds: Array

    @classmethod
    def fitted(
        cls, region: TrustRegion, history: History, last: "Subproblem | None", fit: Fitter = surrogates
    ) -> "Subproblem | None":
        """None if the observations tell no point from another."""
        worked, before = history[~history.failed], last.models if last else []
        if len(worked) < 3:
            return None
        models = fit(region, worked, before)
        limits = [(MARGIN, 0.0)] * (len(models) - history.losses)
        if history.failed.any():
            failures = replace(history, responses=1.0 * history.failed[:, None], events={0: 1}, losses=1)
            models += fit(region, failures, before[len(models) :])
            limits.append((0, max(FAILING, models[-1].at(worked.points).mean.min() + FAILING / 2)))
        margins, bounds = np.reshape(limits, (-1, 2)).T[:, :, None]
        return None if all(one.is_flat for one in models) else cls(region, models, margins, bounds)

    @property
    def limits(self) -> list[Surrogate]:
        return self.models[len(self.losses) :]

    @property
    def losses(self) -> list[Surrogate]:
        return self.models[: len(self.models) - len(self.bounds)]

    def excess(self, points: Array) -> Array:
        """A row for each constraint, in units of its spread."""
        found = zip((model.at(points) for model in self.limits), self.margins[:, 0], self.bounds, strict=True)
        rows = [(one.mean + (margin and margin * one.stderr) - bound) / one.model.unit for one, margin, bound in found]
        return np.reshape(rows, (-1, len(points)))

    def shortfalls(self, points: Array, margin: float) -> Array:
        """A row for each constraint: the standard errors by which it misses this margin."""
        found = zip((model.at(points) for model in self.limits), np.sign(self.margins), self.bounds, strict=True)
        rows = [(one.mean - bound) / one.stderr + margin * has_margin for one, has_margin, bound in found]
        return np.reshape(rows, (-1, len(points))).clip(0)

    def best_of(self, points: Array, caution: float = CAUTION) -> Array:
        """A point must beat the first by `caution` standard errors."""
        found = self.models[0].at(points)
        loss = (found.mean + (caution and caution * found.stderr_from_first)) / found.model.unit
        return np.asarray(points[(loss + PENALTY * np.maximum(self.excess(points), 0).sum(axis=0)).argmin()])

    def solve(self, start: Array, rng: Generator) -> Array:
        """A step that ignores whole numbers, a walk from neighbour to neighbour, and a step in the real ones."""
        from scipy.linalg import null_space

        region, layout = self.region, self.region.layout
        point = self._step(start, region.axes)
        if not layout.space.discrete.any():
            return point
        for _ in range(MOST_MOVES):
            others = np.vstack([point, start, design.neighbours(layout, point, rng)])
            distances = np.linalg.norm(region.coordinates(others), axis=1)
            point, before = self.best_of(others[distances <= max(REACH + 1, distances[0] + 1e-6)], caution=0), point
            if (point == before).all():
                break
        # The walk holds the real decisions, so it cannot tell whether moving them alone would have been better.
        real = region.axes @ null_space(region.axes[layout.whole]) if region.rank else region.axes
        return self.best_of(np.array([self._step(one, real) for one in (point, start)]), caution=0)

    def _rows(self, point: Array, axes: Array, bounds: Array, moves: Array) -> Array:
        """A column for each move: the loss, and then all that must be at most zero."""
        layout, loss = self.region.layout, self.models[0]
        numbers, bounds = layout.numbers(point) + moves @ axes.T, bounds.clip(-1e9, 1e9)
        points, relations = layout.relaxed(numbers, point), layout.feasible_set.relations
        with np.errstate(all="ignore"):
            own = np.nan_to_num(layout.feasible_set.values(points).T[[not one.equality for one in relations]])
        edges = np.hstack([bounds[0] - numbers, numbers - bounds[1]]) / np.tile(self.region.spread, 2)
        # Without the last term, rounding would leave a step just outside.
        return np.vstack([(loss.at(points).mean - loss.level) / loss.unit, self.excess(points) + 1e-3, own, edges.T])

    def _step(self, start: Array, axes: Array) -> Array:
        """By SLSQP."""
        from scipy.optimize import minimize

        region, layout, size = self.region, self.region.layout, axes.shape[1]
        if not size:
            return start
        rows = partial(self._rows, start, axes, region.fences(numbers := layout.numbers(start)))
        at = cache(lambda *z: _with_slopes(lambda moves: rows(moves + z), size))
        constraints = [
            {"type": "ineq", "fun": lambda z: -at(*z)[0][1:], "jac": lambda z: -at(*z)[1][1:]},
            {"type": "ineq", "fun": lambda z: REACH**2 - z @ z, "jac": lambda z: -2 * z},
        ]
        settings: Any = {"constraints": constraints, "options": {"maxiter": MOST_MOVES, "ftol": 1e-4}}
        settings |= {"jac": lambda z: at(*z)[1][0], "bounds": [(-REACH, REACH)] * size}
        z = minimize(lambda z: at(*z)[0][0], np.zeros(size), **settings).x
        moves = np.nan_to_num(z[None]) @ axes.T * REACH / max(REACH, np.linalg.norm(z))
        return np.asarray(layout.allowed(layout.relaxed(numbers + moves, start), start, region.spread)[0])


def _with_slopes(function: Any, size: int) -> tuple[Array, Array]:
    """At zero, by central differences."""
    values = function(1e-3 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]))
    return values[:, 0], np.subtract(*np.split(values[:, 1:], 2, axis=1)) / 2e-3
