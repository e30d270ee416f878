"""The stochastic analytic center problem of Pasupathy, section 7."""

from collections.abc import Iterable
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

    Exact: the value, the gradient and the optimum.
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
        q, rng, count = self.dimension, request.rng, request.shape[0] * request.runs
        # Coordinates first and runs last, which keeps NumPy's loops long.
        x = np.repeat(request.x.T, request.runs, axis=1) if len(request.x) > 1 else request.x.T
        constraints = rng.integers(1, q + 1, count)

        def slack(present: Array) -> _Factor:
            row = rng.random((q, count))
            row += np.arange(q)[:, None]
            row *= -1.0 * present / np.sqrt(np.einsum("jn,jn->n", row, row))
            return _Factor(np.where(present, rng.standard_exponential(count), 1) + np.einsum("jn,jn->n", row, x), row)

        second_order, shape = request.order > 1, request.shape
        product = _product((slack(index < constraints) for index in range(q)), second_order)
        if self.box_slacks:
            product = _product([product, _box_slacks(x, self.half_width, second_order)], second_order)
        hessians = product.hessians().reshape(*shape, q, q) if second_order else None
        return Outputs(product.value.reshape(shape), product.gradient.T.reshape(*shape, q), hessians)

    def truth(self) -> Truth:
        return CenterTruth(self)


@dataclass
class _Factor:
    """A function with its derivatives. Its Hessian is `half` plus its transpose, or zero if there is none."""

    value: Array
    gradient: Array
    half: Array | None = None

    def hessians(self) -> Array:
        half = np.zeros((len(self.gradient), *self.gradient.shape)) if self.half is None else self.half
        return np.asarray((half + half.swapaxes(0, 1)).transpose(2, 0, 1))


def _product(factors: Iterable[_Factor], second_order: bool) -> _Factor:
    def multiply(a: _Factor, b: _Factor) -> _Factor:
        half = None
        if second_order:
            half = a.gradient[:, None] * b.gradient
            for one, other in ((a, b), (b, a)):
                if one.half is not None:
                    half += one.half * other.value
        return _Factor(a.value * b.value, a.gradient * b.value + a.value * b.gradient, half)

    return reduce(multiply, factors)


def _box_slacks(x: Array, half_width: float, second_order: bool) -> _Factor:
    slacks = (
        _Factor(half_width**2 - coordinate**2, -2 * unit * coordinate, -unit[:, None] * unit)
        for unit, coordinate in zip(np.eye(len(x))[..., None], x, strict=True)
    )
    return _product(slacks, second_order)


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


@dataclass
class CenterTruth(Truth):
    """The constraints are independent, so E[product] is the mean over M = 1..q of (1 - E[A_i] x)^M."""

    problem: AnalyticCenter

    def _expected(self, x: Array) -> _Factor:
        row, powers = mean_row(len(x)), np.arange(1, len(x) + 1)
        slack = 1 - row @ x
        slope = -np.mean(powers * slack ** (powers - 1)) * row
        slacks = _Factor(np.mean(slack**powers, keepdims=True), slope[:, None])
        if not self.problem.box_slacks:
            return slacks
        return _product([slacks, _box_slacks(x[:, None], self.problem.half_width, False)], False)

    def value(self, x: Array, theta: Theta) -> float:
        return float(self._expected(x).value[0])

    def gradient(self, x: Array, theta: Theta) -> Array:
        return self._expected(x).gradient[:, 0]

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
