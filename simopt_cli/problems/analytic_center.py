"""The stochastic analytic center problem of Pasupathy, section 7."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, reduce
from typing import Any, ClassVar, Literal

import numpy as np

from simopt_cli.arrays import Array, Theta
from simopt_cli.core.model import Model
from simopt_cli.core.problem import Truth
from simopt_cli.core.runs import Outputs, Request
from simopt_cli.core.streams import path_generator
from simopt_cli.problems.numerics import integral
from simopt_cli.settings.fields import Count, Positive, Vector, setting
from simopt_cli.space.region import Region

_NUMBERS_AT_ONCE = 2**16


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
        count, size = len(request.x) * request.runs, max(_NUMBERS_AT_ONCE // self.dimension**2, 1)
        # Coordinates first and runs last, which keeps NumPy's loops long.
        x = np.repeat(request.x.T, request.runs, axis=1) if len(request.x) > 1 else request.x.T
        pieces = [
            self._product(
                x[:, start : start + size] if len(request.x) > 1 else x,
                *_constraints(request.rng.bit_generator.random_raw(), self.dimension, min(size, count - start)),
                request.order,
            )
            for start in range(0, count, size)
        ]
        parts = pieces[0] if len(pieces) == 1 else [np.concatenate(own, axis=-1) for own in zip(*pieces, strict=True)]
        return Outputs(*(part.T.reshape(*request.shape, *part.shape[:-1]) for part in parts))

    def _product(self, x: Array, rows: Array, limits: Array, order: int) -> list[Array]:
        """Of the slacks, with its derivatives. Those of its logarithm are sums over the factors."""
        slacks, (faces, face_slopes) = limits - np.einsum("ijn,jn->in", rows, x), self.faces(x)
        value, shares = slacks.prod(axis=0) * faces.prod(axis=0), rows / slacks[:, None]
        pull = shares.sum(axis=0)
        slope = face_slopes - pull
        if order < 2:
            return [value, slope * value]
        bends = slope[:, None] * slope
        # The square of a face's slope cancels, and near the face it would swamp the rest.
        np.einsum("jjn->jn", bends)[:] = -2 * self.box_slacks / faces - pull * (slope + face_slopes)
        bends -= np.einsum("ijn,ikn->jkn", shares, shares)
        bends *= value
        return [value, slope * value, bends]

    def faces(self, x: Array) -> tuple[Array, Array]:
        """The box's factors, and the slopes of their logarithms. On a face one is tiny, not zero, to keep its slope."""
        if not self.box_slacks:
            return np.ones(x.shape), np.zeros(x.shape)
        faces = np.maximum(self.half_width**2 - x * x, (1e-50 * self.half_width) ** 2)
        return faces, -2 * x / faces

    def truth(self) -> Truth:
        return CenterTruth(self)


@lru_cache(maxsize=8)
def _constraints(seed: int, q: int, count: int) -> tuple[Array, Array]:
    """A and B of each run. They are kept, since a solver returns to its sample. An absent one reads 0 <= 1."""
    rng, places = path_generator(seed), np.arange(q)[:, None]
    present, rows = 1.0 * (places <= rng.integers(q, size=count)), rng.random((q, q, count))
    rows += places
    rows *= (present / np.sqrt(np.einsum("ijn,ijn->in", rows, rows)))[:, None]
    return rows, rng.standard_exponential((q, count)) * present + (1 - present)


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
