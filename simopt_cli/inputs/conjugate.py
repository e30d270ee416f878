"""The input families whose posteriors have a closed form."""

from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from simopt_cli.arrays import Array, checked_root, cholesky, covariance_root
from simopt_cli.errors import SettingError, blamed
from simopt_cli.inputs.family import COUNTS, NON_NEGATIVE, POSITIVE, Family, Parameters, Posterior, Support
from simopt_cli.inputs.metropolis import Chains
from simopt_cli.stats.moments import Moments


class Exponential(Family):
    parameters = positive = ("rate",)
    support = NON_NEGATIVE
    prior: ClassVar[dict[str, float]] = {"shape": 0, "rate": 0}
    takes_censored = True

    def summarise_censored(self, data: Array, censored: Array) -> Moments:
        """Only the number that are complete and the time of them all matter."""
        count = int((~censored).sum())
        return Moments.of(np.full((count, 1), data.sum() / count))

    def sample(self, theta: Parameters, size: int, rng: Generator) -> Array:
        return rng.exponential(1 / theta["rate"], (size, 1))

    def distribution(self, theta: Parameters, stats: Any) -> Any:
        return stats.expon(scale=1 / theta["rate"])

    def estimate(self, summary: Moments) -> Parameters:
        if not summary.mean[0]:
            raise ValueError("all observations are zero")
        return {"rate": 1 / float(summary.mean[0])}

    def posterior(self, summary: Moments, prior: dict[str, float], chains: Chains, rng: Generator) -> Posterior:
        return _gamma_posterior(prior["shape"] + summary.count, prior["rate"] + summary.count * summary.mean[0])


class Poisson(Family):
    parameters = positive = ("rate",)
    support = COUNTS
    is_discrete = True
    prior: ClassVar[dict[str, float]] = {"shape": 0.5, "rate": 0}
    takes_censored = True

    def log_prior(self, theta: Parameters, prior: dict[str, float]) -> Any:
        return prior["shape"] * np.log(theta["rate"]) - prior["rate"] * theta["rate"]

    def sample(self, theta: Parameters, size: int, rng: Generator) -> Array:
        return rng.poisson(theta["rate"], (size, 1)).astype(float)

    def distribution(self, theta: Parameters, stats: Any) -> Any:
        return stats.poisson(theta["rate"])

    def estimate(self, summary: Moments) -> Parameters:
        return {"rate": float(summary.mean[0])}

    def posterior(self, summary: Moments, prior: dict[str, float], chains: Chains, rng: Generator) -> Posterior:
        return _gamma_posterior(prior["shape"] + summary.count * summary.mean[0], prior["rate"] + summary.count)


def _gamma_posterior(shape: float, rate: float) -> Posterior:
    if min(shape, rate) <= 0:
        raise ValueError("all observations are zero, so the posterior needs a `prior`")
    return Posterior(lambda size, rng: {"rate": rng.gamma(shape, 1 / rate, size)})


class Bernoulli(Family):
    parameters = ("p",)
    support = Support("0 or 1", lambda data: (data == 0) | (data == 1))
    is_discrete = True
    prior: ClassVar[dict[str, float]] = {"successes": 0.5, "failures": 0.5}

    def check(self, theta: Parameters) -> None:
        if np.ndim(theta["p"]) or not 0 <= theta["p"] <= 1:
            raise SettingError(("parameters", "p"), "must be one number between 0 and 1")

    def sample(self, theta: Parameters, size: int, rng: Generator) -> Array:
        return np.asarray(rng.random((size, 1)) < theta["p"], dtype=float)

    def distribution(self, theta: Parameters, stats: Any) -> Any:
        return stats.bernoulli(theta["p"])

    def estimate(self, summary: Moments) -> Parameters:
        return {"p": float(summary.mean[0])}

    def posterior(self, summary: Moments, prior: dict[str, float], chains: Chains, rng: Generator) -> Posterior:
        successes = round(summary.count * summary.mean[0])
        a, b = prior["successes"] + successes, prior["failures"] + summary.count - successes
        return Posterior(lambda size, rng: {"p": rng.beta(a, b, size)})


class Normal(Family):
    parameters: tuple[str, ...] = ("mean", "sd")
    positive: ClassVar[tuple[str, ...]] = ("sd",)
    prior: ClassVar[dict[str, float]] = {"mean": 0, "count": 0, "shape": -0.5, "scale": 0}
    fewest_observations = 2
    takes_censored = True

    def log_prior(self, theta: Parameters, prior: dict[str, float]) -> Any:
        centre, spread = (theta[name] for name in self.parameters)
        squares = 2 * prior["scale"] + prior["count"] * (centre - prior["mean"]) ** 2
        return -(2 * prior["shape"] + 1) * np.log(spread) - squares / (2 * spread**2)

    def sample(self, theta: Parameters, size: int, rng: Generator) -> Array:
        centre, spread = (theta[name] for name in self.parameters)
        return rng.normal(centre, spread, (size, 1))

    def distribution(self, theta: Parameters, stats: Any) -> Any:
        return stats.norm(theta["mean"], theta["sd"])

    def estimate(self, summary: Moments) -> Parameters:
        values = float(summary.mean[0]), float(np.sqrt(summary.scatter[0, 0] / summary.count))
        return dict(zip(self.parameters, values, strict=True))

    def posterior(self, summary: Moments, prior: dict[str, float], chains: Chains, rng: Generator) -> Posterior:
        """Normal-inverse-gamma."""
        joint = summary.after(Moments(prior["count"], np.array([prior["mean"]]), np.array([[2 * prior["scale"]]])))
        shape, scale = prior["shape"] + summary.count / 2, joint.scatter[0, 0] / 2
        if min(shape, scale) <= 0:
            raise ValueError("all observations are equal, so the posterior needs a `prior`")

        def draw(size: int, rng: Generator) -> Parameters:
            spread = np.sqrt(scale / rng.gamma(shape, size=size))
            centre = rng.normal(joint.mean[0], spread / np.sqrt(joint.count))
            return dict(zip(self.parameters, (centre, spread), strict=True))

        return Posterior(draw)


class Lognormal(Normal):
    parameters = ("mu", "sigma")
    positive = ("sigma",)
    support = POSITIVE

    def features(self, data: Array) -> Array:
        return np.asarray(np.log(data))

    def sample(self, theta: Parameters, size: int, rng: Generator) -> Array:
        return np.asarray(np.exp(super().sample(theta, size, rng)))

    def distribution(self, theta: Parameters, stats: Any) -> Any:
        return stats.lognorm(theta["sigma"], scale=np.exp(theta["mu"]))


class MultivariateNormal(Family):
    parameters = ("mean", "covariance")
    scalar = False
    fewest_observations = 2

    def check(self, theta: Parameters) -> None:
        if np.ndim(theta["mean"]) != 1:
            raise SettingError(("parameters", "mean"), "must be a list, with a number for each column")
        with blamed("parameters", "covariance"):
            checked_root(theta["covariance"], len(theta["mean"]))

    def sample(self, theta: Parameters, size: int, rng: Generator) -> Array:
        return rng.multivariate_normal(theta["mean"], theta["covariance"], size, method="cholesky")

    def estimate(self, summary: Moments) -> Parameters:
        return {"mean": summary.mean, "covariance": summary.scatter / summary.count}

    def posterior(self, summary: Moments, prior: dict[str, float], chains: Chains, rng: Generator) -> Posterior:
        """Normal-inverse-Wishart, from the reference prior."""
        from scipy.stats import invwishart

        dimension = len(summary.mean)
        if summary.count <= dimension or cholesky((summary.scatter + summary.scatter.T) / 2) is None:
            raise ValueError("the posterior needs more observations than columns, and no column that others determine")

        def draw(size: int, rng: Generator) -> Parameters:
            covariance = invwishart.rvs(summary.count - 1, summary.scatter, size, rng).reshape(size, dimension, -1)
            noise = covariance_root(covariance) @ rng.standard_normal((size, dimension, 1))
            return {"mean": summary.mean + noise[..., 0] / np.sqrt(summary.count), "covariance": covariance}

        return Posterior(draw)
