"""The input families with a shape parameter, which has no conjugate prior."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from simopt_cli.arrays import Array
from simopt_cli.inputs.family import COUNTS, POSITIVE, Family, Parameters, Posterior, resampler
from simopt_cli.inputs.metropolis import Chains, metropolis
from simopt_cli.stats.moments import Moments

_GRID = 2001
# Of the negative binomial's shape. At the upper end it is a Poisson distribution.
_LOG_SHAPES = (-9.0, 14.0)


class Gamma(Family):
    parameters = positive = ("shape", "rate")
    support = POSITIVE
    fewest_observations = 2
    takes_censored = True

    def features(self, data: Array) -> Array:
        return np.hstack([data, np.log(data)])

    def sample(self, theta: Parameters, size: int, rng: Generator) -> Array:
        return rng.gamma(theta["shape"], 1 / theta["rate"], (size, 1))

    def distribution(self, theta: Parameters, stats: Any) -> Any:
        return stats.gamma(theta["shape"], scale=1 / theta["rate"])

    def estimate(self, summary: Moments) -> Parameters:
        from scipy.optimize import brentq
        from scipy.special import digamma

        spread = np.log(summary.mean[0]) - summary.mean[1]
        if spread < 1e-10:
            raise ValueError("all observations are equal")
        shape = brentq(lambda shape: np.log(shape) - digamma(shape) - spread, 0.4 / spread, 1.1 / spread)
        return {"shape": shape, "rate": shape / float(summary.mean[0])}

    def posterior(self, summary: Moments, prior: dict[str, float], chains: Chains, rng: Generator) -> Posterior:
        """No conjugate prior is of use, so chains run on log shape and log mean, on which the prior is flat."""
        from scipy.special import gammaln

        def log_density(points: Array) -> Array:
            shape, rate = np.exp(points[:, 0]), np.exp(points[:, 0] - points[:, 1])
            each = shape * np.log(rate) - gammaln(shape) + (shape - 1) * summary.mean[1] - rate * summary.mean[0]
            return np.asarray(summary.count * each)

        centre = np.log([self.estimate(summary)["shape"], summary.mean[0]])
        reach = 4 / np.sqrt(summary.count) * np.array([1, np.exp(-centre[0] / 2)])
        points, diagnostics, faults = metropolis(log_density, centre - reach, centre + reach, chains, rng)
        draws = {"shape": np.exp(points[:, 0]), "rate": np.exp(points[:, 0] - points[:, 1])}
        return Posterior(resampler(draws), diagnostics, faults)


class Weibull(Family):
    parameters = positive = ("shape", "scale")
    support = POSITIVE
    fewest_observations = 2
    keeps_data = takes_censored = True

    def sample(self, theta: Parameters, size: int, rng: Generator) -> Array:
        return np.asarray(theta["scale"] * rng.weibull(theta["shape"], (size, 1)))

    def distribution(self, theta: Parameters, stats: Any) -> Any:
        return stats.weibull_min(theta["shape"], scale=theta["scale"])

    def estimate(self, summary: Array) -> Parameters:
        from scipy.optimize import brentq

        logs = np.log(summary[:, 0] / summary.max())
        if logs.std() < 1e-9:
            raise ValueError("all observations are equal")

        def score(shape: float) -> float:
            return float(1 / shape + logs.mean() - np.average(logs, weights=np.exp(shape * logs)))

        shape = brentq(score, 1e-3 / logs.std(), 1e3 * len(logs) / logs.std())
        return {"shape": shape, "scale": float(summary.max() * np.exp(shape * logs).mean() ** (1 / shape))}

    def posterior(self, summary: Array, prior: dict[str, float], chains: Chains, rng: Generator) -> Posterior:
        """Flat in log shape and log scale. Given the shape, scale^-shape has a gamma distribution."""
        logs, count = np.log(summary[:, 0] / summary.max()), len(summary)
        grid = np.log(self.estimate(summary)["shape"]) + np.linspace(-1, 0.6, _GRID // 4) * 10 / np.sqrt(count)
        log_totals = np.log([np.exp(shape * logs).sum() for shape in np.exp(grid)])
        shapes = _on_grid(grid, (count - 1) * grid + np.exp(grid) * logs.sum() - count * log_totals)

        def draw(size: int, rng: Generator) -> Parameters:
            log_shape = shapes(size, rng)
            powered = np.interp(log_shape, grid, log_totals) - np.log(rng.gamma(count, size=size))
            return {"shape": np.exp(log_shape), "scale": summary.max() * np.exp(powered / np.exp(log_shape))}

        return Posterior(draw)


class NegativeBinomial(Family):
    """Counts whose variance is mean + mean^2 / shape."""

    parameters = positive = ("mean", "shape")
    support = COUNTS
    is_discrete = True
    fewest_observations = 2
    keeps_data = takes_censored = True

    def log_prior(self, theta: Parameters, prior: dict[str, float]) -> Any:
        mean, shape = theta["mean"], theta["shape"]
        return np.log(mean * shape / (mean + shape)) / 2 - 2 * np.log1p(np.sqrt(shape))

    def sample(self, theta: Parameters, size: int, rng: Generator) -> Array:
        return rng.poisson(rng.gamma(theta["shape"], theta["mean"] / theta["shape"], (size, 1))).astype(float)

    def distribution(self, theta: Parameters, stats: Any) -> Any:
        return stats.nbinom(theta["shape"], theta["shape"] / (theta["shape"] + theta["mean"]))

    def estimate(self, summary: Array) -> Parameters:
        from scipy.optimize import brentq
        from scipy.special import digamma

        mean, (values, counts) = float(summary.mean()), np.unique(summary, return_counts=True)
        if not mean:
            raise ValueError("all observations are zero")

        def score(log_shape: float) -> float:
            shape = np.exp(log_shape)
            return float(counts @ (digamma(values + shape) - digamma(shape)) / counts.sum() - np.log1p(mean / shape))

        # Beyond this the score is lost in rounding, and the variance is within a thousandth of a Poisson one's.
        low, high = _LOG_SHAPES[0], np.log(1e3 * max(mean, 1))
        log_shape = brentq(score, low, high) if score(high) < 0 < score(low) else high
        return {"mean": mean, "shape": float(np.exp(log_shape))}

    def estimate_warnings(self, estimate: Parameters) -> list[str]:
        is_poisson = estimate["shape"] > 999 * max(estimate["mean"], 1)
        return ["the counts vary no more than Poisson ones; use `family: poisson`"] if is_poisson else []

    def posterior(self, summary: Array, prior: dict[str, float], chains: Chains, rng: Generator) -> Posterior:
        """Jeffreys's prior on p = shape / (shape + mean), which leaves it a beta distribution given the shape."""
        from scipy.special import betaln, gammaln

        (values, counts), count, total = np.unique(summary, return_counts=True), len(summary), summary.sum()
        grid = np.linspace(*_LOG_SHAPES, _GRID)
        shapes = np.exp(grid)
        heights = np.array([counts @ gammaln(values + shape) for shape in shapes]) - count * gammaln(shapes)
        # The prior on the shape is proper: 1 / (1 + sqrt(shape)) is uniform.
        heights += betaln(count * shapes, total + 0.5) + grid / 2 - 2 * np.log1p(np.sqrt(shapes))
        log_shapes = _on_grid(grid, heights)

        def draw(size: int, rng: Generator) -> Parameters:
            shape = np.exp(log_shapes(size, rng))
            odds = rng.gamma(total + 0.5, size=size) / np.maximum(rng.gamma(count * shape), 1e-9)
            return {"mean": shape * odds, "shape": shape}

        return Posterior(draw)


def _on_grid(grid: Array, log_density: Array) -> Callable[[int, Generator], Array]:
    density = np.exp(log_density - log_density.max())
    mass = np.append(0, (density[1:] + density[:-1]).cumsum())
    return lambda size, rng: np.asarray(np.interp(rng.random(size) * mass[-1], mass, grid))
