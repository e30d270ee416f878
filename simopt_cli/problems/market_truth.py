"""The market problem's exact objective, and its risk measures over the exact posterior."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, ClassVar, TypeVar, cast

import numpy as np
from scipy.special import betainc

from simopt_cli.arrays import Array, Theta
from simopt_cli.core.problem import Truth
from simopt_cli.objective.risk import Risk
from simopt_cli.problems.market import Market
from simopt_cli.problems.numerics import floor_of_valley, minimise_on_interval, quantile_on_grid
from simopt_cli.stats.moments import Moments

_KNOTS = 8192
_SIDES = ("customers", "providers")
# Fibonacci lattices over the posterior's two quantiles, as (points, generator): to find the valley, and to be exact.
_COARSE, _FINE = (2584, 1597), (121_393, 75_025)
# The nodes along each of the two for a quantile, which a lattice would make rough.
_COARSE_NODES, _FINE_NODES = 49, 513
# What refining those leaves unchanged in a price.
_PRICE_DECIMALS = 2
_ANSWERS: dict[str, Any] = {}
Result = TypeVar("Result")
# The count and the mean of each side's observations.
Data = tuple[tuple[float, float], ...]


def scaled_wait(share: Array, customers: int) -> Array:
    """mu E[mean wait] at share = lambda / (lambda + mu), by E[W_i] = i (I(i, i+1) / mu - I(i+1, i) / lambda)."""
    i, q = np.arange(1, customers + 1), np.maximum(share, 1e-100)[..., None]
    return np.asarray((i * (betainc(i, i + 1, q) - betainc(i + 1, i, q) * (1 - q) / q)).mean(axis=-1))


@cache
def _wait_spline(customers: int) -> Array:
    """The cubic on each of equal intervals, which spares a search."""
    from scipy.interpolate import CubicSpline

    knots = np.linspace(0, 1, _KNOTS // 4 + 1)
    return np.asarray(CubicSpline(knots * (len(knots) - 1), scaled_wait(knots, customers)).c.T, order="C")


def _quantiles(market: Market, data: Data, levels: Array) -> list[Array]:
    """Of each side's posterior."""
    grid, quantiles = np.linspace(*market.prior, _KNOTS + 1), []
    for side, (count, mean) in zip(_SIDES, data, strict=True):
        summary = Moments(count, np.array([mean]), np.zeros((1, 1)))
        heights = market.family(side).log_likelihood((grid[1:, None] + grid[:-1, None]) / 2, summary)
        mass = np.append(0, np.exp(heights - heights.max()).cumsum())
        quantiles.append(np.interp(np.clip(levels, 1e-9, 1 - 1e-9), mass / mass[-1], grid))
    return quantiles


@lru_cache(maxsize=2)
def _spread(market: Market, data: Data, lattice: tuple[int, int]) -> tuple[Array, Array]:
    """The posterior on a lattice, which serves every measure and price on these data."""
    points, generator = lattice
    first, second = _quantiles(market, data, (np.arange(points) + 0.5) / points)
    return first, second[np.arange(points) * generator % points, None]


def _sufficient(summaries: dict[str, Moments]) -> list[tuple[float, Any]]:
    return [(part.count, part.mean.tolist()) for part in summaries.values()]


@dataclass
class MarketTruth(Truth):
    risk_step: ClassVar[float] = 2e-3
    market: Market
    # The range of the price.
    low: float
    high: float

    def value(self, x: Array, theta: Theta) -> float:
        demand, supply = self.market.rates(x[0], theta["customers"]["sensitivity"], theta["providers"]["sensitivity"])
        wait = scaled_wait(np.asarray(demand / (demand + supply)), self.market.customers) / supply
        return float(wait - self.market.revenue_weight * x[0] * demand)

    def gradient(self, x: Array, theta: Theta) -> Array:
        step = 1e-5 * x
        return np.asarray((self.value(x + step, theta) - self.value(x - step, theta)) / (2 * step))

    def run_moments(self, x: Array, theta: Theta) -> tuple[float, float]:
        """Those of the total wait still to come, backward over the numbers of customers and providers so far."""
        demand, supply = self.market.rates(x[0], theta["customers"]["sensitivity"], theta["providers"]["sensitivity"])
        count = self.market.customers
        customers, (mean, square) = np.arange(count + 1), np.zeros((2, count + 1))
        # Customers after the last do not count.
        rates = supply + demand * (customers < count)
        for arrivals in range(2 * count - 1, -1, -1):
            providers = arrivals - customers
            # The mean of the waiting until the next arrival, which is exponential.
            waiting = np.maximum(customers - providers, 0) / rates
            later, later_square = (one + (1 - supply / rates) * (np.roll(one, -1) - one) for one in (mean, square))
            mean, square = waiting + later, 2 * waiting * (waiting + later) + later_square
        income = self.market.revenue_weight * x[0] * demand
        return float(mean[0] / count - income), float((square[0] - mean[0] ** 2) / count**2)

    def optimum(self, theta: Theta) -> Array:
        low, high = self.low, self.high
        return self._remembered(
            theta, lambda: minimise_on_interval(lambda price: self.value(np.array([price]), theta), low, high)
        )

    def risk(self, x: Array, measure: Risk, summaries: dict[str, Any]) -> float:
        question = x.tolist(), measure, _sufficient(summaries)
        return self._remembered(question, lambda: self.risk_function(measure, summaries, _FINE, _FINE_NODES)(x[0]))

    def risk_optimum(self, measure: Risk, summaries: dict[str, Any]) -> Array:
        def search() -> Array:
            coarse = self.risk_function(measure, summaries, _COARSE, _COARSE_NODES)
            fine = self.risk_function(measure, summaries, _FINE, _FINE_NODES)
            low, high = self.low, self.high
            near = minimise_on_interval(coarse, low, high, points=40)[0]
            valley = max(near / 1.15, low), min(near * 1.15, high)
            return np.clip([round(floor_of_valley(fine, *valley, 1e-3), _PRICE_DECIMALS)], low, high)

        return self._remembered((measure, _sufficient(summaries)), search)

    def _remembered(self, question: Any, find: Callable[[], Result]) -> Result:
        """Replications on the same data share their start and their optimum."""
        key = repr((self, question))
        if key not in _ANSWERS:
            if len(_ANSWERS) > 1000:
                _ANSWERS.clear()
            _ANSWERS[key] = find()
        return cast(Result, _ANSWERS[key])

    def risk_function(
        self, measure: Risk, summaries: dict[str, Moments], lattice: tuple[int, int], nodes: int
    ) -> Callable[[float], float]:
        """Of the price, at this fineness."""
        # The nodes crowd toward the ends, where a quantile function is steep.
        levels = (1 - np.cos(np.linspace(0, np.pi, nodes))) / 2
        data = tuple((summaries[side].count, float(summaries[side].mean[0])) for side in _SIDES)
        if measure.tail == "var":
            customers, providers = _quantiles(self.market, data, levels)
        if measure.name != "var":
            spread = _spread(self.market, data, lattice)

        def risk(price: float) -> float:
            tail = 0.0
            if measure.tail == "var":
                tail = quantile_on_grid(self._losses(price, customers, providers[None]), levels, measure.level)
                if measure.name == "var":
                    return tail
            losses = self._losses(price, *spread).ravel()
            if measure.tail == "cvar":
                rank = measure.rank(len(losses))
                losses.partition(rank)
                tail = float(losses[rank] + (losses[rank:] - losses[rank]).sum() / len(losses) / (1 - measure.level))
            variance = float(losses.var()) if measure.name == "mean_variance" else 0.0
            return measure.combine(float(losses.mean()), variance, tail)

        return risk

    def _losses(self, price: float, customers: Array, providers: Array) -> Array:
        """A row for each of `customers`, with its own row of `providers` or with the only one."""
        from simopt_cli.kernels.elementary import exp
        from simopt_cli.kernels.market import mean_losses

        demand, supply = self.market.rates(price, customers, providers, exp)
        income = self.market.revenue_weight * price
        return np.asarray(mean_losses(_wait_spline(self.market.customers), demand, supply, income))
