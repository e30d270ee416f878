"""A search's subproblem: the best point that its surrogates know of, within reach of the cloud."""

from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
from numpy.random import Generator

from simopt_cli.algorithms.search.cloud import Cloud
from simopt_cli.algorithms.search.design import Features, radius
from simopt_cli.algorithms.search.surrogate import Surrogate
from simopt_cli.arrays import Array

# In radii of the cloud.
REACH = 1.6
# The price of breaking a constraint, with each response in units of its own spread.
PENALTY = 300.0
MOST_NEIGHBOURS = 200
MOST_MOVES = 12


@dataclass(frozen=True)
class Limit:
    """A model whose mean must stay `margin` below zero."""

    model: Surrogate
    margin: float

    def excess(self, points: Array) -> Array:
        """In units of the response's spread."""
        return np.asarray((self.model.predict(points) + self.margin) / self.model.unit)


@dataclass(frozen=True)
class Subproblem:
    cloud: Cloud
    loss: Surrogate
    limits: list[Limit]

    def merit(self, points: Array) -> Array:
        """The loss, with a price on what breaks a limit."""
        excess = [np.maximum(one.excess(points), 0) for one in self.limits]
        return np.asarray(self.loss.predict(points) + PENALTY * self.loss.unit * sum(excess))

    def solve(self, starts: Array, rng: Generator) -> Array:
        cloud, layout = self.cloud, self.cloud.layout
        start = starts[self.merit(starts).argmin()]
        point = layout.allowed(self._relaxed_optimum(start)[None], start, cloud.spread)[0] if cloud.rank else start
        if layout.space.discrete.any():
            point = self._walk(min((point, start), key=lambda one: self.merit(one[None])[0]), rng)
            if not layout.whole.all():  # the real decisions suit the whole numbers that were found
                point = layout.allowed(self._relaxed_optimum(point, hold_whole=True)[None], point, cloud.spread)[0]
        return np.asarray(point)

    def _relaxed_optimum(self, start: Array, hold_whole: bool = False) -> Array:
        """By SLSQP, over the whitened numbers and one slack that all the limits share."""
        from scipy.linalg import null_space
        from scipy.optimize import minimize

        cloud, layout, rank = self.cloud, self.cloud.layout, self.cloud.rank
        origin, first = Features.of(cloud, start[None]).whitened[0], layout.numbers(start)
        basis = null_space(cloud.root[layout.whole]) if hold_whole and layout.whole.any() else np.eye(rank)
        moves, size = radius(cloud) * cloud.root @ basis, basis.shape[1]
        if not size:
            return start

        def response(model: Surrogate, z: Array) -> tuple[float, Array]:
            value, slope = model.with_slope(np.append(origin[:rank] + basis @ z[:size], origin[rank:]))
            return value / model.unit, slope[:rank] @ basis / model.unit

        # The reach is about the centre, unless the start lies beyond it.
        pivot = origin[:rank] * (origin[:rank] @ origin[:rank] <= REACH**2)
        level = response(self.loss, np.zeros(size))[0]

        def objective(z: Array) -> tuple[float, Array]:
            value, slope = response(self.loss, z)
            return value - level + PENALTY * z[size], np.append(slope, PENALTY)

        rows, room = self.edges(start, moves, *cloud.fences(first))

        def slack(z: Array) -> Array:
            limits = [z[size] - response(one.model, z)[0] - one.margin / one.model.unit for one in self.limits]
            where = pivot + basis @ z[:size]
            return np.concatenate([[REACH**2 - where @ where, z[size]], limits, room - rows @ z[:size]])

        def slopes(z: Array) -> Array:
            ball = np.append(-2 * (pivot + basis @ z[:size]) @ basis, 0)
            limits = [np.append(-response(one.model, z)[1], 1) for one in self.limits]
            return np.vstack([ball, np.eye(size + 1)[-1], *limits, np.hstack([-rows, np.zeros((len(rows), 1))])])

        begin = np.zeros(size + 1)
        begin[size] = max(-slack(begin)[2 : 2 + len(self.limits)].min(initial=0), 0)
        constraints: Any = {"type": "ineq", "fun": slack, "jac": slopes}
        found = minimize(
            objective, begin, jac=True, method="SLSQP", constraints=constraints, options={"maxiter": 25, "ftol": 1e-7}
        )
        # Stopped short or not, its point is only one candidate among others.
        usable = np.isfinite(found.x).all() and np.linalg.norm(found.x[:size]) < 3 * REACH
        return layout.relaxed(first + moves @ found.x[:size], start) if usable else start

    def edges(self, point: Array, moves: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """The bounds and constraints on decisions within reach, as rows @ z <= room for a move of `moves @ z`."""
        layout, numbers = self.cloud.layout, self.cloud.layout.numbers(point)
        rows, room = [moves, -moves], [high - numbers, numbers - low]
        feasible_set = layout.feasible_set
        if feasible_set.relations:
            steps = 1e-6 * self.cloud.spread
            shifted = layout.space.region.clip(layout.relaxed(numbers + np.diag(steps), point))
            steps = np.where(np.diag(layout.numbers(shifted) - numbers) > steps / 2, steps, -steps)
            values = feasible_set.values(point)
            slopes = (feasible_set.values(layout.relaxed(numbers + np.diag(steps), point)) - values).T / steps
            inequalities = [not one.equality for one in feasible_set.relations]
            rows.append(np.nan_to_num(slopes[inequalities]) @ moves)
            room.append(-values[inequalities])
        normals, gaps = np.vstack(rows), np.maximum(np.concatenate(room), 0)
        lengths = np.linalg.norm(normals, axis=1)
        near = (gaps < 2 * REACH * lengths) & (lengths > 1e-9 * lengths.max(initial=0))
        return normals[near] / lengths[near, None], gaps[near] / lengths[near]

    def _walk(self, point: Array, rng: Generator) -> Array:
        """From neighbour to neighbour on the model, as R-SPLINE does on a sample path."""
        merit = self.merit(point[None])[0]
        for _ in range(MOST_MOVES):
            others = self.neighbours(point, rng)
            others = others[Features.of(self.cloud, others).norms <= (REACH + 1) ** 2]
            merits = self.merit(others)
            if not len(others) or merits.min() >= merit:
                break
            point, merit = others[merits.argmin()], merits.min()
        return point

    def neighbours(self, point: Array, rng: Generator) -> Array:
        """One step in a whole number, another value of a choice, or a step in each of two whole numbers."""
        layout = self.cloud.layout
        steps = np.eye(len(point))[layout.numeric[layout.whole]]
        singles = [*steps, *-steps]
        for place, levels in zip(layout.choices, layout.levels, strict=True):
            singles += [
                np.eye(len(point))[place] * (value - point[place]) for value in range(levels) if value != point[place]
            ]
        pairs = np.array(
            list(permutations(range(len(singles)), 2))
            if len(singles) < 15
            else rng.integers(len(singles), size=(MOST_NEIGHBOURS, 2))
        )
        moves = np.array(singles).reshape(-1, len(point))
        others = point + np.vstack([moves, moves[pairs.reshape(-1, 2).astype(int)].sum(axis=1)])
        others = np.unique(others[(layout.space.region.clip(others) == others).all(axis=1)], axis=0)
        return np.asarray(others[layout.feasible_set.allows(others) & (others != point).any(axis=1)])
