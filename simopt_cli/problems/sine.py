"""The sine problem of Duplay, Lam and Zhang, section 4."""

from dataclasses import dataclass

import numpy as np

from simopt_cli.arrays import Array, Theta
from simopt_cli.core.model import Model
from simopt_cli.core.problem import Truth
from simopt_cli.core.runs import Outputs, Request
from simopt_cli.settings.fields import NonNegative, Number, Vector, setting


class Sine(Model):
    """Y(x) = amplitude * (sin x_1 + ... + sin x_d) + N(0, noise_sd^2).

    Exact: the value, the gradient, and the bias, variance and MSE of any finite-difference estimate.
    """

    x: Vector = setting(1, "The point of interest.")
    noise_sd: NonNegative = setting(1, "The standard deviation of the noise.")
    amplitude: Number = setting(1, "A factor on the function.")

    def simulate(self, request: Request) -> Outputs:
        means = self.amplitude * np.sin(request.x).sum(axis=1, keepdims=True)
        return Outputs(means + self.noise_sd * request.rng.standard_normal(request.shape))

    def truth(self) -> Truth:
        return SineTruth(self.amplitude, self.noise_sd)


@dataclass
class SineTruth(Truth):
    amplitude: float
    noise_sd: float

    def means(self, points: Array) -> Array:
        return np.asarray(self.amplitude * np.sin(points).sum(axis=-1))

    def value(self, x: Array, theta: Theta) -> float:
        return float(self.means(x))

    def run_moments(self, x: Array, theta: Theta) -> tuple[float, float]:
        return self.value(x, theta), self.noise_sd**2

    def gradient(self, x: Array, theta: Theta) -> Array:
        return np.asarray(self.amplitude * np.cos(x))
