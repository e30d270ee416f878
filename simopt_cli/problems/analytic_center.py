"""The stochastic analytic center problem of Pasupathy, section 7."""

from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Any, ClassVar, Literal

import numpy as np

from simopt_cli.arrays import Array, Theta
from simopt_cli.core.model import Model
from simopt_cli.core.problem import Truth
from simopt_cli.core.runs import Outputs, Request
from simopt_cli.problems.numerics import integral
from simopt_cli.settings.fields import Count, Positive, Vector, setting
from simopt_cli.space.region import Region


class AnalyticCenter(Model):
    """Maximises E[product of the slacks B_i - A_i x of 1 to q random constraints] times prod(h^2 - x_j^2).

    Exact: the value, the gradient, the noise and the optimum.
    """

    capabilities: ClassVar[frozenset[str]] = frozenset({"outputs", "gradients", "hessians"})

    x: Vector = setting(0, "The start: one number for all coordinates, or one for each.")
    sense: Literal["maximize"] = setting("maximize", "What solving the problem means.")
    dimension: Count = setting(3, "q.", le=100)
    half_width: Positive = setting(1, "h: the box is |x_j| <= h.")
    box_slacks: bool = setting(True, "Count the box's faces as slacks. Without them the optimum is always a corner.")

    @cached_property
    def start(self) -> Array:
        return np.array(self.x * self.dimension if len(self.x) == 1 else self.x, dtype=float)

    @cached_property
    def feasible(self) -> Region:
        return Region.of([[-self.half_width, self.half_width]], self.dimension)

    def check(self) -> None:
        self.require(
            "x", len(self.start) == self.dimension, f"{len(self.x)} coordinates for a dimension of {self.dimension}"
        )
        self.require("bounds", self.bounds is None and self.region == "box", "`half_width` sets the box")

    def simulate(self, request: Request) -> Outputs:
        """A product's derivatives are taken through those of its logarithm, which are sums over its factors."""
        q, rng, shape, count = self.dimension, request.rng, request.shape, request.shape[0] * request.runs
        # Coordinates first and runs last, which keeps NumPy's loops long.
        x = np.repeat(request.x.T, request.runs, axis=1) if len(request.x) > 1 else request.x.T
        constraints, lows = rng.integers(1, q + 1, count), np.arange(float(q))[:, None]
        faces, face_slopes = self.faces(x)
        value, slope = faces.prod(axis=0), np.zeros((q, count))
        squares: Any = 0.0
        for index in range(q):
            row = rng.random((q, count))
            row += lows
            length, slack = np.sqrt(np.einsum("jn,jn->n", row, row)), rng.standard_exponential(count)
            slack -= np.einsum("jn,jn->n", row, x) / length
            present = index < constraints
            value = value * np.where(present, slack, 1)
            row *= present / (length * slack)
            slope -= row
            if request.order > 1:
                squares += row[:, None] * row
        total, hessians = slope + face_slopes, None
        if request.order > 1:
            bends = total[:, None] * total
            # The square of a face's slope cancels, and near the face it would swamp the rest.
            np.einsum("jjn->jn", bends)[:] = slope * (total + face_slopes) - 2 * self.box_slacks / faces
            bends -= squares
            bends *= value
            hessians = bends.transpose(2, 0, 1).reshape(*shape, q, q)
        return Outputs(value.reshape(shape), (total * value).T.reshape(*shape, q), hessians)

    def faces(self, x: Array) -> tuple[Array, Array]:
        """The box's factors, and the slopes of their logarithms. On a face one is tiny, not zero, to keep its slope."""
        if not self.box_slacks:
            return np.ones(x.shape), np.zeros(x.shape)
        faces = np.maximum(self.half_width**2 - x * x, (1e-50 * self.half_width) ** 2)
        return faces, -2 * x / faces

    def truth(self) -> Truth:
        return CenterTruth(self)


@cache
def mean_row(dimension: int) -> Array:
    """E[U / |U|], by 1 / |U| = (2 / sqrt(pi)) * integral of exp(-t^2 |U|^2) dt, which separates the coordinates."""
    from scipy.special import erfc

    low = np.arange(dimension)

    def integrand(t: float) -> Any:
        plain = np.sqrt(np.pi) / (2 * t) * (erfc(t * low) - erfc(t * (low + 1)))
        weighted = -np.exp(-((t * low) ** 2)) * np.expm1(-(t**2) * (2 * low + 1)) / (2 * t**2)
        return weighted * np.where(np.eye(dimension, dtype=bool), 1, plain).prod(axis=1)

    return np.asarray(2 / np.sqrt(np.pi) * integral(integrand, 0, np.inf, epsabs=1e-12, epsrel=1e-12))


def _mean_square_along(x: Array) -> float:
    """E[(U . x)^2 / |U|^2], by 1 / |U|^2 = integral of 2 t exp(-t^2 |U|^2) dt."""
    from scipy.special import gamma, gammainc

    edges, halves = np.arange(len(x) + 1)[:, None], np.array([0.5, 1, 1.5])

    def integrand(t: float) -> Any:
        # For each coordinate, E[(U_j x_j)^k exp(-t^2 U_j^2)] / k! for k = 0, 1, 2. They multiply as polynomials do.
        moments = np.diff(gammainc(halves, (t * edges) ** 2), axis=0) * gamma(halves) / (2 * t ** (2 * halves))
        return 4 * t * reduce(np.convolve, moments * x[:, None] ** [0, 1, 2] / [1, 1, 2])[2]

    return float(integral(integrand, 0, np.inf, epsabs=1e-12, epsrel=1e-10))


@dataclass
class CenterTruth(Truth):
    """The constraints are independent, so E[product] is the mean over M = 1..q of (1 - E[A_i] x)^M."""

    problem: AnalyticCenter

    def value(self, x: Array, theta: Theta) -> float:
        return float(np.mean((1 - mean_row(len(x)) @ x) ** np.arange(1, len(x) + 1)) * self.problem.faces(x)[0].prod())

    def gradient(self, x: Array, theta: Theta) -> Array:
        row, powers, (faces, face_slopes) = mean_row(len(x)), np.arange(1, len(x) + 1), self.problem.faces(x)
        slope = -np.mean(powers * (1 - row @ x) ** (powers - 1)) * row
        return np.asarray(slope * faces.prod() + self.value(x, theta) * face_slopes)

    def run_moments(self, x: Array, theta: Theta) -> tuple[float, float]:
        mean, slack_square = self.value(x, theta), 2 - 2 * mean_row(len(x)) @ x + _mean_square_along(x)
        square = np.mean(slack_square ** np.arange(1, len(x) + 1)) * self.problem.faces(x)[0].prod() ** 2
        return mean, float(square - mean**2)

    def optimum(self, theta: Theta) -> Array:
        """At the optimum 2 x_j / (h^2 - x_j^2) = -c E[A_j] for one number c, the polynomial's logarithmic slope."""
        from scipy.optimize import brentq

        q, h = self.problem.dimension, self.problem.half_width
        if not self.problem.box_slacks:
            return np.full(q, -h)
        row, powers = mean_row(q), np.arange(1, q + 1)

        def point(c: float) -> Array:
            return np.asarray(-c * row * h**2 / (1 + np.sqrt(1 + (c * row * h) ** 2)))

        def mismatch(c: float) -> float:
            terms = (1 - row @ point(c)) ** (powers - q)
            return float(c - powers @ terms / terms.sum() / (1 - row @ point(c)))

        return point(brentq(mismatch, 0, q + 1, xtol=1e-14))
