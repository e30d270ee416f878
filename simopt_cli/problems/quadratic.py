"""The quadratic problem of Cakmak, Wu and Zhou, section 4.1."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from simopt_cli.arrays import Array, Theta
from simopt_cli.core.model import Model
from simopt_cli.core.problem import Truth
from simopt_cli.core.runs import Outputs, Request
from simopt_cli.inputs.family import Family, Parameters, Posterior
from simopt_cli.inputs.metropolis import Chains
from simopt_cli.objective.risk import Risk
from simopt_cli.problems.numerics import minimise_on_interval
from simopt_cli.settings.fields import NonNegative, Number, Positive, Vector, setting
from simopt_cli.space.region import Bounds
from simopt_cli.stats.moments import Moments

_COEFFICIENTS = ("theta1", "theta2")


class NormalMean(Family):
    """Normal with a known standard deviation, and a flat prior on the mean."""

    parameters = ("mean",)

    def __init__(self, sd: float) -> None:
        self.sd = sd

    def sample(self, theta: Parameters, size: int, rng: Generator) -> Array:
        return rng.normal(theta["mean"], self.sd, (size, 1))

    def estimate(self, summary: Moments) -> Parameters:
        return {"mean": float(summary.mean[0])}

    def posterior(self, summary: Moments, prior: dict[str, float], chains: Chains, rng: Generator) -> Posterior:
        return Posterior(lambda size, rng: {"mean": rng.normal(summary.mean[0], self.sd / summary.count**0.5, size)})


class Quadratic(Model):
    """h(x) = x theta1 + x^2 theta2 + x N(0, sd = noise * theta1^2), with normal posteriors for theta1 and theta2.

    Inputs: `theta1` and `theta2`, each one observation by default. Exact: every risk measure and its optimum.
    """

    capabilities: ClassVar[frozenset[str]] = frozenset({"outputs", "gradients"})

    x: Vector = setting(2, "The start, or the point of a sensitivity.")
    bounds: Bounds = setting([-10, 10], "The range of x.")
    posterior_mean: tuple[Number, Number] = setting([-15, 10], "Of theta1 and theta2.")
    posterior_sd: tuple[Positive, Positive] = setting([4, 2], "Of theta1 and theta2: the sd of one observation.")
    noise: NonNegative = setting(0.01, "The noise's standard deviation, over theta1^2.")

    def check(self) -> None:
        self.require("x", len(self.x) == 1, "must be one number")
        self.require("bounds", np.isfinite(self.feasible.width).all(), "must be finite")

    def own_inputs(self) -> dict[str, tuple[Family, dict[str, Any]]]:
        coefficients = zip(_COEFFICIENTS, self.posterior_mean, self.posterior_sd, strict=True)
        return {name: (NormalMean(sd), {"data": [mean], "batch": 1}) for name, mean, sd in coefficients}

    def simulate(self, request: Request) -> Outputs:
        first, second = (request.parameter(name, "mean")[:, None] for name in _COEFFICIENTS)
        slope = first + self.noise * first**2 * request.rng.standard_normal(request.shape)
        return Outputs(request.x * (slope + request.x * second), (slope + 2 * request.x * second)[..., None])

    def truth(self) -> Truth:
        return QuadraticTruth(self)


@dataclass
class QuadraticTruth(Truth):
    problem: Quadratic

    def value(self, x: Array, theta: Theta) -> float:
        return float(x[0] * theta["theta1"]["mean"] + x[0] ** 2 * theta["theta2"]["mean"])

    def gradient(self, x: Array, theta: Theta) -> Array:
        return np.asarray(theta["theta1"]["mean"] + 2 * x * theta["theta2"]["mean"])

    def run_moments(self, x: Array, theta: Theta) -> tuple[float, float]:
        return self.value(x, theta), float(x[0] * self.problem.noise * theta["theta1"]["mean"] ** 2) ** 2

    def optimum(self, theta: Theta) -> Array:
        return self._minimise(lambda x: self.value(x, theta))

    def risk(self, x: Array, measure: Risk, summaries: dict[str, Any]) -> float:
        """The mean output is normal over the posterior."""
        powers = np.array([x[0], x[0] ** 2])
        mean = powers @ [summaries[name].mean[0] for name in _COEFFICIENTS]
        variance = (powers * self.problem.posterior_sd) ** 2 @ [1 / summaries[name].count for name in _COEFFICIENTS]
        z = NormalDist().inv_cdf(measure.level)
        reach = z if measure.tail == "var" else NormalDist().pdf(z) / (1 - measure.level)
        return float(measure.combine(mean, variance, mean + reach * np.sqrt(variance)))

    def risk_optimum(self, measure: Risk, summaries: dict[str, Any]) -> Array:
        return self._minimise(lambda x: self.risk(x, measure, summaries))

    def _minimise(self, function: Any) -> Array:
        region = self.problem.feasible
        return minimise_on_interval(lambda x: function(np.array([x])), region.low[0], region.high[0], points=101)
