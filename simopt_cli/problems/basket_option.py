"""The basket call problem of Bai, He, Lam, Jiang and Fu, section 3.2, for any number of correlated assets."""

import math
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from simopt_cli.arrays import Array, cholesky
from simopt_cli.core.rare_event import Event, RareEvent
from simopt_cli.problems.numerics import integral
from simopt_cli.problems.polyhedra import distinct
from simopt_cli.settings.fields import Count, Matrix, Number, Positive, PositiveVector, setting

# A larger centre or spread could pass the reach of the compiled exponential function.
_LARGEST_COMPILED = 20


class BasketOption(RareEvent):
    """The discounted price (`value`) of a call on an average of lognormal assets, and each delta (`gradient_1`...).

    Exact: for any geometric basket, and for an arithmetic one of up to two assets.
    """

    spots: PositiveVector = setting([50, 60], "Today's prices.")
    volatilities: PositiveVector = setting([0.2, 0.15], "One for each asset, or one for all.")
    correlation: Matrix = setting(0, "A matrix, or one number for every pair.")
    rate: Number = setting(0.02, "The risk-free rate.")
    maturity: Positive = setting(0.1, "In the unit of the rate.")
    strike: Positive = setting(60, "K.")
    weights: PositiveVector = setting(1, "Each asset's share of the average, up to a common factor.")
    average: Literal["geometric", "arithmetic"] = setting("geometric", "How the assets are averaged.")
    taylor_order: Count | None = setting(None, "Replaces a geometric payoff by its Taylor polynomial (11).", le=100)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        assets = len(self.spots)
        for key in ("volatilities", "weights"):
            self.require(
                key, len(getattr(self, key)) in (1, assets), f"{len(getattr(self, key))} values for {assets} spots"
            )
        shape = [len(row) for row in self.correlation]
        self.require("correlation", shape in ([1], [assets] * assets), f"must be one number or {assets} x {assets}")
        self.require("correlation", np.allclose(np.diag(self.correlations), 1), "must have ones on its diagonal")
        self.require("correlation", cholesky(self.correlations) is not None, "must be symmetric and positive definite")
        self.require(
            "taylor_order", not self.taylor_order or self.average == "geometric", "is for the geometric basket"
        )
        return self

    @property
    def correlations(self) -> Array:
        given = np.array(self.correlation)
        return np.where(np.eye(len(self.spots), dtype=bool), 1, given) if given.size == 1 else given

    @cached_property
    def _event(self) -> Event:
        return GeometricBasket(self) if self.average == "geometric" or len(self.spots) == 1 else ArithmeticBasket(self)

    def gaussian_event(self) -> Event:
        return self._event


class Basket(Event):
    """log S(T) = drifted + loadings z, by equation (8)."""

    def __init__(self, option: BasketOption) -> None:
        self.spots, self.strike, self.order = np.array(option.spots), option.strike, option.taylor_order
        self.weights = np.ones(len(self.spots)) * option.weights
        self.weights /= self.weights.sum()
        self.spreads = np.ones(len(self.spots)) * option.volatilities * np.sqrt(option.maturity)
        self.drifted = np.log(self.spots) + option.rate * option.maturity - self.spreads**2 / 2
        self.loadings = self.spreads[:, None] * np.linalg.cholesky(option.correlations)
        self.discount = np.exp(-option.rate * option.maturity)


class GeometricBasket(Basket):
    """The average depends on z through one direction, so only that coordinate is drawn."""

    dimension = 1

    def __init__(self, option: BasketOption) -> None:
        super().__init__(option)
        self.spread = float(np.linalg.norm(self.weights @ self.loadings))
        self.median = float(np.exp(self.weights @ self.drifted))
        self.edge = np.log(self.strike / self.median) / self.spread
        self.centres = np.array([[max(self.edge, 0)]])  # equation (12)
        # Of the average's growth, in the payoff and in each delta.
        self._factors = np.append(1, self.weights / self.spots)[:, None] * self.discount * self.median
        self._taylor = np.array([1 / math.factorial(n) for n in range(self.order, -1, -1)] if self.order else [])
        # The kernel's term behind the ratio, the payoff and each delta, and the factors of its sums.
        self._terms = np.minimum(np.arange(len(self.spots) + 2), 2)
        self._units = np.append(1, self._factors) ** [[1], [2]]

    def contains(self, z: Array) -> Array:
        return np.asarray(z[0] >= self.edge)

    def outcomes(self, z: Array) -> Array:
        exponent = self.spread * z[0]
        if self.order:
            growth = exponent * self._taylor[0]
            for coefficient in self._taylor[1:-1]:
                growth += coefficient
                growth *= exponent
            growth += 1
        else:
            growth = np.exp(exponent, out=exponent)
        result = self._factors * growth
        result[0] -= self.discount * self.strike
        return np.asarray(result)

    def compiled_sums(self, normals: Array, centres: Array) -> tuple[int, Array] | None:
        from simopt_cli.kernels.basket import weighted_sums

        centre, strike = float(centres[0, 0]), self.strike / self.median
        if max(centre, self.spread) > _LARGEST_COMPILED:
            return None
        hits, sums = weighted_sums(normals[0], centre, self.edge, self.spread, strike, self._taylor)
        return hits, sums.take(self._terms, axis=1) * self._units

    def faces(self) -> tuple[Array, Array]:
        return np.ones((1, 1)), np.array([self.edge])


class ArithmeticBasket(Basket):
    def __init__(self, option: BasketOption) -> None:
        super().__init__(option)
        self.dimension = len(self.spots)
        self.centres = self._dominating_points()

    def _shares(self, z: Array) -> Array:
        """Each asset's part of the average at maturity."""
        return np.asarray(self.weights[:, None] * np.exp(self.drifted[:, None] + self.loadings @ z))

    def contains(self, z: Array) -> Array:
        return np.asarray(self._shares(z).sum(axis=0) >= self.strike)

    def outcomes(self, z: Array) -> Array:
        shares = self._shares(z)
        return np.asarray(self.discount * np.vstack([shares.sum(axis=0) - self.strike, shares / self.spots[:, None]]))

    def _dominating_points(self) -> Array:
        """The event is not convex: all assets may rise together, or one alone. Each is a start of a local search."""
        from scipy.optimize import minimize
        from scipy.special import logsumexp, softmax

        logs = np.log(self.weights / self.strike) + self.drifted
        if logsumexp(logs) >= 0:
            return np.zeros((1, self.dimension))
        reaches = {
            "type": "ineq",
            "fun": lambda z: logsumexp(logs + self.loadings @ z),
            "jac": lambda z: softmax(logs + self.loadings @ z) @ self.loadings,
        }
        starts = [
            (self.weights @ self.loadings, self.weights @ (logs - np.log(self.weights))),
            *zip(self.loadings, logs, strict=True),
        ]
        points = []
        for direction, shortfall in starts:
            start = -shortfall * direction / (direction @ direction)
            found = minimize(
                lambda z: (z @ z / 2, z),
                start,
                jac=True,
                constraints=[reaches],
                options={"ftol": 1e-12, "maxiter": 500},
            )
            points.append(found.x if found.success else start)
        return distinct(points, 1e-2)

    def known(self) -> dict[str, Any]:
        """Given the first asset, the second is a Black-Scholes call; that leaves one integral."""
        from scipy.special import ndtr

        if self.dimension > 2:
            return {}
        spread = self.loadings[1, 1]

        def given(z: float) -> Any:
            first, median = self._shares(np.array([[z], [0]]))[:, 0]
            rest = self.strike - first
            edge = np.log(rest / median) / spread if rest > 0 else -np.inf
            chance, second = ndtr(-edge), median * np.exp(spread**2 / 2) * ndtr(spread - edge)
            parts = np.array([chance, second - rest * chance, first * chance / self.spots[0], second / self.spots[1]])
            return parts * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

        peaks = self.centres[:, 0]
        total = integral(given, peaks.min() - 14, peaks.max() + 14, epsabs=1e-305, epsrel=1e-10, points=peaks)
        return {"probability": total[0], "value": self.discount * total[1], "gradient": self.discount * total[2:]}
