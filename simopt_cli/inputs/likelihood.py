"""Input families that are given by a likelihood and a uniform prior on a box."""

from typing import Any

import numpy as np
from numpy.random import Generator

from simopt_cli.arrays import Array
from simopt_cli.errors import SettingError
from simopt_cli.files import digest
from simopt_cli.inputs.box_search import least_in_unit_box
from simopt_cli.inputs.family import Family, Parameters, Posterior, resampler
from simopt_cli.inputs.metropolis import Chains, metropolis
from simopt_cli.user_code.function import UserFunction

# As a share of the prior's range.
_ON_BOUND = 1e-8


class BoxedFamily(Family):
    def __init__(self, box: dict[str, list[float]]) -> None:
        self.parameters = tuple(box)
        self.low, self.high = np.array(list(box.values()), dtype=float).T

    def log_likelihood(self, points: Array, summary: Any) -> Array:
        """One value for each row of parameters."""
        raise NotImplementedError

    def estimate(self, summary: Any) -> Parameters:
        def loss(shares: Array) -> Array:
            with np.errstate(all="ignore"):
                return -self.log_likelihood(self.low + shares * (self.high - self.low), summary)

        point = self.low + least_in_unit_box(loss, len(self.low)) * (self.high - self.low)
        return dict(zip(self.parameters, point.tolist(), strict=True))

    def estimate_warnings(self, estimate: Parameters) -> list[str]:
        shares = (np.array([*estimate.values()]) - self.low) / (self.high - self.low)
        held = [name for name, share in zip(self.parameters, shares, strict=True) if min(share, 1 - share) < _ON_BOUND]
        return [f"the estimate of {name} rests on a bound of its `prior`; widen that" for name in held]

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

    keeps_data = True

    def __init__(self, function: UserFunction, box: dict[str, list[float]]) -> None:
        super().__init__(box)
        self.function = function
        # The search is long, and a run asks for it again and again.
        self._latest: tuple[str, Parameters] | None = None

    def check(self, theta: Parameters) -> None:
        raise SettingError("parameters", "an input with its own `likelihood` cannot be sampled; give `data`")

    def sample(self, theta: Parameters, size: int, rng: Generator) -> Array:
        raise ValueError("an input with its own `likelihood` cannot be sampled; draw from its parameters in the model")

    def estimate(self, summary: Array) -> Parameters:
        key = digest(summary.tobytes())
        if self._latest is None or self._latest[0] != key:
            self._latest = key, super().estimate(summary)
        return dict(self._latest[1])

    def identity(self) -> str:
        return f"{self.function.reference} {self.low} {self.high}"

    def log_likelihood(self, points: Array, summary: Array) -> Array:
        data = summary[:, 0] if summary.shape[1] == 1 else summary
        heights = [
            np.sum(self.function.call(point, dict(zip(self.parameters, point.tolist(), strict=True)), data))
            for point in points
        ]
        if np.isnan(heights).any():
            raise ValueError(f"the likelihood is NaN at {points[np.isnan(heights).argmax()].tolist()}")
        return np.array(heights, dtype=float)
