"""Families that are given by a likelihood and a uniform prior on a box."""

from typing import Any

import numpy as np
from numpy.random import Generator

from simopt_cli.arrays import Array
from simopt_cli.errors import SettingError
from simopt_cli.inputs.families import Family, Parameters, Posterior, resampler
from simopt_cli.inputs.metropolis import Chains, metropolis
from simopt_cli.user_code.function import UserFunction


class BoxedFamily(Family):
    def __init__(self, box: dict[str, list[float]]) -> None:
        self.parameters = tuple(box)
        self.low, self.high = np.array(list(box.values()), dtype=float).T

    def log_likelihood(self, points: Array, summary: Any) -> Array:
        """One value for each row of parameters."""
        raise NotImplementedError

    def estimate(self, summary: Any) -> Parameters:
        from scipy.optimize import minimize
        from scipy.stats import qmc

        low, high = self.low, self.high

        def loss(unit: Array) -> Array:
            return -self.log_likelihood(low + np.atleast_2d(unit) * (high - low), summary)

        grid = qmc.Sobol(len(low), scramble=False).random(128)[1:]
        start, box = grid[np.argmin(loss(grid))], [(1e-9, 1 - 1e-9)] * len(low)
        found = minimize(lambda unit: loss(unit)[0], start, method="Nelder-Mead", bounds=box, options={"xatol": 1e-9})
        return dict(zip(self.parameters, (low + found.x * (high - low)).tolist(), strict=True))

    def posterior(self, summary: Any, prior: dict[str, float], chains: Chains, rng: Generator) -> Posterior:
        def log_density(points: Array) -> Array:
            inside = ((points > self.low) & (points < self.high)).all(axis=1)
            heights = np.full(len(points), -np.inf)
            heights[inside] = self.log_likelihood(points[inside], summary)
            return heights

        points, diagnostics, faults = metropolis(log_density, self.low, self.high, chains, rng)
        return Posterior(resampler(dict(zip(self.parameters, points.T, strict=True))), diagnostics, faults)


class UserLikelihood(BoxedFamily):
    """`def log_likelihood(theta, data)`, returning the sum over the observations or one term for each."""

    def __init__(self, function: UserFunction, box: dict[str, list[float]]) -> None:
        super().__init__(box)
        self.function = function

    def check(self, theta: Parameters) -> None:
        raise SettingError("parameters", "an input with its own `likelihood` cannot be sampled; give `data`")

    def summarise(self, data: Array, earlier: Array | None) -> Array:
        return data if earlier is None else np.vstack([earlier, data])

    def log_likelihood(self, points: Array, summary: Array) -> Array:
        data = summary[:, 0] if summary.shape[1] == 1 else summary
        heights = [
            np.sum(self.function.call(point, dict(zip(self.parameters, point.tolist(), strict=True)), data))
            for point in points
        ]
        if np.isnan(heights).any():
            raise ValueError(f"the likelihood is NaN at {points[np.isnan(heights).argmax()].tolist()}")
        return np.array(heights, dtype=float)
